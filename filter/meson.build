avfilter = dependency('libavfilter', version: '>=8.44', include_type: 'system')
av_libraries = []
foreach name : ['libavformat', 'libavcodec', 'libavutil']
  av_libraries += dependency(name, include_type: 'system')
endforeach
curl = dependency('libcurl', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')

# Apart, as the launchers use it, and must load nothing of FFmpeg's.
traits = static_library(
  'mkmr-traits',
  'transport/segment_names.cpp',
  'transport/traits.cpp',
  dependencies: core_dep,
  gnu_symbol_visibility: 'inlineshidden',
)

media = static_library(
  'mkmr-media',
  'api/decrypt_filter.cpp',
  'api/encrypt_filter.cpp',
  'api/encrypt_options.cpp',
  'api/graph_session.cpp',
  'media/bitstream.cpp',
  'media/converter.cpp',
  'media/description.cpp',
  'media/records.cpp',
  'media/side_data.cpp',
  'media/tags.cpp',
  'media/times.cpp',
  'media/track_decoder.cpp',
  'media/track_encoder.cpp',
  'media/track_format.cpp',
  'receive/codec_choice.cpp',
  'receive/concealer.cpp',
  'receive/cutter.cpp',
  'receive/decoding_lane.cpp',
  'receive/demux_session.cpp',
  'receive/media_writer.cpp',
  'receive/output_specs.cpp',
  'receive/packet_fitter.cpp',
  'receive/receive_session.cpp',
  'receive/receiver.cpp',
  'receive/seeker.cpp',
  'receive/stream_lane.cpp',
  'receive/stream_table.cpp',
  'receive/timeline.cpp',
  'receive/track_muxer.cpp',
  'send/codec_watch.cpp',
  'send/constant_rate.cpp',
  'send/demuxer.cpp',
  'send/media_reader.cpp',
  'send/mux_session.cpp',
  'send/private_routes.cpp',
  'send/quality.cpp',
  'send/rendition.cpp',
  'send/routes.cpp',
  'send/schedule.cpp',
  'send/send_session.cpp',
  'send/sender.cpp',
  'send/shared_routes.cpp',
  'send/stream_choice.cpp',
  'send/stream_copier.cpp',
  'transport/broadcast_input.cpp',
  'transport/broadcast_reader.cpp',
  'transport/broadcast_writer.cpp',
  'transport/carrier.cpp',
  'transport/datagram_sorter.cpp',
  'transport/framing.cpp',
  'transport/input_files.cpp',
  'transport/link_writer.cpp',
  'transport/muxer.cpp',
  'transport/muxer_files.cpp',
  'transport/output.cpp',
  'transport/playlist.cpp',
  'transport/playlist_reader.cpp',
  'transport/playlist_writer.cpp',
  'transport/relay.cpp',
  'transport/source.cpp',
  'transport/uploader.cpp',
  'transport/url.cpp',
  'transport/watchdog.cpp',
  link_with: traits,
  cpp_pch: '../core/pch/standard.hpp',
  # The command takes libavfilter from the system, and the drop-in is libavfilter.
  dependencies: [core_dep, json, curl, av_libraries, avfilter.partial_dependency(compile_args: true)],
  gnu_symbol_visibility: 'inlineshidden',
)
media_dep = declare_dependency(link_with: media, dependencies: [core_dep, curl, av_libraries, avfilter])
avfilter_abi = avfilter.version().split('.')[0]

if get_option('filters')
  avfilter_objects = custom_target(
    'libavfilter objects',
    command: [
      find_program('libavfilter/build-objects.sh'),
      '@OUTDIR@',
      avfilter.version(),
      get_option('ffmpeg_cache'),
      get_option('ffmpeg_source'),
      get_option('ffmpeg_configure'),
    ],
    depend_files: files(
      'libavfilter/avf_mkmrdec.c',
      'libavfilter/avf_mkmrenc.c',
      'libavfilter/install-shim.sh',
      'libavfilter/mkmr_api.h',
      'libavfilter/mkmr_compat.h',
    ),
    env: {
      'MKMR_CC': meson.get_compiler('c').cmd_array()[-1],
      'MKMR_SANITIZE': get_option('b_sanitize') == 'none' ? '' : get_option('b_sanitize'),
    },
    output: 'avfilter-objects.a',
    console: true,
  )
  here = meson.current_build_dir()
  drop_in = shared_library(
    'avfilter',
    link_whole: avfilter_objects,
    link_with: media,
    link_args: ['-Wl,-Bsymbolic', '-Wl,--version-script=' + here / 'avfilter.ver', '@' + here / 'avfilter.libs'],
    dependencies: [
      av_libraries,
      dependency('libswscale'),
      dependency('libswresample'),
      dependency('libpostproc', required: false),
    ],
    soversion: avfilter_abi,
    install: true,
    install_dir: private_dir,
  )
endif
