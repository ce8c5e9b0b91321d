"""The muxer and the demuxer in the real ffmpeg and ffprobe."""

import contextlib
import http.server
import json
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest
from support import BUILD, LIMIT, MKMR, ROOT, Version, ffmpeg, frames, hashes, info, link, mkmr, pattern, pictures, run, samples, size, sound_seconds, wait_for_bytes, wait_for_listener


def ffprobe(ff, *arguments, **options):
    result = run(ff.build / "tools/mkmr-ffprobe", "-v warning -of json -show_format -show_streams -show_chapters", *arguments, env=ff.env, **options)
    result.report = json.loads(result.stdout)
    return result


def film(name="film.mov", seconds=20, size="96x64"):
    return pattern(name, size, seconds=seconds, sound=True, options="-preset veryfast -g 50 -sc_threshold 0 -c:a aac")


@pytest.mark.parametrize("name, options", [("c.mkmr", ""), ("c.ts", "-mkmr_profile air -mkmr_fec 20"), ("c.m3u8", "-mkmr_share 1"), ("c.nut", "-mkmr_profile exact")])
@pytest.mark.asan
def test_each_key_gets_its_streams_back(ff, name, options):
    film("b.mp4", 3)
    ff("-i clip.mp4 -i b.mp4 -map 0 -map 1 -c copy -mkmr_keys alice.key=v:0,a:0|bob.key=v:1,a:1|carol.key=a", options, name)
    for key, source in [("alice", "clip.mp4"), ("bob", "b.mp4")]:
        assert "0 lost" in ff(f"-mkmr_key {key}.key -i", name, f"-c copy {key}.mp4").log
        assert frames(f"{key}.mp4") == frames(source) and samples(f"{key}.mp4") == samples(source)
    mkmr("decrypt -k carol.key -o carol.mov", name)
    assert [hashes("carol.mov", f"a:{i}", "-c copy") for i in range(2)] == [hashes(path, "a:0", "-c copy") for path in ["clip.mp4", "b.mp4"]]


@pytest.mark.parametrize("profile", ["exact", "air", "paper"])
def test_raw_media_passes_both_ways(ff, profile):
    pattern("in.nut", "64x48", seconds=0.4, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    ff("-i in.nut -c copy -mkmr_keys bob.key -mkmr_profile", profile, "muxed.mkmr")
    mkmr("encrypt -o sent.mkmr bob.key=in.nut --profile", profile)
    for name in ["muxed.mkmr", "sent.mkmr"]:
        ff("-mkmr_key bob.key -i", name, "-c copy out.nut")
        assert frames("out.nut") == frames("in.nut") and samples("out.nut") == samples("in.nut")


def test_the_filters_carrier_is_read_and_the_usual_encoders_write(ff):
    ff.encrypt("-i clip.mp4", "[0:v]mkmrenc=v=bob.key")
    ff("-mkmr_key bob.key -i broadcast.nut -qp 0 -mkmr_keys alice.key c.ts")
    mkmr("decrypt -k alice.key -o out.mp4 c.ts")
    assert hashes("out.mp4") == hashes("clip.mp4")


def test_subtitles_tags_and_chapters_travel_encrypted():
    ff = Version("5.1")
    Path("tags.txt").write_text(";FFMETADATA1\ntitle=TOPSECRET\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\ntitle=One\n")
    Path("in.srt").write_text("1\n00:00:00,200 --> 00:00:00,800\nTOPSECRET\n")
    inputs = "-i clip.mp4 -i in.srt -i tags.txt -map 0 -map 1 -map_metadata 2 -map_chapters 2 -c copy -metadata:s:a language=fre"
    assert "no key takes it" in ff(inputs, "-attach in.srt -metadata:s:t mimetype=text/plain -mkmr_keys bob.key=v|alice.key=a,s c.ts").log
    assert b"TOPSECRET" not in Path("c.ts").read_bytes()
    report = ffprobe(ff, "-mkmr_key alice.key c.ts").report
    assert report["format"]["tags"]["title"] == "TOPSECRET" and report["chapters"][0]["tags"]["title"] == "One"
    assert [stream["codec_name"] for stream in report["streams"]] == ["aac", "subrip"] and report["streams"][0]["tags"]["language"] == "fre"
    ff("-mkmr_key alice.key -i c.ts out.srt")
    assert Path("out.srt").read_text().split() == Path("in.srt").read_text().split()


@pytest.mark.parametrize("text", ["alice.key\nbob.key=a # sound\n", "\ufeffName;Key file;map;until\r\nA;alice.key;;\r\nB;bob.key;-v;2999-01-01\r\nC;carol.key;;2001-01-01\r\n"])
def test_a_list_serves_for_many_keys(ff, text):
    Path("keys.csv").write_text(text)
    ff("-i clip.mp4 -c copy -mkmr_share 1 -mkmr_list keys.csv c.mkmr")
    assert [len(info(f"-k {name}.key c.mkmr")["tracks"]) for name in ["alice", "bob"]] == [2, 1]
    assert "not a recipient" in ff("-mkmr_key carol.key -i c.mkmr -f null -", status="failure").log


@pytest.mark.parametrize("options, cause", [
    ("", "no key is given"), ("-mkmr_keys bob.key=v", "audio stream 1 goes to nobody"), ("-mkmr_keys bob.key=v,a,s", "matches 's'"),
    ("-mkmr_keys none.key", "cannot read key file"), ("-mkmr_keys bob.key=x", "not a stream specifier"), ("-mkmr_list on-air.csv", "column 'input'"),
    ("-mkmr_keys bob.key -mkmr_form avi", "not a form"), ("-mkmr_keys bob.key -mkmr_profile paper", "cannot carry"),
    ("-mkmr_keys bob.key -mkmr_share 1 -mkmr_profile exact", "needs the air profile"), ("-mkmr_keys bob.key -ss 100", "no frames"),
])  # fmt: skip
def test_a_mistake_is_named_and_the_old_file_stays(ff, options, cause):
    Path("on-air.csv").write_text("key,input\nbob.key,clip.mp4\n")
    Path("c.mkmr").write_text("old")
    assert cause in ff("-i clip.mp4 -c copy", options, "c.mkmr", status="failure").log
    assert [path.read_text() for path in Path().glob("c.*")] == ["old"]


def test_a_tag_that_is_too_long_is_named_once(ff):
    log = ff(f"-v warning -i clip.mp4 -c copy -metadata comment={'x' * 40000} -mkmr_keys alice.key=v|bob.key=a c.mkmr", status="failure").log
    assert log.count("leaving out 1 item of the metadata of the output") == 1


def test_nothing_is_replaced_unasked(ff):
    ff("-i clip.mp4 -c copy -mkmr_keys bob.key c.ts")
    before = Path("c.ts").read_bytes()
    assert "add -y" in run(ff.ffmpeg[:-1], "-i clip.mp4 -c copy -mkmr_keys bob.key c.ts", env=ff.env, status="failure").log
    assert "also an input" in ff("-mkmr_key bob.key -i c.ts -c copy ./c.ts", status=2).log
    assert "also an input" in ff("-i clip.mp4 -c copy -mkmr_keys bob.key -f mkmr bob.key", status="failure").log
    assert Path("c.ts").read_bytes() == before
    ff("-i clip.mp4 -c copy -mkmr_keys bob.key c.m3u8")
    assert "also an input" in ff("-mkmr_key bob.key -i c.m3u8 -c copy c0.ts", status=2).log
    assert "would replace the input" in ff("-mkmr_key bob.key -i c0.ts -c copy -mkmr_keys bob.key c.m3u8", status=2).log
    ff("-i clip.mp4 -c copy -mkmr_keys bob.key c#d.m3u8")
    assert "also an input" in ff("-mkmr_key bob.key -i c#d.m3u8 -c copy c_d0.ts", status=2).log
    assert "would replace the input" in ff("-mkmr_key bob.key -i c_d0.ts -c copy -mkmr_keys bob.key c#d.m3u8", status=2).log
    assert "check the disk" in ff("-i clip.mp4 -t 0.04 -an -s 16x16 -mkmr_keys bob.key /dev/full", status="failure").log


@pytest.mark.parametrize("name", ["c.mkmr", "c.ts", "c.m3u8"])
@pytest.mark.asan
def test_a_missing_or_wrong_key_is_named(ff, name):
    mkmr("encrypt --copy --profile exact --fec 10 -o", name, "bob.key=clip.mp4")
    assert "no key is given" in ff("-i", name, "out.mp4", status="failure").log
    assert "this key is not a recipient" in ff("-mkmr_key alice.key -i", name, "out.mp4", status="failure").log
    facts = info("-k bob.key", name)
    public = {"mkmr_version": "1", "mkmr_profile": "exact", "mkmr_recipients": "1", "mkmr_dimension": str(facts["dimension"]), "mkmr_parity": "yes"}
    assert ffprobe(ff, "" if name == "c.mkmr" else "-f mkmr", name).report["format"]["tags"] == public
    report = ffprobe(ff, "-mkmr_key bob.key", name).report
    assert report["format"]["tags"].items() >= {**public, "mkmr_run": facts["run"]}.items()
    assert [stream["codec_name"] for stream in report["streams"]] == [track["codec"] for track in facts["tracks"]]


@pytest.mark.parametrize("name, options", [("c.mkmr", ""), ("c.ts", "--share --fec 10"), ("c.m3u8", "--profile air"), ("c.mkv", ""), ("c.nut", ""), ("c.mov", "")])
def test_a_recording_has_a_length_and_seeks(ff, name, options):
    mkmr("encrypt --copy -o", name, "bob.key=" + film(seconds=40, size="320x240"), options)
    assert float(ffprobe(ff, "-mkmr_key bob.key", name).report["format"]["duration"]) == pytest.approx(40, abs=0.03)
    for source, output in [("-i film.mov", "wanted"), (f"-mkmr_key bob.key -i {name}", "got")]:
        ff("-ss 31.3", source, f"-t 2 -c copy {output}.mp4 -t 1 -c:v ffv1 -c:a flac {output}.mkv")
    assert hashes("got.mkv") == hashes("wanted.mkv") and hashes("got.mp4", options="-c copy") == hashes("wanted.mp4", options="-c copy")
    assert len(samples("got.mkv")) == len(samples("wanted.mkv"))


def start_range_server():
    """Serves the working folder with ranges, and counts in `sent` what its clients take."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            data = Path(self.path[1:]).read_bytes()
            first = int(self.headers.get("Range", "bytes=0-")[6:].split("-")[0])
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{len(data) - 1}/{len(data)}")
            self.send_header("Content-Length", len(data) - first)
            self.end_headers()
            with contextlib.suppress(OSError):
                for at in range(first, len(data), 16384):
                    server.sent += self.wfile.write(data[at : at + 16384])

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.sent = 0
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def test_a_seek_reads_little_of_a_web_file():
    ff = Version("5.1")
    ffmpeg("-stream_loop 299 -i", film(seconds=4, size="320x240"), "-an -c copy long.mov")
    mkmr("encrypt --copy --profile air -o c.ts bob.key=long.mov")
    server = start_range_server()
    ff(f"-mkmr_key bob.key -ss 1000 -i http://127.0.0.1:{server.server_port}/c.ts -frames:v 5 -c:v ffv1 out.mkv")
    server.shutdown()
    assert hashes("out.mkv") == hashes("film.mov")[:5] and server.sent < size("c.ts") / 2


@pytest.mark.asan
def test_a_recording_of_restarts_is_one_timeline(ff):
    parts = [film("a.mov", 12, "320x240"), pattern("b.mov", "160x120", seconds=1, sound=True, options="-g 5"), film("c.mov", 10, "320x180")]
    Path("c.mkmr").write_bytes(b"".join(mkmr("encrypt --copy -o - bob.key=" + part).stdout for part in parts))
    assert float(ffprobe(ff, "-mkmr_key bob.key c.mkmr").report["format"]["duration"]) == pytest.approx(23, abs=0.1)
    ff("-mkmr_key bob.key -i c.mkmr -c copy all.mkv")
    assert pictures("all.mkv") == [picture for part in parts for picture in hashes(part)]
    for seconds, part, first in [(12.5, "b.mov", 13), (13.1, "c.mov", 3), (21.5, "c.mov", 213)]:
        ff(f"-mkmr_key bob.key -ss {seconds} -i c.mkmr -frames:v 1 -an -c:v ffv1 one.mkv")
        assert pictures("one.mkv")[0] in hashes(part)[first - 2 : first + 2]


@pytest.mark.asan
def test_another_codec_and_a_late_track_reach_the_streams(ff):
    parts = [pattern("a.mov", seconds=2, options="-g 5"), pattern("b.mov", seconds=2, sound=True, options="-c:v mpeg4")]
    Path("c.mkmr").write_bytes(b"".join(mkmr("encrypt --copy -o - bob.key=" + part).stdout for part in parts))
    assert "encoded anew" in ff("-mkmr_key bob.key -i c.mkmr -fps_mode passthrough -c:v ffv1 -c:a flac out.mkv").log
    assert len(pictures("out.mkv")) == 100 and sound_seconds("out.mkv") == pytest.approx(2, abs=0.1)


def test_a_key_expires_in_the_muxer_although_it_is_not_live(ff):
    until = time.strftime("%FT%TZ", time.gmtime(time.time() + 4))
    Path("list.csv").write_text(f"key,until\nalice.key,{until}\nbob.key,\n")
    ff("-re -i", pattern("in.nut", "64x48", seconds=6), "-c copy -mkmr_live 0 -mkmr_list list.csv c.mkmr")
    for name in ["alice", "bob"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
    assert len(hashes("bob.nut")) == 150 and len(hashes("alice.nut")) < 125


@pytest.mark.asan
def test_holes_are_flagged_and_loss_is_summed_up(ff):
    mkmr("encrypt --copy --profile air -o c.mkmr bob.key=" + film(seconds=6, size="320x240"))
    mkmr("channel --loss 0.03 --seed 1 -o bad.mkmr c.mkmr")
    log = ff("-mkmr_key bob.key -i bad.mkmr -c copy -f null -").log
    assert "Packet corrupt" in log and f"{info('-k bob.key bad.mkmr', status=3)['segments']['lost']} lost" in log
    assert "Packet corrupt" not in ff("-mkmr_key bob.key -mkmr_conceal hold -i bad.mkmr -c copy -f null -").log
    assert "lost" in ff("-mkmr_key bob.key -mkmr_strict 1 -i bad.mkmr -c copy -f null -", status="failure").log


def test_replays_are_refused(ff):
    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    ff("-mkmr_key bob.key -mkmr_max_age 600 -mkmr_run", info("-k bob.key c.mkmr")["run"], "-i c.mkmr -c copy out.mp4")
    assert hashes("out.mp4") == hashes("clip.mp4")
    assert "run" in ff("-mkmr_key bob.key -mkmr_run", "0" * 32, "-i c.mkmr -f null -", status="failure").log
    old = ROOT / "tests/vectors"
    assert "clock" in ff("-mkmr_max_age 1 -mkmr_key", old / "alice.key", "-i", old / "exact.mkmr", "-f null -", status="failure").log


def test_pipes(ff):
    data = ff("-i clip.mp4 -c copy -mkmr_keys bob.key -f mpegts -").stdout
    assert data[::188] == b"G" * (len(data) // 188)
    ff("-mkmr_key bob.key -i - -c copy out.mp4", input=data)
    assert hashes("out.mp4") == hashes("clip.mp4")


def test_a_pipe_that_stays_open_does_not_keep_ffmpeg(ff, start):
    reader = start(ff.ffmpeg, "-mkmr_key bob.key -i - -frames:v 5 -an -c:v ffv1 out.mkv", stdin=subprocess.PIPE, env=ff.env)
    reader.stdin.write(mkmr("encrypt --copy -o - bob.key=clip.mp4").stdout)
    reader.stdin.flush()
    assert reader.wait(LIMIT) == 0 and hashes("out.mkv") == hashes("clip.mp4")[:5]


@pytest.mark.parametrize("protocol", ["udp", "srt", "tcp"])
def test_links_carry_every_frame(ff, start, protocol):
    port, listen, send = link(protocol)
    receiver = start(ff.ffmpeg, "-mkmr_key bob.key -mkmr_wait 0.5 -i", listen, "-c copy out.mov", env=ff.env)
    wait_for_listener(port)
    ff("-i", film(seconds=2, size="640x360"), "-c copy -mkmr_keys bob.key -mkmr_profile air", send)
    assert receiver.wait(LIMIT) == 0 and hashes("out.mov") == hashes("film.mov")


def test_what_came_before_a_stall_is_sent(ff, start):
    port, listen, send = link("tcp")
    receiver = start(MKMR, "decrypt -k bob.key --wait 0 -o out.nut", listen)
    wait_for_listener(port)
    sender = start(ff.ffmpeg, "-probesize 32 -f rawvideo -pix_fmt gray -s 256x256 -i - -mkmr_keys bob.key -c:v png", send, stdin=subprocess.PIPE, env=ff.env)
    sender.stdin.write(bytes(256 * 256 * 12))
    sender.stdin.flush()
    wait_for_bytes("out.nut", 300)
    sender.stdin.close()
    assert receiver.wait(LIMIT) == 0 and len(hashes("out.nut")) == 12


def test_ctrl_c_ends_the_broadcast(ff, start):
    sender = start(ff.ffmpeg, "-re -f lavfi -i testsrc2=d=100 -mkmr_keys bob.key -c:v mpeg4 c.ts", env=ff.env)
    wait_for_bytes("c.ts", 20000)
    sender.send_signal(signal.SIGINT)
    sender.wait(LIMIT)
    assert info("-k bob.key c.ts")["complete"]


def test_an_unknown_libavformat_is_refused():
    Path("newer.c").write_text("unsigned avformat_version(void) { return 59 << 16 | 99 << 8; }")
    run("cc -shared -fPIC newer.c -o newer.so")
    ff = Version("5.1")
    ff.env["LD_PRELOAD"] = ff.env.get("LD_PRELOAD", "") + " libmkmr-formats.so ./newer.so"
    ff.env["LD_LIBRARY_PATH"] = str(BUILD / "filter/libavformat")
    assert "libavformat 59.99" in ff("-i clip.mp4 -mkmr_keys bob.key c.ts", status=1).log and not Path("c.ts").exists()
    ff.encrypt("-i clip.mp4", "[0:v]mkmrenc=v=bob.key")
    assert info("-k bob.key broadcast.nut")["complete"]


def test_flags_that_take_a_value_before_ffmpeg_7(ff):
    rotate, scale = ("-autorotate 0", "-autoscale 0") if ff.name < "7" else ("-autorotate", "-autoscale")
    ff(rotate, "-i clip.mp4 -c copy -mkmr_keys bob.key", scale, "c.ts")
    assert info("-k bob.key c.ts")["complete"]


def test_one_inputs_title_and_chapters_do_not_reach_anothers_key(ff):
    Path("tags.txt").write_text(";FFMETADATA1\ntitle=TOPSECRET\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\ntitle=TOPSECRET\n")
    ffmpeg("-i clip.mp4 -i tags.txt -map_metadata 1 -c copy a.mkv -c copy -map_chapters -1 -metadata:s:a language=fre b.mkv")
    ff("-i a.mkv -i b.mkv -map 0 -map 1 -c copy -metadata comment=both -mkmr_keys alice.key=v:0,a:0|bob.key=v:1,a:1 c.ts")
    report = ffprobe(ff, "-mkmr_key bob.key c.ts").report
    assert "TOPSECRET" not in str(report) and report["format"]["tags"]["comment"] == "both" and report["streams"][1]["tags"]["language"] == "fre"
    ff("-i a.mkv -i b.mkv -map 0 -map 1 -c copy -mkmr_keys alice.key|bob.key c.ts")
    assert ffprobe(ff, "-mkmr_key bob.key c.ts").report["format"]["tags"]["title"] == "TOPSECRET"


def test_tags_and_chapters_follow_their_own_inputs_streams(ff):
    for name in "ab":
        Path("tags.txt").write_text(f";FFMETADATA1\ntitle=film {name}\n[CHAPTER]\nTIMEBASE=1/10\nSTART=2\nEND=5\ntitle=chapter {name}\n")
        ffmpeg(f"-i clip.mp4 -i tags.txt -map_metadata 1 -c copy {name}.mkv")

    def seen(key, broadcast):
        report = ffprobe(ff, f"-mkmr_key {key}.key", broadcast).report
        assert "mkmr_input" not in str(report).lower() and "mkmr_from" not in str(report)
        return report["format"]["tags"].get("title"), [(one["tags"]["title"], float(one["start_time"])) for one in report["chapters"]]

    own = {name: (f"film {name}", [(f"chapter {name}", pytest.approx(0.2, abs=0.03))]) for name in "ab"}
    ff("-i a.mkv -i b.mkv -map 0 -c copy -mkmr_keys alice.key a.mkmr -map 1 -c copy -mkmr_keys bob.key b.mkmr")
    assert [seen("alice", "a.mkmr"), seen("bob", "b.mkmr")] == [own["a"], own["b"]]
    both = "-i a.mkv -i b.mkv -map 1:v -map 0:v -map 1:a -c:v mpeg4 -c:a copy -mkmr_keys alice.key=v:1|bob.key=v:0|carol.key=a"
    for options in ["", "-mkmr_share 1"]:
        ff(both, options, "c.mkmr -map 0 -c copy clear.mkv")
        assert [seen(key, "c.mkmr") for key in ["alice", "bob", "carol"]] == [own["a"], own["b"], own["b"]]
        assert b"mkmr_" not in Path("clear.mkv").read_bytes().lower()
    for options in ["-metadata title= -map_chapters -1", "-map_metadata -1 -map_chapters -1"]:
        ff(both, options, "c.mkmr")
        assert seen("bob", "c.mkmr") == (None, [])
    assert "leaving out the chapters of input 1" in ff(both, "-ss 0.1 c.mkmr").log and seen("bob", "c.mkmr") == ("film b", [])
