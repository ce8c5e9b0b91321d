#!/usr/bin/env bash
# Serves two named channels live from nginx on loopback to 20 receivers, each of whom fetches only the one that they choose.
#
# usage: hls.sh [FOLDER]     the default is build/hls, and PORT is 8080 unless it is set
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare nginx
viewers=(viewer{01..20})
enter "${1:-$root/build/hls}" "${viewers[@]}"
trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT
rm -rf www list.csv access.log
mkdir www

channels=(Main Backstage)
echo key,input,channel >list.csv
for number in 0 1; do
  quiet_ffmpeg -f lavfi -i "testsrc2=s=320x180:r=25:d=6,hue=h=180*$number" -f lavfi -i "sine=$((440 << number)):d=6" \
    -c:v libx264 -preset ultrafast -g 25 -c:a aac "${channels[number]}.mp4"
  printf "%s.key,${channels[number]}.mp4,${channels[number]}\n" "${viewers[@]}" >>list.csv
done

serve 120
timeout 100 mkmr encrypt -q --split --copy --realtime --list list.csv -o www/live.m3u8 &
sender=$!
while [[ ! -f www/live.m3u8 ]] && kill -0 "$sender"; do sleep 0.1; done
receivers=()
for number in "${!viewers[@]}"; do
  timeout 100 mkmr decrypt -q -y --threads 1 -k "${viewers[number]}.key" --channel "${channels[number % 2]}" \
    -o "${viewers[number]}.mp4" "http://$address/live.m3u8" &
  receivers+=($!)
done
for process in "$sender" "${receivers[@]}"; do wait "$process"; done

packets() { quiet_ffmpeg -i "$1" -map 0 -c copy -f streamhash -; }
sent=("$(packets Main.mp4)" "$(packets Backstage.mp4)")
for number in "${!viewers[@]}"; do
  if [[ $(packets "${viewers[number]}.mp4") != "${sent[number % 2]}" ]]; then
    echo "${viewers[number]}: the result differs from ${channels[number % 2]}" >&2
    exit 1
  fi
  echo "${viewers[number]}: every bit of ${channels[number % 2]} is the same"
done
