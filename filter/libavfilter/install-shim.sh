#!/usr/bin/env bash
# Adds mkmrenc and mkmrdec to an FFmpeg source tree. A second run changes only what is out of date.
#
# usage: install-shim.sh TREE
set -euo pipefail

fail() {
  printf 'install-shim.sh: %s\nhint: name the top folder of the FFmpeg source, version 5.1 to 8.1\n' "$1" >&2
  exit 1
}

(($# == 1)) || fail "usage: install-shim.sh TREE"
here=$(dirname "$(realpath "$0")")
tree=$1/libavfilter
filter_line='^extern const \(AV\|FF\)Filter ff_avf_concat;'
object_line='^OBJS-.(CONFIG_CONCAT_FILTER)'

# All checks come before the first change, so a refused tree stays as it was.
for file in allfilters.c Makefile version_major.h; do
  [[ -f $tree/$file ]] || fail "$1 is not a known FFmpeg tree: it has no libavfilter/$file"
done
major=$(awk '$2 == "LIBAVFILTER_VERSION_MAJOR" { print $3; exit }' "$tree/version_major.h")
[[ $major =~ ^(8|9|10|11)$ ]] || fail "$1 is not a known FFmpeg tree: it has libavfilter ${major:-of no version}"
grep -q "$filter_line" "$tree/allfilters.c" || fail "$1 is not a known FFmpeg tree: allfilters.c lists no concat filter"
grep -q "$object_line" "$tree/Makefile" || fail "$1 is not a known FFmpeg tree: its Makefile builds no concat filter"

for file in "$here"/*.[ch]; do
  cmp -s "$file" "$tree/${file##*/}" || cp "$file" "$tree/"
done
for name in mkmrenc mkmrdec; do
  grep -q "ff_avf_$name;" "$tree/allfilters.c" ||
    sed -i "/$filter_line/{p;s/concat/$name/}" "$tree/allfilters.c"
  grep -q "avf_$name.o" "$tree/Makefile" ||
    sed -i "/$object_line/{p;s/CONCAT/${name^^}/;s/concat/$name/}" "$tree/Makefile"
done
