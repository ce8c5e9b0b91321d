#!/usr/bin/env bash
# Runs one of the linters on all code. clang-tidy needs the build that tests/run.sh makes.
#
# usage: lint.sh clang-format|clang-tidy|shellcheck|mypy
set -euo pipefail
cd "$(dirname "$0")/.."

files() { find core filter tools tests samples .ci -type f -regextype posix-extended -regex ".*($1)" | sort; }

tidy() {
  case $1 in
    *.c) clang-tidy --quiet "$1" -- -std=c11 -Wall -isystem build/filter/ffmpeg-source ;;
    samples/* | tests/fuzz/*) clang-tidy --quiet "$1" -- -std=c++20 -Wall -I. -Icore/include ;;
    *) clang-tidy --quiet -p build --extra-arg=-Wno-unknown-warning-option "$1" ;;
  esac 2> >(grep -v 'warnings\? generated' >&2)
}
export -f tidy

case $1 in
  clang-format) files '\.[ch](pp)?' | xargs clang-format --dry-run --Werror ;;
  clang-tidy) files '\.c(pp)?' | xargs -P"$(nproc)" -I{} bash -c 'tidy {}' ;;
  shellcheck) files '\.(ba)?sh|\.ci/run' | xargs shellcheck --external-sources ;;
  mypy) files '\.py' | grep -v ^tests/ | xargs /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir build/mypy ;;
  *) exit 2 ;;
esac
