#!/usr/bin/env bash
# The checks that take too long for each commit: the web player in a browser, long tests, a second FFmpeg, the packages, valgrind,
# the sanitizers, a short fuzz, clang-tidy, and the demo on a bare Debian.
# shellcheck disable=SC2317 # functions are called through check and suite
set -uo pipefail
cd "$(dirname "$0")/.." || exit
source tests/checks.sh

under_valgrind() { MKMR_SIMD=$1 valgrind -q --error-exitcode=9 build/tests/constant-time "${@:2}"; }
valgrind_sees_a_leak() {
  under_valgrind portable --leak &>/dev/null
  (($? == 9))
}
# The system's ffmpeg needs the sanitizer's runtime loaded before the filters.
sanitized() {
  MKMR_FFMPEG=5.1 MKMR_PRELOAD=$(clang -print-file-name="libclang_rt.$1-$(uname -m).so") end_to_end "build/$1" -m "$1 and not slow"
}

check tools/install-packages.sh slow-tests || finish
check tools/build.sh -Dtests=true -Dweb=true -Dwerror=true || finish
# These take the CPU time that the other checks leave idle.
begin nice -n 19 tests/lint.sh clang-tidy
begin nice -n 19 tests/check-bare-root.sh
check tests/lint.sh typescript
check tests/build-ffmpeg.sh
# Debian 12 has neither of these.
export MEDIAMTX=${MEDIAMTX:-$PWD/build/mediamtx/bin/mediamtx}
[[ -x $MEDIAMTX ]] || check micromamba create -q -y -p "$PWD/build/mediamtx" -c conda-forge mediamtx=1.17
export GECKODRIVER=${GECKODRIVER:-$PWD/build/geckodriver/bin/geckodriver}
[[ -x $GECKODRIVER ]] || check micromamba create -q -y -p "$PWD/build/geckodriver" -c conda-forge geckodriver=0.37
suite end_to_end build -m slow

check ninja --quiet -C build tests/constant-time
levels=(reference portable)
if grep -qw avx2 /proc/cpuinfo; then levels+=(avx2); fi
for level in "${levels[@]}"; do check under_valgrind "$level"; done
check valgrind_sees_a_leak

if check tests/build-variant.sh asan; then
  # A search of the whole memory would have to read the sanitizer's too.
  suite unit_tests build/asan "--gtest_filter=-Wiping.*"
  suite sanitized asan
  check tests/fuzz/run.sh -runs=3000
fi
if check tests/build-variant.sh tsan; then
  # FFmpeg's libraries count references with atomics that TSan cannot see. With this option, TSan dies when FFmpeg
  # cancels its thread that receives UDP, so these tests only send datagrams.
  export TSAN_OPTIONS=ignore_noninstrumented_modules=1
  suite unit_tests build/tsan "--gtest_filter=*Threads*"
  suite sanitized tsan
fi

collect
finish
