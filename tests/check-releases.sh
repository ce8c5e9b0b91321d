#!/usr/bin/env bash
# Builds the library and the command of each release, and tries what they make on today's build.
#
# usage: check-releases.sh [PYTEST_OPTION...]     after tests/run.sh; the releases must be in git's history
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/compatibility/releases.sh
tools/install-packages.sh slow-tests
tools/build.sh -Dweb=true

for index in "${!releases[@]}"; do
  folder=build/releases/$((index + 1))
  if [[ ! -f $folder/objects/build.ninja ]]; then
    mkdir -p "$folder/source"
    git archive "${releases[index]}" | tar -x -C "$folder/source"
    meson setup "$folder/objects" "$folder/source" -Dfilters=false -Doptimization=0 >/dev/null
  fi
  ninja --quiet -j"$(nproc)" -C "$folder/objects"
done
PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3 -m pytest -q -p no:cacheprovider --tb=short \
  tests/compatibility "$@"
