#!/usr/bin/env bash
# Compiles FFmpeg's libavfilter with the shim added. Meson links the result into the drop-in library.
#
# usage: build-objects.sh OUTPUT_DIR VERSION CACHE TREE [CONFIGURE_FLAG...]
#
# VERSION is that of the libavfilter to stand in for. An empty CACHE means the user's cache folder, and an
# empty TREE the distribution's source package. A named TREE is copied, never changed. With MKMR_SANITIZE, which
# lists sanitizers, the compiler MKMR_CC builds the shim with them.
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

flags=(--enable-pic --enable-gpl --enable-version3 --disable-programs --disable-doc --disable-debug
  --disable-{encoders,decoders,hwaccels,muxers,demuxers,parsers,bsfs,protocols,devices})
# Filters that need another library are kept when its development package is installed.
for pair in freetype2:libfreetype fontconfig:libfontconfig fribidi:libfribidi libass:libass zimg:libzimg \
  vidstab:libvidstab rubberband:librubberband libbs2b:libbs2b libmysofa:libmysofa libzmq:libzmq; do
  if pkg-config --exists "${pair%:*}"; then flags+=("--enable-${pair#*:}"); fi
done
if ((${version%%.*} >= 10)) || [[ $version =~ ^9\.[0-9]{2} ]]; then
  if pkg-config --exists harfbuzz; then flags+=(--enable-libharfbuzz); fi
fi
flags+=("$@")

# An update of the package brings a new build, and with it the fixes to FFmpeg's own filters.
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
"$here/install-shim.sh" .

found=$(awk '$2 ~ /^LIBAVFILTER_VERSION_M(AJ|IN)OR$/ { printf "%s.", $3 }' libavfilter/version{_major,}.h)
[[ $version == "$found"* ]] ||
  fail "the source has libavfilter ${found%.}, and the installed FFmpeg has $version" \
    "remove $work, and upgrade FFmpeg or name its source with -Dffmpeg_source=DIR"

if [[ ! -f $work/configured ]]; then
  echo "Building libavfilter $version in $work. It takes a few minutes, once."
  logged ./configure "${flags[@]}"
  touch "$work/configured"
fi
logged make -j"$(nproc)" libavfilter/{libavfilter.a,libavfilter.ver,log2_tab.o}

cp libavfilter/libavfilter.a "$output/avfilter-objects.a"
ar rs "$output/avfilter-objects.a" libavfilter/log2_tab.o
if [[ -n ${MKMR_SANITIZE:-} ]]; then
  for name in avf_mkmrenc avf_mkmrdec; do
    logged "$MKMR_CC" -O1 -g -fPIC "-fsanitize=$MKMR_SANITIZE" -fno-sanitize-recover=all -I. -c "libavfilter/$name.c" -o "$output/$name.o"
    ar rs "$output/avfilter-objects.a" "$output/$name.o"
  done
fi
cp libavfilter/libavfilter.ver "$output/avfilter.ver"
sed -n 's/^EXTRALIBS-avfilter=//p' ffbuild/config.mak >"$output/avfilter.libs"
ln -sfn "$PWD" "$output/ffmpeg-source"
