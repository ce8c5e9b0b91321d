#!/usr/bin/env bash
# Builds a small FFmpeg, and mkmr against it, in build/ffmpeg-MAJOR.
#
# usage: build-ffmpeg.sh [TREE]
#
# TREE is an unconfigured FFmpeg source tree, which is not changed. The default is Debian 13's source, which is 7.1.
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")
caches=${XDG_CACHE_HOME:-$HOME/.cache}/mkmr

fail() {
  printf 'build-ffmpeg.sh: %s\n' "$1" >&2
  exit 1
}

logged() {
  "$@" >"$cache/log" 2>&1 || {
    tail -n 30 "$cache/log" >&2
    fail "$1 failed; the whole log is $cache/log"
  }
}

(($# <= 1)) || fail "usage: build-ffmpeg.sh [TREE]"
tree=$(realpath -m "${1:-$caches/ffmpeg-trixie}")
if (($# == 0)) && [[ ! -d $tree ]]; then "$root/tools/fetch-source.sh" ffmpeg "$tree" trixie; fi
[[ -f $tree/configure && -f $tree/RELEASE ]] || fail "$tree is not an FFmpeg source tree"
release=$(<"$tree/RELEASE")

filters=asplit,concat,movie,select,volume,vstack,scale,format,aformat,aresample,null,anull,copy,trim,atrim,setpts,asetpts,setsar,setparams,split,crop,hflip,vflip
filters+=,transpose,rotate,metadata,showinfo,sendcmd,asendcmd,realtime,testsrc2,sine,psnr,ssim,geq,noise,nullsink
codecs='rawvideo,wrapped_avframe,ffv1,png,mjpeg,mpeg2video,mpeg4,flv,pcm_*,aac,ac3,flac,mp2'
formats=nut,matroska,mov,mpegts,hls,rtp,flv,avi,wav,flac,rawvideo,image2
stock=(--enable-shared --disable-static --enable-rpath --enable-gpl --disable-doc --disable-debug --disable-everything
  --disable-asm --optflags=-O1 --disable-autodetect "--enable-filter=$filters"
  --enable-{zlib,libx264,libx265,libmp3lame,libsrt,librist} --enable-indev=lavfi
  "--enable-protocol=file,pipe,fd,udp,tcp,rtp,http,libsrt,librist"
  "--enable-encoder=$codecs,libx264,libx265,libmp3lame"
  "--enable-decoder=$codecs,h264,hevc,vp8,vp9,eac3,mp3float,opus,vorbis,truehd"
  "--enable-parser=h264,hevc,mpegvideo,mpeg4video,vp8,vp9,png,mjpeg,aac,ac3,flac,mpegaudio,opus,vorbis,mlp"
  "--enable-bsf=extract_extradata,dump_extradata,h264_mp4toannexb,hevc_mp4toannexb,aac_adtstoasc,null"
  "--enable-demuxer=$formats,mp3,image_png_pipe,mjpeg,mpegvideo,h264,hevc,aac"
  "--enable-muxer=$formats,mp4,null")

cache=$caches/ffmpeg-$release-$(sha256sum <<<"$tree ${stock[*]}" | cut -c1-12)
if [[ ! -f $cache/installed ]]; then
  echo "Building FFmpeg $release in $cache"
  mkdir -p "$cache/objects"
  cd "$cache/objects"
  [[ -f ../configured ]] || logged "$tree/configure" --prefix="$cache/prefix" "${stock[@]}"
  touch ../configured
  logged make -j"$(nproc)" install
  touch ../installed
fi

cd "$root"
build=build/ffmpeg-${release%%.*}
# Meson remembers where it found the libraries, so another FFmpeg needs a new folder.
if [[ $(readlink "$build/prefix") != "$cache/prefix" ]]; then
  rm -rf "$build"
  logged meson setup "$build" -Dwerror=true -Doptimization=1 -Dpkg_config_path="$cache/prefix/lib/pkgconfig" -Dffmpeg_source="$tree"
  ln -s "$cache/prefix" "$build/prefix"
fi
ninja --quiet -j"$(nproc)" -C "$build"
