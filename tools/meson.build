process = static_library('mkmr-process', 'process/protection.cpp', 'process/service.cpp', dependencies: core_dep)

subdir('launcher')

mkmr = executable(
  'mkmr',
  'command/channel.cpp',
  'command/common/console.cpp',
  'command/common/metrics.cpp',
  'command/common/monitor.cpp',
  'command/common/pair_arguments.cpp',
  'command/common/report.cpp',
  'command/common/subcommand.cpp',
  'command/decrypt.cpp',
  'command/dry_run.cpp',
  'command/encrypt.cpp',
  'command/export.cpp',
  'command/info.cpp',
  'command/keygen.cpp',
  'command/link.cpp',
  'command/list_keeper.cpp',
  'command/main.cpp',
  'command/merge.cpp',
  'command/params.cpp',
  'command/play.cpp',
  'command/player.cpp',
  'command/relay.cpp',
  'command/web.cpp',
  cpp_args: '-DMKMR_VERSION="@0@"'.format(meson.project_version()),
  cpp_pch: '../core/pch/standard.hpp',
  link_with: [launcher, process],
  dependencies: [media_dep, json, dependency('libqrencode'), dependency('CLI11', include_type: 'system')],
  install: true,
  install_dir: is_package ? package_dir : get_option('bindir'),
)
if is_package
  subdir_done()
endif

configure_file(input: 'python/mkmr-sweep.in', output: 'mkmr-sweep', configuration: {'SOURCE': meson.current_source_dir() / 'python'})

completions = get_option('datadir') / 'bash-completion/completions'
install_data('manual/completion.bash', rename: 'mkmr', install_dir: completions)

foreach program : ['mpv'] + (get_option('filters') ? ['ffmpeg', 'ffprobe', 'ffplay'] : [])
  executable(
    'mkmr-' + program,
    'launcher/main.cpp',
    cpp_args: ['-DMKMR_PROGRAM="@0@"'.format(program), '-DMKMR_LIBRARY="libavfilter.so.@0@"'.format(avfilter_abi)],
    link_with: launcher,
    dependencies: core_dep,
    install: true,
  )
  install_symlink('mkmr-' + program, pointing_to: 'mkmr', install_dir: completions)
endforeach

if get_option('web')
  subdir('web')
endif
if get_option('benchmarks')
  subdir('benchmark')
endif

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
