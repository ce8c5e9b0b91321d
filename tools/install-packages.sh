#!/usr/bin/env bash
# Installs the Debian packages that mkmr needs, through sudo unless run as root. It does nothing if they are there.
#
# usage: install-packages.sh [GROUP...]
#
# What the build needs is always installed. The groups are samples, or its parts footage, plots, srt and nginx; web, browser, python,
# unit-tests, tests, slow-tests, bare-root, benchmark and arm.
set -euo pipefail

packages=(g++ make meson ninja-build pkg-config dpkg-dev xz-utils scdoc ca-certificates ffmpeg libssl-dev libhwy-dev libcli11-dev
  libcsv-dev libicu-dev libisal-dev libqrencode-dev libsodium-dev libcurl4-openssl-dev nlohmann-json3-dev lib{avcodec,avfilter,avformat,avutil}-dev fonts-dejavu-core)
footage=(python3-imageio)
plots=(python3-{numpy,matplotlib,skimage,cryptography})
python=(python3-{pip,venv,mesonpy,numpy,matplotlib,cryptography} git patchelf)
samples=("${footage[@]}" "${plots[@]}" srt-tools nginx-light)
peers=(lib{dnnl,openblas,fftw3,ntl,flint}-dev)
web=(emscripten)
# Other packages of Node.js bring their own npm, and conflict with Debian's.
command -v npm >/dev/null || web+=(npm)
browser=(chromium chromium-driver python3-selenium)
unit_tests=(libgtest-dev libsimde-dev)
tests=("${samples[@]}" "${unit_tests[@]}" zbar-tools time alsa-utils python3-{pytest,pytest-xdist,pyflakes,selenium} mpv
  libnginx-mod-rtmp gir1.2-gst-rtsp-server-1.0 gstreamer1.0-{tools,plugins-good} python3-gi openssl clang-format shellcheck mypy)
for group; do
  case $group in
    footage) packages+=("${footage[@]}") ;;
    plots) packages+=("${plots[@]}") ;;
    srt) packages+=(srt-tools) ;;
    python) packages+=("${python[@]}") ;;
    web) packages+=("${web[@]}") ;;
    browser) packages+=("${browser[@]}") ;;
    nginx) packages+=(nginx-light) ;;
    samples) packages+=("${samples[@]}") ;;
    benchmark) packages+=("${peers[@]}" python3 time alsa-utils) ;;
    arm) packages+=(g++-aarch64-linux-gnu qemu-user) ;;
    bare-root) packages+=(git mmdebstrap) ;;
    unit-tests) packages+=("${unit_tests[@]}") ;;
    tests) packages+=("${tests[@]}") ;;
    slow-tests)
      packages+=("${tests[@]}" "${web[@]}" "${browser[@]}" "${python[@]}" valgrind mmdebstrap zlib1g-dev clang clang-tidy-22 libclang-rt-dev lintian
        firefox-esr lib{bearssl,x264,x265,mp3lame,srt-gnutls,rist}-dev)
      ;;
    *)
      echo "install-packages.sh: there is no group '$group'; the head of the script lists them" >&2
      exit 2
      ;;
  esac
done

missing=()
for package in "${packages[@]}"; do
  [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
done
# The build fetches FFmpeg's source from the archive that apt's lists name, so it needs those lists.
if ((${#missing[@]} == 0)) && [[ $(apt-cache madison ffmpeg) == *Packages* ]]; then exit 0; fi

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
((EUID == 0)) || apt=(sudo "${apt[@]}")
echo "Installing ${missing[*]}"
"${apt[@]}" update || echo "install-packages.sh: going on with the package lists that could be read" >&2
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
