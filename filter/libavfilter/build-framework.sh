#!/usr/bin/env bash
# Compiles the framework of FFmpeg's libavfilter, without any filter. Meson links it and the shim into the drop-in library.
#
# usage: build-framework.sh OUTPUT_DIR VERSION CACHE TREE [CONFIGURE_FLAG...]
#
# VERSION is that of the libavfilter to stand in for. An empty CACHE means the user's cache folder, and an
# empty TREE the distribution's source package. A named TREE is copied, never changed.
set -euo pipefail

output=$(realpath "$1")
version=$2
cache=${3:-${XDG_CACHE_HOME:-$HOME/.cache}/mkmr}
tree=$4
shift 4
here=$(dirname "$(realpath "$0")")

fail() {
  printf 'cannot build libavfilter: %s\nhint: %s\n' "$1" "$2" >&2
  exit 1
}

logged() {
  "$@" >"$work/log" 2>&1 || {
    tail -n 30 "$work/log" >&2
    fail "$1 failed" "the whole log is $work/log"
  }
}

flags=(--enable-pic --enable-pthreads --disable-{everything,autodetect,asm,programs,doc,debug}
  --disable-{avcodec,avformat,avdevice,swscale,swresample} "$@")

# An update of the package brings a new build.
origin=${tree:-$(dpkg-query -W ffmpeg 2>/dev/null || true)}
work=$cache/libavfilter-$version-$(sha256sum <<<"$origin ${flags[*]}" | cut -c1-12)
mkdir -p "$work"
exec 9>"$work/lock"
flock 9

if [[ ! -d $work/source ]]; then
  if [[ -n $tree ]]; then
    [[ -f $tree/configure ]] || fail "$tree is not an FFmpeg source tree" "correct -Dffmpeg_source"
    rm -rf "$work/copy"
    cp -a "$tree" "$work/copy"
    mv "$work/copy" "$work/source"
  else
    "$here/../../tools/fetch-source.sh" ffmpeg "$work/source"
  fi
fi
cd "$work/source"

found=$(awk '$2 ~ /^LIBAVFILTER_VERSION_M(AJOR|INOR|ICRO)$/ { printf "%s.", $3 }' libavfilter/version{_major,}.h)
[[ $version. == "$found" ]] ||
  fail "the source has libavfilter ${found%.}, and the installed FFmpeg has $version" \
    "remove $work, and upgrade FFmpeg or name its source with -Dffmpeg_source=DIR"

if [[ ! -f $work/configured ]]; then
  echo "Building libavfilter $version in $work."
  logged ./configure "${flags[@]}"
  touch "$work/configured"
fi
logged make -j"$(nproc)" libavfilter/{libavfilter.a,libavfilter.ver,log2_tab.o}

# filter_table.c takes the place of FFmpeg's list of filters, and tells the configuration that they have.
objects=$output/avfilter-framework.a
objcopy --localize-symbol=avfilter_configuration libavfilter/libavfilter.a "$objects"
ar d "$objects" allfilters.o
ar rs "$objects" libavfilter/log2_tab.o
cp libavfilter/libavfilter.ver "$output/avfilter.ver"
ln -sfn "$PWD" "$output/ffmpeg-source"
echo "/* The private headers of libavfilter $version are in ffmpeg-source. */" >"$output/avfilter-framework.h"
