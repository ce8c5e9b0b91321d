"""An output is what its name says, and an option reaches its link or container or is refused by name."""

import pytest
from support import LIMIT, ffmpeg, free_port, hashes, mkmr, pattern, probe, wait_for_listener

CAMERA = "-c:v libx264 -bf 0 -g 5 -pix_fmt yuv420p"


@pytest.mark.parametrize(
    "url, listen",
    [
        ("rtmp://{}/a/b", "-listen 1 -i rtmp://{}/a/b"),
        ("udp://{}", "-localaddr 127.0.0.1 -f mpegts -i udp://{}"),
        ("rtp://{}", "-i rtp://{}?localaddr=127.0.0.1"),
    ],
)
def test_a_scheme_chooses_the_container_and_h264_is_copied(start, url, listen):
    sent, port = hashes(pattern("in.mp4", seconds=4, options=CAMERA)), free_port()
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    peer = start("ffmpeg -nostdin -v error -analyzeduration 200k", listen.format(f"127.0.0.1:{port}"), "-frames:v 10 -c copy got.nut")
    wait_for_listener(port)
    assert "converting" not in mkmr("decrypt -k bob.key c.mkmr -o", url.format(f"127.0.0.1:{port}"), status=None).log
    assert peer.wait(LIMIT) == 0 and len(set(hashes("got.nut")) & set(sent)) == 10


def test_rtp_takes_h264_as_it_is():
    mkmr("encrypt --copy -o c.mkmr bob.key=" + pattern("in.mp4", options=CAMERA))
    assert "converting" not in mkmr(f"decrypt -k bob.key -f rtp -o rtp://127.0.0.1:{free_port()} c.mkmr").log


def test_more_tracks_than_nut_holds_are_refused():
    ffmpeg("-f lavfi -i sine=d=0.1 -c:a aac one.m4a")
    ffmpeg("-i one.m4a", "-map 0:a " * 126, "-c copy in.mp4")
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    assert "NUT holds 125 tracks" in mkmr("decrypt -k bob.key -o out.nut c.mkmr", status=1).log
    mkmr("decrypt -k bob.key -o out.mkv c.mkmr")
    assert len(probe("out.mkv")["streams"]) == 126
