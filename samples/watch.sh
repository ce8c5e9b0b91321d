#!/usr/bin/env bash
# Puts two named channels on air, with two languages and subtitles, serves them with nginx on loopback, and prints an
# invitation for each viewer. Alice may watch both, and Bob one. It stops by itself.
#
# usage: watch.sh [FOLDER]     the default is build/watch; PORT is 8080 and SECONDS_ON_AIR is 300 unless they are set
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare nginx footage web
enter "${1:-$root/build/watch}" alice bob
trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT
rm -rf www
seconds=${SECONDS_ON_AIR:-300}

# Takes the channel's name, its words in English and in French, and FFmpeg's options for its picture.
make_channel() {
  printf '1\n00:00:00,000 --> 00:00:09,900\n%s\n' "$2" >english.srt
  printf '1\n00:00:00,000 --> 00:00:09,900\n%s\n' "$3" >french.srt
  quiet_ffmpeg "${@:4}" -f lavfi -i sine=330:beep_factor=2 -f lavfi -i sine=440:beep_factor=2 -i english.srt -i french.srt \
    -map 0:v -map 1 -map 2 -map 3 -map 4 -t 10 -r 25 -s 640x360 -pix_fmt yuv420p -c:v libx264 -preset veryfast -g 25 \
    -c:a aac -c:s srt part.mkv
  quiet_ffmpeg -stream_loop -1 -i part.mkv -map 0 -t "$seconds" -c copy -metadata "title=$1" \
    -metadata:s:a:0 language=eng -metadata:s:a:1 language=fre -metadata:s:s:0 language=eng -metadata:s:s:1 language=fre "$1.mkv"
}
make_channel Birds "A cockatoo looks at the camera." "Un cacatoès regarde la caméra." \
  -i /usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4
make_channel Patterns "This is a test." "Ceci est un essai." -f lavfi -i testsrc2=s=640x360
printf 'key,input,channel\nalice.key,Birds.mkv,Birds\nalice.key,Patterns.mkv,Patterns\nbob.key,Patterns.mkv,Patterns\n' >on-air.csv

mkmr web -q www
serve $((seconds + 30))
for viewer in alice bob; do echo "$viewer: $(mkmr link -q -k $viewer.key "http://$address/live.m3u8")"; done
echo "Each invitation is a key. They play for $seconds seconds."
timeout $((seconds + 20)) mkmr encrypt -q --split --copy --realtime --list on-air.csv -o www/live.m3u8
