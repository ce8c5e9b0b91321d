installed_folder = run_command(
  'realpath', '-ms',
  '--relative-to', get_option('prefix') / get_option('bindir'),
  get_option('prefix') / private_dir,
  check: true,
).stdout().strip()

launcher = static_library(
  'mkmr-launcher',
  'arguments/command_line.cpp',
  'arguments/filter_graph.cpp',
  'arguments/rewriting.cpp',
  'carrier_inputs.cpp',
  'carrier_outputs.cpp',
  'format_choice.cpp',
  'graph_trace.cpp',
  'guard.cpp',
  'installation.cpp',
  'launch.cpp',
  'liveness.cpp',
  cpp_args: '-DMKMR_INSTALLED="@0@"'.format(installed_folder),
  cpp_pch: '../../core/pch/standard.hpp',
  link_with: [process, traits],
  dependencies: [core_dep, dependency('dl'), avfilter.partial_dependency(compile_args: true)],
)
