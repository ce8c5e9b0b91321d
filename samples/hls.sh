#!/usr/bin/env bash
# Serves one live HLS broadcast from nginx on loopback to 20 receivers, each with their own key and their own picture.
#
# usage: hls.sh [FOLDER]     the default is build/hls, and PORT is 8080 unless it is set
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare nginx
viewers=(viewer{01..20})
enter "${1:-$root/build/hls}" "${viewers[@]}"
trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT
rm -rf www list.txt
mkdir www

for viewer in "${viewers[@]}"; do
  quiet_ffmpeg -f lavfi -i "testsrc2=s=160x90:r=25:d=6,hue=h=18*${viewer#viewer}" -f lavfi -i "sine=2${viewer#viewer}:d=6" \
    -c:v libx264 -preset ultrafast -g 25 -c:a aac "$viewer-in.mp4"
  echo "$viewer.key=$viewer-in.mp4" >>list.txt
done

serve 120
timeout 100 mkmr encrypt -q --copy --profile air --realtime --list list.txt -o www/live.m3u8 &
sender=$!
while [[ ! -f www/live.m3u8 ]] && kill -0 "$sender"; do sleep 0.1; done
receivers=()
for viewer in "${viewers[@]}"; do
  timeout 100 mkmr decrypt -q -y --threads 1 -k "$viewer.key" -o "$viewer-out.mp4" "http://$address/live.m3u8" &
  receivers+=($!)
done
for process in "$sender" "${receivers[@]}"; do wait "$process"; done

decoded() { quiet_ffmpeg -i "$1" -f streamhash -; }
for viewer in "${viewers[@]}"; do
  if [[ $(decoded "$viewer-in.mp4") != "$(decoded "$viewer-out.mp4")" ]]; then
    echo "$viewer: the result differs from the original" >&2
    exit 1
  fi
  echo "$viewer: every picture and sample is the same"
done
