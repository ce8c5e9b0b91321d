#!/usr/bin/env bash
# Five seconds of a live broadcast on loopback: a sender, a link, and a receiver that records.
#
# usage: live.sh pipe|tcp|udp|srt|relay|camera [FOLDER]     the default is build/live
#
# 'camera' sends /dev/video0 and the default microphone over UDP. The others send a test picture and a tone.
# PORT (default 5000) and the port after it are used.
set -euo pipefail
[[ ${1:-} =~ ^(pipe|tcp|udp|srt|relay|camera)$ ]] || {
  echo "usage: live.sh pipe|tcp|udp|srt|relay|camera [FOLDER]" >&2
  exit 2
}
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare srt
enter "${2:-$root/build/live}" alice
trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT

here=127.0.0.1:${PORT:-5000}
relay=127.0.0.1:$((${PORT:-5000} + 1))
inputs=(-re -f lavfi -i testsrc2=s=640x360:r=25 -f lavfi -i sine=440:r=48000)
[[ $1 != camera ]] || inputs=(-f v4l2 -i /dev/video0 -f alsa -i default)

# Compressed first, so that the broadcast fits an ordinary network: about 3 Mbit/s.
send() {
  quiet_ffmpeg "${inputs[@]}" -t 5 -pix_fmt yuv420p -c:v libx264 -preset veryfast -tune zerolatency -g 25 -b:v 2M \
    -c:a aac -f nut - | timeout 30 mkmr encrypt --copy -o "$1" alice.key=-
}
receive() { timeout 30 mkmr decrypt -y --wait 1 -k alice.key -o alice.mkv "$1"; }
over() {
  receive "$1" &
  local receiver=$!
  sleep 2
  send "$2"
  wait "$receiver"
}

case $1 in
  pipe) send - | receive - ;;
  tcp) over "tcp://$here?listen=1" "tcp://$here" ;;
  udp | camera) over "udp://$here?localaddr=127.0.0.1" "udp://$here" ;;
  srt) over "srt://$here?mode=listener" "srt://$here" ;;
  relay)
    timeout 30 srt-live-transmit -q "srt://$relay?mode=listener" "udp://$here" &
    over "udp://$here?localaddr=127.0.0.1" "srt://$relay"
    ;;
esac
echo "See $PWD/alice.mkv"
