sources = files(
  'audience_test.cpp',
  'broadcast_test.cpp',
  'broadcaster_test.cpp',
  'c_interface_test.cpp',
  'cells_test.cpp',
  'channel_test.cpp',
  'damage_test.cpp',
  'fork_test.cpp',
  'hints_test.cpp',
  'kernels/cell_kernels_test.cpp',
  'kernels/kernels_test.cpp',
  'kernels/ring_test.cpp',
  'key_test.cpp',
  'records_test.cpp',
  'repair_test.cpp',
  'runs_test.cpp',
  'scheme_test.cpp',
  'secret_hider_test.cpp',
  'split_test.cpp',
  'ts_unwrapper_test.cpp',
  'wiping_test.cpp',
)
libraries = []
if host_machine.cpu_family() == 'x86_64'
  libraries += static_library('emulated-vnni', '../../core/kernels/vnni.cpp', cpp_args: ['-DMKMR_EMULATE_VNNI', '-Wno-psabi'], dependencies: core_dep)
endif
