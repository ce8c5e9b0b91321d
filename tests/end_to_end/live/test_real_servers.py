"""Servers from Debian on loopback, which are killed, frozen and restarted in mid-stream."""

import json
import signal
import sys
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, free_port, hashes, mkmr, pattern, pictures, run, size, wait_for_bytes, wait_for_listener, wait_until

NGINX = "load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; daemon off; master_process off; pid nginx.pid; events {} "


def nginx(start, port, configuration):
    Path("nginx.conf").write_text(NGINX + configuration)
    server = start(f"/usr/sbin/nginx -p {Path.cwd()} -c nginx.conf -e error.log")
    wait_for_listener(port)
    return server


def web_server(start, port, scheme="http", methods="PUT DELETE"):
    Path("www").mkdir(exist_ok=True)
    if not Path("tls.pem").exists():
        run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1 -keyout tls.pem -out cert.pem")
    folders = "".join(f"{kind}_temp_path temp; " for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    listen = f"listen 127.0.0.1:{port} {'ssl' * (scheme == 'https')}; ssl_certificate cert.pem; ssl_certificate_key tls.pem;"
    return nginx(start, port, f"http {{ access_log access.log; {folders} server {{ {listen} root www; client_max_body_size 0; dav_methods {methods}; }} }}")


def upset(server, how, is_noticed, restart):
    """Returns once the peer is well again."""
    server.send_signal(signal.SIGSTOP if how == "frozen" else signal.SIGKILL)
    wait_until(is_noticed)
    if how == "frozen":
        return server.send_signal(signal.SIGCONT)
    server.wait()
    restart()


def camera_is_on_air(since=0):
    lines = Path("stats").read_text().split("\n")[since:-1] if Path("stats").exists() else []
    return any(entry["key"] == "bob.key" and entry["bit_rate"] for line in lines for entry in json.loads(line)["recipients"])


@pytest.mark.parametrize("how", ["killed", "frozen"])
@pytest.mark.parametrize("kind", ["rtsp-tcp", "rtsp-udp", "rtmp"])
@pytest.mark.slow
def test_a_camera_comes_back(start, kind, how):
    port = free_port()
    sent = hashes(pattern("film.nut", "32x24", seconds=100))
    url = f"rtmp://127.0.0.1:{port}/live/camera" if kind == "rtmp" else f"rtsp://cam:Sesame@127.0.0.1:{port}/live"

    def camera():
        if kind != "rtmp":
            server = start(sys.executable, Path(__file__).with_name("rtsp_camera.py"), [port], kind[5:])
            wait_for_listener(port)
            return server
        server = nginx(start, port, f"rtmp {{ access_log off; server {{ listen 127.0.0.1:{port}; application live {{ live on; }} }} }}")
        start("ffmpeg -nostdin -v quiet -re -i film.nut -c:v flv -g 10 -f flv", url)
        return server

    server = camera()
    with open("log", "w") as log:
        sender = start(MKMR, "encrypt --realtime --reconnect --timeout 5 --stats stats -o c.mkmr alice.key=film.nut", f"bob.key={url}", stderr=log)
    wait_until(camera_is_on_air)
    before = size("log")
    upset(server, how, lambda: f"{port}" in Path("log").read_text()[before:], camera)
    since, back = Path("stats").read_text().count("\n") + 1, time.monotonic()
    wait_until(lambda: camera_is_on_air(since))
    assert time.monotonic() - back < 15
    sender.terminate()
    assert sender.wait(LIMIT) == 3 and "Sesame" not in Path("log").read_text()
    for name in ["alice", "bob"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
    assert hashes("alice.nut") == sent[: len(hashes("alice.nut"))] and len(set(hashes("bob.nut"))) > 5


@pytest.mark.parametrize("scheme, how", [("http", "frozen"), ("https", "killed"), ("https", "frozen"), ("http", "killed")])
@pytest.mark.slow
def test_an_upload_and_its_viewer_outlast_the_server(start, scheme, how):
    port = free_port()
    sent = hashes(pattern("in.nut", "32x24", seconds=11))
    url = f"{scheme}://127.0.0.1:{port}/live.m3u8"
    server = web_server(start, port, scheme)
    with open("log", "w") as log:
        sender = start(MKMR, "encrypt --realtime --reconnect --timeout 3 --ca-file cert.pem bob.key=in.nut -o", url, stderr=log)
    viewer = start(MKMR, "decrypt --live --timeout 3 --ca-file cert.pem -k bob.key -o out.nut", url)
    wait_for_bytes("out.nut", 1)
    upset(server, how, lambda: "cannot upload" in Path("log").read_text(), lambda: web_server(start, port, scheme))
    assert sender.wait(LIMIT) == 0
    mkmr("decrypt --strict -k bob.key -o whole.nut www/live.m3u8")
    wait_until(lambda: pictures("out.nut", None)[-1:] == sent[-1:])
    viewer.terminate()
    assert viewer.wait(LIMIT) == 0 and hashes("out.nut") == hashes("whole.nut") == sent


@pytest.mark.tsan
def test_a_refused_upload_fails_and_old_segments_are_deleted(start):
    port = free_port()
    pattern("in.nut", "320x240", seconds=4)
    command = f"encrypt --hls-window 6 --ca-file cert.pem -o https://cam:Sesame@127.0.0.1:{port}/c.m3u8 bob.key=in.nut"
    server = web_server(start, port, "https", "off")
    log = mkmr(command, status=1).log
    assert "answers 405" in log and "Sesame" not in log
    server.kill()
    server.wait()
    web_server(start, port, "https")
    mkmr(command, status=None)
    listed = {line for line in Path("www/c.m3u8").read_text().split() if line.endswith(".ts")}
    assert len(listed) == 3 and {path.name for path in Path("www").glob("*.ts")} == listed
