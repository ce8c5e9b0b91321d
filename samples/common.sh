# shellcheck shell=bash
# Sourced by the samples.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")

# Installs the groups of packages that a sample needs, builds the programs, and puts them on the path. With MKMR_BIN,
# which names the folder of built programs, it does only the last.
prepare() {
  if [[ -z ${MKMR_BIN:-} ]]; then
    if command -v apt-get >/dev/null; then "$root/tools/install-packages.sh" "$@"; fi
    if [[ " $* " == *" web "* ]]; then "$root/tools/build.sh" -Dweb=true; else "$root/tools/build.sh"; fi
  fi
  PATH=${MKMR_BIN:-$root/build/tools}:$PATH:/usr/sbin
}

# Enters the folder for a sample's results, and makes the keys that it lacks.
enter() {
  mkdir -p "$1"
  cd "$1" || exit
  local name
  for name in "${@:2}"; do [[ -f $name.key ]] || mkmr keygen -q "$name"; done
}

quiet_ffmpeg() { mkmr-ffmpeg -nostdin -v error -y "$@"; }

# Serves the folder www at $address for that many seconds. nginx needs no key and no module. It stays in the foreground,
# as this user, and writes only here.
address=127.0.0.1:${PORT:-8080}
serve() {
  cat >nginx.conf <<CONF
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log access.log;
  $(printf '%s_temp_path temp; ' client_body proxy fastcgi uwsgi scgi)
  types { application/vnd.apple.mpegurl m3u8; video/mp2t ts; text/html html; text/javascript js; text/css css; }
  server { listen $address; root www; }
}
CONF
  timeout "$1" nginx -p "$PWD" -c nginx.conf -e error.log &
}
