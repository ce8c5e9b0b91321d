"""An output is what its name says, and an option reaches its link or container or is refused by name."""

import random
import socket
from pathlib import Path

import pytest
from support import LIMIT, MKMR, Version, ffmpeg, free_port, hashes, mkmr, pattern, probe, run, size, wait_for_listener, wait_until
from web_store import store

CAMERA = "-c:v libx264 -bf 0 -g 5 -pix_fmt yuv420p"


@pytest.mark.parametrize(
    "url, listen",
    [
        ("rtmp://{}/a/b", "-listen 1 -i rtmp://{}/a/b"),
        ("rtsp://{}/a --output-option rtsp_transport=tcp", "-rtsp_flags listen -i rtsp://{}/a"),
        ("udp://{}", "-localaddr 127.0.0.1 -f mpegts -i udp://{}"),
        ("rtp://{}", "-i rtp://{}?localaddr=127.0.0.1"),
    ],
)
def test_a_scheme_chooses_the_container_and_h264_is_copied(start, url, listen):
    sent, port = hashes(pattern("in.mp4", seconds=4, options=CAMERA)), free_port()
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    # To read RTP, ffmpeg opens its port twice and misses what comes between. Without -re, that can be all.
    peer = start("ffmpeg -nostdin -v error -analyzeduration 1M", listen.format(f"127.0.0.1:{port}"), "-frames:v 10 -c copy got.nut")
    wait_for_listener(port)
    assert "converting" not in mkmr("decrypt -re -k bob.key c.mkmr -o", url.format(f"127.0.0.1:{port}"), status=None).log
    assert peer.wait(LIMIT) == 0 and len(set(hashes("got.nut")) & set(sent)) == 10


def test_rtp_takes_h264_as_it_is():
    mkmr("encrypt --copy -o c.mkmr bob.key=" + pattern("in.mp4", options=CAMERA))
    assert "converting" not in mkmr(f"decrypt -k bob.key -f rtp -o rtp://127.0.0.1:{free_port()} c.mkmr").log


def test_more_tracks_than_nut_holds_are_refused():
    ffmpeg("-f lavfi -i sine=d=0.1 -c:a aac one.m4a")
    ffmpeg("-i one.m4a", "-map 0:a " * 126, "-c copy in.mp4")
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    assert "NUT holds 125 tracks" in mkmr("decrypt -k bob.key -o out.nut c.mkmr", status=1).log
    mkmr("decrypt -k bob.key -o out.mkv c.mkmr")
    assert len(probe("out.mkv")["streams"]) == 126


def drawn_options(draw, link):
    """Some of MPEG-TS, and some of that link."""
    of_container = {name: draw.randrange(1, 30) for name in ["mpegts_service_id", "mpegts_transport_stream_id", "mpegts_original_network_id", "tables_version"]}
    of_container |= {"mpegts_start_pid": draw.randrange(64, 999), "mpegts_pmt_start_pid": draw.randrange(1000, 4000)}
    of_link = {"pkt_size": 188 * draw.randrange(1, 6), "localport": free_port()}
    if link == "http":
        of_link = {name: f"a/{draw.randrange(999)}" for name in ["user_agent", "referer", "content_type"]}
        of_link |= {"method": "PUT", "headers": f"Seat:{draw.randrange(99)}", "cookies": f"row={draw.randrange(99)};path=/"}
    return [dict(draw.sample(sorted(each.items()), draw.randint(1, len(each)))) for each in [of_container, of_link]]


def tables_of(stream):
    """The first PAT, the head of the first SDT, and the first PMT's PID, head and stream."""
    first = {(stream[at + 1] & 31) << 8 | stream[at + 2]: stream[at + 5 : at + 188] for at in reversed(range(0, len(stream), 188))}
    pid = int.from_bytes(first[0][10:12], "big") & 0x1FFF
    return first[0][:16], first[17][3:13], pid, first[pid][3:8], first[pid][13:15]


def request_seen(request, options):
    method, _, headers = request
    fields = {"user_agent": "User-Agent", "referer": "Referer", "content_type": "Content-Type", "headers": "Seat", "cookies": "Cookie"}
    return method, {name: headers[field] for name, field in fields.items() if name in options or name != "user_agent"}


def for_ffmpeg(options):
    return [str(word) for name, value in options.items() for word in ["-" + name, value]]


def for_command(flag, options):
    return [f"{flag}={name}={value}" for name, value in options.items()]


@pytest.mark.parametrize("seed", range(4))
def test_a_peer_sees_drawn_options_as_from_ffmpeg(seed):
    ff, link = Version("5.1"), ["http", "udp"][seed % 2]
    of_container, of_link = drawn_options(random.Random(seed), link)
    options = of_container | of_link
    pattern("in.mp4", "64x48", seconds=0.2, options=CAMERA)
    senders = [
        lambda url: ffmpeg("-i in.mp4 -c copy -f mpegts", for_ffmpeg(options), url),
        lambda url: ff("-i in.mp4 -c copy -f mpegts -mkmr_keys bob.key", for_ffmpeg(options), url),
        lambda url: mkmr("encrypt --copy -f mpegts bob.key=in.mp4", for_command("--output-option", options), "-o", url),
    ]

    def over_http(send):
        with store() as server:
            send(f"{server.url}/c.ts")
            wait_until(lambda: Path("c.ts").exists() and size("c.ts"))  # ffmpeg does not wait for the answer
        stream = Path("c.ts").rename("last.ts").read_bytes()
        return tables_of(stream), request_seen(server.requests[0], options)

    def over_udp(send):
        with socket.socket(type=socket.SOCK_DGRAM) as peer:
            peer.bind(("127.0.0.1", 0))
            peer.settimeout(LIMIT)
            send(f"udp://127.0.0.1:{peer.getsockname()[1]}")
            stream, sizes = b"", []
            while len(stream) < 8 * 188:
                datagram, (_, port) = peer.recvfrom(9000)
                stream, sizes = stream + datagram, [*sizes, len(datagram)]
        return tables_of(stream), "localport" in options and port, "pkt_size" in options and max(sizes)

    usual, *ours = map(over_http if link == "http" else over_udp, senders)
    assert ours == [usual, usual], options
    if link != "http":
        return
    options = {name: value for name, value in of_link.items() if name not in ["method", "content_type"]}
    with store() as server:
        url = f"{server.url}/last.ts"
        run("ffprobe -v error", for_ffmpeg(options), url)
        ff(for_ffmpeg(options), "-mkmr_key bob.key -i", url, "-f null -")
        mkmr("info", for_command("--input-option", options), url)
        mkmr("encrypt --copy -o c.mkmr", for_command("--input-option", options), f"bob.key={server.url}/in.mp4")
    usual, *ours = (request_seen(request, options) for request in server.requests)
    assert len(ours) >= 3 and all(seen == usual for seen in ours), options


@pytest.mark.parametrize(
    "command, name",
    [
        ("encrypt -o new.mkmr --input-option rtsp_transprot=tcp bob.key=clip.mp4", "rtsp_transprot"),
        ("encrypt -o new.mkmr --input-option rtsp_transport=tcp bob.key=clip.mp4", "rtsp_transport"),
        ("encrypt -o new.mkmr -o new.nut --output-option muxrate=1M bob.key=clip.mp4", "muxrate"),
        ("relay -o new.m3u8 --output-option hls_time=1 c.mkmr", "hls_time"),
        ("decrypt -k bob.key -o new.mkv --output-option movflags=+faststart c.mkmr", "movflags"),
        ("decrypt -k bob.key -o new.mkv --input-option passphrase=Sesame-1234 c.mkmr", "passphrase"),
    ],
)
def test_an_option_that_applies_nowhere_is_refused_by_name(command, name):
    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    log = mkmr(command, status="failure").log
    assert f"the option {name} does not apply" in log and "Sesame" not in log and not list(Path().glob("new*"))


@pytest.mark.parametrize("name, value", [("probesize", "much"), ("probesize", "1"), ("decryption_key", "Sesame-1234")])
def test_an_input_option_with_a_wrong_value_is_named(name, value):
    log = mkmr(f"encrypt -o new.mkmr --input-option {name}={value} bob.key=clip.mp4", status=1).log
    assert f"option {name}" in log and "Sesame" not in log


def test_an_option_goes_to_the_outputs_that_have_it():
    mkmr("encrypt --copy -o c.mkmr -o c.m3u8 --output-option mpegts_service_id=77 bob.key=clip.mp4")
    assert probe("c0.ts", "-show_programs")["programs"][0]["program_id"] == 77
    Path("out.mp4").write_text("to be replaced")
    mkmr("decrypt -y -k bob.key -o out.mp4 --output-option movflags=+faststart c.mkmr")
    data = Path("out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat") and hashes("out.mp4") == hashes("clip.mp4")


def test_the_muxer_stops_at_a_size_limit():
    pattern("in.mp4", seconds=10, options="-c:v mpeg4 -q:v 1 -g 1")
    Version("5.1")("-i in.mp4 -c copy -fs 200000 -mkmr_keys bob.key c.mkmr")
    mkmr("decrypt --strict -k bob.key -o out.nut c.mkmr")
    assert 200000 <= size("c.mkmr") < size("in.mp4") / 2


@pytest.mark.parametrize("scheme, container, options", [("rtmp", "flv", "listen=1"), ("rtsp", "rtsp -rtsp_transport tcp", "rtsp_flags=listen  rtsp_transport='tcp'")])
def test_a_publisher_dials_in_by_a_lists_options(start, scheme, container, options):
    sent, port = hashes(pattern("in.mp4", options=CAMERA)), free_port()
    url = f"{scheme}://127.0.0.1:{port}/live/show"
    Path("list.csv").write_text(f"key,input,options\nbob.key,{url},{options}\nalice.key,{url},\n")
    assert "line 3" in mkmr("encrypt --check --list list.csv", status=2).log
    Path("list.csv").write_text(f"key,input,options\nbob.key,{url},{options}\n")
    sender = start(MKMR, "encrypt --copy -t 1 -o c.mkmr --list list.csv")
    wait_for_listener(port)
    run("ffmpeg -nostdin -v quiet -i in.mp4 -c copy -f", container, url, status=None)
    assert sender.wait(LIMIT) == 0
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut")[:20] == sent[:20]


def test_an_rtp_camera_is_read_by_its_sdp_file(start):
    sent, port = hashes(pattern("in.ts", seconds=30, options=CAMERA)), free_port()
    Path("camera.sdp").write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n")
    sender = start(MKMR, "encrypt --copy -t 0.5 -o c.mkmr bob.key=camera.sdp")
    wait_for_listener(port)
    assert f" 0100007F:{port:04X} " in Path("/proc/net/udp").read_text()
    start(f"ffmpeg -nostdin -v quiet -re -i in.ts -c copy -sdp_file ignored -f rtp rtp://127.0.0.1:{port}")
    assert sender.wait(LIMIT) == 0
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    assert len(set(hashes("out.nut")) & set(sent)) >= 5
