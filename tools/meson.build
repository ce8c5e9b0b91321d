list_parser = static_library('mkmr-lists', 'command/assignments.cpp', 'command/list_rows.cpp', dependencies: core_dep)

mkmr = executable(
  'mkmr',
  'command/channel.cpp',
  'command/console.cpp',
  'command/decrypt.cpp',
  'command/encrypt.cpp',
  'command/export.cpp',
  'command/keygen.cpp',
  'command/main.cpp',
  'command/merge.cpp',
  'command/reports.cpp',
  cpp_args: '-DMKMR_VERSION="@0@"'.format(meson.project_version()),
  link_with: list_parser,
  dependencies: [media_dep, json, dependency('CLI11', include_type: 'system')],
  install: true,
)

if get_option('filters')
  foreach program : ['ffmpeg', 'ffprobe', 'ffplay']
    configure_file(
      input: 'launcher/launcher.sh',
      output: 'mkmr-' + program,
      configuration: {
        'PROGRAM': program,
        'ABI': avfilter_abi,
        # From the launcher's own folder, so that an installed tree can be moved.
        'INSTALLED': run_command(
          'realpath', '-ms',
          '--relative-to', get_option('prefix') / get_option('bindir'),
          get_option('prefix') / private_dir,
          check: true,
        ).stdout().strip(),
      },
      install_dir: get_option('bindir'),
      install_mode: 'rwxr-xr-x',
    )
  endforeach
endif

if get_option('benchmarks')
  subdir('benchmark')
endif

install_data('manual/completion.bash', rename: 'mkmr', install_dir: get_option('datadir') / 'bash-completion/completions')
scdoc = find_program('scdoc', native: true)
foreach page : ['mkmr.1', 'mkmr-ffmpeg.1']
  custom_target(
    page,
    input: 'manual' / page + '.scd',
    output: page,
    command: scdoc,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man1',
  )
endforeach
