#!/usr/bin/env bash
# Draws the README's picture: three generated streams, their one broadcast, and what each key gets out of it.
#
# usage: picture.sh [FOLDER]     the default is build/picture
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck disable=SC2119 # it needs no more than the build does
prepare
enter "${1:-$root/build/picture}" alice bob carol

for pair in alice=testsrc2 bob=mandelbrot carol=smptehdbars; do
  quiet_ffmpeg -f lavfi -i "${pair#*=}=s=192x108" -frames:v 1 -pix_fmt rgb24 "${pair%=*}-in.png"
done
mkmr encrypt -q -y -o broadcast.mkmr alice.key=alice-in.png bob.key=bob-in.png carol.key=carol-in.png
for name in alice bob carol; do mkmr decrypt -q -y -k "$name.key" -o "$name-out.png" broadcast.mkmr; done

label() { echo "drawtext=text=$1:fontcolor=white:fontsize=16:box=1:boxcolor=black:boxborderw=4:x=6:y=h-th-8"; }
arrow() { echo "drawtext=text=→:fontsize=48:x=$1:y=(h-th)/2"; }
framed=pad=iw+8:ih+8:4:4:white
quiet_ffmpeg -i alice-in.png -i bob-in.png -i carol-in.png -i alice-out.png -i bob-out.png -i carol-out.png \
  -f rawvideo -pixel_format rgb24 -video_size 80x85 -skip_initial_bytes 1024 -i broadcast.mkmr -filter_complex \
  "[0]$(label 'for Alice'),${framed}[a]; [1]$(label 'for Bob'),${framed}[b]; [2]$(label 'for Carol'),${framed}[c];
   [3]$(label alice.key),${framed}[d]; [4]$(label bob.key),${framed}[e]; [5]$(label carol.key),${framed}[f];
   [6]scale=320:340:flags=neighbor,$(label 'one broadcast'),pad=iw+140:ih+8:70:4:white,$(arrow 14),$(arrow 404)[air];
   [a][b][c]vstack=3[in]; [d][e][f]vstack=3[out]; [in][air][out]hstack=3" -frames:v 1 picture.png
echo "See $PWD/picture.png"
