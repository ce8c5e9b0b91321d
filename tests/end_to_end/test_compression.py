"""Encoders in the sender, and decoders in the filter."""

import re
from pathlib import Path

import numpy
import pytest
from support import COCKATOO, Version, ffmpeg, frames, hashes, info, mkmr, pattern, probe, run, samples, sound_seconds

BARE = "-f rawvideo -pixel_format rgba -video_size 128x8"


def psnr(path, original):
    return float(re.search(r"average:([\d.]+)", run("ffmpeg -i", path, "-i", original, "-lavfi [0:v]format=yuv420p[a];[1:v]format=yuv420p[b];[a][b]psnr -f null -").log)[1])


def packets(path):
    return probe(path, "-select_streams v -show_packets")["packets"]


@pytest.mark.asan
def test_lossless_codecs_come_back_bit_for_bit(ff):
    ff.encrypt("-i clip.mp4 -i voice.wav", "[0:v][1:a]mkmrenc=v=bob.key:a=bob.key:vcodec=ffv1:acodec=flac")
    assert [track["codec"] for track in info("-k bob.key broadcast.nut")["tracks"]] == ["ffv1", "flac"]
    assert frames(ff.decrypt("bob")) == frames("clip.mp4") and samples("bob.nut") == samples("voice.wav")


@pytest.mark.asan
def test_the_filter_reads_copied_tracks(ff):
    mkmr("encrypt --copy -o broadcast.nut bob.key=clip.mp4")
    assert frames(ff.decrypt("bob")) == frames("clip.mp4") and len(samples("bob.nut")) == len(samples("clip.mp4"))
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key -c:v rawvideo out.nut")
    assert hashes("out.nut") == hashes("clip.mp4")


def test_each_input_may_have_its_own_quality(ff):
    options = r"vcodec=mpeg4|raw|mpeg4:vb=100k|raw|2M:vopts='g=5\:bf=0||g=100'"
    ff.encrypt("-i clip.mp4", f"[0:v][0:v][0:v]mkmrenc=v=alice.key|bob.key|carol.key:{options}")
    for name in ["alice", "bob", "carol"]:
        mkmr(f"decrypt -k {name}.key -o {name}.nut broadcast.nut")
    assert hashes("bob.nut") == hashes("clip.mp4") and psnr("alice.nut", "clip.mp4") + 3 < psnr("carol.nut", "clip.mp4")
    assert [sum("K" in packet["flags"] for packet in packets(name)) for name in ["alice.nut", "carol.nut"]] == [8, 1]


@pytest.mark.parametrize(
    "options, cause",
    [("vcodec=nothing", "no video encoder"), ("vcodec=ffv1:vopts=nothing=1", "no option 'nothing'"), ("vb=1M", "not encoded"), ("vcodec=ffv1|raw", "2 values for 1 input")],
)
def test_what_is_unknown_is_refused_before_anything_is_written(ff, options, cause):
    assert cause in ff.encrypt("-i clip.mp4", f"mkmrenc=v=bob.key:{options}", status="failure").log
    assert not Path("broadcast.nut").exists()


def test_pictures_are_as_good_as_ffmpegs_own_and_sound_is_in_place():
    ff = Version("5.1")
    ffmpeg("-i", COCKATOO, "-i voice.wav -map 0:v -map 1 -t 1.4 -s 640x360 -pix_fmt yuv420p -c:v rawvideo -c:a copy in.nut")
    ffmpeg("-i in.nut -c:v libx264 -b:v 500k own.mp4")
    ff.encrypt("-i in.nut", "[0:v][0:a]mkmrenc=v=bob.key:a=bob.key:vcodec=libx264:vb=500k:acodec=aac:ab=128k")
    assert psnr(ff.decrypt("bob"), "in.nut") == pytest.approx(psnr("own.mp4", "in.nut"), abs=0.5)
    sent, heard = (numpy.frombuffer(samples(path))[:60000] for path in ["in.nut", "bob.nut"])
    assert frames("bob.nut", "a:0")[0][0] == 0 and numpy.corrcoef(sent, heard)[0, 1] > 0.99


@pytest.mark.parametrize("sender", ["command", "filter"])
def test_live_defaults_have_no_b_frames_and_a_key_frame_every_two_seconds(sender):
    data = Path(pattern("in.nut", seconds=7)).read_bytes()
    if sender == "command":
        mkmr("encrypt -c:v libx264 -o broadcast.nut bob.key=-", input=data)
    else:
        Version("5.1").encrypt("-i -", "mkmrenc=v=bob.key:vcodec=libx264", input=data)
    mkmr("decrypt -k bob.key -o out.mkv broadcast.nut")
    times = [float(packet["pts_time"]) for packet in packets("out.mkv")]
    assert times == sorted(times) and [time for time, packet in zip(times, packets("out.mkv")) if "K" in packet["flags"]] == [0, 2, 4, 6]


def test_after_loss_the_last_picture_is_held_and_sound_stays_in_step():
    pattern("in.mp4", "320x240", seconds=6, sound=True, options="-g 25 -qp 10")
    mkmr("encrypt --profile exact --copy -o c.mkmr bob.key=in.mp4")
    data = Path("c.mkmr").read_bytes()
    Path("c.mkmr").write_bytes(data[: len(data) * 4 // 10] + data[len(data) * 5 // 10 :])
    ff = Version("5.1")
    log = ff(BARE, "-i c.mkmr -filter_complex mkmrdec=key=bob.key:probe=c.mkmr[v][a];[v]metadata=print[w] -map [w] -map [a]", ff.exact, "out.nut").log
    sent, received, concealed = frames("in.mp4"), frames("out.nut"), re.findall(r"concealed=(\d)", log)
    assert [time for time, _ in received] == [time for time, _ in sent] and "1" in concealed
    for i, mark in enumerate(concealed):
        assert received[i][1] == (received[i - 1] if mark == "1" else sent[i])[1]
    original, heard = (numpy.frombuffer(samples(path)) for path in ["in.mp4", "out.nut"])
    assert len(heard) == len(original) and numpy.corrcoef(original[-40000:], heard[-40000:])[0, 1] > 0.99


def test_a_list_gives_recipients_different_qualities():
    mkmr("keygen dave")
    rows = ["key,input,vcodec,vb,acodec", "alice.key,clip.mp4,,,", "bob.key,clip.mp4,,,", "carol.key,clip.mp4,libx265,50k,flac", "dave.key,clip.mp4,copy,,raw"]
    Path("list.csv").write_text("\n".join(rows))
    log = mkmr("encrypt -v -c:v libx264 -b:v 300k -c:a aac -b:a 32k --codec-option g=7 --codec-option profile:v=main --list list.csv -o c.mkmr").log
    assert log.count("profile Main") <= 2, "one encoder, opened before the first frame and at most once more"
    for name, codecs in [("alice", ["h264", "aac"]), ("bob", ["h264", "aac"]), ("carol", ["hevc", "flac"]), ("dave", ["h264", "pcm_f32le"])]:
        mkmr(f"decrypt -k {name}.key -o {name}.nut c.mkmr")
        assert [stream["codec_name"] for stream in probe(f"{name}.nut")["streams"]] == codecs and len(hashes(f"{name}.nut")) == 36
    assert hashes("alice.nut") == hashes("bob.nut") and hashes("dave.nut") == hashes("clip.mp4")
    assert probe("alice.nut")["streams"][0]["profile"] == "Main" and "K" in packets("alice.nut")[7]["flags"]


@pytest.mark.parametrize("options", ["", "-c:v ffv1 -c:a flac"])
def test_the_length_can_be_limited(options):
    pattern("in.mkv", seconds=4, sound=True, options="-c:a pcm_s16le")
    mkmr("encrypt -t 00:01.4 -o c.mkmr bob.key=in.mkv", options)
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == hashes("in.mkv")[:35] and sound_seconds("out.nut") == pytest.approx(1.4, abs=0.001)


@pytest.mark.parametrize("options", ["", "--copy", "-c:v libx264 -c:a aac"])
def test_tags_and_chapters_travel_encrypted(options):
    Path("tags").write_text(";FFMETADATA1\ntitle=TOPSECRET\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=500\ntitle=One\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=500\nEND=1000\ntitle=Two\n")
    ffmpeg("-i clip.mp4 -i tags -map_metadata 1 -metadata:s:a title=Commentary -c copy in.mkv")
    mkmr("encrypt -o c.mkv bob.key=in.mkv", options)
    assert b"TOPSECRET" not in Path("c.mkv").read_bytes() and info("c.mkv")["in_clear"] == []
    for output in ["out.mkv", "out.mp4"]:
        mkmr("decrypt -k bob.key c.mkv -o", output)
        found = probe(output, "-show_format -show_chapters")
        assert found["format"]["tags"]["title"] == "TOPSECRET"
        assert [(chapter["tags"]["title"], float(chapter["start_time"])) for chapter in found["chapters"]] == [("One", 0), ("Two", 0.5)]
    assert probe("out.mkv")["streams"][1]["tags"]["title"] == "Commentary"


def test_tags_and_chapters_beyond_the_limits_are_named():
    chapters = "".join(f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={i}\nEND={i + 1}\n" for i in range(1001))
    Path("tags").write_text(f";FFMETADATA1\ntitle=Short\ncomment={'x' * 40000}\n{chapters}")
    ffmpeg("-i clip.mp4 -i tags -map_metadata 1 -c copy in.mkv")
    log = mkmr("encrypt --copy -o c.mkmr bob.key=in.mkv", status=3).log
    assert "leaving out 1 item of the metadata of 'in.mkv'" in log and "chapters of 'in.mkv' after the first 1000" in log
    mkmr("decrypt -k bob.key -o out.mkv c.mkmr")
    found = probe("out.mkv", "-show_format -show_chapters")
    assert found["format"]["tags"]["title"] == "Short" and len(found["chapters"]) == 1000
