"""Exit status 0 means that every frame that went in can be played from what came out."""

import os
import subprocess
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, ffmpeg, frames, free_port, hashes, info, mkmr, pattern, pictures, run, samples, sound_seconds, wait_for_listener, without_pid


def copied(*inputs, options="--copy"):
    """One run of the sender for each input, one after another."""
    Path("c.mkmr").write_bytes(b"".join(mkmr("encrypt -o -", options, f"bob.key={name}").stdout for name in inputs))


def written(output, piped=False):
    if not piped:
        return mkmr("decrypt -y -k bob.key -o", output, "c.mkmr").log
    muxer = {"mkv": "matroska", "ts": "mpegts"}.get(output.split(".")[1], output.split(".")[1])
    result = mkmr("decrypt -k bob.key -o - c.mkmr -f", muxer)
    Path(output).write_bytes(result.stdout)
    return result.log


@pytest.mark.parametrize("output", ["out.nut", "out.mkv", "out.mp4", "out.ts", "out.flv"])
def test_b_frames_beside_another_input_come_out_of_a_pipe(output):
    pattern("in.mp4", options="")
    ffmpeg("-i voice.wav in.m4a")
    mkmr("encrypt --copy -o c.mkmr bob.key=in.m4a bob.key=in.mp4")
    written(output, piped=True)
    assert pictures(output) == pictures("in.mp4") and sound_seconds(output) >= sound_seconds("in.m4a")


@pytest.mark.parametrize("options", ["", "--copy"])
def test_a_clock_that_wraps_hides_nothing(options):
    copied(pattern("in.ts", seconds=4, options="-c:v libx264 -output_ts_offset 95440"), options=options)
    for output in ["out.mp4", "out.mkv", "out.avi"]:
        written(output)
        assert len(pictures(output)) == 100


@pytest.mark.parametrize("output", ["out.nut", "out.mkv", pytest.param("out.mp4", marks=pytest.mark.asan), "out.ts"])
@pytest.mark.parametrize(
    "first, second",
    [
        (("one.mkv", ""), ("two.mkv", "")),
        (("one.mp4", "-profile:v baseline"), ("two.mp4", "-profile:v high -crf 30 -s 96x64")),
        (("one.mp4", ""), ("two.ts", "-c:v libx264 -bf 0 -coder 0")),
        (("one.ts", "-c:v libx264"), ("two.mkv", "-refs 1 -coder 0")),
        (("one.mp4", "-c:v libx265 -x265-params log-level=0"), ("two.mp4", "-c:v libx265 -s 96x64 -x265-params log-level=0:bframes=0")),
    ],
)
def test_both_sides_of_a_restart_play(first, second, output):
    parts = [pattern(name, seconds=1, options=options) for name, options in [first, second]]
    copied(*parts)
    written(output)
    assert pictures(output) == pictures(parts[0]) + pictures(parts[1])


@pytest.mark.parametrize("output", ["out.nut", "out.mkv", "out.mp4", "out.ts"])
@pytest.mark.parametrize("second", ["-ar 32000 -ac 2 two.m4a", "-ar 32000 -ac 2 -c:a aac two.ts", "two.mp3"])
def test_sound_that_changes_keeps_its_length(second, output):
    ffmpeg("-i voice.wav one.m4a", second)
    copied("one.m4a", second.split()[-1])
    written(output)
    assert sound_seconds(output) == pytest.approx(2 * sound_seconds("voice.wav"), abs=0.2)


@pytest.mark.parametrize("output", ["out.ts", "out.mp4", "out.flac"])
def test_raw_sound_that_changes_is_encoded_whole(output):
    ffmpeg("-i voice.wav -ac 2 -ar 32000 two.wav")
    copied("voice.wav", "two.wav", options="")
    written(output)
    assert sound_seconds(output) == pytest.approx(2 * sound_seconds("voice.wav"), abs=0.03)


@pytest.mark.parametrize("b_frames", [(0, 2), (2, 0)])
def test_mpeg4_whose_b_frames_begin_or_end_keeps_its_pictures(b_frames):
    copied(*(pattern(f"{count}.mp4", seconds=1, options=f"-c:v mpeg4 -bf {count}") for count in b_frames))
    assert "anew" in written("out.mp4") and len(pictures("out.mp4")) == 50


@pytest.mark.asan
def test_a_late_joiner_gets_the_parameters_of_now():
    parts = [pattern("a.ts", options="-c:v libx264 -profile:v baseline"), pattern("b.ts", "320x240", seconds=4, options="-c:v libx264 -g 10 -qp 5")]
    Path("in.ts").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    # The counters jump as after a loss, unless the encoder has happened to fill a multiple of 16 packets.
    assert mkmr("encrypt --copy -o c.mkmr bob.key=in.ts", status=None).returncode in (0, 3)
    data = Path("c.mkmr").read_bytes()
    mkmr("decrypt -k bob.key -o out.mp4 -", input=data[len(data) // 2 :], status=3)
    received = pictures("out.mp4")
    assert len(received) >= 20 and received == pictures("b.ts")[-len(received) :]
    assert info("-k bob.key c.mkmr")["tracks"][0]["width"] == 320


@pytest.mark.parametrize("options", ["", "--copy"])
@pytest.mark.parametrize("live, output", [(False, "out.nut"), (True, "out.nut"), (True, "out.mkv"), (True, "out.mp4"), (True, "out.ts")])
def test_video_starts_at_a_distant_key_frame(options, live, output):
    pattern("whole.ts", seconds=12, sound=True, options="-c:v libx264 -preset ultrafast -g 250 -sc_threshold 0")
    without_pid("whole.ts", 0x100, 100)
    mkmr("encrypt -o c.mkmr", options, "bob.key=-" if live else "bob.key=in.ts", input=Path("in.ts").read_bytes())
    written(output)
    received = pictures(output)
    assert len(received) == 50 and sound_seconds(output) > 11.9 and not list(Path().glob("*.track*"))
    if options or output == "out.nut":
        assert received == pictures("whole.ts")[250:]
    if output != "out.ts":
        assert frames(output)[0][0] - frames(output, "a:0")[0][0] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("options", ["", "--copy"])
@pytest.mark.parametrize("silent", [0x100, 0x101])
@pytest.mark.asan
def test_a_listed_stream_that_sends_nothing(options, silent):
    without_pid(pattern("whole.ts", sound=True, options="-c:v libx264"), silent)
    assert "leaving out" in mkmr("encrypt -o c.mkmr bob.key=in.ts", options).log
    written("out.nut")
    assert sound_seconds("out.nut") > 1.95 if silent == 0x100 else pictures("out.nut") == pictures("whole.ts")


def test_packets_without_a_duration_keep_their_own_pace():
    ffmpeg("-f lavfi -i sine=d=1:r=48000 -strict -2 -c:a truehd in.mkv")
    # At 40 ms a packet it would take 48 s.
    run("timeout 30", MKMR, "encrypt --copy --realtime -o c.mkmr bob.key=in.mkv")
    written("out.mkv")
    assert samples("out.mkv") == samples("in.mkv")


def test_a_file_goes_over_udp_at_its_own_speed():
    began = time.monotonic()
    mkmr(f"encrypt --copy -o udp://127.0.0.1:{free_port()} bob.key=voice.wav")
    assert time.monotonic() - began > 1.3


@pytest.mark.parametrize("sender", ["?latency=2000000", ""])
def test_the_end_arrives_over_srt_with_a_long_latency(start, sender):
    port = free_port()
    receiver = start(MKMR, "decrypt --wait 0 -k bob.key -o out.nut", f"srt://127.0.0.1:{port}?mode=listener&latency=2000000")
    wait_for_listener(port)
    mkmr(f"encrypt --copy -o srt://127.0.0.1:{port}{sender} bob.key=clip.mp4")
    assert receiver.wait(LIMIT) == 0 and hashes("out.nut") == hashes("clip.mp4")


@pytest.mark.parametrize("name", ["c.nut", "c.mkv", "c.mkmr", "c.ts"])
@pytest.mark.asan
def test_it_does_not_matter_how_a_pipe_cuts_the_bytes(start, name):
    mkmr("encrypt -o", name, "bob.key=voice.wav")
    data = Path(name).read_bytes()
    receiver = start(MKMR, "decrypt -k bob.key -o out.wav -", stdin=subprocess.PIPE, bufsize=0)
    for begin, end in zip([0, 1, 16, 40, 700], [1, 16, 40, 700, len(data)]):
        time.sleep(0.2)
        receiver.stdin.write(data[begin:end])
    receiver.stdin.close()
    assert receiver.wait(LIMIT) == 0 and samples("out.wav") == samples("voice.wav")


@pytest.mark.parametrize("codec", ["aac", "ac3", "eac3", "mp2"])
def test_sound_of_a_transport_stream_goes_into_a_piped_mp4(codec):
    ffmpeg("-i voice.wav -c:a", codec, "in.ts")
    copied("in.ts")
    written("out.mp4", piped=True)
    assert sound_seconds("out.mp4") >= sound_seconds("voice.wav")


@pytest.mark.asan
def test_what_a_container_cannot_hold_is_converted_and_named():
    ffmpeg("-i voice.wav in.flac")
    copied("in.flac")
    assert "converting flac" in written("out.mov") and sound_seconds("out.mov") >= sound_seconds("voice.wav")
    copied(pattern("in.webm", seconds=1, options="-deadline realtime"))
    assert "converting vp9" in written("out.mov") and len(pictures("out.mov")) == 25


@pytest.mark.asan
def test_hls_for_a_recipient_lists_every_segment():
    copied(pattern("in.mp4", seconds=14, options="-preset ultrafast -g 25"))
    os.mkdir("www")
    written("www/out.m3u8")
    names = [line for line in Path("www/out.m3u8").read_text().splitlines() if not line.startswith("#")]
    assert len(names) == 7 and all(Path("www", name).exists() for name in names) and pictures("www/out.m3u8") == pictures("in.mp4")
    os.unlink("www/out.m3u8")
    assert "out0.ts' already exists" in mkmr("decrypt -k bob.key -o www/out.m3u8 c.mkmr", status=1).log


def test_the_paper_profile_converts_what_it_cannot_carry():
    pattern("in.mp4", "64x48", seconds=0.2, sound=True, options="-pix_fmt yuv420p10le")
    log = mkmr("encrypt --profile paper -o c.mkmr bob.key=in.mp4").log
    assert "yuv420p10le to yuv420p" in log and "fltp to s16" in log
    written("out.nut")
    assert len(pictures("out.nut")) == 5 and ffmpeg("-i out.nut -f s16le -") == ffmpeg("-i in.mp4 -f s16le -")


def test_a_cut_past_the_end_of_the_sound_writes_no_empty_file():
    pattern("film.mp4", "64x48", seconds=4, options="-f lavfi -i sine=d=1 -c:v libx264")
    mkmr("encrypt --copy -o c.mkmr bob.key=film.mp4")
    assert "nothing has come that wav can hold" in mkmr("decrypt -k bob.key -ss 3 -o out.wav c.mkmr", status=1).log
    assert not Path("out.wav").exists()
