#!/usr/bin/env bash
# Builds targets in build/asan (ASan, UBSan and libFuzzer) or build/tsan.
#
# usage: build-variant.sh asan|tsan [TARGET...]
set -euo pipefail
cd "$(dirname "$0")/.."

folder=build/$1
options=(-Dtests=true -Dwerror=true -Db_lundef=false -Doptimization=1)
case $1 in
  asan)
    # The runtime is a shared library, so that the system's ffmpeg can load it for the filters.
    runtime=$(dirname "$(clang -print-file-name="libclang_rt.asan-$(uname -m).so")")
    options+=("-Db_sanitize=address,undefined" -Dfuzz=true "-Dcpp_link_args=-shared-libsan -Wl,-rpath,$runtime"
      "-Dcpp_args=-fno-sanitize-recover=all -gline-tables-only -D_GLIBCXX_ASSERTIONS")
    ;;
  # Clang 14's shared runtime for TSan crashes as it starts, so there are no filters here.
  tsan) options+=(-Db_sanitize=thread -Dfilters=false -Dcpp_args=-gline-tables-only) ;;
esac
[[ -f $folder/build.ninja ]] || CC=clang CXX=clang++ meson setup "$folder" "${options[@]}" >/dev/null
ninja --quiet -j"$(nproc)" -C "$folder" "${@:2}"
