sources += files('merger_test.cpp', 'packet_test.cpp', 'parity_test.cpp', 'sliding_test.cpp')
