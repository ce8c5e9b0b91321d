sources += files('assignments_test.cpp')
libraries += list_parser
