#!/usr/bin/env bash
# Prints the tables of docs/performance.md, those of speed for AVX2 and again for VNNI if the CPU has it.
#
# usage: run.sh [PEER]     PEER is a program that times another encryptor of cells; see ring.cpp
set -euo pipefail
peer=()
if (($#)); then peer=("$(realpath "$1")"); fi
cd "$(dirname "$0")/../.."

tools/install-packages.sh samples benchmark browser >&2
tools/build.sh -Dbenchmarks=true -Dweb=true >&2
unset OPENBLAS_L2_SIZE
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Takes the same level in mkmr's, oneDNN's and OpenBLAS's words.
table() {
  printf '\n%s, %s\n\n| | Measured | Result |\n|---|---|---|\n' "$(sed -n '/^model name/{s/.*: //p;q}' /proc/cpuinfo)" "$1"
  MKMR_SIMD=$1 tools/benchmark/pipelines.py ring "${peer[@]}"
  MKMR_SIMD=$1 tools/benchmark/pipelines.py ffmpeg
  MKMR_SIMD=$1 DNNL_MAX_CPU_ISA=$2 OPENBLAS_CORETYPE=$3 build/tools/benchmark/mkmr-speed
}

if grep -qw avx2 /proc/cpuinfo; then table avx2 AVX2 Haswell; else table portable ALL ""; fi
if grep -qw avx512_vnni /proc/cpuinfo; then table vnni ALL SkylakeX; fi
printf '\n| | Measured | Result |\n|---|---|---|\n'
tools/benchmark/pipelines.py air
tools/benchmark/pipelines.py compressed
tools/benchmark/pipelines.py viewer
tools/benchmark/pipelines.py python
for measurement in audience latency compressed-latency damage; do
  echo
  tools/benchmark/pipelines.py "$measurement"
done
