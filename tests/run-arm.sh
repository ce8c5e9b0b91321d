#!/usr/bin/env bash
# Runs the core's tests on 64-bit ARM under qemu-user. The ARM libraries are unpacked in build/arm, not installed.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/install-packages.sh arm
work=$PWD/build/arm
sysroot=$work/root
if [[ ! -d $sysroot/usr/include/sodium ]]; then
  mkdir -p "$work"/{lists/partial,cache,packages}
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State::Lists=$work/lists"
    -o "Dir::Cache=$work/cache" -o Dir::State::status=/dev/null -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update || echo "run-arm.sh: going on with the package lists that could be read" >&2
  (cd "$work/packages" && "${apt[@]}" download libcsv3 libcsv-dev libicu72 libicu-dev libssl3 libssl-dev libhwy1 libhwy-dev libgtest-dev libisal2 libisal-dev libsodium23 libsodium-dev)
  for package in "$work"/packages/*.deb; do dpkg-deb -x "$package" "$sysroot"; done
fi

libraries=$sysroot/usr/lib/aarch64-linux-gnu
cat >"$work/cross.ini" <<CROSS
[binaries]
c = 'aarch64-linux-gnu-gcc'
cpp = 'aarch64-linux-gnu-g++'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'
[built-in options]
cpp_args = ['-isystem', '$sysroot/usr/include/aarch64-linux-gnu']
cpp_link_args = ['-L$libraries']
[properties]
sys_root = '$sysroot'
pkg_config_libdir = '$libraries/pkgconfig'
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
CROSS
[[ -f $work/objects/build.ninja ]] || meson setup "$work/objects" --cross-file "$work/cross.ini" -Dmedia=false -Dtests=true
ninja --quiet -j"$(nproc)" -C "$work/objects" tests/unit-tests
qemu-aarch64 -L /usr/aarch64-linux-gnu -E "LD_LIBRARY_PATH=$libraries" "$work/objects/tests/unit-tests" --gtest_brief=1 "$@"
