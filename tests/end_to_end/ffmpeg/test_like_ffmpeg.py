"""What an encoder or a muxer does in ffmpeg, it does in mkmr."""

import random
import re
from pathlib import Path

import pytest
from support import ffmpeg, frames, hashes, info, mkmr, pattern, probe, run, size, sound_seconds

SOURCES = {
    "plain": "-c:v ffv1",
    "bt709": "-vf scale=out_color_matrix=bt709 -colorspace bt709 -c:v ffv1",
    "interlaced": "-vf setfield=bff -flags +ildct+ilme -top 0 -c:v mpeg2video -q:v 2",
}
ENCODERS = ["libx264", "mpeg4", "mpeg2video"]


def trip(source, output, options=""):
    mkmr("encrypt -y -o c.mkmr", options, f"bob.key={source}")
    return mkmr("decrypt -y -k bob.key -o", output, "c.mkmr").log


def first_pixel(path, options=""):
    return list(ffmpeg(options, "-i", path, "-vf format=rgb24,crop=1:1:0:0 -frames:v 1 -f rawvideo -"))


def measures(path):
    shown = probe(path, "-show_frames")["frames"]
    video, sound = ([frame for frame in shown if frame["media_type"] == kind] for kind in ["video", "audio"])
    return {
        "pictures": len(video),
        "fields": {(frame["interlaced_frame"], frame["top_field_first"] * frame["interlaced_frame"]) for frame in video},
        "sync": float(sound[0]["best_effort_timestamp_time"]) - float(video[0]["best_effort_timestamp_time"]),
        "sound": sound_seconds(path),
        "bytes": sum(int(frame["pkt_size"]) for frame in video),
        "colour": first_pixel(path),
    }


@pytest.mark.parametrize("seed", range(9))
def test_a_drawn_encoding_agrees_with_ffmpeg(seed):
    draw = random.Random(seed)
    source, encoder = list(SOURCES)[seed % 3], ENCODERS[seed // 3]
    container = draw.choice(["mp4", "mkv"] + ["ts"] * (encoder != "mpeg4"))  # mkmr converts MPEG-4 for MPEG-TS
    pattern("in.mkv", "320x240", draw.choice([24, 25, 30]), 3, SOURCES[source] + " -c:a flac", sound=True)
    options = f"-c:v {encoder} -b:v {draw.choice([400, 600])}k -c:a aac"
    ffmpeg("-i in.mkv", options, "-flags +ildct+ilme -top 0" * (source == "interlaced"), f"usual.{container}")
    trip("in.mkv", f"out.{container}", options)
    ours, usual = measures(f"out.{container}"), measures(f"usual.{container}")
    assert (ours["pictures"], ours["fields"]) == (usual["pictures"], usual["fields"])
    assert ours["sync"] == pytest.approx(usual["sync"], abs=0.025) and ours["sound"] == pytest.approx(usual["sound"], abs=0.05)
    assert ours["bytes"] == pytest.approx(usual["bytes"], rel=0.2) and ours["colour"] == pytest.approx(usual["colour"], abs=12)


@pytest.mark.parametrize("options, output", [("-c:a libopus", "out.mka"), ("--copy", "out.opus"), ("-c:a aac", "out.m4a")])
def test_each_channel_keeps_its_place(options, output):
    ffmpeg("-f lavfi -i aevalsrc=0|0|0|0|0.5*sin(4400*t)|0:c=5.1(side):s=48000:d=1 in.ac3")
    trip("in.ac3", output, options)
    log = run("ffmpeg -nostdin -i", output, "-af astats=measure_perchannel=RMS_level:measure_overall=none -f null -").log
    assert [float(level) > -12 for level in re.findall(r"RMS level dB: (\S+)", log)] == [False] * 4 + [True, False]


def test_colours_outlast_an_rgb_encoder_and_a_change_of_size():
    ffmpeg("-f lavfi -i color=0xc02020:d=0.2 -vf scale=out_color_matrix=bt709,format=yuv420p -colorspace bt709 -c:v ffv1 in.mkv")
    trip("in.mkv", "out.mkv", "-c:v libx264rgb")
    assert first_pixel("out.mkv") == pytest.approx(first_pixel("in.mkv"), abs=5)
    stream = b""
    for shape in ["320x240", "160x120"]:
        ffmpeg(f"-f lavfi -i color=black:d=1:s={shape} -vf scale=out_range=pc,format=yuv420p -color_range pc -c:v ffv1 in.mkv")
        stream += mkmr("encrypt -o - bob.key=in.mkv").stdout
    mkmr("decrypt -y -k bob.key -c:v ffv1 -o out.mkv -", input=stream)
    assert max(first_pixel("out.mkv", "-ss 1.5")) <= 2


def test_flac_states_its_length():
    trip("voice.wav", "out.flac")
    assert probe("out.flac")["streams"][0]["duration_ts"] == probe("voice.wav")["streams"][0]["duration_ts"]


def test_fast_video_stays_as_long_as_its_sound():
    assert "pictures a second" in trip(pattern("in.nut", rate=120), "out.mpg")
    times = [time for time, _ in frames("out.mpg")]
    assert times[-1] - times[0] == pytest.approx(2, abs=0.1)


def test_a_picture_in_mpeg_ts_arrives_before_its_time():
    trip("clip.mp4", "out.ts", "--copy")
    data = Path("out.ts").read_bytes()
    first = next(data[at:] for at in range(0, len(data), 188) if data[at + 3] & 32 and data[at + 5] & 16)
    clock = int.from_bytes(first[6:11], "big") >> 7
    assert probe("out.ts", "-show_packets -select_streams v")["packets"][0]["dts"] - clock >= 0.5 * 90000


def test_a_lead_in_that_cannot_be_hidden_is_named():
    ffmpeg("-ss 1.5 -i", pattern("whole.mp4", seconds=3, options="-g 100"), "-c copy in.mp4")
    assert "cannot hide" not in trip("in.mp4", "out.mp4", "--copy") and hashes("out.mp4") == hashes("in.mp4")
    assert "cannot hide" in trip("in.mp4", "out.mkv", "--copy")


@pytest.mark.asan
def test_the_command_takes_ffmpegs_spellings():
    pattern("in.mp4", seconds=3, sound=True, options="-g 25")
    mkmr("encrypt -c copy -to 2 -an -re -o copied.mkmr bob.key=in.mp4")
    assert [(track["codec"], track["frames"] in (50, 51, 52)) for track in info("-k bob.key copied.mkmr")["tracks"]] == [("h264", True)]
    mkmr("encrypt -c copy -c:v libx264 -crf 0 -preset ultrafast -g 10 -o c.mkmr bob.key=in.mp4")
    mkmr("decrypt -c copy -k bob.key -o all.mp4 c.mkmr")
    assert hashes("all.mp4") == hashes("in.mp4") and [packet["flags"][0] for packet in probe("all.mp4", "-select_streams v -show_packets")["packets"]].count("K") == 8
    mkmr("decrypt -ss 1 -to 1.4 -crf 0 -an -re -k bob.key -o part.mp4 c.mkmr")
    assert hashes("part.mp4") == hashes("in.mp4")[25:35] and len(probe("part.mp4")["streams"]) == 1
    mkmr("decrypt -b:v 30k -b:a 16k -k bob.key -o small.mp4 c.mkmr")
    assert size("small.mp4") < 25000 and len(hashes("small.mp4")) == 75
    mkmr("decrypt -vn -k bob.key -o sound.mp4 c.mkmr")
    assert [stream["codec_type"] for stream in probe("sound.mp4")["streams"]] == ["audio"]
    for wrong, cause in [("-c copy -crf 20", "not encoded"), ("-crf x", "not a value"), ("-ss 2 -to 1", "not after the start")]:
        assert cause in mkmr("decrypt -k bob.key -o none.mp4 c.mkmr", wrong, status=2).log
