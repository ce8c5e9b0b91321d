#!/usr/bin/env bash
# Makes a bare Debian 12, clones the project's last commit into it, and runs one command there as its first.
#
# usage: check-bare-root.sh [COMMAND...]     the default is samples/demo.sh
#
# It needs root or user namespaces, and 3 GB in TMPDIR.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/install-packages.sh bare-root

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
git clone --quiet --no-local . "$work/mkmr"
(($#)) || set -- samples/demo.sh
printf '%q ' "$@" >"$work/command"

# The hooks run with /dev in place, and /proc, but read-only. mmdebstrap removes the root itself.
# shellcheck disable=SC2016 # the hooks' own shell expands $1
mmdebstrap --variant=minbase --format=null --skip=cleanup \
  --customize-hook="copy-in $work/mkmr $work/command /root" \
  --customize-hook='chroot "$1" sh -c "rm -rf /var/lib/apt/lists/* /etc/apt/apt.conf.d/*mmdebstrap /root/mkmr/.git"' \
  --customize-hook='mount -o remount,rw "$1/proc"' \
  --customize-hook='echo "The bare root is ready."' \
  --customize-hook='chroot "$1" env -i -C /root/mkmr HOME=/root PATH=/usr/sbin:/usr/bin ${http_proxy:+http_proxy=$http_proxy} bash ../command' \
  bookworm 2>&1 | tee "$work/log" && exit

if grep -qx 'The bare root is ready.' "$work/log"; then
  echo "check-bare-root.sh: $* fails on a bare Debian 12" >&2
else
  echo "check-bare-root.sh: cannot make a bare Debian 12 here: $(grep -m1 '^E: ' "$work/log")" >&2
  echo "hint: it needs root or user namespaces, and Debian's archive" >&2
fi
exit 1
