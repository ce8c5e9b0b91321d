#!/usr/bin/env bash
# Installs what is missing, builds with warnings as errors, and runs the tests and the quick linters.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
source tests/checks.sh

check tools/install-packages.sh unit-tests || finish
# The other packages come while the compiler works.
begin tools/install-packages.sh tests
check tools/build.sh -Dtests=true -Dwerror=true || finish
collect || finish
for linter in clang-format shellcheck mypy pyflakes; do begin nice -n 19 tests/lint.sh "$linter"; done
suite unit_tests build
suite end_to_end build -m "not slow"
collect
finish
