#!/usr/bin/env bash
# Builds a small FFmpeg 7.1 from Debian 13's source package, and mkmr against it, in build/ffmpeg-7.
set -euo pipefail
cd "$(dirname "$0")/.."

filters=scale,format,aformat,aresample,null,anull,copy,trim,atrim,setpts,asetpts,setsar,setparams,split,crop,hflip,vflip
filters+=,transpose,rotate,metadata,showinfo,testsrc2,sine,mkmrenc,mkmrdec
quick=(--disable-asm --optflags=-O1 --disable-autodetect --disable-filters "--enable-filter=$filters")
stock=(--enable-shared --disable-static --enable-gpl --disable-doc --disable-debug --disable-everything "${quick[@]}"
  --enable-zlib --enable-indev=lavfi "--enable-protocol=file,pipe,fd,udp,tcp" "--enable-parser=h264,aac,mpegaudio,png,mjpeg"
  "--enable-decoder=rawvideo,pcm_*,h264,aac,mp3float,ffv1,png,mjpeg,wrapped_avframe"
  "--enable-encoder=rawvideo,pcm_*,ffv1,png,mpeg4,aac,wrapped_avframe"
  "--enable-demuxer=nut,matroska,mov,wav,rawvideo,image2,image_png_pipe,mjpeg"
  "--enable-muxer=nut,matroska,mov,mp4,wav,rawvideo,image2,null")

cache=${XDG_CACHE_HOME:-$HOME/.cache}/mkmr/ffmpeg-7-$(sha256sum <<<"${stock[*]}" | cut -c1-12)
mkdir -p "$cache" build
[[ -d $cache/source ]] || filter/libavfilter/fetch-source.sh "$cache/source" trixie
if [[ ! -f $cache/installed ]]; then
  echo "Building FFmpeg 7.1 in $cache"
  mkdir -p "$cache/objects"
  (cd "$cache/objects" && ../source/configure --prefix="$cache/prefix" "${stock[@]}" && make -j"$(nproc)" install) >"$cache/log" 2>&1 || {
    tail -n 30 "$cache/log" >&2
    exit 1
  }
  touch "$cache/installed"
fi

[[ -f build/ffmpeg-7/build.ninja ]] || meson setup build/ffmpeg-7 -Dwerror=true -Doptimization=1 -Dunity=on -Dunity_size=12 \
  -Dpkg_config_path="$cache/prefix/lib/pkgconfig" -Dffmpeg_source="$cache/source" \
  -Dffmpeg_configure="[$(printf "'%s'," "${quick[@]}")]" >/dev/null
ln -sfn "$cache/prefix" build/ffmpeg-7/prefix
ninja --quiet -C build/ffmpeg-7
