#!/usr/bin/env bash
# Prints a video's PSNR after a channel with bit errors, without parity and with it. Each figure is one run of ffmpeg.
#
# usage: noise.sh [VIDEO [FOLDER]]     the defaults are real footage, and build/noise
set -euo pipefail
# shellcheck source=samples/common.sh
source "$(dirname "$0")/common.sh"
prepare footage
video=$(realpath "${1:-/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4}")
enter "${2:-$root/build/noise}" alice

# Takes the percent of parity, and the rate of errors. "inf" means that every picture is exact.
psnr() {
  mkmr-ffmpeg -nostdin -t 2 -i "$video" -an -lavfi "[0:v]scale=-2:360,split[x][y];
    [x]mkmrenc=v=alice.key:fec=$1,mkmrchannel=ber=$2:seed=1,mkmrdec=key=alice.key[d]; [d][y]psnr" -f null - 2>ffmpeg.log ||
    { cat ffmpeg.log >&2 && exit 1; }
  grep -oP 'PSNR.* average:\K(inf|\d+\.\d)' ffmpeg.log
}

echo '| Bit error rate | PSNR in dB | With fec=30 |'
echo '|---|---|---|'
for rate in 1e-4 5e-4 1e-3 1.5e-3 2e-3 3e-3 5e-3; do
  plain=$(psnr 0 "$rate")
  protected=$(psnr 30 "$rate")
  echo "| $rate | $plain | $protected |"
done
