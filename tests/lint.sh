#!/usr/bin/env bash
# Runs one of the linters on all code, or on the files named. clang-tidy needs the build that tests/run.sh makes.
#
# usage: lint.sh clang-format|clang-tidy|shellcheck|mypy [FILE...]
set -euo pipefail
cd "$(dirname "$0")/.."

files() { find core filter tools tests samples .ci -type f -regextype posix-extended -regex ".*($1)" | sort; }

# Most of clang-tidy's time goes to the system's headers, so it leaves out the templates that nothing instantiates.
tidy() {
  local flags=(-std=c++20 -Wall -Wextra -fdelayed-template-parsing -I. -Icore/include
    -DMKMR_{VERSION,PROGRAM,LIBRARY,INSTALLED,DROP_IN}'=""')
  [[ $1 != *.c ]] || flags=(-std=c11 -Wall -isystem build/filter/ffmpeg-source)
  clang-tidy --quiet "$1" -- "${flags[@]}" 2> >(grep -v 'warnings\? generated' >&2)
}
export -f tidy

# The files that were named, or else all that match.
chosen() { if ((${#named[@]})); then printf '%s\n' "${named[@]}"; else files "$1"; fi; }
named=("${@:2}")

case $1 in
  clang-format) chosen '\.[ch](pp)?' | xargs clang-format --dry-run --Werror ;;
  clang-tidy) chosen '\.c(pp)?' | xargs -P"$(nproc)" -I{} bash -c 'tidy {}' ;;
  shellcheck) chosen '\.(ba)?sh|\.ci/run' | xargs shellcheck --external-sources ;;
  mypy) chosen '\.py' | grep -v ^tests/ | xargs /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir build/mypy ;;
  *) exit 2 ;;
esac
