#!/usr/bin/env bash
# Installs the packages that are missing, and builds mkmr in build/.
#
# usage: build.sh [MESON_OPTION...]
set -euo pipefail
cd "$(dirname "$0")/.."

if command -v apt-get >/dev/null; then
  groups=()
  [[ " $* " != *" -Dweb=true "* ]] || groups=(web)
  tools/install-packages.sh "${groups[@]}"
fi
if [[ ! -f build/build.ninja ]]; then
  meson setup build "$@"
elif (($#)); then
  meson configure build "$@"
fi
ninja -j"$(nproc)" -C build
