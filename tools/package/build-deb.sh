#!/usr/bin/env bash
# Builds a Debian package with the command, the launchers, the drop-in libavfilter, the library and its headers.
#
# usage: build-deb.sh [FOLDER]     where the package goes; the default is build/
set -euo pipefail
umask 022
root=$(realpath "$(dirname "$0")/../..")
destination=$(realpath -m "${1:-$root/build}")
cd "$root"

tools/install-packages.sh
build=build/package
[[ -f $build/build.ninja ]] || meson setup "$build" --prefix=/usr --strip >/dev/null
ninja --quiet -C "$build"
stage=$root/$build/debian/mkmr
rm -rf "$stage"
meson install -C "$build" --no-rebuild --quiet --destdir "$stage"
install -Dm644 -t "$stage/usr/share/doc/mkmr" README.md
install -Dm644 -t "$stage/usr/share/doc/mkmr/docs" docs/*.*
mkdir -p "$stage/DEBIAN" "$destination"
gzip -9n "$stage"/usr/share/man/man*/*.[17]
echo "activate-noawait ldconfig" >"$stage/DEBIAN/triggers"

version=$(meson introspect "$build" --projectinfo | grep -oP '"version": "\K[^"]+')
cd "$build"
cp "$root/tools/package/control" debian/control
printf 'mkmr (%s) unstable; urgency=medium\n\n  * Built from the source tree.\n\n -- mkmr <mkmr@localhost>  %s\n' \
  "$version" "$(date -R)" >debian/changelog
rm -f debian/substvars
dpkg-shlibdeps --warnings=0 "$stage/usr/bin/mkmr" "$stage"/usr/lib/*/libmkmr.so.1 "$stage"/usr/lib/*/mkmr/libavfilter.so.*
dpkg-gencontrol -P"$stage"
dpkg-deb --root-owner-group --build "$stage" "$destination"
