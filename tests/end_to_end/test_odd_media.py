"""Media as people have it: each kind comes through as ffmpeg decodes it, or is named."""

from pathlib import Path

import pytest
from support import CLIPS, SHORT, ffmpeg, frames, hashes, mkmr, pattern, probe, samples

pytestmark = pytest.mark.asan


def through(source, output="out.nut", options="", status=0):
    log = mkmr("encrypt -o c.mkmr", [f"bob.key={source}"], options, status=status).log
    return log + mkmr("decrypt -k bob.key c.mkmr -o", output).log


def test_cover_art_comes_through():
    ffmpeg("-i voice.wav -i", CLIPS / "chelsea.png", "-map 0 -map 1 -c:v copy -disposition:v attached_pic song.flac")
    for output in ["out.nut", "out.flac", "out.mp3", "out.m4a"]:
        through("song.flac", output, "-y")
        assert ffmpeg("-i", output, "-map 0:v -c copy -f image2pipe -") == (CLIPS / "chelsea.png").read_bytes()
    assert samples("out.nut") == samples("voice.wav")


def test_every_audio_track_comes_and_other_streams_are_named():
    Path("in.srt").write_text("1\n00:00:00,200 --> 00:00:01,000\nHello\n")
    ffmpeg("-i clip.mp4 -i voice.wav -i in.srt -map 0 -map 1 -map 2 -c copy -c:s mov_text -timecode 01:00:00:00 in.mov")
    assert "leaving out" not in through("in.mov", "out.mov", "--copy") and b"Hello" in ffmpeg("-i out.mov -f srt -")
    mkmr("decrypt -sn -k bob.key c.mkmr -o out.nut")
    ffmpeg("-i clip.mp4 -f data -i in.srt -map 0 -map 1 -c copy -bsf:d setts=ts=0 in.ts")
    for options, status in [("", 0), ("--map a,d", 3)]:
        assert "data stream 2" in mkmr("encrypt -y --copy -o c.mkmr bob.key=in.ts", options, status=status).log
    assert [samples("out.nut", f"a:{i}") for i in range(2)] == [samples("in.mov", f"a:{i}") for i in range(2)]


def test_interlacing_and_hdr_properties_come_through():
    hdr = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400:log-level=0"
    pattern("hdr.mp4", seconds=0.2, options=f"-pix_fmt yuv420p10le -c:v libx265 -color_trc smpte2084 -x265-params {hdr}")
    through("hdr.mp4", "out.mkv -c:v ffv1")
    stream = probe("out.mkv")["streams"][0]
    assert hashes("out.mkv") == hashes("hdr.mp4") and stream["color_transfer"] == "smpte2084"
    assert any(entry.get("max_content") == 1000 for entry in stream["side_data_list"])
    pattern("fields.ts", options="-vf setfield=tff -flags +ildct+ilme")
    through("fields.ts", "out.mkv -y -c:v ffv1", "-y")
    assert probe("out.mkv", "-show_frames")["frames"][0]["top_field_first"] == 1


@pytest.mark.parametrize("copy", ["", "--copy"])
@pytest.mark.parametrize(
    "name, options",
    [("missing.h264", "-bf 2"), ("negative.mkv", "-output_ts_offset -1 -avoid_negative_ts disabled -c:v ffv1"), ("in.gif", "")],
)
def test_odd_timestamps(name, options, copy):
    through(pattern(name, options=options), options=copy)
    assert hashes("out.nut") == hashes(name)


@pytest.mark.parametrize("offset", [0, 5000])
def test_a_jump_in_time_is_closed(offset):
    parts = [pattern("a.ts", options=""), pattern("b.ts", options=f"-output_ts_offset {offset}")]
    Path("in.ts").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    assert "jump" in through("in.ts", status=3)  # the counters jump too, as after a loss
    received = frames("out.nut")
    assert [digest for _, digest in received] == hashes("in.ts") and 3.9 < received[-1][0] - received[0][0] < 4.1


def test_a_damaged_frame_is_named():
    data = bytearray(Path(pattern("in.avi", options="-c:v png")).read_bytes())
    at = data.index(b"IHDR", len(data) // 2)
    data[at : at + 20] = bytes(20)
    Path("in.avi").write_bytes(data)
    assert "damaged frames" in through("in.avi", status=3)
    assert hashes("out.nut") == hashes("in.avi")


def test_no_frames_at_all():
    ffmpeg("-i voice.wav -t 0 empty.wav")
    assert "no frames" in mkmr("encrypt -o c.mkmr bob.key=empty.wav", status=1).log
    assert "has no frames" in mkmr("encrypt -o c.mkmr alice.key=voice.wav bob.key=empty.wav").log
    assert "no whole frame" in mkmr("decrypt -k bob.key -o out.nut c.mkmr", status=1).log


def test_a_change_of_size_is_converted_to_fit_the_output():
    parts = [pattern(f"{i}.mjpeg", shape, seconds=1, options="") for i, shape in enumerate(["160x120", "320x240"])]
    Path("in.mjpeg").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    assert "changes to 320x240" in through("in.mjpeg")
    assert len(hashes("out.nut")) == 50


def test_a_name_with_blanks_accents_and_signs():
    Path("clip.mp4").rename("my café: take=2.mp4")
    through("my café: take=2.mp4")
    assert frames("out.nut") == frames(SHORT)
