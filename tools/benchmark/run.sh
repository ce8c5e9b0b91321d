#!/usr/bin/env bash
# Prints the tables of docs/performance.md, those of speed for AVX2 and again for the widest level that the CPU has.
#
# usage: run.sh [PEER]                PEER is a program that times another encryptor of cells; see ring.cpp
#        run.sh --release [PART...]   only the rows beside mkmr 3, or of those: library filters paper share delay
#
# MKMR_RELEASE may name a folder with the source of mkmr 3 and an optimised build of it in objects.
set -euo pipefail
peer=()
if [[ ${1:-} != --release ]] && (($#)); then peer=("$(realpath "$1")"); fi
release=${MKMR_RELEASE:+$(realpath "$MKMR_RELEASE")}
cd "$(dirname "$0")/../.."

if [[ ${1:-} == --release ]]; then
  tools/install-packages.sh samples benchmark >&2
  tools/build.sh -Dbenchmarks=true >&2
else
  tools/install-packages.sh samples benchmark browser >&2
  tools/build.sh -Dbenchmarks=true -Dweb=true >&2
fi
if [[ -z $release ]]; then
  source tests/compatibility/releases.sh
  release=$PWD/build/releases/3-optimised
  if [[ ! -f $release/objects/build.ninja ]]; then
    mkdir -p "$release/source"
    git archive "${releases[2]}" | tar -x -C "$release/source"
    "$release/source/tools/install-packages.sh" >&2
    meson setup "$release/objects" "$release/source" >&2
  fi
  ninja -j"$(nproc)" -C "$release/objects" >&2
fi
unset OPENBLAS_L2_SIZE
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

levels=(portable)
if grep -qw avx2 /proc/cpuinfo; then levels=(avx2); fi
if grep -qw avx512_vnni /proc/cpuinfo; then levels+=(vnni); elif grep -qw avx512bw /proc/cpuinfo; then levels+=(avx512); fi
heading() { printf '\n%s, %s\n\n| | Measured | Result |\n|---|---|---|\n' "$(sed -n '/^model name/{s/.*: //p;q}' /proc/cpuinfo)" "$1"; }

parts=()
if [[ ${1:-} == --release ]]; then parts=("${@:2}"); fi
for level in "${levels[@]}"; do
  heading "$level, beside mkmr 3"
  MKMR_SIMD=$level tools/benchmark/pipelines.py release "$release" "${parts[@]}"
done
if [[ ${1:-} == --release ]]; then exit; fi

# The same levels in oneDNN's and OpenBLAS's words.
declare -A dnnl=([avx2]=AVX2) openblas=([avx2]=Haswell [avx512]=SkylakeX [vnni]=SkylakeX)
for level in "${levels[@]}"; do
  heading "$level"
  MKMR_SIMD=$level tools/benchmark/pipelines.py ring "${peer[@]}"
  MKMR_SIMD=$level tools/benchmark/pipelines.py ffmpeg
  MKMR_SIMD=$level DNNL_MAX_CPU_ISA=${dnnl[$level]:-ALL} OPENBLAS_CORETYPE=${openblas[$level]:-} build/tools/benchmark/mkmr-speed
done
printf '\n| | Measured | Result |\n|---|---|---|\n'
tools/benchmark/pipelines.py air
tools/benchmark/pipelines.py compressed
tools/benchmark/pipelines.py viewer
tools/benchmark/pipelines.py python
for measurement in audience split latency compressed-latency parity damage; do
  echo
  tools/benchmark/pipelines.py "$measurement"
done
