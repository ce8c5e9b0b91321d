"""Transport streams that other programs have made of a broadcast."""

import os
from pathlib import Path

import pytest
from support import LIMIT, MKMR, Version, ffmpeg, free_port, hashes, info, mkmr, pattern, wait_for_listener, wait_until


@pytest.mark.asan
def test_a_key_finds_its_program_also_after_a_change_of_pid():
    sent = hashes(pattern("in.nut", "64x48", seconds=1))
    for name, key in [("other", "alice"), ("one", "bob"), ("two", "bob")]:
        mkmr(f"encrypt -o {name}.ts {key}.key=in.nut")
    ffmpeg("-i other.ts -i one.ts -map 0 -map 1 -c copy -program st=0 -program st=1 both.ts")
    ffmpeg("-i two.ts -map 0 -c copy -streamid 0:300 -tables_version 1 moved.ts")
    data = Path("both.ts").read_bytes() + Path("moved.ts").read_bytes()
    Path("c.m2ts").write_bytes(b"".join(bytes(4) + data[at : at + 188] for at in range(0, len(data), 188)))
    mkmr("decrypt --strict -k bob.key -o out.nut c.m2ts")
    assert hashes("out.nut") == 2 * sent
    Version("5.1")("-mkmr_key bob.key -ss 0.4 -i both.ts -c copy part.nut")
    assert hashes("part.nut") == sent[10:] and info("-k bob.key both.ts")["tracks"][0]["frames"] == 25
    assert "several broadcasts" in mkmr("relay -o first.mkmr both.ts").log
    assert "not a recipient" in mkmr("decrypt -k carol.key -o none.nut both.ts", status=1).log


@pytest.mark.slow
def test_a_broadcast_passes_through_mediamtx(start):
    port, sent = free_port(), hashes(pattern("in.nut", "32x24", seconds=100))
    others = "".join(f"{name}: false\n" for name in ["api", "metrics", "pprof", "playback", "hls", "webrtc", "rtsp", "rtmp"])
    Path("server.yml").write_text(f"{others}srtAddress: 127.0.0.1:{port}\npaths:\n  show:\n")
    with open("log", "w") as log:
        start([os.environ["MEDIAMTX"]], "server.yml", stdout=log)
    wait_for_listener(port)
    start(MKMR, f"encrypt -f mpegts -o srt://127.0.0.1:{port}?streamid=publish:show bob.key=in.nut")
    wait_until(lambda: "is publishing" in Path("log").read_text())
    viewer = start(MKMR, f"decrypt --live -t 1 -k bob.key -o out.nut srt://127.0.0.1:{port}?streamid=read:show")
    assert viewer.wait(LIMIT) == 0
    seen = hashes("out.nut")[1:]  # the viewer may have joined within the first
    assert len(seen) >= 19 and any(seen == sent[first : first + len(seen)] for first in range(len(sent)))
