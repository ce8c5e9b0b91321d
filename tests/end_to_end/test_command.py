"""The mkmr command on files."""

import http.server
import json
import os
import pty
import signal
import subprocess
import threading
from pathlib import Path

import numpy
import pytest
from support import LIMIT, MKMR, Version, ffmpeg, frames, hashes, info, mkmr, pattern, probe, run, samples, size, wait_for_bytes, wait_until, words

pytestmark = pytest.mark.asan

Q = 2**31 - 1


def test_keygen_is_private_and_never_overwrites():
    before = Path("bob.key").read_text()
    assert os.stat("bob.key").st_mode & 0o777 == 0o600 and before.count("\n") == 1
    assert "never overwritten" in mkmr("keygen dave bob", status=1).log
    assert Path("bob.key").read_text() == before and not Path("dave.key").exists()
    mkmr("keygen -o a/b --count 12")
    assert len({path.read_text() for path in Path("a/b").glob("key??.key")}) == 12


@pytest.mark.parametrize("name", ["c.nut", "c.mkv", "c.mov", "c.mkmr"])
def test_round_trip(name):
    mkmr("encrypt --profile exact -o", name, "alice.key=clip.mp4 bob.key=clip.mp4 bob.key=voice.wav")
    mkmr("decrypt -k bob.key -o out.nut", name)
    assert frames("out.nut") == frames("clip.mp4")
    assert samples("out.nut") == samples("clip.mp4") and samples("out.nut", "a:1") == samples("voice.wav")
    report = info(name)
    assert (report["recipients"], report["dimension"], report["complete"], report["in_clear"]) == (2, 1408, True, [])


@pytest.mark.tsan
def test_threads_and_kernel_levels_agree():
    for level, threads in [("reference", 3), ("portable", 1)]:
        mkmr(f"encrypt -y --threads {threads} -o c.mkmr bob.key=voice.wav", env={**os.environ, "MKMR_SIMD": level})
        mkmr(f"decrypt -y --threads {4 - threads} -k bob.key -o out.wav c.mkmr")
        assert samples("out.wav") == samples("voice.wav")
    assert "portable" in mkmr("encrypt -o d.mkmr bob.key=voice.wav", env={**os.environ, "MKMR_SIMD": "mmx"}, status=1).log


@pytest.mark.parametrize("copy", ["", "--copy"])
def test_other_extensions_get_their_usual_encoder(copy):
    mkmr("encrypt -o c.mkmr bob.key=clip.mp4", copy)
    for output, codecs in [
        ("out.mp4", ["h264", "aac"]),
        ("out.wav", ["pcm_s16le"]),
        ("out.flac", ["flac"]),
        ("out.mpg", ["mpeg1video", "mp2"]),
        ("-c:v ffv1 -c:a libopus out.mkv", ["ffv1", "opus"]),
    ]:
        *options, name = output.split()
        mkmr("decrypt -k bob.key c.mkmr", options, "-o", name)
        assert [stream["codec_name"] for stream in probe(name)["streams"]] == codecs
    assert hashes("out.mkv") == hashes("clip.mp4") and len(hashes("out.mp4")) == 36
    mkmr("decrypt -k bob.key c.mkmr -o %02d.png")
    assert len(list(Path().glob("*.png"))) == 36
    assert "already exists" in mkmr("decrypt -k bob.key c.mkmr -o %02d.png", status=1).log


@pytest.mark.parametrize("extension, subtitles", [("mkv", "ass"), ("mp4", "mov_text")])
def test_copy_returns_identical_packets(extension, subtitles):
    Path("in.srt").write_text("1\n00:00:00,200 --> 00:00:01,000\nHello\n\n2\n00:00:01,200 --> 00:00:01,800\nAgain\n")
    pattern(f"in.{extension}", sound=True, options=f"-i in.srt -c:v libx264 -bf 3 -g 10 -c:a aac -c:s {subtitles}")
    mkmr(f"encrypt --copy -o c.nut bob.key=in.{extension}")
    mkmr(f"decrypt -k bob.key -o out.{extension} c.nut")

    def contents(path):
        fields = "-show_data_hash md5 -show_entries packet=stream_index,pts_time,dts_time,flags,data_hash:stream=codec_name,profile,level,extradata_hash"
        found = probe(path, fields)
        # The MP4 muxer adds a box of its own to the subtitles' extradata.
        return found["streams"][: 3 if extension == "mkv" else 2], sorted(found["packets"], key=lambda packet: packet["stream_index"])

    assert contents(f"out.{extension}") == contents(f"in.{extension}")


def test_copy_is_at_most_1_5_times_the_inputs():
    for name, rate in [("alice", 1), ("bob", 2), ("carol", 4)]:
        pattern(f"{name}.mp4", "320x240", seconds=6, sound=True, options=f"-vf noise=alls=20:allf=t -preset ultrafast -g 25 -b:v {rate}M")
    mkmr("encrypt --copy --max-delay 60 -o c.nut alice.key=alice.mp4 bob.key=bob.mp4 carol.key=carol.mp4")
    assert size("c.nut") <= 1.5 * sum(size(f"{name}.mp4") for name in ["alice", "bob", "carol"])


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_rotation_survives(degrees):
    ffmpeg(f"-i clip.mp4 -c copy -metadata:s:v rotate={degrees} phone.mp4")
    assert hashes("phone.mp4") != hashes("clip.mp4")
    for copy, output in [("", "out.nut"), ("--copy", "out.mp4"), ("--copy", "out.mkv -c:v ffv1")]:
        mkmr("encrypt -y -o c.mkmr bob.key=phone.mp4", copy)
        mkmr("decrypt -k bob.key c.mkmr -o", output)
        assert hashes(output.split()[0]) == hashes("phone.mp4")


def test_a_list_of_1024_recipients():
    mkmr("keygen -o keys --count 1025")
    ffmpeg("-i voice.wav -t 0.02 short.wav")
    lines = [f"keys/key{i:04}.key,short.wav\r\n" for i in range(1, 1026)]
    Path("list.csv").write_text("".join(lines[:1024]), encoding="utf-16")
    mkmr("encrypt --list list.csv -o c.mkmr")
    mkmr("decrypt -k keys/key1024.key -o out.wav c.mkmr")
    assert samples("out.wav") == samples("short.wav")
    Path("list.csv").write_text("".join(lines))
    assert "line 1025: there are more than 1024 recipients" in mkmr("encrypt --list list.csv -o d.mkmr", status=1).log


def test_info_warns_of_what_is_in_clear():
    mkmr("encrypt -o c.nut bob.key=voice.wav")
    ffmpeg("-i c.nut -i voice.wav -c copy -metadata title=Secret leaky.nut")
    result = mkmr("info -k bob.key leaky.nut")
    assert "audio stream 1 in clear" in result.log and "metadata 'title' in clear" in result.log
    assert b"mkmrdec=key=bob.key:a=48000/mono/s16" in result.stdout


@pytest.mark.parametrize(
    "command, status, cause",
    [
        ("", 2, "no command"),
        ("encrypt bob.key=clip.mp4", 2, "--output"),
        ("encrypt -o new.mp4 bob.key=clip.mp4", 2, "can hold a broadcast"),
        ("encrypt -o new.nut clip.mp4", 2, "KEY=INPUT"),
        ("encrypt -o new.nut bob.key=absent.mp4", 1, "No such file"),
        ("encrypt -o new.nut clip.mp4=bob.key", 1, "too large"),
        ("encrypt -o c.nut bob.key=clip.mp4", 1, "-y"),
        ("encrypt -y -o c.nut bob.key=bob.key", 1, "cannot open"),
        ("encrypt -y -o /dev/full bob.key=clip.mp4", 1, "No space"),
        ("encrypt -c:v nothing -o new.nut bob.key=clip.mp4", 2, "no video encoder"),
        ("encrypt -c:v libx264 --codec-option presett=fast -o new.nut bob.key=clip.mp4", 2, "presett"),
        ("encrypt -c:v libx264 --codec-option preset=quick -o new.nut bob.key=clip.mp4", 1, "libx264 cannot encode"),
        ("encrypt -c:v libx264 -b:v lots -o new.nut bob.key=clip.mp4", 2, "not a bit rate"),
        ("encrypt -b:a 64k -o new.nut bob.key=clip.mp4", 2, "-b:a"),
        ("encrypt -t soon -o new.nut bob.key=clip.mp4", 2, "not a time"),
        ("encrypt --profile paper --copy -o new.nut bob.key=clip.mp4", 2, "compressed"),
        ("decrypt -k alice.key -o new.nut c.nut", 1, "not a recipient"),
        ("decrypt -k bob.key -o new.nut clip.mp4", 1, "not an mkmr broadcast"),
        ("decrypt -k bob.key -o new.nut voice.wav", 1, "not an mkmr broadcast"),
        ("decrypt -k bob.key -y -o ./c.nut c.nut", 1, "also an input"),
        ("decrypt -k bob.key -y -o bob.key c.nut", 1, "also an input"),
        ("decrypt -k bob.key -o /dev/full c.nut", 1, "No space"),
        ("decrypt -k bob.key -o new.png c.nut", 1, "none of this key's tracks"),
        ("decrypt -k bob.key -o new.nut -c:a nothing c.nut", 2, "no audio encoder"),
        ("decrypt -k bob.key -o new.mp4 -vf hflip c.nut", 2, "unknown option -vf"),
        ("decrypt -k bob.key -o new.mp4 -filter_complex hflip c.nut", 2, "unknown option -filter_complex"),
        ("decrypt -k bob.key -o new.mp4 -vf mp4 absent.nut", 1, "absent.nut"),
        ("decrypt -k bob.key -o new.mp4 -af volume=2 c.nut", 2, "unknown option -af"),
        ("encrypt --ouput new.nut bob.key=clip.mp4", 2, "unknown option --ouput"),
        ("encrpyt -o new.nut bob.key=clip.mp4", 2, "unknown command 'encrpyt'"),
        ("channel --ber nan -o new.mkmr c.nut", 2, "not between"),
        ("export -k bob.key --segment 999 -o new c.nut", 1, "no whole segment 999"),
    ],
)
def test_a_failure_names_its_cause_and_changes_nothing(command, status, cause):
    mkmr("encrypt -o c.nut bob.key=voice.wav")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    *_, error, hint = mkmr(command, status=status).log.splitlines()
    assert error.startswith("mkmr: error: ") and hint.startswith("hint: ") and cause in error + hint
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failure_keeps_the_file_that_was_to_be_replaced():
    Path("c.nut").write_text("good")
    log = run("prlimit --fsize=500000", MKMR, "encrypt -y -o c.nut bob.key=clip.mp4", status=1).log
    assert "File too large" in log and Path("c.nut").read_text() == "good" and not list(Path().glob(".*"))


def test_a_recording_that_fails_halfway_is_kept_beside_the_old_file():
    sent = hashes(pattern("in.nut", seconds=10))
    Path("c.mkmr").write_text("good")
    for kept in ["c.partial.mkmr", "c.partial2.mkmr"]:
        log = run("prlimit --fsize=3000000", MKMR, "encrypt -y -o c.mkmr bob.key=in.nut", status=1).log
        assert kept in log and Path("c.mkmr").read_text() == "good"
        mkmr("decrypt -y -k bob.key -o out.nut", kept, status=3)
        assert hashes("out.nut")[:50] == sent[:50]


def test_a_closed_pipe_is_an_error():
    reader, writer = os.pipe()
    os.close(reader)
    assert "Broken pipe" in mkmr("encrypt -o - bob.key=clip.mp4", stdout=writer, status=1).log


def test_a_terminal_gets_progress_and_no_binary():
    screen, terminal = pty.openpty()
    assert "terminal" in mkmr("encrypt -o - bob.key=voice.wav", stdout=terminal, status=2).log
    assert mkmr("encrypt -o c.nut bob.key=clip.mp4").log == ""
    subprocess.run(words([MKMR, "encrypt -y -o c.nut bob.key=clip.mp4"]), stderr=terminal, check=True)
    shown = os.read(screen, 4096)
    assert b"MB/s" in shown and b"left" in shown


@pytest.mark.tsan
def test_ctrl_c_leaves_a_finished_file_that_shows_its_loss(start):
    pattern("long.mkv", seconds=30, options="-c:v ffv1")
    process = start(MKMR, "encrypt --realtime -o c.mov bob.key=long.mkv")
    wait_for_bytes("c.mov", 500000)
    process.send_signal(signal.SIGINT)
    assert process.wait(LIMIT) == 1
    mkmr("decrypt -k bob.key -o out.nut c.mov", status=3)
    received = frames("out.nut")
    assert 5 < len(received) < 750 and received[:-1] == frames("long.mkv")[: len(received) - 1]


@pytest.mark.parametrize("command, old", [
    ("encrypt -y -re -o old.mkmr bob.key=long.nut", "old.mkmr"), ("decrypt -y -re -k bob.key -o old.nut c.mkmr", "old.nut"),
    ("relay -y -o old.ts URL", "old.ts"), ("channel -y --raw -o old.mkmr URL", "old.mkmr"), ("merge -y -o old.mkmr URL", "old.mkmr"),
    ("info URL", "old"), ("export -y -k bob.key --segment 100000 -o . URL", "keys.npy"),
])  # fmt: skip
def test_a_recording_that_a_signal_cuts_short_is_no_success_and_replaces_nothing(start, command, old):
    data = mkmr("encrypt --profile exact -o - bob.key=" + pattern("long.nut", "64x48", seconds=30)).stdout
    Path("c.mkmr").write_bytes(data)
    Path(old).write_text("whole")
    has_sent, is_over = threading.Event(), threading.Event()

    class HalfAFile(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(f"HTTP/1.1 200 OK\r\nAccept-Ranges: bytes\r\nContent-Length: {len(data)}\r\n\r\n".encode() + data[: len(data) // 2])
            has_sent.set()
            is_over.wait(LIMIT)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), HalfAFile) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            process = start(MKMR, command.replace("URL", f"http://127.0.0.1:{server.server_port}/c.mkmr"), stderr=subprocess.PIPE)
            writes_at_once = command.split()[0] not in ["merge", "info", "export"]
            wait_until(lambda: any(size(path) for path in Path().glob("old.partial.*")) if writes_at_once else has_sent.is_set())
            process.terminate()
            log = process.communicate(timeout=LIMIT)[1]
        finally:
            is_over.set()
            server.shutdown()
    assert process.returncode == 1 and b"error: stopped" in log and Path(old).read_text() == "whole", log


@pytest.mark.parametrize("profile, dimension", [("exact", 1408), ("paper", 1024)])
def test_export_satisfies_the_papers_equation(profile, dimension):
    pattern("in.nut", seconds=0.2)
    mkmr(f"encrypt --profile {profile} -o c.nut alice.key=in.nut bob.key=voice.wav")
    assert "secret" in mkmr("export -k bob.key -o out c.nut").log
    v, rows, keys = (numpy.load(f"out/{name}.npy") for name in ["ciphertext", "rows", "keys"])
    assert v.dtype == "<i8" and len(v) == dimension and 0 <= v.min() and v.max() < Q and len(rows) > 0
    assert os.stat("out/keys.npy").st_mode & 0o777 == 0o600
    noisy = (v[rows[:4], 1:] - keys[:4].astype(object) @ v[:, :-1].astype(object)) % Q
    assert 6.5 < (noisy % 128 - 63).astype(float).std() < 9.5


def test_air_is_the_default_of_every_front_end():
    ff = Version("5.1")
    mkmr("encrypt -o command.mkmr bob.key=voice.wav")
    ff("-i voice.wav -c copy -mkmr_keys bob.key muxer.mkmr")
    ff.encrypt("-i voice.wav", "mkmrenc=a=bob.key", "filter.nut")
    assert [info(name)["profile"] for name in ["command.mkmr", "muxer.mkmr", "filter.nut"]] == ["air"] * 3


def test_params_and_the_warning_of_weakness():
    exact = json.loads(mkmr("params --json --profile exact -n 1000").stdout)
    assert (exact["payload_rows"], exact["block_size"], exact["core_svp_bits"]) == (1024, 477, 139)
    assert b"unproven" in mkmr("params --profile paper --recipients 1024").stdout
    ffmpeg("-i voice.wav -t 0.01 short.wav")
    mkmr("keygen --count 40")
    pairs = [f"key{i:02}.key=short.wav" for i in range(1, 41)]
    assert "core-SVP" in mkmr("encrypt --profile paper -o c.nut", pairs).log
    assert "core-SVP" not in mkmr("encrypt --profile paper -o d.nut", pairs[:4]).log


@pytest.mark.parametrize("command, kept", [
    ("decrypt -y -k bob.key -o live0.ts live.m3u8", "live0.ts"),
    ("encrypt -y --copy -o show.m3u8 bob.key=show0.ts", "show0.ts"),
    ("encrypt -y --copy -o clear0.ts bob.key=clear.m3u8", "clear0.ts"),
    ("encrypt -y --copy -o show0.ts bob.key=concat:clear0.ts|show0.ts", "show0.ts"),
    ("encrypt -y --copy -o show0.ts bob.key=show.ffconcat", "show0.ts"),
    ("relay -y -o live.m3u8 live0.ts", "live0.ts"),
    ("decrypt -k bob.key -o new.nut --metrics live0.ts live.m3u8", "live0.ts"),
    ("encrypt -o new.mkmr --stats show0.ts bob.key=file:show0.ts", "show0.ts"),
])  # fmt: skip
@pytest.mark.tsan
def test_no_part_of_an_input_is_replaced(command, kept):
    ffmpeg("-i clip.mp4 -c copy show0.ts -c copy clear.m3u8")
    Path("live.m3u8.tmp").write_text("mine")
    Path("show.ffconcat").write_bytes(b"ffconcat version 1.0\r\nfile clear0.ts\r\n  file 'show0.ts'\r\n")
    mkmr("encrypt --copy -o live.m3u8 bob.key=clip.mp4")
    before = Path(kept).read_bytes()
    assert "also an input" in mkmr(command, status=1).log
    assert Path(kept).read_bytes() == before and Path("live.m3u8.tmp").read_text() == "mine"
