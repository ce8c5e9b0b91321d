#!/usr/bin/env bash
# Compares libmkmr's ABI with that of a release, and fails unless a program built for that one runs with this.
#
# usage: check-abi.sh [COMMIT]     the default is the latest release; it must be in git's history
set -euo pipefail
cd "$(dirname "$0")/.."

source tests/compatibility/releases.sh
release=$(git rev-parse --verify "${1:-${releases[-1]}}^{commit}")
work=build/abi
old=$work/$release
new=$work/now

build_library() {
  [[ -f $2/build.ninja ]] || meson setup "$2" "$1" -Dmedia=false -Dbuildtype=debug "${@:3}" >/dev/null
  meson compile -C "$2" -j "$(nproc)" --ninja-args=--quiet mkmr:shared_library >/dev/null
}
soname() { objdump -p "$1/core/libmkmr.so" | awk '$1 == "SONAME" { print $2 }'; }

if [[ ! -d $old/source ]]; then
  mkdir -p "$old/source"
  git archive "$release" | tar -x -C "$old/source"
fi
build_library "$old/source" "$old/objects"
build_library . "$new" -Dunity=on

status=0
abidiff --fail-no-debug-info --ignore-soname --no-added-syms --leaf-changes-only --suppressions tests/compatibility/abi.ignore \
  --headers-dir1 "$old/source/core/include" --headers-dir2 core/include \
  "$old/objects/core/libmkmr.so" "$new/core/libmkmr.so" || status=$?

# The C interface is also held against a description of its types. When it gains a function, copy build/abi/c.abi over that.
nm -D "$new/core/libmkmr.so" | awk '$2 == "T" && $3 ~ /^mkmr_/ { print "__typeof__(" $3 ")* type_of_" $3 ";" }' |
  cc -g -shared -include core/include/mkmr/mkmr.h -x c - -o "$work/c.so"
abidw --no-{architecture,corpus-path,comp-dir-path,elf-needed,show-locs} --out-file "$work/c.abi" "$work/c.so"
abidiff --no-added-syms tests/compatibility/c.abi "$work/c.abi" || status=$((status | $?))

# abidiff sets the two low bits for its own errors. It calls few changes incompatible, not even a struct that
# grows, so here every change but an addition counts.
before=$(soname "$old/objects")
now=$(soname "$new")
if ((status & 3)); then
  echo "check-abi.sh: abidiff failed" >&2
  exit 2
elif [[ $before != "$now" ]]; then
  echo "check-abi.sh: the soname has changed from $before to $now, so no program of that release finds the library" >&2
  exit 1
elif ((status != 0)); then
  echo "check-abi.sh: the ABI of $now has changed" >&2
  exit 1
fi
echo "The ABI is compatible with the release's $before."
