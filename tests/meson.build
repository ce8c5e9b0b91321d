gtest = dependency('gtest_main', include_type: 'system')

sources = files(
  'core/broadcast_test.cpp',
  'core/damage_test.cpp',
  'core/kernels_test.cpp',
  'core/key_test.cpp',
  'core/records_test.cpp',
  'core/repair_test.cpp',
  'core/scheme_test.cpp',
)
libraries = []
dependencies = [core_dep, gtest]
if host_machine.cpu_family() == 'x86_64'
  libraries += static_library('emulated-vnni', '../core/kernels/vnni.cpp', cpp_args: ['-DMKMR_EMULATE_VNNI', '-Wno-psabi'], dependencies: core_dep)
endif
if get_option('media')
  sources += files('filter/media_test.cpp', 'tools/assignments_test.cpp')
  libraries += list_parser
  dependencies += media_dep
endif

# The code under test is optimised. The tests themselves compile much faster without that.
unit_tests = executable('unit-tests', sources, link_with: libraries, dependencies: dependencies, override_options: ['optimization=0'])
test('unit tests', unit_tests, protocol: 'gtest', timeout: 600)

executable('constant-time', 'core/constant_time.cpp', dependencies: core_dep)

if get_option('fuzz')
  executable('fuzz-parsers', 'fuzz/fuzz.cpp', link_args: '-fsanitize=fuzzer', link_with: list_parser, dependencies: media_dep)
endif
