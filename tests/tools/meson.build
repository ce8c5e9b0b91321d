sources += files('assignments_test.cpp', 'launcher_test.cpp')
libraries += [list_parser, launcher]
