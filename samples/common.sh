# shellcheck shell=bash
# Sourced by the samples.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")

# Installs the groups of packages that a sample needs, builds the programs, and puts them on the path. With MKMR_BIN,
# which names the folder of built programs, it does only the last.
prepare() {
  if [[ -z ${MKMR_BIN:-} ]]; then
    if command -v apt-get >/dev/null; then "$root/tools/install-packages.sh" "$@"; fi
    "$root/tools/build.sh"
  fi
  PATH=${MKMR_BIN:-$root/build/tools}:$PATH:/usr/sbin
}

# Enters the folder for a sample's results, and makes the keys that it lacks.
enter() {
  mkdir -p "$1"
  cd "$1" || exit
  local name
  for name in "${@:2}"; do [[ -f $name.key ]] || mkmr keygen -q "$name"; done
}

quiet_ffmpeg() { mkmr-ffmpeg -nostdin -v error -y "$@"; }
