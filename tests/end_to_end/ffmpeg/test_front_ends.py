"""The command and the filters are one line of stages, so they agree with each other and with themselves."""

import base64
import random
import re
from pathlib import Path

import pytest
from support import ffmpeg, hashes, info, mkmr, pattern, probe, size


def test_decrypt_holds_the_picture_after_a_loss():
    sent = hashes(pattern("in.mkv", "320x180", seconds=4, options="-c:v libx264 -g 50 -b:v 600k"))
    mkmr("encrypt --profile exact --copy -o c.mkmr bob.key=in.mkv")
    data = Path("c.mkmr").read_bytes()
    Path("c.mkmr").write_bytes(data[:100000] + data[101316:])
    mkmr("decrypt -k bob.key -c:v ffv1 -o out.mkv c.mkmr", status=3)
    received = hashes("out.mkv")
    assert len(received) == len(sent) and received != sent and set(received) <= set(sent)


def test_the_filter_opens_a_recording_for_a_key_that_joins_late(ff):
    sent = hashes(pattern("in.nut", "320x240"))
    Path("commands.txt").write_text("1.0 mkmrenc key 'v0 bob.key';")
    ff.encrypt("-i in.nut", "sendcmd=f=commands.txt,mkmrenc=v=alice.key")
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key -fps_mode passthrough -c:v rawvideo out.nut")
    assert hashes("out.nut") == sent[25:]


def test_a_file_on_standard_input_is_encoded_as_it_is_by_name():
    pattern("in.nut")
    mkmr("encrypt -c:v libx264 -o named.mkmr bob.key=in.nut")
    with open("in.nut") as file:
        mkmr("encrypt -c:v libx264 -o redirected.mkmr bob.key=-", stdin=file)
    for name in ["named", "redirected"]:
        mkmr(f"decrypt -k bob.key -o {name}.mkv {name}.mkmr")
    assert hashes("redirected.mkv") == hashes("named.mkv")


@pytest.mark.parametrize("front_end", ["filter", "command"])
def test_a_carrier_lasts_as_long_as_its_media(ff, front_end):
    pattern("in.nut", "320x180", seconds=4)
    if front_end == "filter":
        ff.encrypt("-i in.nut", "mkmrenc=v=bob.key:vcodec=mpeg4")
    else:
        ff.mkmr("encrypt -c:v mpeg4 -o broadcast.nut bob.key=in.nut")
    assert 3.5 < float(probe("broadcast.nut", "-show_format")["format"]["duration"]) < 5
    ffmpeg("-i broadcast.nut -c:v png copy.mov")
    mkmr("decrypt --strict -k bob.key -o out.mkv copy.mov")
    assert len(hashes("out.mkv")) == 100


def test_a_seek_is_exact_on_either_side_of_the_input(ff):
    mkmr("encrypt -o c.nut bob.key=" + pattern("in.nut", seconds=8))
    graph = "-i c.nut -t 2 -vf mkmrdec=key=bob.key -c:v ffv1 out.mkv"
    ff("-ss 4", graph)
    assert hashes("out.mkv") == hashes("in.nut")[100:150]
    ff(graph.replace("-t", "-ss 4 -t"))
    assert hashes("out.mkv") == hashes("in.nut")[100:150]


def test_a_lavfi_input_names_the_option_that_gives_the_real_size(ff):
    mkmr("encrypt -o c.nut bob.key=" + pattern("in.nut", seconds=1))
    graph = "-f lavfi -i movie=c.nut,mkmrdec=key=bob.key{} -c:v rawvideo out.nut"
    option = re.search(r"v=160x120/[\w/]+", ff(graph.format(""), status=None).log)[0]
    ff(graph.format(":" + option))
    assert hashes("out.nut") == hashes("in.nut")


def test_a_long_tag_is_not_repeated_at_any_price():
    comment = base64.b64encode(random.Random(1).randbytes(15000)).decode()
    for name, tag in [("plain", ""), ("tagged", f"-metadata comment={comment}")]:
        ffmpeg("-f lavfi -i sine=d=20:r=48000 -b:a 128k", tag, f"{name}.m4a")
        mkmr(f"encrypt --copy -o {name}.mkmr bob.key={name}.m4a")
    assert size("tagged.mkmr") < 1.3 * size("plain.mkmr")
    mkmr("decrypt -k bob.key -o out.m4a tagged.mkmr")
    assert probe("out.m4a", "-show_format")["format"]["tags"]["comment"] == comment


def test_two_graphs_with_the_same_filter_each_keep_their_broadcast(ff):
    parts = [pattern(f"{i}.mjpeg", shape, seconds=1, options="") for i, shape in enumerate(["160x120", "320x240", "160x120"])]
    Path("in.mjpeg").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    outputs = [f"-map 0:v -vf {name},mkmrenc=v=bob.key -c:v rawvideo {name}.nut" for name in ["hflip", "vflip"]]
    ff("-i in.mjpeg", *outputs)
    for name in ["hflip", "vflip"]:
        mkmr(f"decrypt --strict -k bob.key -o {name}-out.nut {name}.nut")
        received = hashes(f"{name}-out.nut")
        assert len(received) == 75 and received[:25] == received[50:] == hashes(parts[0], options=f"-vf {name}")
        assert info(f"{name}.nut")["complete"]
