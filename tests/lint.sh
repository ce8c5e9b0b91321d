#!/usr/bin/env bash
# Runs one of the linters on all code. clang-tidy needs the build that tests/run.sh makes.
#
# usage: lint.sh clang-format|clang-tidy|shellcheck|mypy
set -euo pipefail
cd "$(dirname "$0")/.."

files() { find core filter tools tests samples .ci -type f -regextype posix-extended -regex ".*($1)" | sort; }

# Most of clang-tidy's time goes to the system's headers, so sources that can be are checked in one unit.
tidy() {
  local flags=(-std=c++20 -Wall -Wextra -I. -Icore/include '-DMKMR_VERSION=""') first=$1 source
  [[ $first != *.c ]] || flags=(-std=c11 -Wall -isystem build/filter/ffmpeg-source)
  for source in "${@:2}"; do flags+=(-include "$source"); done
  clang-tidy --quiet "$first" -- "${flags[@]}" 2> >(grep -v 'warnings\? generated' >&2)
}
export -f tidy

units() {
  local group groups=('^tests/.*_test' '^tools/command' '^filter/(api|media)' '^core/(base|records|scheme|stream|\w+\.)')
  for group in "${groups[@]}"; do files '\.cpp' | grep -E "$group" | xargs; done
  files '\.c(pp)?' | grep -vE "$(IFS='|' && echo "${groups[*]}")"
}

case $1 in
  clang-format) files '\.[ch](pp)?' | xargs clang-format --dry-run --Werror ;;
  clang-tidy) units | xargs -P"$(nproc)" -I{} bash -c 'tidy {}' ;;
  shellcheck) files '\.(ba)?sh|\.ci/run' | xargs shellcheck --external-sources ;;
  mypy) files '\.py' | grep -v ^tests/ | xargs /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir build/mypy ;;
  *) exit 2 ;;
esac
