#!/usr/bin/env bash
# Builds the web player's static files in FOLDER/site. Meson calls it when the option web is on.
#
# usage: build.sh FOLDER [CACHE [COMPILER_FLAG...]]     an empty CACHE means the user's cache folder
set -euo pipefail
here=$(dirname "$(realpath "$0")")
root=$(realpath "$here/../..")
output=$(realpath -m "$1")
sources=${2:-${XDG_CACHE_HOME:-$HOME/.cache}/mkmr}/web

for program in emcc npm; do
  command -v "$program" >/dev/null && continue
  printf 'cannot build the web player: %s is not installed\nhint: run tools/install-packages.sh web\n' "$program" >&2
  exit 1
done

# Debian has these libraries for WebAssembly only as source. Highway has doubles there since 1.1, which is in Debian 13.
mkdir -p "$sources" "$output/objects" "$output/site"
exec 9>"$sources/lock"
flock 9
for package in bearssl libsodium libisal highway/trixie; do
  IFS=/ read -ra words <<<"$package"
  [[ -d $sources/${words[0]} ]] || "$root/tools/fetch-source.sh" "${words[0]}" "$sources/${words[0]}" "${words[@]:1}"
done
NODE_PATH=/usr/share/nodejs make -s -j"$(nproc)" -C "$output/objects" -f "$here/wasm/Makefile" \
  ROOT="$root" SOURCES="$sources" WARNINGS="${*:3}"

cd "$here"
[[ node_modules/.package-lock.json -nt package-lock.json ]] || npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
# package.json names the oldest browsers, and `npm run lint` checks the calls against them.
targets=$(npm pkg get oldestBrowsers | tr -d '{}": \n')
npx --no-install esbuild src/page.ts mkmr-video=src/element/element.ts worker=src/worker/worker.ts --bundle --minify --format=iife \
  "--target=$targets" --log-level=warning --entry-names='[name]' "--alias:mkmr-wasm=$output/objects/mkmr.js" "--outdir=$output/site"
# Shaka's styles would load a font from another host.
sed 's/@font-face{[^}]*}//; /sourceMappingURL/d' node_modules/shaka-player/dist/controls.css | cat - src/element/element.css >"$output/site/mkmr-video.css"
cp index.html style.css "$output/objects/mkmr.wasm" "$output/site"
