#!/usr/bin/env bash
# Unpacks one of the distribution's source packages, without root and without touching apt's settings.
#
# usage: fetch-source.sh PACKAGE DIR [SUITE]
#
# The tree ends up in DIR, which must not exist. Without SUITE it is the release that this system runs.
set -euo pipefail

fail() {
  printf 'fetch-source.sh: %s\nhint: %s\n' "$1" "$2" >&2
  exit 1
}

(($# == 2 || $# == 3)) || fail "wrong arguments" "usage: fetch-source.sh PACKAGE DIR [SUITE]"
package=$1
target=$(realpath -m "$2")
suite=${3:-}
own_tree="unpack the source of $package in $target"
[[ $package != ffmpeg ]] || own_tree="name an FFmpeg source tree with: meson configure -Dffmpeg_source=DIR"
[[ ! -e $target ]] || fail "$target already exists" "remove it, or name another folder"
command -v apt-get >/dev/null || fail "this system has no apt-get" "$own_tree"

mkdir -p "$(dirname "$target")"
work=$(mktemp -d "$target.XXXXXX")
trap 'rm -rf "$work"' EXIT
mkdir -p "$work"/{parts,lists/partial,cache,unpack}

# Every configured archive that offers the ffmpeg binary also holds sources.
archives=$(apt-cache madison ffmpeg | awk -F'|' '$3 ~ / Packages/ { print $3 }' |
  awk '{ sub("/", " ", $2); print $1, $2 }' | sort -u)
[[ -n $archives ]] || fail "apt knows no ffmpeg package" "run apt-get update, or $own_tree"
if [[ -n $suite ]]; then
  archives=$(awk -v suite="$suite" '$2 !~ /-/ { print $1, suite, $3; exit }' <<<"$archives")
fi
awk '{ print "deb-src", $0 }' <<<"$archives" >"$work/parts/ffmpeg.list"

apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$work/parts"
  -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update >&2 || fail "cannot read the source package lists" "check the network, or $own_tree"
(cd "$work/unpack" && "${apt[@]}" source "$package" >/dev/null) ||
  fail "cannot download the $package source package" "install dpkg-dev and check the network, or $own_tree"
mv "$work"/unpack/"$package"-*/ "$target"
