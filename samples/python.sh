#!/usr/bin/env bash
# Starts the Python samples, which name it in their first line: a bare machine has neither Python nor its libraries.
#
# usage: python.sh SCRIPT [ARGUMENT...]
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare plots >&2
PYTHONPATH=$root/tools/python exec /usr/bin/python3 "$@"
