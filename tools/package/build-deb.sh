#!/usr/bin/env bash
# Builds a Debian package with the command, the launchers, the drop-in libavfilter, the library and its headers.
#
# usage: build-deb.sh [FOLDER [BUILD]]
#
# The package goes to FOLDER, or else to build/. BUILD is a finished build to pack; without it, build/ is built first.
set -euo pipefail
umask 022
root=$(realpath "$(dirname "$0")/../..")
destination=$(realpath -m "${1:-$root/build}")
build=$(realpath -m "${2:-$root/build}")
(($# >= 2)) || "$root/tools/build.sh" -Dweb=true

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
stage=$work/debian/mkmr
documents=$stage/usr/share/doc/mkmr
mkdir -p "$stage/DEBIAN" "$destination"
cd "$root"

# The programs find each other by relative paths, so a build for any prefix can move to /usr.
meson install -C "$build" --no-rebuild --quiet --strip --destdir "$work/installed"
prefix=$(meson introspect "$build" --buildoptions | grep -oP '"name": "prefix", "value": "\K[^"]+')
mv "$work/installed$prefix" "$stage/usr"
sed -i 's|^prefix=.*|prefix=/usr|' "$stage"/usr/lib/*/pkgconfig/mkmr.pc
find "$stage/usr/lib" -type f -exec chmod 644 {} +
gzip -9n "$stage"/usr/share/man/man*/*
for name in ffplay ffprobe mpv; do ln -s mkmr-ffmpeg.1.gz "$stage/usr/share/man/man1/mkmr-$name.1.gz"; done

install -Dm644 -t "$documents" README.md
install -Dm644 -t "$documents/docs" docs/*.*
install -Dm644 -t "$documents/docs/reference" docs/reference/*
install -Dm644 -t "$documents/samples" samples/mkmr.service
install -Dm644 tools/package/lintian-overrides "$stage/usr/share/lintian/overrides/mkmr"
cp tools/package/control "$work/debian/control"

version=$(meson introspect "$build" --projectinfo | grep -oP '"version": "\K[^"]+')
cd "$work"
printf 'mkmr (%s) unstable; urgency=medium\n\n  * Built from the source tree.\n\n -- %s  %s\n' \
  "$version" "$(sed -n 's/^Maintainer: //p' debian/control)" "$(date -R)" >debian/changelog
gzip -9n <debian/changelog >"$documents/changelog.gz"
echo "activate-noawait ldconfig" >"$stage/DEBIAN/triggers"
abi=$(objdump -p "$stage"/usr/lib/*/libmkmr.so | sed -n 's/^ *SONAME.*\.so\.//p')
echo "libmkmr $abi mkmr (>= $version)" >"$stage/DEBIAN/shlibs"
dpkg-shlibdeps --warnings=0 "$stage"/usr/bin/* "$stage"/usr/lib/*/libmkmr.so "$stage"/usr/lib/*/mkmr/{libavfilter.so.*,formats/*.so}
dpkg-gencontrol -P"$stage"
(cd "$stage" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$stage" "$destination"
