executable(
  'fuzz-parsers',
  'cells.cpp',
  'fuzz.cpp',
  'launcher.cpp',
  'media.cpp',
  'parity.cpp',
  'sliding.cpp',
  'split.cpp',
  'transport_stream.cpp',
  link_args: '-fsanitize=fuzzer',
  link_with: launcher,
  dependencies: media_dep,
)
