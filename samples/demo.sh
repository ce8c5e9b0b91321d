#!/usr/bin/env bash
# With the filters, encrypts three videos and two sounds for four recipients, decrypts and checks each, and draws the result.
# Then sends four 1080p clips in the air profile, checks them, prints the speed, and draws a picture at 10% loss.
#
# usage: demo.sh [FOLDER]     the default is build/demo
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare footage
enter "${1:-$root/build/demo}" alice bob carol dave

exact=(-c:v rawvideo -c:a pcm_s16le)
quiet_ffmpeg -f lavfi -i testsrc2=s=640x360:r=25:d=2 -f lavfi -i sine=440:r=48000:d=2 "${exact[@]}" alice-in.nut
quiet_ffmpeg -f lavfi -i mandelbrot=s=320x240:r=30 -t 2 -pix_fmt rgb24 "${exact[@]}" bob-in.nut
quiet_ffmpeg -f lavfi -i smptebars=s=480x270:r=1:d=3 "${exact[@]}" carol-in.nut
quiet_ffmpeg -f lavfi -i anoisesrc=r=44100:d=2.5:c=pink "${exact[@]}" dave-in.nut

shown() {
  echo "mkmr-ffmpeg $(printf '%s\n' "$@" | sed "/[][|;]/s/.*/'&'/" | paste -sd' ')"
  quiet_ffmpeg "$@"
}
shown -i alice-in.nut -i bob-in.nut -i carol-in.nut -i dave-in.nut -filter_complex \
  '[0:v][1:v][2:v][0:a][3:a]mkmrenc=v=alice.key|bob.key|carol.key:a=alice.key|dave.key[c]' -map '[c]' broadcast.nut
mkmr info broadcast.nut

for name in alice bob carol dave; do
  shown -i broadcast.nut -filter_complex "mkmrdec=key=$name.key:probe=broadcast.nut" "${exact[@]}" "$name-out.nut"
  sent=$(quiet_ffmpeg -i "$name-in.nut" -c copy -f streamhash -)
  received=$(quiet_ffmpeg -i "$name-out.nut" -c copy -f streamhash -)
  if [[ $sent != "$received" ]]; then
    echo "$name: the result differs from the original" >&2
    exit 1
  fi
  echo "$name: bit for bit the same"
done

label() { echo "drawtext=text=$1:fontcolor=white:fontsize=24:box=1:boxcolor=black:boxborderw=6:x=12:y=12"; }
quiet_ffmpeg -i alice-in.nut -i broadcast.nut -i alice-out.nut -filter_complex \
  "[0:v]format=rgb24,$(label original)[a];
   [1:v]format=rgb24,tile=5x15,crop=640:360:0:0,$(label ciphertext)[b];
   [2:v]format=rgb24,$(label decrypted)[c];
   [a][b][c]hstack=3" -frames:v 1 demo.png
echo "See $PWD/demo.png"

# Four different seconds of real footage. They and their carrier take 680 MB, so they are not kept.
footage=/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4
names=(alice bob carol dave)
trap 'rm -f ./*-hd.nut' EXIT
for i in "${!names[@]}"; do
  quiet_ffmpeg -i "$footage" -vf "trim=start=$((2 * i)),setpts=PTS-STARTPTS,fps=25,scale=1920:1080,format=yuv420p" \
    -frames:v 25 -an -c:v rawvideo "${names[i]}-hd.nut"
done

# Takes the seconds to send, and the output.
send() {
  local name inputs=()
  for name in "${names[@]}"; do inputs+=(-stream_loop $(($1 - 1)) -i "$name-hd.nut"); done
  quiet_ffmpeg "${inputs[@]}" -filter_complex 'mkmrenc=v=alice.key|bob.key|carol.key|dave.key:profile=air[c]' -map '[c]' "${@:2}"
}

send 1 air-hd.nut
for name in "${names[@]}"; do
  sent=$(quiet_ffmpeg -i "$name-hd.nut" -c copy -f streamhash -hash md5 -)
  received=$(quiet_ffmpeg -i air-hd.nut -vf "mkmrdec=key=$name.key" -c:v rawvideo -f streamhash -hash md5 -)
  if [[ $sent != "$received" ]]; then
    echo "$name: the 1080p result differs from the original" >&2
    exit 1
  fi
  echo "$name: every bit of the 1080p clip came through the air profile"
done

# Timed without the disk, which would have to take 370 MB a second.
start=$(date +%s%N)
send 4 -f null -
percent=$((4 * 100 * 10 ** 9 / ($(date +%s%N) - start)))
printf 'air: four 1080p25 clips encrypt at %d.%02d times real time\n' $((percent / 100)) $((percent % 100))

# The same H.264 loses 10% of its datagrams, encrypted with parity and in clear.
quiet_ffmpeg -i "$footage" -t 3 -an -vf scale=640:360,format=yuv420p -c:v libx264 -preset veryfast -b:v 1M -g 20 clear.ts
mkmr encrypt -q -y --fec 30 --copy -o air.mkmr alice.key=clear.ts
for name in clear.ts air.mkmr; do mkmr channel -q -y --loss 0.1 -o "lossy-$name" "$name"; done
mkmr decrypt -y -k alice.key -o lossy-air.ts lossy-air.mkmr
quiet_ffmpeg -v fatal -max_error_rate 1 -copyts -i lossy-air.ts -i lossy-clear.ts -filter_complex \
  "[0:v]fps=20,trim=start=3.5,$(label 'air with parity')[a]; [1:v]fps=20,trim=start=3.5,$(label 'in clear')[b]; [a][b]hstack" \
  -frames:v 1 loss.png
echo "See $PWD/loss.png"

# The manual's examples take these.
quiet_ffmpeg -i "$footage" -f lavfi -i sine=440 -map 0:v -map 1 -t 3 -s 640x360 -pix_fmt yuv420p -preset veryfast a.mp4
quiet_ffmpeg -f lavfi -i testsrc2=s=640x360:r=20 -f lavfi -i sine=880 -t 3 -pix_fmt yuv420p -preset veryfast b.mp4
quiet_ffmpeg -f lavfi -i sine=660 -t 3 c.wav
