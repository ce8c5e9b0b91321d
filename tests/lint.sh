#!/usr/bin/env bash
# Runs one of the linters on all code, or on the files named. clang-tidy needs a build, and typescript one with the web player.
#
# usage: lint.sh clang-format|clang-tidy|shellcheck|mypy|pyflakes|typescript [FILE...]
set -euo pipefail
cd "$(dirname "$0")/.."

files() { find core filter tools tests samples .ci -regextype posix-extended -name node_modules -prune -o -type f -regex ".*($1)" -print | sort; }

# Since version 22, clang-tidy's checks skip the system's headers, which took most of their time. Precompiling saves
# most of the rest.
export CXX_FLAGS="-std=c++20 -Wall -Wextra -I. -Icore/include"
precompile() {
  read -ra flags <<<"$CXX_FLAGS"
  clang++-22 "${flags[@]}" -fpch-instantiate-templates -x c++-header tests/pch/testing.hpp -o build/tidy.pch
}
tidy() {
  read -ra flags <<<"$CXX_FLAGS"
  flags+=(-include-pch build/tidy.pch -idirafter "$(clang -print-resource-dir)/include" -DMKMR_{VERSION,PROGRAM,LIBRARY,INSTALLED,DROP_IN}'=""')
  [[ $1 != *.c ]] || flags=(-std=c11 -Wall -I. -Icore/include -isystem build/filter/ffmpeg-source -DMKMR_SYSTEM_AVFILTER'=""')
  clang-tidy-22 --quiet "$1" -- "${flags[@]}" 2> >(grep -v 'warnings\? generated' >&2)
}
export -f tidy

# The files that were named, or else all that match.
chosen() { if ((${#named[@]})); then printf '%s\n' "${named[@]}"; else files "$1"; fi; }
named=("${@:2}")

case $1 in
  clang-format) chosen '\.[ch](pp)?' | xargs clang-format --dry-run --Werror ;;
  # The benchmark's sources need the peers' headers, so they are checked only when named.
  clang-tidy) precompile && chosen '\.c(pp)?' | if ((${#named[@]})); then cat; else grep -v /benchmark/; fi | xargs -P"$(nproc)" -I{} bash -c 'tidy {}' ;;
  shellcheck) chosen '\.(ba)?sh|\.ci/run' | xargs shellcheck --external-sources ;;
  mypy) chosen '\.py' | grep -v ^tests/ | xargs /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir build/mypy ;;
  pyflakes) chosen '\.py' | xargs /usr/bin/python3 -m pyflakes ;;
  typescript) npm --prefix tools/web --silent run lint ;;
  *) exit 2 ;;
esac
