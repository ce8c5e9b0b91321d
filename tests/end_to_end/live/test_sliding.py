"""Sliding parity and the link rate, from each front end."""

import json
import socket
import struct
import subprocess
from pathlib import Path

import pytest
from support import MKMR, LIMIT, hashes, info, link, mkmr, pattern, size, wait_for_listener

SO_TIMESTAMPNS = 35


@pytest.fixture
def coded():
    """About 1 Mbit/s."""
    return pattern("in.mp4", "320x240", seconds=3, options="-c:v libx264 -preset ultrafast -b:v 1M -maxrate 1M -bufsize 200k")


def is_exact(path):
    return hashes(path, options="-c copy") == hashes("in.mp4", options="-c copy")


def mends(source, damage="--loss 0.1"):
    mkmr("channel -y", damage, "-o", lossy := "lossy" + Path(source).suffix, source)
    counts = json.loads(mkmr("decrypt --json -y -k bob.key -o out.mp4", lossy).stdout)["segments"]
    return is_exact("out.mp4") and counts["mended"] > 10 and counts["unmended"] == 0


def datagrams_of(start, *command, status=0, scheme="udp", **options):
    """Each with the kernel's time of its arrival."""
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        port.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        port.bind(("127.0.0.1", 0))
        port.settimeout(0.3)
        sender, got = start(*command, f"{scheme}://127.0.0.1:{port.getsockname()[1]}", **options), []
        while True:
            has_ended = sender.poll() is not None
            try:
                data, [(_, _, stamp)], *_ = port.recvmsg(2000, 64)
                seconds, nanoseconds = struct.unpack("qq", stamp)
                got.append((seconds + nanoseconds / 1e9, data))
            except TimeoutError:
                if has_ended:
                    assert sender.returncode == status
                    return got


def busiest_second(got):
    """In bits, with the headers of IP and UDP."""
    return max(sum(8 * (len(data) + 28) for time, data in got[i:] if time < first + 1) for i, (first, _) in enumerate(got))


@pytest.mark.parametrize("name, options", [("c.mkmr", ""), ("c.mkmr", "--share"), ("c.ts", "")])
def test_30_percent_cost_that_and_mend_a_tenth(coded, name, options):
    mkmr("encrypt --copy -o", "bare" + name, options, "bob.key=in.mp4")
    mkmr("encrypt --copy --fec 30 -o", name, options, "bob.key=in.mp4")
    # The end has 28 cells more.
    assert 1.28 < (size(name) - 30 * 1024) / size("bare" + name) < 1.31 and info(name)["parity_code"] == "sliding"
    assert mends(name, "--loss 0.04" if name == "c.ts" else "--loss 0.1")


def test_a_relay_keeps_or_changes_the_code(coded):
    mkmr("encrypt --copy --fec 30 --fec-code block -o block.mkmr bob.key=in.mp4")
    for name, options, source, code in [("kept", "", "block", "block"), ("sliding", "--fec 30 --fec-code sliding", "block", "sliding"), ("again", "", "sliding", "sliding")]:
        mkmr("relay", options, f"-o {name}.mkmr {source}.mkmr")
        assert info(f"{name}.mkmr")["parity_code"] == code
    mkmr("relay --fec-code sliding -o same.mkmr block.mkmr")
    assert size("same.mkmr") < 1.05 * size("sliding.mkmr")
    mkmr("relay --fec 0 -o bare.mkmr block.mkmr")
    assert "no parity comes in" in mkmr("relay --fec-code sliding -o none.mkmr bare.mkmr").log
    assert mends("again.mkmr")
    mkmr("relay -o mended.mkmr lossy.mkmr")
    assert Path("mended.mkmr").read_bytes() == Path("again.mkmr").read_bytes()


def test_the_muxer_the_demuxer_and_the_filters(coded, ff):
    ff("-i in.mp4 -c copy -mkmr_keys bob.key -mkmr_fec 30 -mkmr_fec_code sliding c.mkmr")
    assert mends("c.mkmr")
    ff("-mkmr_key bob.key -mkmr_strict 1 -mkmr_fec_wait 100 -i lossy.mkmr -c copy demuxed.mp4")
    assert is_exact("demuxed.mp4")
    graph = "scale=64:48,split[a][b];[a]mkmrenc=v=bob.key:fec=30:fec_code=sliding,mkmrchannel=loss=0.1,mkmrdec=key=bob.key:on_error=fail:fec_wait=100[c];[c][b]psnr"
    log = ff("-i in.mp4 -lavfi", [graph], "-f null -").log
    assert "average:inf" in log and "cells mended from parity, 0 not" in log
    ff.encrypt("-i in.mp4", "scale=64:48,mkmrenc=v=bob.key:fec=30:fec_code=block", "block.mkmr")
    assert info("block.mkmr")["parity_code"] == "block"


@pytest.mark.parametrize("sender", ["command", "mpegts", "constant", "muxer", "relay"])
def test_a_link_rate_is_filled_and_never_exceeded(coded, start, ff, sender):
    options = {"mpegts": "-f mpegts", "constant": "--constant-rate 1.4M"}.get(sender, "")
    if sender == "muxer":
        got = datagrams_of(start, ff.ffmpeg, "-v error -re -i in.mp4 -c copy -mkmr_keys bob.key -mkmr_link_rate 2.4M -mkmr_form bare", env=ff.env)
    elif sender == "relay":
        port, listen, send = link("udp")
        script = f'"$0" relay -q --wait 0 --link-rate 2.4M -o "$1" "{listen}" & until grep -q ":{port:04X} " /proc/net/udp; do sleep 0.05; done; "$0" encrypt -q --copy -o {send} bob.key=in.mp4; wait $!'
        got = datagrams_of(start, ["sh", "-c", script, MKMR])
    else:
        got = datagrams_of(start, MKMR, "encrypt -q --copy --link-rate 2.4M bob.key=in.mp4", options, "-o")
    Path("all").write_bytes(b"".join(data for _, data in got))
    assert busiest_second(got) <= 2.4e6
    mkmr("decrypt -k bob.key -o out.mp4 all")
    # How much more than its least parity the link has room for depends on the machine's load.
    assert is_exact("out.mp4") and info("all")["parity_code"] == "sliding"


def test_media_that_does_not_fit_is_told_and_counts_as_loss(coded, start):
    with open("log", "w") as log:
        got = datagrams_of(start, MKMR, "encrypt --copy --link-rate 400k -t 2 bob.key=in.mp4 -o", scheme="rtp", status=3, stderr=log)
    assert "needs more than the link rate" in Path("log").read_text() and busiest_second(got) <= 400e3


def test_the_filter_fails_for_media_that_does_not_fit(coded, ff):
    assert "needs more than the link rate" in ff("-re -t 0.5 -i in.mp4 -map 0:v -vf mkmrenc=v=bob.key:link_rate=1M c.mkmr", status=1).log


def test_a_check_tells_of_media_that_does_not_fit(coded):
    logs = [mkmr(f"encrypt --check --copy --link-rate {rate} bob.key=in.mp4 -o", link("udp")[2]).log for rate in ["400k", "4M"]]
    assert ["needs more than the link rate" in log for log in logs] == [True, False]


def test_a_recording_goes_out_no_faster_than_the_link_rate(coded, start):
    mkmr("encrypt --copy --fec 10 -o c.mkmr bob.key=in.mp4")
    got = datagrams_of(start, MKMR, "relay -q --link-rate 3M c.mkmr -o")
    assert busiest_second(got) <= 3e6 < 8 * size("c.mkmr") and b"".join(data for _, data in got) == Path("c.mkmr").read_bytes()


@pytest.mark.parametrize("has_ended", [True, False])
def test_a_playlists_past_waits_for_the_link_rate(coded, start, has_ended):
    mkmr("encrypt --split --copy -o www/live.m3u8 bob.key=in.mp4")
    if not has_ended:
        Path("www/live.m3u8").write_text(Path("www/live.m3u8").read_text().split("#EXT-X-MKMR-END")[0])
    got = datagrams_of(start, MKMR, "relay -q --timeout 0.1 --link-rate 1M www/live.m3u8 -o")
    Path("all").write_bytes(b"".join(data for _, data in got))
    mkmr("decrypt -k bob.key -o out.mp4 all")
    assert is_exact("out.mp4") and busiest_second(got) <= 1e6


def test_a_live_receiver_waits_for_parity(coded, start):
    """Beyond its default wait, so that a busy machine cannot run it out."""
    (port, listen, to_receiver), (channel_port, channel_listens, to_channel) = link("udp"), link("udp")
    receiver = start(MKMR, "decrypt --json --wait 0 --fec-wait 100 -k bob.key -o out.mp4", listen, stdout=subprocess.PIPE)
    start(MKMR, "channel -q --loss 0.1 --wait 100 -o", to_receiver, channel_listens)
    wait_for_listener(port)
    wait_for_listener(channel_port)
    mkmr("encrypt --copy --fec 40 bob.key=in.mp4 -o", to_channel)
    counts = json.loads(receiver.communicate(timeout=LIMIT)[0])["segments"]
    assert receiver.returncode == 0 and is_exact("out.mp4") and counts["mended"] > 10 and counts["longest_wait"] > 0


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("encrypt --fec-code sliding -o c.mkmr", "no percentage"),
        ("encrypt --fec 30 --fec-code sliding --profile exact -o c.mkmr", "needs the air profile"),
        ("encrypt --link-rate 4M --profile exact -o -", "needs the air profile"),
        ("encrypt --link-rate 4M --fec-code block -o -", "filled with sliding parity"),
        ("encrypt --link-rate fast -o -", "from 64k to 200M"),
        ("encrypt --link-rate 4M -o c.mkmr", "no output is a link"),
        ("relay --link-rate 1 -o -", "from 64k to 200M"),
        ("relay --fec 0 --fec-code block -o c.mkmr", "no percentage"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, cause):
    assert cause in mkmr(arguments, "bob.key=clip.mp4", status=2).log and not Path("c.mkmr").exists()
