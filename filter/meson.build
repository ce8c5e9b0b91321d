avfilter = dependency('libavfilter', version: '>=8.44', include_type: 'system')
av_libraries = []
foreach name : ['libavformat', 'libavcodec', 'libavutil']
  av_libraries += dependency(name, include_type: 'system')
endforeach
curl = dependency('libcurl', version: '>=7.85', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')

# Apart, as the launchers use it, and must load nothing of FFmpeg's.
traits = static_library(
  'mkmr-traits',
  'transport/hls/segment_names.cpp',
  'transport/io/traits.cpp',
  dependencies: core_dep,
  gnu_symbol_visibility: 'inlineshidden',
)

media = static_library(
  'mkmr-media',
  'carrier/carrier.cpp',
  'carrier/carrier_note.cpp',
  'channel/channel_settings.cpp',
  'graph/graph_channel.cpp',
  'graph/graph_receiver.cpp',
  'graph/graph_session.cpp',
  'graph/input_cutter.cpp',
  'graph/stand_ins.cpp',
  'libavfilter/api/carrier_path.cpp',
  'libavfilter/api/channel_filter.cpp',
  'libavfilter/api/decrypt_filter.cpp',
  'libavfilter/api/encrypt_filter.cpp',
  'libavfilter/api/encrypt_options.cpp',
  'libavfilter/api/pad_list.cpp',
  'lists/assignments.cpp',
  'lists/dates.cpp',
  'lists/list_rows.cpp',
  'lists/roster.cpp',
  'media/attachments/attachment.cpp',
  'media/bitstream.cpp',
  'media/converter.cpp',
  'media/description.cpp',
  'media/records.cpp',
  'media/side_data.cpp',
  'media/side_data/kinds.cpp',
  'media/tags.cpp',
  'media/times.cpp',
  'media/track_decoder.cpp',
  'media/track_encoder.cpp',
  'media/track_format.cpp',
  'receive/concealer.cpp',
  'receive/cutter.cpp',
  'receive/decoding_lane.cpp',
  'receive/output/codec_choice.cpp',
  'receive/output/demux_session.cpp',
  'receive/output/media_writer.cpp',
  'receive/output/omissions.cpp',
  'receive/output/packet_fitter.cpp',
  'receive/output/stream_lane.cpp',
  'receive/output/stream_table.cpp',
  'receive/output/subtitle_converter.cpp',
  'receive/output/track_muxer.cpp',
  'receive/output_specs.cpp',
  'receive/receive_session.cpp',
  'receive/receiver.cpp',
  'receive/seeker.cpp',
  'receive/timeline.cpp',
  'send/input/codec_watch.cpp',
  'send/input/demuxer.cpp',
  'send/input/media_reader.cpp',
  'send/input/quality.cpp',
  'send/input/rendition.cpp',
  'send/input/stream_choice.cpp',
  'send/input/stream_copier.cpp',
  'send/input_clocks.cpp',
  'send/mux_session.cpp',
  'send/pairs.cpp',
  'send/rate_forecast.cpp',
  'send/schedule.cpp',
  'send/send_session.cpp',
  'send/sender.cpp',
  'split/playlists.cpp',
  'split/split_index.cpp',
  'split/split_reader.cpp',
  'split/split_writer.cpp',
  'transport/broadcast_input.cpp',
  'transport/forms/broadcast_reader.cpp',
  'transport/forms/broadcast_writer.cpp',
  'transport/forms/muxer.cpp',
  'transport/forms/ts_writer.cpp',
  'transport/hls/playlist_reader.cpp',
  'transport/hls/publisher.cpp',
  'transport/hls/uploader.cpp',
  'transport/io/framing.cpp',
  'transport/io/http_client.cpp',
  'transport/io/input_files.cpp',
  'transport/io/playlist.cpp',
  'transport/io/url.cpp',
  'transport/io/watchdog.cpp',
  'transport/link/backlog.cpp',
  'transport/link/datagram_sorter.cpp',
  'transport/link/link_writer.cpp',
  'transport/link/output.cpp',
  'transport/link/source.cpp',
  'transport/relay.cpp',
  link_with: traits,
  cpp_pch: '../core/pch/standard.hpp',
  # The command takes libavfilter from the system, and the drop-in is libavfilter.
  dependencies: [core_dep, json, curl, av_libraries, avfilter.partial_dependency(compile_args: true)],
  gnu_symbol_visibility: 'inlineshidden',
)
media_dep = declare_dependency(link_with: media, dependencies: [core_dep, curl, av_libraries, avfilter])
avfilter_abi = avfilter.version().split('.')[0]

if not is_package
  subdir('libavformat')
endif

if get_option('filters')
  framework = custom_target(
    'libavfilter framework',
    command: [
      find_program('libavfilter/build-framework.sh'),
      '@OUTDIR@',
      avfilter.version(),
      get_option('ffmpeg_cache'),
      get_option('ffmpeg_source'),
      get_option('ffmpeg_configure'),
    ],
    output: ['avfilter-framework.a', 'avfilter-framework.h'],
  )
  here = meson.current_build_dir()
  drop_in = shared_library(
    'avfilter',
    'libavfilter/avf_mkmrdec.c',
    'libavfilter/avf_mkmrenc.c',
    'libavfilter/filter_table.c',
    'libavfilter/vf_mkmrchannel.c',
    framework[1],
    c_args: [
      '-Wno-missing-field-initializers',
      '-isystem' + here / 'ffmpeg-source',
      '-DMKMR_SYSTEM_AVFILTER="@0@/libavfilter.so.@1@"'.format(avfilter.get_variable('libdir'), avfilter_abi),
    ],
    link_whole: framework[0],
    link_with: media,
    link_args: ['-Wl,-Bsymbolic', '-Wl,--version-script=' + here / 'avfilter.ver', '-lm'],
    dependencies: [core_dep.partial_dependency(includes: true), av_libraries, dependency('dl'), dependency('threads')],
    # As in FFmpeg, all filters call their functions alike.
    override_options: ['unity=off'],
    soversion: avfilter_abi,
    install: true,
    install_dir: private_dir,
  )
endif
