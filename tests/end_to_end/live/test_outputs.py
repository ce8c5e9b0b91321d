"""Several outputs, the relay's parity, and what web servers and the user's options for links do."""

import socket
import subprocess
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, Version, ffmpeg, free_port, hashes, info, link, mkmr, pattern, probe, size, wait_for_bytes, wait_for_listener, wait_until
from web_store import store


def is_the_clip(source, options=""):
    mkmr("decrypt -y --strict -k bob.key -o out.nut", options, [source])
    return hashes("out.nut") == hashes("clip.mp4")


def test_encrypt_gives_parity_to_the_link_and_outlasts_a_dead_output():
    result = mkmr(f"encrypt --copy --fec 30 -f mpegts -o - -o www/c.m3u8 -o c.mkmr -o tcp://127.0.0.1:{free_port()} bob.key=clip.mp4", status=3)
    Path("piped").write_bytes(result.stdout)
    assert "going on without it" in result.log and result.stdout[0] == 0x47
    for name in ["piped", "www/c.m3u8", "c.mkmr"]:
        assert is_the_clip(name) and info(name)["parity"] == (name == "piped")
    assert "named twice" in mkmr("encrypt -o d.ts -o ./d.ts bob.key=clip.mp4", status=2).log


def test_a_slow_output_holds_no_other_up_and_loses_nothing(start):
    pattern("in.nut", "640x360", seconds=3)
    sender = start(MKMR, "encrypt --profile air -o - -o c.mkmr bob.key=in.nut", stdout=subprocess.PIPE)
    early = bytearray()
    wait_until(lambda: early.extend(sender.stdout.read(16384)) or (Path("c.mkmr").exists() and size("c.mkmr") > size("in.nut")))
    assert len(early) < size("in.nut") - (16 << 20)
    Path("slow.mkmr").write_bytes(early + sender.stdout.read())
    assert sender.wait(LIMIT) == 0 and Path("slow.mkmr").read_bytes() == Path("c.mkmr").read_bytes()


@pytest.mark.parametrize("percent", [10, 50])
def test_a_relay_keeps_the_parity_that_came(percent):
    mkmr(f"encrypt --profile air --fec {percent} -o c.mkmr bob.key=" + pattern("in.nut", "320x240"))
    mkmr("relay -o same.mkmr c.mkmr")
    assert 1 <= size("same.mkmr") / size("c.mkmr") < 1.1
    mkmr(f"channel --loss {percent / 600} -o damaged.mkmr same.mkmr")
    mkmr("decrypt --strict -k bob.key -o out.nut damaged.mkmr")
    assert hashes("out.nut") == hashes("in.nut")


@pytest.mark.parametrize("protocol", ["udp", "rtp"])
@pytest.mark.parametrize("command", ["info {}", "encrypt -o c.mkmr bob.key={}"])
def test_a_receiver_at_loopback_listens_nowhere_else(start, protocol, command):
    port = free_port()
    start(MKMR, command.format(f"{protocol}://127.0.0.1:{port}"))
    wait_for_listener(port)
    assert f" 0100007F:{port:04X} " in Path("/proc/net/udp").read_text()


def test_playlists_with_like_names_share_no_segment():
    mkmr("encrypt --profile air -o ch1.m3u8 -o ch11.m3u8 bob.key=" + pattern("in.nut", "640x360", seconds=3))
    one, eleven = ({line for line in Path(name).read_text().split() if line.endswith(".ts")} for name in ["ch1.m3u8", "ch11.m3u8"])
    assert len(one) > 10 and not one & eleven


def test_only_the_chosen_variant_of_an_input_is_fetched():
    variants = "-map 0 -map 0 -b:v 50k -g 25 -hls_time 1 -hls_playlist_type vod -master_pl_name all.m3u8"
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=8", variants, "-var_stream_map", ["v:0 v:1"], "v%v_.m3u8")
    with store() as server:
        mkmr(f"encrypt --copy --map p:1 -o c.mkmr bob.key={server.url}/all.m3u8")
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == hashes("v1_.m3u8") and "/v0_7.ts" not in [path for _, path, _ in server.requests]


def test_an_init_segment_that_ffmpeg_ignores_is_loss():
    for name, shape in [("a", "64x48"), ("b", "128x96")]:
        pattern(f"{name}.m3u8", shape, options=f"-g 25 -hls_time 1 -hls_segment_type fmp4 -hls_fmp4_init_filename {name}.mp4")
    mkmr("encrypt --copy -o a.mkmr bob.key=a.m3u8")
    second = "#EXT-X-DISCONTINUITY\n#EXT-X-MAP" + Path("b.m3u8").read_text().split("#EXT-X-MAP")[1]
    Path("both.m3u8").write_text(Path("a.m3u8").read_text().replace("#EXT-X-ENDLIST\n", second))
    assert "init segments" in mkmr("encrypt --copy -o c.mkmr bob.key=both.m3u8", status=3).log


def test_rtp_without_a_header_is_named():
    port, listen, _ = link("rtp")
    with subprocess.Popen([MKMR, "info", listen + "&timeout=1500000"], stderr=subprocess.PIPE) as reader, socket.socket(type=socket.SOCK_DGRAM) as sender:
        wait_for_listener(port)
        sender.sendto(bytes(1024), ("127.0.0.1", port))
        assert b"without a header of RTP" in reader.communicate(timeout=LIMIT)[1]


@pytest.mark.parametrize(
    "command",
    ["encrypt --copy -y -o {}/up.m3u8 bob.key=clip.mp4", "info {}/c.m3u8", "info {}/c.ts", "encrypt --copy -y -o d.mkmr bob.key={}/clear.m3u8", "encrypt --copy -y -o d.mkmr bob.key={}/clear0.ts"],
)
def test_a_certificate_is_checked(command):
    mkmr("encrypt --copy -o c.m3u8 -o c.ts bob.key=clip.mp4")
    pattern("clear.m3u8", options="")
    with store(tls=True) as server:
        command = command.format(server.url)
        assert "--ca-file" in mkmr(command, status=1).log and not server.requests
        mkmr(command, "--ca-file cert.pem")
        mkmr(command, "--no-tls-verify")


def test_segments_of_a_media_input_have_their_certificates_checked():
    pattern("clear.m3u8", options="")
    with store(tls=True) as secure, store() as plain:
        Path("clear.m3u8").write_text(Path("clear.m3u8").read_text().replace("clear", f"{secure.url}/clear"))
        mkmr(f"encrypt --copy -o c.mkmr bob.key={plain.url}/clear.m3u8", status=1)
        assert not secure.requests
        mkmr(f"encrypt --copy --ca-file cert.pem -o c.mkmr bob.key={plain.url}/clear.m3u8")


def test_the_formats_pass_options_to_a_web_server():
    ff = Version("5.1")
    with store(tls=True) as server:
        send, read = f"-i clip.mp4 -c copy -mkmr_keys bob.key {{}} {server.url}/c.m3u8", f"{{}} -mkmr_key bob.key -i {server.url}/c.m3u8 -c copy out.nut"
        for options in ["", "-tls_verify 1", "-ca_file cert.pem -protocol_whitelist file,https", "-ca_file cert.pem -passphrase 0123456789"]:
            for command in [send, read]:
                ff(command.format(options), status="failure")
        assert not server.requests
        ff(send.format("-ca_file cert.pem -headers Seat:7"))
        ff(read.format("-tls_verify 0 -headers Seat:7 -protocol_whitelist https,tls,tcp"))
    assert hashes("out.nut") == hashes("clip.mp4") and {headers["Seat"] for _, _, headers in server.requests} == {"7"}


def test_the_formats_apply_an_option_or_refuse_it(start):
    ff = Version("5.1")
    send = "-i clip.mp4 -c copy -mkmr_keys bob.key"
    ff(send, "-mpegts_service_id 77 c.ts")
    assert probe("c.ts", "-show_programs")["programs"][0]["program_id"] == 77
    for option, name in [("-hls_time 1", "d.m3u8"), ("-muxrate 1M", "d.mkmr"), ("-passphrase 0123456789", "d.ts")]:
        assert option.split()[0][1:] + " does not apply" in ff(send, option, name, status="failure").log and not Path(name).exists()
    ff("-protocol_whitelist tcp -mkmr_key bob.key -i c.ts -f null -", status="failure")
    port, _, url = link("srt")
    receiver = start(ff.ffmpeg, f"-mode listener -passphrase 0123456789 -mkmr_wait 0 -mkmr_key bob.key -i {url} -c copy out.nut")
    wait_for_listener(port)
    ff(send, url, status="failure")
    ff(send, "-passphrase 0123456789", url)
    assert receiver.wait(LIMIT) == 0 and hashes("out.nut") == hashes("clip.mp4")


def test_redirects_and_cookies_are_followed_both_ways():
    def answer(request):
        if request.path.startswith("/door/"):
            return request.reply(307, Location=request.path[5:], Set_Cookie="seat=7; path=/")
        return request.headers["Cookie"] != "seat=7" and request.reply(403)

    with store(answer) as server:
        mkmr("encrypt --copy bob.key=clip.mp4 -o", [f"{server.url}/door/a show.m3u8"])
        assert is_the_clip(f"{server.url}/door/a show.m3u8")


@pytest.mark.parametrize("trouble", ["busy", "cut", "short ranges"])
def test_a_recording_is_read_whole_through_trouble(trouble):
    mkmr("encrypt --copy -o c.m3u8 bob.key=clip.mp4")
    data, times = Path("c0.ts").read_bytes(), []

    def answer(request):
        if request.path != "/c0.ts":
            return False
        times.append(time.monotonic())
        if trouble == "short ranges":
            first = int(request.headers["Range"][6:-1])
            part = data[first : first + 9000]
            return request.reply(206, part, Content_Range=f"bytes {first}-{first + len(part) - 1}/{len(data)}")
        return len(times) == 1 and (request.reply(503, Retry_After=1) if trouble == "busy" else request.reply(200, data[:5000], Content_Length=len(data)))

    with store(answer) as server:
        assert is_the_clip(f"{server.url}/c.m3u8")
    assert trouble != "busy" or times[1] - times[0] >= 1


def test_a_stale_playlist_plays_nothing_twice():
    pattern("in.nut", "320x240", seconds=3)
    mkmr("encrypt --profile air -o c.m3u8 bob.key=in.nut")
    lines = Path("c.m3u8").read_text().replace("DURATION:2", "DURATION:1").splitlines(keepends=True)
    counts = [5, 5, 1]
    with store(lambda request: request.path == "/c.m3u8" and counts and request.reply(200, "".join(lines[: 4 + 2 * counts.pop(0)]).encode())) as server:
        mkmr(f"decrypt --strict -k bob.key -o out.nut {server.url}/c.m3u8")
    segments = [path for _, path, _ in server.requests if path.endswith(".ts")]
    assert not counts and len(segments) == len(set(segments)) and hashes("out.nut") == hashes("in.nut")


def test_a_recording_replaces_a_playlist_only_once_it_is_complete(start):
    mkmr("encrypt --copy -o c.m3u8 bob.key=clip.mp4")
    sender = start(MKMR, "encrypt -y -o c.m3u8 bob.key=" + pattern("in.nut", "320x240", 200, 60, "-c:v mpeg4"))
    wait_for_bytes("c.partial.m3u8", 1)
    sender.terminate()
    assert sender.wait(LIMIT) == 1 and is_the_clip("c.m3u8")
    mkmr("encrypt -y --copy -o c.m3u8 bob.key=clip.mp4")
    assert len(list(Path().glob("c*.ts"))) == len(list(Path().glob("*.m3u8"))) == 1


def test_an_option_that_no_output_takes_is_refused():
    assert "no output takes" in mkmr("encrypt -f mpegts -o c.mkmr -o c.nut bob.key=clip.mp4", status=2).log
    assert "no output is a playlist" in mkmr("encrypt --hls-window 5 -o c.mkmr bob.key=clip.mp4", status=2).log


def test_an_upload_replaces_a_playlist_only_when_told_and_with_new_names():
    with store() as server:
        mkmr(f"encrypt --profile air -o {server.url}/c.m3u8 bob.key=" + pattern("in.nut", "320x240"))
        old = set(Path().glob("c?.ts"))
        assert "already exists" in mkmr(f"encrypt --copy -o {server.url}/c.m3u8 bob.key=clip.mp4", status=1).log
        assert len(old) > 2 and set(Path().glob("c?.ts")) == old
        mkmr(f"encrypt -y --copy -o {server.url}/c.m3u8 bob.key=clip.mp4")
    assert list(Path().glob("c?.ts")) == [Path(f"c{len(old)}.ts")] and len(list(Path().glob("*.m3u8"))) == 1 and is_the_clip("c.m3u8")


def test_a_signature_reaches_every_file_both_ways():
    with store(lambda request: not request.path.endswith("?sig=a%2Fb&until=9") and request.reply(403)) as server:
        url = f"{server.url}/c.m3u8?sig=a%2Fb&until=9"
        for _ in range(2):
            mkmr("encrypt -y --copy bob.key=clip.mp4 -o", url)
        assert is_the_clip(url) and not Path("c0.ts").exists()


@pytest.mark.tsan
@pytest.mark.parametrize("command, name", [("encrypt --copy bob.key=clip.mp4", "up.mkmr"), ("decrypt -k bob.key c.mkmr", "up.nut"), ("decrypt -k bob.key c.mkmr", "up.m3u8")])
def test_any_upload_follows_a_redirect_and_hears_a_refusal(command, name):
    def answer(request):
        if request.path.startswith("/door/"):
            return request.reply(307, Location=request.path[5:])
        # This one comes only once all has been sent.
        return request.path.startswith("/full/") and hasattr(request, "body") and request.reply(413)

    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    with store(answer) as server:
        assert "answers 413" in mkmr(command, f"-o {server.url}/full/{name}", status=1).log
        mkmr(command, f"-o {server.url}/door/{name}")
    assert is_the_clip(name) if name == "up.mkmr" else hashes(name) == hashes("clip.mp4")


def test_a_media_input_outlasts_a_busy_server():
    sent, busy = hashes(pattern("in.m3u8", options="-g 25 -hls_time 1")), ["/in1.ts"]
    with store(lambda request: request.path in busy and not busy.clear() and request.reply(503)) as server:
        mkmr(f"encrypt --copy -o c.mkmr bob.key={server.url}/in.m3u8")
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert not busy and hashes("out.nut") == sent


@pytest.mark.parametrize("shift, cause", [(-1000, None), (1000, "another part than was asked for")])
def test_a_range_is_taken_for_what_it_says(shift, cause):
    def answer(request):
        asked = int(request.headers["Range"][6:-1])
        start = asked and asked + shift
        part = data[start : start + 30000]
        return request.reply(206, part, Content_Range=f"bytes {start}-{start + len(part) - 1}/{len(data)}")

    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    data = Path("c.mkmr").read_bytes()
    with store(answer) as server:
        url = f"{server.url}/c.mkmr"
        assert cause in mkmr("decrypt -k bob.key -o out.nut", url, status="failure").log if cause else is_the_clip(url)


def test_https_is_not_redirected_to_http():
    with store() as plain, store(lambda request: request.reply(302, Location=plain.url + request.path), tls=True) as secure:
        assert "less safe" in mkmr(f"info --ca-file cert.pem {secure.url}/c.mkmr", status=1).log and not plain.requests
