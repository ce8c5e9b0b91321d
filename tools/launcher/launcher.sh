#!/usr/bin/env bash
# Runs the system's @PROGRAM@ with the libavfilter that has mkmrenc and mkmrdec in it.
set -euo pipefail

program=@PROGRAM@
library=libavfilter.so.@ABI@

fail() {
  printf 'mkmr-%s: error: %s\nhint: %s\n' "$program" "$2" "$3" >&2
  exit "$1"
}

# The options of ffmpeg 5.1 to 8.0 that take no value. Each also has a form that starts with "no".
flags=" accurate_seek an auto_conversion_filters autorotate autoscale benchmark benchmark_all bitexact copy_unknown
  copyinkf copyts debug_ts display_hflip display_vflip dn dump find_stream_info fix_sub_duration
  fix_sub_duration_heartbeat force_fps hex hide_banner ignore_unknown n print_graphs psnr qphist re recast_media report
  shortest sn start_at_zero stats stdin vn vstats xerror y "
# These take the carrier's pixel format and still lose bits, so the filter cannot see the harm.
lossy_encoders='^(libwebp.*|jpeg2000|libopenjpeg|libjxl|hap|dxv|vbn|.*_(nvenc|qsv|amf|vaapi|v4l2m2m))$'

# Takes a filter's name, then ffmpeg's arguments.
uses_filter() {
  local previous="" argument pattern="(^|[][,;[:space:]])${1}[[:space:]]*[=@]"
  for argument in "${@:2}"; do
    case $previous in
      -filter_complex_script | -filter_script* | -/*) [[ -f $argument ]] && argument=$(<"$argument") ;;&
      -filter* | -lavfi | -vf | -af | -/*) [[ $argument =~ $pattern ]] && return 0 ;;
    esac
    previous=$argument
  done
  return 1
}

# Takes an output's name, and reads the options before it from the array `options`.
check_output() {
  [[ -v "options[map]" ]] || fail 2 "output '${1%%\?*}' has no -map, so ffmpeg would add an input's streams to it in clear" \
    "name the filter's output, as in mkmrenc=...[c], and add -map '[c]' -map_metadata -1"
  if uses_filter mkmrenc -vf "${options[vf]:-${options[filter]:-}}"; then
    [[ ${options[map]} =~ ^(\ [0-9]+:[^a ][^ ]*)+$ ]] ||
      fail 2 "a -map for '${1%%\?*}' may add sound in clear" "map the video alone, as in -map 0:v"
  elif [[ ${options[map]} != *"["* ]]; then
    return 0
  fi
  if [[ ${options[map_metadata]:-} != -1 ]]; then
    echo "mkmr-$program: warning: without -map_metadata -1, ffmpeg copies the first input's tags in clear" >&2
  fi
  local codec=${options[vcodec]:-${options[c]:-${options[codec]:-}}}
  if [[ $codec =~ $lossy_encoders || (-z $codec && ${1,,} =~ \.(webp|jp2|j2k|jxl)$) ]]; then
    fail 2 "the encoder for '${1%%\?*}' would destroy the carrier" "use -c:v rawvideo"
  fi
  if [[ -v "options[r]" || -v "options[fpsmax]" ]]; then
    fail 2 "a frame rate for '${1%%\?*}' would drop frames of the carrier" "leave it out, and use -c:v rawvideo"
  fi
}

check_outputs() {
  local -A options=()
  local name
  while (($#)); do
    name=${1#-}
    name=${name%%:*}
    if [[ $1 != -?* ]]; then
      check_output "$1"
      options=()
    elif [[ $1 == -i ]]; then
      options=()
      (($# > 1)) && shift
    elif [[ $1 != -- && $flags != *[[:space:]]"${name#no}"[[:space:]]* && $# -gt 1 ]]; then
      if [[ $name == map ]]; then
        options[map]+=" $2"
      elif [[ -n $name && $1 != *:[!vg]* ]]; then
        options[$name]=$2
      fi
      shift
    fi
    shift
  done
}

here=$(dirname "$(realpath "$0")")
for folder in "$here/@INSTALLED@" "$here/../filter" ""; do
  [[ -f $folder/$library ]] && break
done
[[ -n $folder ]] || fail 1 "mkmr's $library is missing" "build and install mkmr again"
binary=$(command -v "$program") || fail 1 "$program is not installed" "install the ffmpeg package"
if ! grep -qaF "$library" "$binary"; then
  found=$(grep -aom1 'libavfilter\.so\.[0-9]\+' "$binary" | head -n1) || found="no shared libavfilter"
  fail 1 "mkmr was built for $library, and $binary uses $found" \
    "rebuild mkmr for this FFmpeg: in its source, run 'rm -rf build && tools/build.sh', and install it again"
fi

if [[ $program == ffmpeg ]]; then
  if uses_filter mkmrenc "$@"; then check_outputs "$@"; fi
  # For an input without frames, ffmpeg 5.1 never runs the filter, and would report success.
  if uses_filter mkmrdec "$@"; then set -- -abort_on empty_output "$@"; fi
fi
export LD_LIBRARY_PATH=$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
exec "$binary" "$@"
