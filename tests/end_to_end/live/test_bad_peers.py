"""Peers that go silent, repeat themselves, or lose media before it reaches the cipher."""

import contextlib
import os
import random
import re
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, ROOT, ffmpeg, frames, hashes, link, mkmr, pattern, pictures, probe, size, wait_for_bytes, wait_for_listener, wait_until

CAMERA = "-c:v libx264 -bf 0 -g 25 -pix_fmt yuv420p"


def datagrams(data, length=1316):
    return [data[at : at + length] for at in range(0, len(data), length)]


def send(port, pieces):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for piece in pieces:
            link.sendto(piece, ("127.0.0.1", port))
            time.sleep(0.002)


@contextlib.contextmanager
def server(serve):
    """Calls serve(connection) for each caller, and keeps the connections open. Gives the URL and their list."""
    connections = []
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def accept():
            with contextlib.suppress(OSError):
                while len(connections) < 200:
                    connections.append(listener.accept()[0])
                    serve(connections[-1])

        threading.Thread(target=accept, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}", connections
        listener.shutdown(socket.SHUT_RDWR)
    for connection in connections:
        connection.close()


@pytest.mark.parametrize(
    "command",
    [
        "encrypt -o c.mkmr bob.key=tcp://{}",
        "encrypt -o c.mkmr bob.key=rtsp://{}/a",
        "encrypt -o c.mkmr bob.key=rtmp://{}/a/b",
        "encrypt -o c.mkmr bob.key=http://{}/a",
        "encrypt -o tcp://{} bob.key=large.nut",
        "encrypt -o http://{}/c.m3u8 bob.key=voice.wav",
        "decrypt -k bob.key -o out.nut http://{}/c.m3u8",
        "relay --wait 0 -o c.mkmr tcp://{}",
        "info http://{}/c.ts",
    ],
)
def test_no_wait_for_a_silent_peer_is_endless(command):
    pattern("large.nut", "640x480", seconds=2 if "large" in command else 0.1)
    with server(lambda connection: None) as (address, _):
        assert address in mkmr(command.format(address), "--timeout 1", status=1).log


@pytest.mark.tsan
def test_a_camera_that_goes_silent_is_named_and_all_that_it_sent_is_kept():
    sent = hashes(pattern("in.ts", seconds=4, options=CAMERA))
    with server(lambda connection: connection.sendall(Path("in.ts").read_bytes())) as (address, _):
        assert f"no progress on 'tcp://{address}'" in mkmr(f"encrypt --copy --timeout 1 -o c.mkmr bob.key=tcp://{address}", status=3).log
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == sent


def test_an_input_that_never_sends_is_named():
    port, listen, _ = link("udp")
    assert f":{port}" in mkmr("encrypt -t 0.2 -o c.mkmr alice.key=voice.wav", f"bob.key={listen}", status=3).log


def test_a_peer_that_accepts_and_closes_is_tried_with_backoff(start):
    times = []
    with server(lambda connection: (times.append(time.monotonic()), connection.close())) as (address, _):
        start(MKMR, f"decrypt --live -k bob.key -o out.nut tcp://{address}")
        wait_until(lambda: len(times) > 5)
    assert times[5] - times[0] > 3


@pytest.mark.parametrize("lossy", [False, True])
def test_a_udp_cameras_loss_is_reported_and_its_last_pictures_are_sent(start, lossy):
    sent = hashes(pattern("in.ts", seconds=4, options=CAMERA))
    port, listen, _ = link("udp")
    sender = start(MKMR, "encrypt --copy -o c.mkmr", f"bob.key={listen}")
    wait_for_listener(port)
    send(port, [piece for i, piece in enumerate(datagrams(Path("in.ts").read_bytes())) if not lossy or i != 30])
    wait_for_bytes("c.mkmr", size("in.ts") // 2)
    time.sleep(2)
    sender.terminate()
    assert sender.wait(LIMIT) == (3 if lossy else 0)
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert (pictures("out.nut") == sent) != lossy


def test_media_that_does_not_reach_the_broadcast_is_loss():
    pattern("in.m3u8", seconds=4, options=CAMERA + " -hls_time 1 -hls_list_size 0")
    Path("in3.ts").unlink()
    assert "'in.m3u8' is lost: a segment file is missing" in mkmr("encrypt --copy -o c.mkmr bob.key=in.m3u8", status=3).log
    ffmpeg("-f lavfi -i color=s=32770x2:d=0.2 -i voice.wav -c:v rawvideo -c:a copy wide.nut")
    assert "leaving out video stream 0 of 'wide.nut'" in mkmr("encrypt -y -o c.mkmr bob.key=wide.nut", status=3).log


def test_parameters_that_are_sent_once_serve_a_late_viewer():
    sent = hashes(pattern("whole.h264", "320x180", seconds=6, options=CAMERA + " -b:v 500k"))
    units = Path("whole.h264").read_bytes().split(b"\0\0\1")[1:]
    once = b"".join(b"\0\0\0\1" + unit.rstrip(b"\0") for i, unit in enumerate(units) if i < 2 or unit[0] & 31 not in (7, 8))
    data = mkmr("encrypt --copy -o - bob.key=-", input=once).stdout
    mkmr("decrypt --live -k bob.key -o late.h264 -", input=data[len(data) // 3 :])
    assert hashes("late.h264")[-50:] == sent[-50:]
    Path("c.mkmr").write_bytes(data)
    mkmr("decrypt -ss 3 -k bob.key -o cut.ts c.mkmr")
    assert hashes("cut.ts")[-75:] == sent[-75:]


@pytest.mark.parametrize("form", ["mkmr", "mpegts"])
@pytest.mark.parametrize("protocol", ["udp", "rtp"])
def test_datagrams_that_come_twice_or_late_cost_nothing(start, protocol, form):
    pieces = datagrams(mkmr("encrypt --copy -o - bob.key=clip.mp4 -f", form).stdout)
    if protocol == "rtp":
        pieces = [bytes([0x80, 96]) + i.to_bytes(2, "big") + bytes(8) + piece for i, piece in enumerate(pieces)]
        pieces[20:23] = pieces[22], pieces[21], pieces[20]
    port, listen, _ = link(protocol)
    receiver = start(MKMR, "decrypt --wait 0 -k bob.key -o out.nut", listen)
    wait_for_listener(port)
    send(port, pieces[:12] + pieces[9:])
    assert receiver.wait(LIMIT) == 0 and hashes("out.nut") == hashes("clip.mp4")


def test_the_form_is_found_again_after_damage_and_restarts():
    sent = hashes(pattern("in.nut", "64x48", seconds=1))
    runs = b"".join(mkmr("encrypt --fec 30 -o - bob.key=in.nut -f", form).stdout for form in 2 * ["mpegts", "mkmr"])
    Path("c.ts").write_bytes(bytes(512) + runs[512:])
    mkmr("decrypt --strict -k bob.key -o out.nut c.ts")
    assert hashes("out.nut") == 4 * sent


@pytest.mark.asan
def test_merge_pools_the_parity_of_recordings():
    sent = hashes(pattern("in.nut", "64x48", seconds=10))
    pieces, chance = datagrams(mkmr("encrypt --fec 30 -o - bob.key=in.nut").stdout), random.Random(1)
    for name in ["one", "two"]:
        Path(name).write_bytes(b"".join(piece for piece in pieces if chance.random() > 0.2))
    mkmr("merge -o c.mkmr one two")
    mkmr("decrypt --strict -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == sent


def test_sound_has_the_same_times_from_a_file_and_a_pipe():
    pattern("in.ts", seconds=3, options=CAMERA + " -c:a aac -b:a 32k", sound=True)
    for name, source in [("file", "in.ts"), ("pipe", "-")]:
        mkmr(f"encrypt --copy -o {name}.mkmr bob.key={source}", input=Path("in.ts").read_bytes())
        mkmr(f"decrypt -k bob.key -o {name}.nut {name}.mkmr")
    assert frames("pipe.nut", "a:0", "-c copy") == frames("file.nut", "a:0", "-c copy")


def test_an_mjpeg_camera_is_stamped_as_its_pictures_arrive():
    picture = Path(pattern("one.jpg", seconds=0.04, options="")).read_bytes()

    def serve(connection):
        connection.recv(4096)
        connection.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=next\r\n\r\n")
        for _ in range(20):
            connection.sendall(b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n" % (len(picture), picture))
            time.sleep(0.2)
        connection.close()

    with server(serve) as (address, _):
        mkmr(f"encrypt --copy -o c.mkmr bob.key=http://{address}/video", status=3)  # it hangs up
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    times = [time for time, _ in frames("out.nut")]
    assert len(times) == 20 and times[-1] - times[0] > 1.5


@pytest.mark.parametrize("name", ["show-11:36.m3u8", "#1.m3u8", "new\nline.m3u8", "%v.m3u8", "show #2/live.m3u8", "what?/live.m3u8"])
def test_a_playlist_with_an_odd_name_plays(name):
    Path(name).parent.mkdir(exist_ok=True)
    mkmr("encrypt --copy bob.key=clip.mp4 -o", [name])
    mkmr("decrypt --strict -k bob.key -o out.nut", [name])
    assert hashes("out.nut") == hashes("clip.mp4")


def test_a_playlist_that_ffmpeg_has_packed_anew_plays():
    mkmr("encrypt -o c.ts bob.key=clip.mp4")
    ffmpeg("-i c.ts -map 0 -c copy -hls_flags single_file -hls_list_size 0 packed.m3u8")
    assert "BYTERANGE" in Path("packed.m3u8").read_text()
    mkmr("decrypt --strict -k bob.key -o out.nut packed.m3u8")
    assert hashes("out.nut") == hashes("clip.mp4")


def test_a_live_viewer_follows_a_playlist_through_a_pause_and_a_restart(start):
    sent = hashes(pattern("in.nut", "32x24", seconds=1))
    viewer = start(MKMR, "decrypt --live -k bob.key -o out.nut live.m3u8")
    relay = start(MKMR, "relay --hls-window 6 -o live.m3u8 -", stdin=subprocess.PIPE)
    for count in [1, 2]:
        mkmr("encrypt -o - bob.key=in.nut", stdout=relay.stdin)
        wait_until(lambda: len(pictures("out.nut", None)) == count * len(sent))
        time.sleep(1)
    relay.stdin.close()
    assert relay.wait(LIMIT) == 0
    text = Path("live.m3u8").read_text()
    assert "TARGETDURATION:2\n" in text and max(map(float, re.findall(r"EXTINF:([\d.]+)", text))) <= 2
    mkmr("encrypt -y --realtime -o live.m3u8 bob.key=in.nut")
    wait_until(lambda: len(pictures("out.nut", None)) == 3 * len(sent))
    viewer.terminate()
    assert viewer.wait(LIMIT) == 0 and hashes("out.nut") == 3 * sent


def test_two_signals_in_a_moment_leave_a_finished_file(start):
    receiver = start(MKMR, "decrypt --live -k bob.key -o out.mp4 -", stdin=subprocess.PIPE)
    mkmr("encrypt --copy -o - bob.key=clip.mp4", stdout=receiver.stdin)
    wait_for_bytes("out.mp4", 1000)
    for _ in range(2):
        receiver.send_signal(signal.SIGTERM)
        time.sleep(0.0005)
    assert receiver.wait(LIMIT) == 0 and hashes("out.mp4")[:5] == hashes("clip.mp4")[:5]


@pytest.mark.parametrize("name", ["{}/notify", "@{}/notify"])
def test_a_service_outlasts_an_early_reload_and_its_statistics_rotate(start, name):
    assert "\nType=notify\n" in (ROOT / "samples/mkmr.service").read_text()
    name = name.format(Path.cwd())
    Path("list").write_text(f"bob.key={pattern('in.nut', '32x24', seconds=60)}\n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0"))
        manager.settimeout(LIMIT)
        sender = start(MKMR, "encrypt --realtime --stats stats --list list -o c.mkmr", env=os.environ | {"NOTIFY_SOCKET": name})
        assert manager.recv(100) == b"READY=1"
    sender.send_signal(signal.SIGHUP)
    wait_for_bytes("stats", 1)
    Path("stats").rename("stats.1")
    wait_for_bytes("stats", 1)
    sender.terminate()
    assert sender.wait(LIMIT) == 0


@pytest.mark.parametrize("query, cause", [("?passphrase=Sesame-other", "the passphrase is wrong"), ("", "only one of its ends has a passphrase")])
def test_both_ends_of_srt_name_a_wrong_passphrase(start, query, cause):
    port, listen, url = link("srt")
    with open("log", "w") as log:
        start(MKMR, "decrypt -k bob.key -o out.nut", listen + "&passphrase=Sesame-right", stderr=log)
    wait_for_listener(port)
    log = mkmr("encrypt --copy bob.key=clip.mp4 -o", url + query, status=1).log
    assert cause in log and "Sesame" not in log
    wait_until(lambda: cause in Path("log").read_text())


def joined(*paths):
    """Transport streams end to end, with no jump in their counters to give that away."""
    data, counters = bytearray(b"".join(Path(path).read_bytes() for path in paths)), {}
    for at in range(0, len(data), 188):
        pid = (data[at + 1] & 31) << 8 | data[at + 2]
        counters[pid] = counters.get(pid, -1) + (data[at + 3] >> 4 & 1)
        data[at + 3] = data[at + 3] & 0xF0 | counters[pid] & 15
    return bytes(data)


@pytest.mark.parametrize("source", ["-", "in.ts"])
@pytest.mark.parametrize("first, second", [(CAMERA, "-c:v mpeg2video"), ("-c:v mpeg2video", CAMERA), (CAMERA + " -c:a aac", CAMERA + " -c:a mp2")])
def test_a_change_of_codec_is_loss_and_all_before_it_plays(source, first, second):
    Path("in.ts").write_bytes(joined(pattern("1.ts", options=first, sound=True), pattern("2.ts", options=second, sound=True)))
    assert "has changed a codec" in mkmr(f"encrypt --copy -o c.mkmr bob.key={source}", input=Path("in.ts").read_bytes(), status=3).log
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == hashes("1.ts")


def test_a_camera_is_followed_into_its_new_codec(start):
    pattern("1.ts", options=CAMERA)
    sent = hashes(pattern("2.ts", seconds=4, options="-c:v mpeg2video"))
    feeds = [joined("1.ts", "2.ts"), Path("2.ts").read_bytes()]
    with server(lambda connection: (connection.sendall(feeds.pop(0) if feeds else b""), connection.close())) as (address, connections):
        sender = start(MKMR, f"encrypt --copy --reconnect -o c.mkmr bob.key=tcp://{address}")
        wait_until(lambda: len(connections) > 2)
        sender.terminate()
        assert sender.wait(LIMIT) == 3
    mkmr("decrypt -c:v rawvideo -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut")[-len(sent) :] == sent


def test_a_jump_of_a_cameras_clock_is_not_waited_for(start):
    pattern("1.ts", seconds=3, options=CAMERA)
    pattern("2.ts", seconds=1, options=CAMERA + " -output_ts_offset 12")
    port, listen, _ = link("tcp")
    sender = start(MKMR, "encrypt --copy --realtime -o c.mkmr", f"bob.key={listen}")
    wait_for_listener(port)
    with socket.create_connection(("127.0.0.1", port)) as camera:
        for part in ["1.ts", "2.ts"]:
            camera.sendall(Path(part).read_bytes())
            time.sleep(3 * (part == "1.ts"))
    sender.wait(6)  # the jump is 9 s
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert pictures("out.nut") == hashes("1.ts") + hashes("2.ts")


def test_a_listener_takes_a_new_sender_when_the_old_one_has_vanished(start):
    sent = hashes(pattern("in.nut", "32x24", seconds=1))
    port, listen, _ = link("tcp")
    receiver = start(MKMR, "decrypt --live --timeout 1 -k bob.key -o out.nut", listen)
    wait_for_listener(port)
    with socket.create_connection(("127.0.0.1", port)) as old:
        old.sendall(mkmr("encrypt -o - bob.key=in.nut").stdout)
        wait_for_bytes("out.nut", 1)
        mkmr(f"encrypt --reconnect -o tcp://127.0.0.1:{port} bob.key=in.nut", status=None)
        wait_until(lambda: pictures("out.nut", None)[len(sent) :][-1:] == sent[-1:])
    receiver.terminate()
    receiver.wait(LIMIT)


@pytest.mark.asan
def test_jitter_costs_mpeg_ts_with_parity_nothing(start):
    chance = random.Random(1)
    pieces = datagrams(mkmr("encrypt --copy --fec 30 -f mpegts -o - bob.key=clip.mp4").stdout)
    late = sorted(range(len(pieces)), key=lambda i: i + 3 * (chance.random() < 0.03))
    assert late != sorted(late)
    port, listen, _ = link("udp")
    receiver = start(MKMR, "decrypt --wait 0 -k bob.key -o out.nut", listen)
    wait_for_listener(port)
    send(port, [pieces[i] for i in late])
    assert receiver.wait(LIMIT) == 0 and hashes("out.nut") == hashes("clip.mp4")


def test_what_a_stalled_output_costs_a_udp_camera_is_loss(start):
    pattern("in.ts", "320x240", seconds=6, options="-c:v mpeg2video -q:v 1 -g 1")
    port, listen, _ = link("udp")
    sender = start(MKMR, "encrypt --copy -o -", f"bob.key={listen}&fifo_size=500", stdout=subprocess.PIPE)
    wait_for_listener(port)
    pieces = datagrams(Path("in.ts").read_bytes())
    send(port, pieces[:-200])
    start("cat", stdin=sender.stdout, stdout=subprocess.DEVNULL)
    time.sleep(1)
    send(port, pieces[-200:])
    time.sleep(1)
    sender.terminate()
    assert sender.wait(LIMIT) == 3


def test_dvb_subtitles_are_kept_with_their_language_or_named():
    segments = [(0x10, [1, 8, 0, 255, 0, 10, 0, 10]), (0x11, [0, 8, 0, 40, 0, 10, 0x48, 0, 0, 0x10]), (0x80, [])]
    Path("in.sub").write_bytes(b"".join(bytes([15, kind, 0, 1, 0, len(body), *body]) for kind, body in segments))
    ffmpeg("-i clip.mp4 -f dvbsub -i in.sub -map 0:v -map 1 -c copy -bsf:s setts=ts=0 -metadata:s:s language=fin in.ts")
    mkmr("encrypt --copy -o c.mkmr bob.key=in.ts")
    mkmr("decrypt -k bob.key -o out.ts c.mkmr")
    subtitles = probe("out.ts")["streams"][1]
    assert (subtitles["codec_name"], subtitles["tags"]["language"]) == ("dvb_subtitle", "fin")
    assert "leaving out" in mkmr("decrypt -k bob.key -o out.mp4 c.mkmr", status=None).log


@pytest.mark.parametrize("name", ["in.mkv", "in.flv", "in.ogg"])
def test_damage_that_a_demuxer_skips_is_loss(name):
    data = Path(pattern(name, seconds=4, options="", sound=True)).read_bytes()
    mkmr(f"encrypt --copy -o whole.mkmr bob.key={name}")
    Path(name).write_bytes(data[: len(data) // 2] + data[len(data) // 2 + 9001 :])
    assert f"part of '{name}' is lost" in mkmr(f"encrypt --copy -o c.mkmr bob.key={name}", status=3).log


@pytest.mark.parametrize("protocol", ["udp", "rtp"])
def test_a_timeout_in_a_url_ends_the_wait(protocol):
    assert "empty" in mkmr("decrypt -k bob.key -o out.nut", link(protocol)[1] + "&timeout=300000", status=1).log


@pytest.mark.tsan
def test_an_input_that_stalls_before_its_time_is_up_is_loss(start):
    pattern("in.nut", seconds=1)
    sender = start(MKMR, "encrypt -t 3 -o c.mkmr bob.key=-", stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    sender.stdin.write(Path("in.nut").read_bytes())
    sender.stdin.flush()
    assert sender.wait(40) == 3 and b"standard input has given only 1 of 3 s" in sender.stderr.read()


@pytest.mark.slow
def test_a_file_is_sent_whole_however_slow_its_encoder():
    pattern("in.nut", "160x90", seconds=1)
    mkmr("encrypt --realtime -t 0.4 -c:v libaom-av1 --codec-option usage:v=good --codec-option cpu-used:v=0 -o c.mkmr bob.key=in.nut")
    mkmr("decrypt -k bob.key -o out.mkv c.mkmr")
    assert len(hashes("out.mkv")) == 10
