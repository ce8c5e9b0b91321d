formats = shared_library(
  'mkmr-formats',
  'carrier_demuxing.cpp',
  'carrier_muxing.cpp',
  'carrier_streams.cpp',
  'demuxer.cpp',
  'format_host.cpp',
  'muxer.cpp',
  'public_facts.cpp',
  'shim.c',
  cpp_pch: '../../core/pch/standard.hpp',
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  link_depends: 'exports.map',
  dependencies: [media_dep, dependency('dl')],
  install: true,
  # Apart from the drop-in libavfilter, which mpv does not need.
  install_dir: private_dir / 'formats',
)
