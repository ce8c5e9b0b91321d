sources += files(
  'api/encrypt_options_test.cpp',
  'media/frames_test.cpp',
  'media/side_data_test.cpp',
  'receive/concealer_test.cpp',
  'receive/decoding_lane_test.cpp',
  'receive/output_specs_test.cpp',
  'receive/packet_fitter_test.cpp',
  'receive/seeker_test.cpp',
  'receive/timeline_test.cpp',
  'send/muxer_test.cpp',
  'send/pairs_test.cpp',
  'send/send_session_test.cpp',
  'send/sender_test.cpp',
  'transport/links_test.cpp',
  'transport/writers_test.cpp',
)
libraries += formats
