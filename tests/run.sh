#!/usr/bin/env bash
# Installs what is missing, builds everything with warnings as errors, and runs every test and linter.
# shellcheck disable=SC2317 # functions are called through check and suite
set -uo pipefail
cd "$(dirname "$0")/.." || exit

passed=0
failed=0
report=$PWD/build/report.xml

finish() {
  echo "$passed passed, $failed failed"
  exit $((failed > 0))
}

# One check that passes or fails as a whole.
check() {
  echo "== [$((SECONDS / 60)) min] $*"
  if "$@"; then
    ((++passed))
  else
    echo "FAILED: $*"
    ((++failed))
    return 1
  fi
}

# A suite that writes a JUnit report, whose cases are counted. One that dies counts as a failure.
suite() {
  echo "== [$((SECONDS / 60)) min] $*"
  rm -f "$report"
  "$@"
  local status=$? all bad
  all=$(grep -so '<testcase ' "$report" | wc -l)
  bad=$(/usr/bin/python3 -c 'import sys, xml.etree.ElementTree as x
print(sum(any(c.tag in ("failure", "error", "skipped") for c in t) for t in x.parse(sys.argv[1]).iter("testcase")))' "$report" 2>/dev/null)
  ((passed += all - ${bad:-0}, failed += ${bad:-0}))
  if ((all == 0 || (status != 0 && ${bad:-0} == 0))); then ((++failed)); fi
}

unit_tests() { "$1/tests/unit-tests" --gtest_brief=1 "--gtest_output=xml:$report" "${@:2}"; }
end_to_end() {
  MKMR_BUILD=$1 PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3 -m pytest -q -n "$(($(nproc) + 1))" -p no:cacheprovider --tb=short \
    "--junitxml=$report" tests/end_to_end "${@:2}"
}
under_valgrind() { MKMR_SIMD=$1 valgrind -q --error-exitcode=9 build/tests/constant-time "${@:2}"; }
# A pytest selection of the tests whose names hold any of the arguments.
any_of() { printf '(%s)' "$1" && printf ' or (%s)' "${@:2}"; }
valgrind_sees_a_leak() {
  under_valgrind portable --leak &>/dev/null
  (($? == 9))
}
clang_tidy_ends() {
  wait "$tidy" && return
  cat build/clang-tidy.log
  return 1
}

check tools/install-packages.sh tests || finish
check tools/build.sh -Dtests=true -Dbenchmarks=true -Dwerror=true || finish
# clang-tidy is slow, so it takes the CPU time that the other checks leave idle.
nice -n 19 tests/lint.sh clang-tidy &>build/clang-tidy.log &
tidy=$!
check tests/build-ffmpeg.sh
suite unit_tests build
suite end_to_end build

levels=(reference portable)
if grep -qw avx2 /proc/cpuinfo; then levels+=(avx2); fi
for level in "${levels[@]}"; do check under_valgrind "$level"; done
check valgrind_sees_a_leak

if check tests/build-variant.sh asan tests/unit-tests tools/mkmr; then
  suite unit_tests build/asan
  suite end_to_end build/asan -k "$(any_of test_command test_odd_media "test_the_command and not a_page" strict \
    "merge and not test_manual" \
    "a_restart_play and out.mp4" late_joiner_gets listed_stream how_a_pipe_cuts cannot_hold hls_for_a_recipient \
    "bad_channel and ring" beyond_the_parity mpeg_ts_is_small mpeg_ts_with_parity relay_repairs)"
  check tests/fuzz/run.sh -runs=3000
fi
if check tests/build-variant.sh tsan tests/unit-tests tools/mkmr; then
  # FFmpeg's libraries count references with atomics that TSan cannot see. With this option, TSan dies when FFmpeg
  # cancels its thread that receives UDP, so these tests only send datagrams.
  export TSAN_OPTIONS=ignore_noninstrumented_modules=1
  suite unit_tests build/tsan "--gtest_filter=RoundTrip.*Threads"
  suite end_to_end build/tsan -k "$(any_of threads stalls ctrl_c relay_repairs slow_or_dead_output \
    datagrams_are_numbered "sender_that_restarts and not udp" links_come_back failed_input_comes_back \
    live_receiver_waits join_and_leave input_is_replaced)"
fi

for linter in clang-format shellcheck mypy; do check tests/lint.sh "$linter"; done
check clang_tidy_ends
finish
