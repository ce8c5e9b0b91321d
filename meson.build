project(
  'mkmr',
  'c',
  'cpp',
  version: '4.0.0',
  meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'buildtype=release', 'warning_level=2', 'unity=on', 'unity_size=1000'],
)

add_project_arguments('-Wshadow', language: 'cpp')
if meson.get_compiler('cpp').get_id() == 'gcc'
  # GCC 12 raises these for correct uses of std::optional and std::string.
  add_project_arguments('-Wno-maybe-uninitialized', '-Wno-restrict', language: 'cpp')
endif
if get_option('unity') == 'on' and meson.get_compiler('cpp').get_id() == 'gcc'
  # These would be about names from the other files of a unit.
  add_project_arguments('-Wno-shadow', '-Wno-subobject-linkage', language: 'cpp')
endif
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif
private_dir = get_option('libdir') / 'mkmr'
# The Python package holds the library and the command, and nothing else is installed with it.
is_package = get_option('python')
if is_package
  python = import('python').find_installation(pure: false)
  package_dir = python.get_install_dir() / 'mkmr'
endif

subdir('core')
if get_option('media')
  subdir('filter')
  subdir('tools')
endif
if is_package
  subdir('tools/python')
endif
if get_option('tests')
  subdir('tests')
endif
