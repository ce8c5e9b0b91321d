sources += files('assignments_test.cpp', 'dates_test.cpp')
if get_option('filters')
  sources += files('launcher_test.cpp')
  libraries += launcher
  definitions += '-DMKMR_DROP_IN="@0@"'.format(drop_in.full_path())
  executable('guard-lines', 'guard_lines.cpp', cpp_args: definitions, link_with: launcher, dependencies: core_dep, override_options: ['optimization=0'])
endif
