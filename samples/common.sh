# shellcheck shell=bash
# Sourced by the samples. Puts the programs on the path, building them first unless MKMR_BIN names their folder.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
[[ -n ${MKMR_BIN:-} ]] || "$root/tools/build.sh"
PATH=${MKMR_BIN:-$root/build/tools}:$PATH

# Enters the folder for a sample's results, and makes the keys that it lacks.
enter() {
  mkdir -p "$1"
  cd "$1" || exit
  local name
  for name in "${@:2}"; do [[ -f $name.key ]] || mkmr keygen -q "$name"; done
}

quiet_ffmpeg() { mkmr-ffmpeg -nostdin -v error -y "$@"; }
