"""Parity, MPEG-TS, HLS, paced datagrams and the relay, on loopback."""

import functools
import http.server
import re
import socket
import subprocess
import threading
from pathlib import Path

import numpy
import pytest
from support import LIMIT, MKMR, Version, ffmpeg, frames, free_port, hashes, info, link, mkmr, pattern, probe, samples, size, wait_for_listener


@pytest.fixture
def clip():
    return pattern("in.nut", "320x240", seconds=2, sound=True, options="-c:v rawvideo -c:a pcm_s16le")


def is_exact(path, original="in.nut"):
    return frames(path) == frames(original) and samples(path) == samples(original)


def comes_out_exact(source, **options):
    log = mkmr("decrypt -y -k bob.key -o out.nut", source, **options).log
    assert is_exact("out.nut")
    return log


@pytest.mark.parametrize("profile", ["exact", "air"])
@pytest.mark.asan
def test_parity_survives_a_bad_channel(clip, profile):
    mkmr(f"encrypt --profile {profile} -o bare.mkmr bob.key=in.nut")
    mkmr(f"encrypt --profile {profile} --fec 30 -o c.mkmr bob.key=in.nut")
    assert size("c.mkmr") <= 1.4 * size("bare.mkmr") and info("c.mkmr")["parity"] and not info("bare.mkmr")["parity"]
    for damage in ["--loss 0.05", "--ber 1.5e-3", "--loss 0.01 --loss-burst 3 --reorder 0.005 --duplicate 0.01"]:
        mkmr("channel -y -o damaged.mkmr c.mkmr", damage)
        assert {"exact": "rebuilt from parity", "air": "mended from parity"}[profile] in comes_out_exact("damaged.mkmr")
    data = Path("c.mkmr").read_bytes()
    for place in [0, 1000003, len(data) - 40000]:
        comes_out_exact("-", input=data[:place] + data[place + 20 * 1316 :])


@pytest.mark.asan
def test_parity_for_the_paper_profile_and_through_the_filters(ff):
    ff.encrypt("-i clip.mp4", "trim=end_frame=4,mkmrenc=v=bob.key:profile=paper:fec=30", "-f rawvideo c.mkmr")
    mkmr("channel --loss 0.05 -o damaged.mkmr c.mkmr")
    ff("-f rawvideo -pixel_format rgba -video_size 128x8 -i - -vf mkmrdec=key=bob.key:on_error=fail -c:v rawvideo out.nut", input=Path("damaged.mkmr").read_bytes() + bytes(4096))
    assert hashes("out.nut") == hashes("clip.mp4")[:4]


@pytest.mark.asan
def test_beyond_the_parity_whole_segments_are_still_used(clip):
    mkmr("encrypt --fec 10 -o c.mkmr bob.key=in.nut")
    data = Path("c.mkmr").read_bytes()
    mkmr("decrypt -k bob.key -o out.nut -", input=data[777:3000000] + data[3150000:], status=None)
    assert 46 <= len(set(frames("out.nut")) & set(frames(clip))) < 50


@pytest.mark.asan
def test_merge_combines_blocks(clip):
    mkmr("encrypt --profile exact -o c.mkmr bob.key=in.nut")
    for seed in [1, 2]:
        mkmr(f"channel --ber 1.3e-3 --seed {seed} -o {seed}.mkmr c.mkmr")
    mkmr("merge -o whole.mkmr 1.mkmr 2.mkmr", status=None)
    one, whole = (info(name)["segments"] for name in ["1.mkmr", "whole.mkmr"])
    assert one["lost"] > 0.5 * one["total"] and whole["lost"] < 0.02 * whole["total"]


def test_the_channel_loses_in_bursts_reorders_and_repeats():
    Path("numbers").write_bytes(numpy.arange(100000, dtype="<u4").tobytes())

    def through(options):
        return numpy.frombuffer(mkmr("channel --datagram 4 -o - numbers", options).stdout, "<u4").astype(int)

    gaps = numpy.diff(through("--loss 0.05 --loss-burst 4")) - 1
    assert gaps.sum() == pytest.approx(5000, rel=0.15) and gaps[gaps > 0].mean() == pytest.approx(4, rel=0.1)
    reordered = through("--reorder 0.02")
    assert sorted(reordered) == list(range(100000)) and (numpy.diff(reordered) < 0).sum() == pytest.approx(2000, rel=0.15)
    assert (numpy.diff(through("--duplicate 0.02")) == 0).sum() == pytest.approx(2000, rel=0.15)


@pytest.mark.asan
def test_mpeg_ts_is_small_tells_nothing_and_survives_ffmpeg(clip):
    ffmpeg("-i in.nut -c copy -output_ts_offset 5000 late.nut")
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    mkmr("encrypt -o c.ts bob.key=in.nut")
    mkmr("encrypt -o late.ts bob.key=late.nut")
    assert size("c.ts") <= 1.15 * size("c.mkmr") and info("c.ts")["in_clear"] == []
    assert [stream["codec_name"] for stream in probe("c.ts")["streams"]] == ["klv"]
    assert max(float(packet["pts_time"]) for packet in probe("late.ts", "-show_packets")["packets"]) < 100
    ffmpeg("-i c.ts -i voice.wav -map 1 -map 0 -c:d copy mixed.ts")
    ffmpeg("-i c.ts -map 0 -c copy copied.ts")
    for source in ["c.ts", "copied.ts", "mixed.ts"]:
        comes_out_exact(source)
    mkmr("decrypt -y -k bob.key -o out.nut -", input=Path("c.ts").read_bytes()[1000001:], status=3)
    assert frames("out.nut") == frames(clip)[-len(frames("out.nut")) :] and len(frames("out.nut")) >= 42
    assert "not an mkmr broadcast" in mkmr("decrypt -k bob.key -o none.nut", pattern("plain.ts", sound=True, options=""), status=1).log


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.asan
def test_mpeg_ts_with_parity_survives_lost_datagrams(clip, seed):
    mkmr("encrypt --fec 30 -o c.ts bob.key=in.nut")
    mkmr(f"channel --loss 0.03 --seed {seed} -o damaged.ts c.ts")
    assert (size("c.ts") - size("damaged.ts")) % 188 == 0 and size("damaged.ts") < 0.98 * size("c.ts")
    comes_out_exact("damaged.ts")


@pytest.fixture
def web():
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=Path.cwd()))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()


def test_a_whole_recording_as_hls(clip, web):
    mkmr("encrypt -o c.m3u8 bob.key=in.nut")
    mkmr("relay -o c.ts c.m3u8")
    assert len(list(Path().glob("c?.ts"))) > 2 and info(f"{web}/c.m3u8")["complete"]
    for source in ["c.m3u8", f"{web}/c.m3u8", f"{web}/c.ts"]:
        comes_out_exact(source)
    Version("5.1").encrypt("-i in.nut", "mkmrenc=v=bob.key", "carrier.nut")
    mkmr("relay -o filter.ts carrier.nut")
    mkmr("decrypt -y -k bob.key -o out.nut filter.ts")
    assert frames("out.nut") == frames(clip)


def test_a_key_that_goes_on_air_late_is_waited_for(clip, web):
    mkmr("encrypt --profile exact -o first.mkmr alice.key=in.nut")
    mkmr("encrypt --profile exact -o second.mkmr bob.key=in.nut")
    Path("c.mkmr").write_bytes(Path("first.mkmr").read_bytes() + Path("second.mkmr").read_bytes())
    mkmr("relay -o c.m3u8 c.mkmr")
    for source in ["c.m3u8", f"{web}/c.m3u8", f"{web}/c.mkmr"]:
        assert comes_out_exact(source).count("waiting for it to go on air") == 1
        assert "not a recipient of the broadcast" in mkmr("decrypt -k carol.key -o none.nut", source, status=1).log


@pytest.mark.parametrize("command", ["encrypt --copy bob.key=clip.mp4", "relay c.mkmr", "decrypt -k bob.key c.mkmr"])
def test_hls_that_cannot_be_written_is_an_error(command):
    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    log = mkmr(command, "-o voice.wav/out.m3u8", status=1).log
    assert "voice.wav" in log and "Not a directory" in log
    Path("full0.ts").symlink_to("/dev/full")
    assert "full0.ts': No space" in mkmr(command, "-y -o full.m3u8", status=1).log
    assert "Connection refused" in mkmr(command, f"-o http://127.0.0.1:{free_port()}/out.m3u8", status=1).log


def test_live_hls_keeps_a_window(start, web):
    pattern("in.nut", "64x48", seconds=13, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    receiver = start(MKMR, "decrypt --live --wait 2 -k bob.key -o out.nut", f"{web}/live.m3u8")
    mkmr("encrypt --realtime --hls-window 6 -o live.m3u8 bob.key=in.nut")
    assert receiver.wait(LIMIT) == 0 and Path("live.m3u8").read_text().count("#EXTINF") == 3
    assert len(list(Path().glob("live*.ts"))) == 7  # each is owed for 8 s after it leaves the playlist
    assert len(frames("out.nut")) > 200 and frames("out.nut") == frames("in.nut")[-len(frames("out.nut")) :]


@pytest.mark.parametrize("form", ["", "-f mpegts"])
@pytest.mark.parametrize("protocol", ["udp", "rtp", "srt", "rist"])
@pytest.mark.slow
def test_datagram_links_lose_nothing(start, clip, protocol, form):
    port, listen, send = link(protocol)
    receiver = start(MKMR, "decrypt --wait 0 -k bob.key -o out.nut", listen)
    wait_for_listener(port)
    mkmr("encrypt bob.key=in.nut", form, "-o", send)
    assert receiver.wait(LIMIT) == 0 and is_exact("out.nut")


@pytest.mark.tsan
def test_rtp_datagrams_are_numbered_and_hold_whole_ts_packets(start):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(LIMIT)
        start(MKMR, f"encrypt -f mpegts -o rtp://127.0.0.1:{listener.getsockname()[1]} bob.key=voice.wav")
        datagrams = [listener.recv(65536) for _ in range(60)]
    assert max(map(len, datagrams)) == 12 + 7 * 188
    assert all(data[:2] == b"\x80\x21" and len(data) % 188 == 12 and set(data[12::188]) == {0x47} for data in datagrams)
    assert set(numpy.diff([int.from_bytes(data[2:4], "big") for data in datagrams]) % 65536) == {1}


@pytest.mark.parametrize("form, loss", [("", 0.05), ("-f mpegts", 0.03)])
def test_a_live_stream_survives_loss(start, form, loss):
    pattern("in.mp4", "640x360", seconds=4, options="-preset ultrafast -b:v 2M")
    port, listen, to_receiver = link("udp")
    channel_port, channel_listens, send = link("udp")
    receiver = start(MKMR, "decrypt --wait 1 -k bob.key -o out.nut", listen, stderr=subprocess.PIPE)
    channel = start(MKMR, f"channel --wait 2 --loss {loss} -o", to_receiver, channel_listens)
    wait_for_listener(port)
    wait_for_listener(channel_port)
    mkmr("encrypt --copy --fec 30 bob.key=in.mp4", form, "-o", send)
    log = receiver.communicate(timeout=LIMIT)[1].decode()
    assert receiver.returncode == 0 and re.search(r"\d\d cells mended", log) and hashes("out.nut") == hashes("in.mp4")
    assert channel.wait(LIMIT) == 0


@pytest.mark.asan
@pytest.mark.tsan
def test_the_relay_repairs_and_changes_form_and_parity(clip):
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    mkmr("channel --ber 1e-4 -o noisy.mkmr c.mkmr")
    mkmr("relay --fec 30 -o parity.ts -o parity.mkv noisy.mkmr")
    mkmr("channel --loss 0.03 -o damaged.ts parity.ts")
    mkmr("relay --fec 0 -o bare.mkmr damaged.ts")
    assert info("parity.mkv")["parity"] and not info("bare.mkmr")["parity"] and info("bare.mkmr")["segments"]["repaired"] == 0
    for source in ["parity.mkv", "bare.mkmr"]:
        comes_out_exact(source)
    assert "not an mkmr broadcast" in mkmr("relay -o none.ts voice.wav", status=1).log and not Path("none.ts").exists()


def test_a_relay_that_has_waited_for_the_sender_reports_no_loss(start):
    (port, listen, send), (viewers_port, watch, onward) = link("udp"), link("udp")
    viewer = start(MKMR, "decrypt --wait 1 -k bob.key -o out.nut", watch)
    relay = start(MKMR, "relay --wait 3 -o archive.ts -o", onward, listen)
    for each in [port, viewers_port]:
        wait_for_listener(each)
    mkmr("encrypt --copy bob.key=clip.mp4 -o", send)
    assert (relay.wait(30), viewer.wait(30)) == (0, 0) and hashes("out.nut") == hashes("clip.mp4")


@pytest.mark.tsan
def test_a_slow_or_dead_output_holds_no_other_up():
    pattern("in.nut", "640x360", seconds=4, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    with socket.create_server(("127.0.0.1", 0)) as never_reads:
        slow, dead = (f"tcp://127.0.0.1:{port}" for port in [never_reads.getsockname()[1], free_port()])
        log = mkmr(f"relay --timeout 1 -o {slow} -o {dead} -o good.mkmr c.mkmr", status=3).log
    assert slow in log and dead in log and "going on without it" in log
    comes_out_exact("good.mkmr")
