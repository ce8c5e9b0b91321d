#!/usr/bin/env bash
# The checks that take too long for each commit: long tests, a second FFmpeg, the package, the ABI, valgrind, the sanitizers, a short
# fuzz, clang-tidy, and the demo on a bare Debian.
# shellcheck disable=SC2317 # functions are called through check and suite
set -uo pipefail
cd "$(dirname "$0")/.." || exit
source tests/checks.sh

under_valgrind() { MKMR_SIMD=$1 valgrind -q --error-exitcode=9 build/tests/constant-time "${@:2}"; }
valgrind_sees_a_leak() {
  under_valgrind portable --leak &>/dev/null
  (($? == 9))
}
# A pytest selection of the tests whose names hold any of the arguments.
any_of() { printf '(%s)' "$1" && printf ' or (%s)' "${@:2}"; }
# Takes the sanitizer and the tests' names. The system's ffmpeg needs the sanitizer's runtime loaded before the filters.
sanitized() {
  MKMR_FFMPEG=5.1 MKMR_PRELOAD=$(clang -print-file-name="libclang_rt.$1-$(uname -m).so") \
    end_to_end "build/$1" -m "not slow" -k "$(any_of "${@:2}")"
}
clang_tidy_ends() {
  wait "$tidy" && return
  cat build/clang-tidy.log
  return 1
}

check tools/install-packages.sh slow-tests || finish
check tools/build.sh -Dtests=true -Dweb=true -Dbenchmarks=true -Dwerror=true || finish
# clang-tidy is slow, so it takes the CPU time that the other checks leave idle.
nice -n 19 tests/lint.sh clang-tidy &>build/clang-tidy.log &
tidy=$!
check tests/build-ffmpeg.sh
suite end_to_end build -m slow
check tests/check-abi.sh

levels=(reference portable)
if grep -qw avx2 /proc/cpuinfo; then levels+=(avx2); fi
for level in "${levels[@]}"; do check under_valgrind "$level"; done
check valgrind_sees_a_leak

filters=(three_recipients_of_real_media changes_size_comes_through the_key_command loss_is_concealed_and_reported
  lossless_codecs_come_back)
if check tests/build-variant.sh asan; then
  # A search of the whole memory would have to read the sanitizer's too.
  suite unit_tests build/asan "--gtest_filter=-Wiping.*"
  suite sanitized asan test_command test_odd_media "test_the_command and not a_page" strict "merge and not test_manual" \
    "a_restart_play and out.mp4" late_joiner_gets listed_stream how_a_pipe_cuts cannot_hold hls_for_a_recipient \
    "bad_channel and ring" beyond_the_parity mpeg_ts_is_small mpeg_ts_with_parity relay_repairs \
    "${filters[@]}" found_without_options faults_are_named "test_filters and paper_profile" through_the_filters \
    filter_reads_copied option_to_paste "test_air and (each_form or holes)" one_copy_serves the_filters_share \
    "test_formats and (streams_back or holes or restarts or late_track or wrong_key)" test_channel
  check tests/fuzz/run.sh -runs=3000
fi
if check tests/build-variant.sh tsan; then
  # FFmpeg's libraries count references with atomics that TSan cannot see. With this option, TSan dies when FFmpeg
  # cancels its thread that receives UDP, so these tests only send datagrams.
  export TSAN_OPTIONS=ignore_noninstrumented_modules=1
  suite unit_tests build/tsan "--gtest_filter=*Threads*"
  suite sanitized tsan "(threads or stalls or ctrl_c) and not test_formats and not test_python" relay_repairs slow_or_dead_output datagrams_are_numbered \
    "sender_that_restarts and not udp" links_come_back failed_input_comes_back live_receiver_waits join_and_leave \
    input_is_replaced last_viewer goes_silent refused_upload off_air_by_itself
fi

check tests/check-bare-root.sh
check clang_tidy_ends
finish
