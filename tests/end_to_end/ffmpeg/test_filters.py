"""mkmrenc and mkmrdec in the real ffmpeg, in each version that MKMR_FFMPEG lists."""

import re
import shutil
from pathlib import Path

import pytest
from support import CARRIER, COCKATOO, Version, ffmpeg, frames, hashes, info, mkmr, pattern, probe, run, samples, size


def test_filters_are_listed_and_explained(ff):
    assert f"ffmpeg version {ff.name}".encode() in ff("-version").stdout
    listed = ff("-filters").stdout
    assert b" mkmrenc " in listed and b" mkmrdec " in listed
    assert b"key files" in ff("-h filter=mkmrenc").stdout


@pytest.mark.asan
def test_three_recipients_of_real_media(ff):
    ffmpeg("-i", COCKATOO, "-t 0.5 -c copy a.mp4")
    ff.encrypt("-i a.mp4 -i clip.mp4 -i voice.wav", "[0:v][1:v][0:a][2:a]mkmrenc=v=alice.key|bob.key:a=alice.key|carol.key")
    assert frames(ff.decrypt("alice")) == frames("a.mp4")
    assert samples("alice.nut") == samples("a.mp4")
    assert frames(ff.decrypt("bob")) == frames("clip.mp4")
    ff("-i broadcast.nut -filter_complex mkmrdec=key=carol.key:a=48000/mono/s16 carol.wav")
    assert samples("carol.wav") == samples("voice.wav")
    assert info("broadcast.nut")["in_clear"] == []


@pytest.mark.asan
def test_size_rate_and_colours_are_found_without_options(ff):
    colours = "setparams=range=pc:color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc,setsar=4/3"
    ff.encrypt("-i clip.mp4", f"{colours},mkmrenc=v=bob.key")
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key -c:v ffv1 bob.mkv")
    assert hashes("bob.mkv") == hashes("clip.mp4")
    stream = probe("bob.mkv")["streams"][0]
    wanted = dict(sample_aspect_ratio="4:3", color_range="pc", color_primaries="bt2020", color_transfer="smpte2084", color_space="bt2020nc")
    assert {name: stream[name] for name in wanted} == wanted
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key,scale=iw/2:-2 bob.mp4")
    stream = probe("bob.mp4")["streams"][0]
    assert (stream["width"], stream["height"], stream["nb_frames"]) == (160, 120, "36")


@pytest.mark.parametrize("pixels", ["yuv444p10le", "rgba", "pal8", "monow"])
def test_a_recording_keeps_its_format_and_a_pipe_says_what_to_name(ff, pixels):
    pattern("in.nut", options=f"-vf scale=33:17 -pix_fmt {pixels} -c:v rawvideo")
    ff.encrypt("-i in.nut", "mkmrenc=v=bob.key")
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key -c:v rawvideo out.nut")
    assert frames("out.nut") == frames("in.nut")
    piped = dict(input=Path("broadcast.nut").read_bytes())
    log = ff("-i - -vf mkmrdec=key=bob.key -f null -", status="failure", **piped).log
    option = re.search(r"use (v=\S+)", log)[1]
    assert option == f"v=33x17/{pixels}"
    ff(f"-i - -vf mkmrdec=key=bob.key:{option} -c:v rawvideo out.nut", **piped)
    assert frames("out.nut") == frames("in.nut")


@pytest.mark.asan
def test_a_recording_needs_no_sizes_and_a_pipe_names_them(ff):
    ff.encrypt("-i clip.mp4 -i voice.wav", "[0:v][1:a][1:a]mkmrenc=v=bob.key:a=carol.key|bob.key")
    ff("-i broadcast.nut -vf mkmrdec=key=bob.key,crop=iw/2:ih/2 -c:v rawvideo out.nut")
    assert hashes("out.nut") == hashes("clip.mp4", options="-vf crop=iw/2:ih/2")
    ff("-i broadcast.nut -filter_complex mkmrdec=key=bob.key[v][a] -map [v] -map [a]", ff.exact, "out.nut")
    assert hashes("out.nut") == hashes("clip.mp4") and samples("out.nut") == samples("voice.wav")
    ff("-i broadcast.nut -filter_complex mkmrdec=key=carol.key -c:a pcm_s16le out.mkv")
    assert samples("out.mkv") == samples("voice.wav") and len(probe("out.mkv")["streams"]) == 1
    assert "the key has 1 track" in ff("-i broadcast.nut -lavfi mkmrdec=key=carol.key[v][a] -map [v] -map [a] no.nut", status="failure").log

    def piped(graph):
        return ff("-i - -lavfi", graph, "-f null -", input=Path("broadcast.nut").read_bytes(), status="failure").log

    assert "use a=48000/mono/s16" in piped("mkmrdec=key=carol.key")
    assert "use v=320x240/yuv420p" in piped("mkmrdec=key=bob.key,crop=64:64")
    assert "the outputs must be named" in piped("mkmrdec=key=bob.key[v][a];[v]null;[a]anull")


def test_inputs_keep_their_own_timing(ff):
    inputs = {
        "alice": pattern("fast.nut", rate=30, seconds=3),
        "bob": pattern("slow.nut", "64x48", rate=1, seconds=5),
        "carol": pattern("varying.mkv", options="-vf settb=1/1000,setpts=(3600+N*N/500)/TB -fps_mode passthrough -enc_time_base 1/1000 -c:v ffv1"),
        "dave": pattern("still.png", seconds=0.04, options=""),
    }
    mkmr("keygen dave")
    ff.encrypt("-copyts " + " ".join(f"-i {path}" for path in inputs.values()), "mkmrenc=v=" + "|".join(f"{name}.key" for name in inputs))
    for name, path in inputs.items():
        assert frames(ff.decrypt(name)) == frames(path)


def test_sound_stays_in_sync(ff):
    ff.encrypt("-i clip.mp4 -itsoffset 0.25 -i voice.wav", "[0:v][1:a]mkmrenc=v=bob.key:a=bob.key")
    ff.decrypt("bob")
    assert frames("bob.nut", "a:0")[0][0] - frames("bob.nut")[0][0] == 0.25


def test_the_broadcast_is_at_most_1_45_times_the_media(ff):
    mkmr("keygen --count 8")
    videos = [("160x120", 24), ("176x144", 30), ("64x48", 30), ("34x18", 25), ("320x240", 1)]
    inputs = [f"-f lavfi -i testsrc2=s={shape}:r={rate}:d=10" for shape, rate in videos] + ["-f lavfi -i sine=r=48000:d=10"] * 3
    keys = [f"key{i}.key" for i in range(1, 9)]
    # The wall clock would otherwise add flushes on a slow machine.
    ff.encrypt(" ".join(inputs), f"mkmrenc=v={'|'.join(keys[:5])}:a={'|'.join(keys[5:])}:max_delay=60")
    raw = sum(int(shape.split("x")[0]) * int(shape.split("x")[1]) * 15 * rate for shape, rate in videos) + 3 * 960000
    assert size("broadcast.nut") <= 1.45 * raw
    ff.encrypt("-f lavfi -i sine=r=8000:d=10", "mkmrenc=a=bob.key:max_delay=60")
    assert size("broadcast.nut") <= 1.45 * 160000


@pytest.mark.parametrize("output", ["-c:v ffv1 c.mkv", "-c:v png c.mov", "-c:v rawvideo c.mkv", "-c:v rawvideo c.mov"])
def test_lossless_carriers_work(ff, output):
    ff("-i clip.mp4 -filter_complex mkmrenc=v=bob.key[c] -map [c] -map_metadata -1", output)
    assert frames(ff.decrypt("bob", output.split()[-1])) == frames("clip.mp4")
    mkmr("decrypt -k bob.key -o out.nut", output.split()[-1])
    assert frames("out.nut") == frames("clip.mp4")


@pytest.mark.parametrize(
    "output",
    ["c.mp4", "-c:v libx264 c.nut", "-c:v ffv1 c.ts", "-pix_fmt yuv420p c.ts", "-c:v rawvideo -pix_fmt rgb24 c.nut", "-c:v rawvideo -s 64x64 c.nut", "-c:v rawvideo -r 25 c.nut", "-c:v libwebp c.mkv"],
)
def test_what_would_destroy_the_carrier_is_refused(ff, output):
    result = ff("-i clip.mp4 -filter_complex mkmrenc=v=bob.key[c] -map [c] -map_metadata -1", output, status="failure")
    assert " the carrier" in result.log and "hint: " in result.log
    assert not any(size(path) for path in Path().glob("c.*"))


def test_the_launcher_wants_a_map_for_each_output(ff):
    Path("graph").write_text("[0:v]\nmkmrenc=v=bob.key")
    for command in ["-vf mkmrenc=v=bob.key c.nut", "-vf mkmrenc=v=bob.key -map 0 c.nut", "-filter_complex_script graph c.nut", "-lavfi mkmrenc=v=bob.key -an c.nut -map 0:a d.wav"]:
        assert "in clear" in ff("-i clip.mp4 -c:v rawvideo", command, status=2).log
    assert not Path("c.nut").exists()


def test_nothing_of_the_input_is_in_clear(ff):
    pattern("in.mkv", options="-c:v ffv1 -metadata title=TOPSECRET -metadata:s:v title=TOPSECRET")
    log = ff.encrypt("-i in.mkv", "metadata=add:name:TOPSECRET,mkmrenc=v=bob.key,metadata=print").log
    data = Path("broadcast.nut").read_bytes()
    assert "name=TOPSECRET" not in log
    assert not any(text in data for text in [b"TOPSECRET", b"yuv420p", b"bob.key"])


@pytest.mark.asan
def test_faults_are_named(ff):
    ff.encrypt("-i clip.mp4", "mkmrenc=v=bob.key")
    Path("bad.key").write_text(Path("bob.key").read_text()[:40])
    ffmpeg("-i broadcast.nut -frames 20 lossy.mp4")
    ffmpeg("-i broadcast.nut -vf scale=100:10 -c:v rawvideo scaled.nut")
    for source, key, cause in [
        ("broadcast.nut", "alice", "not a recipient"),
        ("broadcast.nut", "bad", "damaged key"),
        ("clip.mp4", "bob", "not an mkmr broadcast"),
        ("lossy.mp4", "bob", "lossy encoder"),
        ("scaled.nut", "bob", "scaler"),
        ]:
        assert cause in ff(f"-i {source} -vf mkmrdec=key={key}.key -f null -", status="failure").log
    ff("-f rawvideo -pixel_format rgba -video_size 128x8 -i /dev/null -vf mkmrdec=key=bob.key -f null -", status="failure")


@pytest.mark.parametrize("reinit", [0, 1])
@pytest.mark.asan
def test_an_input_that_changes_size_comes_through(ff, reinit):
    parts = [pattern(f"{i}.mjpeg", shape, seconds=1, options="") for i, shape in enumerate(["160x120", "640x480", "160x120"])]
    Path("in.mjpeg").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    ff.encrypt(f"-reinit_filter {reinit} -i in.mjpeg -i voice.wav", "[0:v][1:a]mkmrenc=v=bob.key:a=carol.key")
    assert info("broadcast.nut")["complete"]
    received = hashes(ff.decrypt("bob"))
    assert len(received) == 75 and received[:25] == received[50:] == hashes(parts[0])
    assert samples(ff.decrypt("carol")) == samples("voice.wav")


@pytest.mark.asan
def test_loss_is_concealed_and_reported(ff):
    ff.encrypt("-i clip.mp4", "mkmrenc=v=bob.key:profile=exact", "-f rawvideo c.mkmr")
    data = Path("c.mkmr").read_bytes()
    Path("c.mkmr").write_bytes(data[:2000000] + data[2400000:])
    source = "-f rawvideo -pixel_format rgba -video_size 128x8 -i c.mkmr"
    log = ff(source, "-vf mkmrdec=key=bob.key,metadata=print", ff.exact, "out.nut").log
    assert "lavfi.mkmr.concealed=1" in log and re.search(r"segments: \d+ clean, 0 repaired, 1\d lost", log)
    sent, received = frames("clip.mp4"), frames("out.nut")
    assert len(received) == len(sent) and 3 <= len(set(sent) - set(received)) <= 5
    assert "is lost" in ff(source, "-vf mkmrdec=key=bob.key:on_error=fail -f null -", status="failure").log


@pytest.mark.asan
def test_the_paper_profile(ff):
    ff.encrypt("-i clip.mp4 -i voice.wav", "[0:v]trim=end_frame=3[v];[v][1:a]mkmrenc=v=bob.key:a=carol.key:profile=paper")
    assert hashes(ff.decrypt("bob")) == hashes("clip.mp4")[:3]
    assert hashes(ff.decrypt("bob", options=":decoder=published")) != hashes("clip.mp4")[:3]
    assert samples(ff.decrypt("carol")) == samples("voice.wav")
    assert "16-bit samples" in ff.encrypt("-i clip.mp4", "[0:a]mkmrenc=a=bob.key:profile=paper").log
    assert ffmpeg("-i", ff.decrypt("bob"), "-f s16le -") == ffmpeg("-i clip.mp4 -f s16le -")


def test_odd_names_work_as_info_escapes_them(ff):
    name = "zoë's k=1, [a]:b.key"
    shutil.copy("bob.key", name)
    mkmr("encrypt -o c.nut", [f"{name}=voice.wav"])
    ff("-i c.nut -filter_complex", [info("-k", [name], "c.nut")["filter"]], "out.wav")
    assert samples("out.wav") == samples("voice.wav")


@pytest.mark.slow
def test_each_version_reads_what_the_other_wrote(ff):
    other = Version("7.1" if ff.name == "5.1" else "5.1")
    ff.encrypt("-i clip.mp4", "[0:v][0:a]mkmrenc=v=bob.key:a=bob.key")
    assert frames(other.decrypt("bob")) == frames("clip.mp4")
    for option in ["", "--copy"]:
        ff.mkmr("encrypt -y -o c.mkmr bob.key=clip.mp4", option)
        other.mkmr("decrypt -y -k bob.key -o out.nut c.mkmr")
        assert frames("out.nut") == frames("clip.mp4")


def test_memory_does_not_grow_with_the_length(ff):
    def peak(seconds):
        graph = "mkmrenc=v=alice.key|bob.key,mkmrdec=key=bob.key:v=64x48/yuv420p[c]"
        inputs = f"-f lavfi -i testsrc2=s=320x240:r=30:d={seconds} -f lavfi -i testsrc2=s=64x48:r=1:d={seconds}"
        run("/usr/bin/time -o peak -f %M", ff.ffmpeg, inputs, "-filter_complex", graph, CARRIER, "-f null -", env=ff.env)
        return int(Path("peak").read_text())

    assert peak(40) < peak(4) + 20000


def test_a_rotation_is_never_lost(ff):
    ffmpeg("-i clip.mp4 -an -c copy -metadata:s:v rotate=90 turned.mp4")
    ff("-noautorotate -i clip.mp4 -filter_complex [0:a]mkmrenc=a=bob.key[c] -map [c] sound.mkmr")
    sending = "-noautorotate -i turned.mp4 -map 0:v -vf mkmrenc=v=bob.key c.mkmr"
    if ff.name == "5.1":
        assert "the rotation of 'turned.mp4'" in ff(sending, status=2).log
        return
    ff(sending)
    assert "rotation of 90" in ff("-i c.mkmr -vf mkmrdec=key=bob.key,showinfo -f null -").log
