executable(
  'fuzz-parsers',
  'fuzz.cpp',
  link_args: '-fsanitize=fuzzer',
  link_with: list_parser,
  dependencies: media_dep,
)
