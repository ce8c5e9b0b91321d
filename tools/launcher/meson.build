launcher = static_library(
  'mkmr-launcher',
  'command_line.cpp',
  'filter_graph.cpp',
  'guard.cpp',
  'launch.cpp',
  'liveness.cpp',
  dependencies: core_dep,
)
