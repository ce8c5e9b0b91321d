# shellcheck shell=bash
# Sourced by run.sh and run-slow.sh, in the project's folder. Runs checks and counts their results.

passed=0
failed=0
report=$PWD/build/report.xml
begun=()

finish() {
  wait
  echo "$passed passed, $failed failed"
  exit $((failed > 0))
}

announce() { printf '== [%d:%02d] %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$*"; }

# One check that passes or fails as a whole.
check() {
  announce "$@"
  if "$@"; then
    ((++passed))
  else
    echo "FAILED: $*"
    ((++failed))
    return 1
  fi
}

# A check that runs beside the next ones, and so uses the time in which they wait.
begin() {
  local log
  log=$(mktemp)
  "$@" &>"$log" &
  begun+=("$! $log $*")
}
has_passed() {
  wait "$process"
  local status=$?
  ((status == 0)) || cat "$log"
  rm "$log"
  return "$status"
}
# Waits for those, and counts them.
collect() {
  local one process log words before=$failed
  for one in "${begun[@]}"; do
    read -r process log words <<<"$one"
    check has_passed "$words"
  done
  begun=()
  ((failed == before))
}

# A suite that writes a JUnit report, whose cases are counted. One that dies counts as a failure.
suite() {
  announce "$@"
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
# Many of them sleep, so there are more workers than cores.
end_to_end() {
  MKMR_BUILD=$1 PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3 -m pytest -q -n "$((2 * $(nproc)))" -p no:cacheprovider --tb=short \
    "--junitxml=$report" tests/end_to_end "${@:2}"
}
