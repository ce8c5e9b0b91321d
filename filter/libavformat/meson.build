formats = shared_library(
  'mkmr-formats',
  '../../filter/libavformat/demuxer.cpp',
  '../../filter/libavformat/format_host.cpp',
  '../../filter/libavformat/muxer.cpp',
  '../../filter/libavformat/public_facts.cpp',
  '../../filter/libavformat/shim.c',
  cpp_pch: '../../core/pch/standard.hpp',
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / '../../filter/libavformat/exports.map',
  link_depends: '../../filter/libavformat/exports.map',
  dependencies: [media_dep, dependency('dl')],
  install: true,
  # Apart from the drop-in libavfilter, which mpv does not need.
  install_dir: private_dir / 'formats',
)
