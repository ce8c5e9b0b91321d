# Its script has its own idea of what is out of date.
custom_target(
  'viewer',
  command: [find_program('build.sh'), '@OUTDIR@', get_option('ffmpeg_cache'), get_option('werror') ? ['-Werror'] : []],
  output: 'site',
  console: true,
  build_always_stale: true,
  build_by_default: true,
  install: true,
  install_dir: private_dir,
)
