gtest = dependency('gtest', include_type: 'system')

dependencies = [core_dep, gtest]
definitions = []
subdir('core')
subdir('parity')
if get_option('media')
  subdir('filter')
  subdir('tools')
  dependencies += media_dep
endif

# The code under test is optimised. The tests themselves compile much faster without that.
unit_tests = executable(
  'unit-tests',
  'main.cpp',
  sources,
  cpp_pch: 'pch/testing.hpp',
  cpp_args: definitions,
  link_with: libraries,
  dependencies: dependencies,
  override_options: ['optimization=0'],
)
test('unit tests', unit_tests, protocol: 'gtest', timeout: 600)

executable('constant-time', 'core/constant_time.cpp', dependencies: core_dep, build_by_default: false)

if get_option('fuzz')
  subdir('fuzz')
endif
