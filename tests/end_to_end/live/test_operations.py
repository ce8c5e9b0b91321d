"""What a service manager, a collector of metrics and a crash leave to see."""

import os
import socket
import subprocess
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, link, mkmr, pattern, pictures, run, sound_seconds, wait_until


@pytest.mark.parametrize("pair, output", [("nobody.key=clip.mp4", "c.mkmr"), ("bob.key=nothing.mp4", "c.mkmr"), ("bob.key=clip.mp4", "nowhere/c.mkmr")])
def test_a_sender_that_cannot_start_is_not_ready(pair, output):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind("notify")
        mkmr("encrypt --copy -o", output, pair, status=1, env=os.environ | {"NOTIFY_SOCKET": os.path.abspath("notify")})
        with pytest.raises(BlockingIOError):
            manager.recv(100)


def test_a_sender_that_waits_for_its_first_viewer_is_ready(start):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")
        manager.settimeout(LIMIT)
        start(MKMR, "encrypt --copy bob.key=clip.mp4 -o", link("tcp")[1], env=os.environ | {"NOTIFY_SOCKET": os.path.abspath("notify")})
        assert manager.recv(100) == b"READY=1"


def series(path):
    return dict(line.rsplit(" ", 1) for line in Path(path).read_text().splitlines() if not line.startswith("#"))


def test_metrics_of_several_processes_stay_apart_and_true(start):
    began = int(time.time())
    sender = start(MKMR, "encrypt --realtime --metrics live.prom -o live.mkmr", f"bob.key={pattern('in.nut', '32x24', seconds=200)}")
    on_air = 'mkmr_input_on_air{process="live",id="0",input="in.nut"}'
    wait_until(lambda: os.path.exists("live.prom") and series("live.prom").get(on_air) == "1")
    assert series("live.prom")['mkmr_running{process="live"}'] == "1"
    sender.terminate()
    sender.wait(LIMIT)
    mkmr("encrypt --copy --metrics file.prom -o c.mkmr bob.key=clip.mp4")
    mkmr("decrypt -k alice.key --metrics failed.prom -o out.nut c.mkmr", status="failure")
    found = {name: series(f"{name}.prom") for name in ["live", "file", "failed"]}
    assert len(set().union(*found.values())) == sum(map(len, found.values())) and found["live"][on_air] == "0"
    for name, own in found.items():
        assert own[f'mkmr_running{{process="{name}"}}'] == "0" and int(own[f'mkmr_written_timestamp_seconds{{process="{name}"}}']) >= began - 1


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.m4a -vn"])
def test_a_live_recording_opens_after_a_kill(start, output):
    pattern("in.mp4", "64x48", seconds=6, sound=True, options="-c:v libx264 -g 250 -c:a aac")
    broadcast = mkmr("encrypt --copy -o - bob.key=in.mp4").stdout
    receiver = start(MKMR, "decrypt -k bob.key - -o", output, stdin=subprocess.PIPE)
    receiver.stdin.write(broadcast[: len(broadcast) * 9 // 10])
    receiver.stdin.flush()
    path = output.split()[0]
    wait_until(lambda: len(run("ffmpeg -v quiet -i", path, "-ac 1 -ar 1000 -f u8 -", status=None).stdout) > 2500)
    receiver.kill()
    receiver.wait()
    assert sound_seconds(path) > 2.5 and (path == "out.m4a" or pictures(path)[:60] == pictures("in.mp4")[:60])
