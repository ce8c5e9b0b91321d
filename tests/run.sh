#!/usr/bin/env bash
# Installs what is missing, builds with warnings as errors, and runs the tests and the quick linters.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
source tests/checks.sh

check tools/install-packages.sh tests || finish
check tools/build.sh -Dtests=true -Dweb=true -Dwerror=true || finish
suite unit_tests build
suite end_to_end build -m "not slow"
for linter in clang-format shellcheck mypy pyflakes typescript; do check tests/lint.sh "$linter"; done
finish
