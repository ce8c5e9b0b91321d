"""What a service manager, a collector of metrics and a crash leave to see."""

import os
import socket
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, link, mkmr, pattern, wait_until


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
