"""Pipes and links, on loopback."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import LIMIT, MKMR, frames, hashes, link, mkmr, pattern, samples, size, wait_for_bytes, wait_for_listener, wait_until


@pytest.fixture
def clip():
    return pattern("in.nut", seconds=1, sound=True, options="-c:v rawvideo -c:a pcm_s16le")


@pytest.mark.tsan
def test_a_pipe_on_threads(start, clip):
    sender = start(MKMR, "encrypt --threads 3 -o - alice.key=clip.mp4 bob.key=in.nut", stdout=subprocess.PIPE)
    Path("out.nut").write_bytes(mkmr("decrypt --threads 3 -k bob.key -o - -", stdin=sender.stdout).stdout)
    assert sender.wait(LIMIT) == 0 and frames("out.nut") == frames(clip)


@pytest.mark.parametrize("protocol", [pytest.param("tcp", marks=pytest.mark.tsan), "udp", pytest.param("srt", marks=pytest.mark.tsan)])
def test_a_sender_that_restarts_is_followed(start, clip, protocol):
    port, listen, send = link(protocol)
    receiver = start(MKMR, "decrypt --wait 4 -k bob.key -o out.nut", listen)
    for _ in range(2):
        wait_for_listener(port)
        mkmr("encrypt bob.key=in.nut -o", send)
    assert receiver.wait(LIMIT) == 0
    assert hashes("out.nut") == 2 * hashes(clip) and samples("out.nut") == 2 * samples(clip)
    assert frames("out.nut")[-1][0] == pytest.approx(1.96, abs=0.05)


def test_a_relay(start, clip):
    relay_port, relay_listens, to_relay = link("srt")
    port, listen, to_receiver = link("udp")
    receiver = start(MKMR, "decrypt --wait 1 -k bob.key -o out.nut", listen)
    start("srt-live-transmit -q", relay_listens, to_receiver)
    wait_for_listener(port)
    wait_for_listener(relay_port)
    mkmr("encrypt bob.key=in.nut -o", to_relay)
    assert receiver.wait(LIMIT) == 0 and frames("out.nut") == frames(clip)


@pytest.mark.parametrize("protocol", ["tcp", "udp", "srt"])
def test_the_filters_on_a_link(start, clip, ff, protocol):
    port, listen, send = link(protocol)
    if protocol == "udp":
        listen, send = listen + "&timeout=5000000&buffer_size=4000000", send + "?pkt_size=1316"
    source = ["-f", "rawvideo", "-pixel_format", "rgba", "-video_size", "128x8", "-i", listen]
    receiver = start(ff.ffmpeg, source, "-vf mkmrdec=key=bob.key -c:v rawvideo out.nut", env=ff.env)
    wait_for_listener(port)
    # SRT drops what is still on its way when the sender closes, so there the last frames may be missing.
    ff.encrypt("-re -i in.nut", "mkmrenc=v=bob.key", f"-f rawvideo {send}")
    receiver.wait(LIMIT)
    received = frames("out.nut")
    assert len(received) >= (10 if protocol == "srt" else 25) and received == frames(clip)[: len(received)]


def test_the_filter_follows_a_restart(ff, clip):
    runs = [mkmr("encrypt -o - bob.key=in.nut").stdout for _ in range(2)]
    stream = runs[0][: len(runs[0]) // 2] + runs[1]
    ff("-f rawvideo -pixel_format rgba -video_size 128x8 -i - -vf mkmrdec=key=bob.key -c:v rawvideo out.nut", input=stream)
    received = hashes("out.nut")
    assert len(received) > 33 and received[-25:] == hashes(clip)


@pytest.mark.parametrize("part", [0, 0.5])
@pytest.mark.tsan
def test_an_input_that_stalls_holds_no_other_up(start, clip, part):
    os.mkfifo("stalls")
    sender = start(MKMR, "encrypt -o c.mkmr alice.key=stalls bob.key=in.nut")
    with open("stalls", "wb") as fifo:
        fifo.write(Path(clip).read_bytes()[: int(part * size(clip))])
        fifo.flush()

        def bob_has_everything():
            result = mkmr("decrypt -y -k bob.key -o out.nut c.mkmr", status=None)
            return result.returncode == 3 and len(frames("out.nut")) == 25

        wait_until(bob_has_everything)
        sender.send_signal(signal.SIGINT)
        assert sender.wait(LIMIT) == 3
    mkmr("decrypt -y -k bob.key -o out.nut c.mkmr")
    assert frames("out.nut") == frames(clip)


@pytest.mark.tsan
def test_ctrl_c_ends_a_receiver_that_waits(start, clip):
    data = mkmr("encrypt -o - bob.key=in.nut").stdout
    receiver = start(MKMR, "decrypt -k bob.key -o out.mov -c:v png -", stdin=subprocess.PIPE)
    receiver.stdin.write(data[:-100000])
    receiver.stdin.flush()
    wait_for_bytes("out.mov", 0)
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(LIMIT) == 0 and len(frames("out.mov")) >= 1
