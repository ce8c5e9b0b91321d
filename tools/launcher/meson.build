launcher = static_library(
  'mkmr-launcher',
  'command_line.cpp',
  'filter_graph.cpp',
  'graph_trace.cpp',
  'guard.cpp',
  'launch.cpp',
  'liveness.cpp',
  link_with: [process, media],
  dependencies: [core_dep, dependency('dl'), avfilter.partial_dependency(compile_args: true)],
)
