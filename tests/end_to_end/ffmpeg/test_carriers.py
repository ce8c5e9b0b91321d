"""A carrier goes wherever a broadcast goes, is cut before the cipher, and comes back as through the demuxer."""

import json
import re
import signal
import socket
import subprocess
import time
import zlib
from pathlib import Path

import pytest
from support import Version, ffmpeg, frames, hashes, info, link, mkmr, pattern, probe, samples, size, wait_for_bytes, wait_for_listener

SEND = "-filter_complex [0:v]mkmrenc=v=bob.key{}[c] -map [c]"
RECEIVE = "-vf mkmrdec=key=bob.key{} -c:v rawvideo"


@pytest.mark.parametrize("name", ["c.mkmr", "c.nut", "c.mkv", "c.ts", "c.m3u8"])
@pytest.mark.asan
def test_a_carrier_goes_to_each_form_and_comes_back(ff, name):
    ff("-i clip.mp4", SEND.format(":fec=10"), name)
    assert info("-k bob.key", name)["complete"] and info(name)["in_clear"] == []
    ff("-i", name, RECEIVE.format(":on_error=fail"), "out.nut")
    assert hashes("out.nut") == hashes("clip.mp4")


def test_a_carrier_has_none_of_its_inputs_side_data(ff):
    pattern("in.mkv", "64x48", seconds=0.2, options="-c:v ffv1 -metadata:s:v stereo_mode=left_right")
    assert "side_data_list" in probe("in.mkv")["streams"][0]
    ff("-i in.mkv -vf mkmrenc=v=bob.key -map 0:v c.mkv")
    assert "side_data_list" not in probe("c.mkv")["streams"][0]


def test_a_pipe_has_the_cells_and_no_padding(ff):
    data = ff("-i clip.mp4", SEND.format(":vcodec=libx264:max_delay=0"), "-").stdout
    cells = data.removesuffix(bytes(4096))
    assert len(cells) % 1024 == 0 and all(cells[at : at + 3] == b"MKM" for at in range(0, len(cells), 1024))
    ff("-i -", RECEIVE.format(""), "out.nut", input=data)
    assert len(hashes("out.nut")) == 36


@pytest.mark.parametrize("protocol", ["udp", pytest.param("srt", marks=pytest.mark.slow), pytest.param("tcp", marks=pytest.mark.slow)])
def test_a_link_has_every_picture_and_the_receiver_ends(ff, start, protocol):
    pattern("in.nut", "64x48", seconds=1)
    port, listen, send = link(protocol)
    receiver = start(ff.ffmpeg, "-mkmr_wait 0.5 -i", listen, RECEIVE.format(":on_error=fail"), "out.nut", env=ff.env)
    wait_for_listener(port)
    ff("-i in.nut", SEND.format(""), send)
    assert receiver.wait(30) == 0 and hashes("out.nut") == hashes("in.nut")


def test_datagrams_are_whole_cells_and_a_source_in_the_graph_is_paced(ff, start):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        began = time.monotonic()
        sender = start(ff.ffmpeg, "-lavfi testsrc2=s=32x24:d=1,mkmrenc=v=bob.key[c] -map [c]", f"udp://127.0.0.1:{listener.getsockname()[1]}", env=ff.env)
        datagrams = []
        while any(datagram := listener.recv(2000)):
            datagrams.append(datagram)
    assert sender.wait(30) == 0 and time.monotonic() - began > 0.9
    assert {(datagram[:3], len(datagram)) for datagram in datagrams} == {(b"MKM", 1024)}
    assert json.loads(mkmr("info --json -k bob.key -", input=b"".join(datagrams)).stdout)["complete"]


@pytest.mark.parametrize("cut", ["-t 1", "-to 00:00:01.3", "-ss 0.4 -t 1", "-ss 0.48 -to 1", "-frames:v 30", "-vframes 7", "-shortest"])
@pytest.mark.parametrize("codec", ["raw", "libx264"])
def test_a_cut_is_that_of_ffmpeg(ff, cut, codec):
    pattern("in.nut", "64x48", seconds=3)
    ff("-i in.nut -i voice.wav -filter_complex", f"[0:v][1:a]mkmrenc=v=bob.key:a=bob.key:vcodec={codec}:vopts={'' if codec == 'raw' else 'qp=0'}[c] -map [c]", cut, "c.mkmr")
    mkmr("decrypt --strict -k bob.key -o out.nut c.mkmr")
    # ffmpeg itself cuts the other stream at a frame's edge for these.
    length = {"-frames:v 30": "-t 1.2", "-vframes 7": "-t 0.28", "-shortest": "-t 1.428021"}.get(cut, cut)
    ffmpeg("-i in.nut -i voice.wav", length, "-c:v rawvideo -c:a pcm_s16le -fps_mode passthrough plain.nut")
    assert hashes("out.nut") == hashes("plain.nut") and samples("out.nut") == samples("plain.nut")


def test_a_cut_reaches_a_script_and_a_simple_filter(ff):
    Path("graph").write_text("[0:v]mkmrenc=v=bob.key \n[c]\n")
    for form in ["-filter_complex_script graph -map [c]", "-vf hflip,hflip,mkmrenc=v=bob.key -map 0:v"]:
        ff("-i clip.mp4", form, "-frames 5 c.nut")
        mkmr("decrypt -y --strict -k bob.key -o out.nut c.nut")
        assert hashes("out.nut") == hashes("clip.mp4")[:5]
    assert "cut differently" in ff("-i clip.mp4 -lavfi mkmrenc=v=bob.key,split[c][d] -map [c] -t 1 c.ts -map [d] d.ts", status=2).log


@pytest.mark.parametrize("stop, output", [("q", "c.mkmr"), (signal.SIGINT, "c.nut"), (signal.SIGTERM, "-c:v ffv1 c.mkv"), (signal.SIGINT, "c.ts")])
@pytest.mark.asan
def test_a_stop_lets_the_end_mark_out(ff, start, stop, output):
    name = output.split()[-1]
    graph = "-filter_complex [0:v]mkmrenc=v=bob.key:vcodec=libx264:vopts=qp=0:live=0,mkmrchannel[c] -map [c]"
    program = [word for word in ff.ffmpeg if word != "-nostdin"]
    sender = start(program, "-readrate 8 -f lavfi -i testsrc2=s=160x120:d=300", graph, output, env=ff.env, stdin=subprocess.PIPE)
    wait_for_bytes(name, 1)
    sender.communicate(b"q", 60) if stop == "q" else (sender.send_signal(stop), sender.wait(60))
    mkmr("decrypt --strict -k bob.key -o out.nut", name)
    received = hashes("out.nut")
    assert received == hashes(pattern("in.nut", seconds=len(received) / 25))


@pytest.mark.parametrize("name", ["c.ts", "c.nut"])
def test_a_cut_of_the_input_is_of_the_media(ff, name):
    pattern("in.nut", "64x48", seconds=3, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    mkmr("encrypt -o", name, "bob.key=in.nut")
    log = ff("-ss 1 -t 0.6 -i", name, "-lavfi mkmrdec=key=bob.key[v][a] -map [v] -map [a]", ff.exact, "out.nut").log
    ffmpeg("-i in.nut -ss 1 -t 0.6 -c:v rawvideo -c:a pcm_s16le plain.nut")
    assert frames("out.nut") == frames("plain.nut") and samples("out.nut") == samples("plain.nut") and "missing" not in log


def test_stopping_early_is_no_loss_and_a_missing_end_is(ff):
    mkmr("encrypt -o c.mkmr bob.key=clip.mp4")
    assert "missing" not in ff("-i c.mkmr", RECEIVE.format(""), "-frames 3 out.nut").log
    Path("cut.mkmr").write_bytes(Path("c.mkmr").read_bytes()[:2000000])
    assert "the end is missing" in ff("-i cut.mkmr", RECEIVE.format(""), "out.nut").log
    assert "whose times only a key can read" in ff("-re -i c.mkmr", RECEIVE.format(""), "out.nut", status=2).log


def test_a_file_cannot_say_that_ffmpeg_stopped_early(ff):
    """A PNG's text becomes its frame's metadata. This one has the note that the demuxer put on a frame."""
    mkmr("encrypt -o c.mkmr bob.key=clip.mp4")
    note = re.findall(r"lavfi.mkmr.carrier=(.*)", ff("-mkmr_carrier 1 -i c.mkmr -vf metadata=print -frames 1 -f null -").log)[0]
    ffmpeg("-f rawvideo -pixel_format rgba -video_size 128x512 -i c.mkmr -frames 4 %d.png")
    picture, chunk = Path("1.png").read_bytes(), b"tEXtlavfi.mkmr.carrier\0" + note.encode()
    Path("1.png").write_bytes(picture[:33] + (len(chunk) - 4).to_bytes(4, "big") + chunk + zlib.crc32(chunk).to_bytes(4, "big") + picture[33:])
    assert "the end of the broadcast is missing" in ff("-i %d.png", RECEIVE.format(":on_error=fail"), "out.nut", status="failure").log


def through_both(ff, source, live=False):
    """The times and hashes of what the filter and the demuxer each make of a broadcast."""
    ff("-i", source, f"-lavfi mkmrdec=key=bob.key:live={int(live)}[v][a] -map [v] -map [a]", ff.exact, "filter.nut")
    ff(f"-mkmr_key bob.key -mkmr_live {int(live)} -i", source, ff.exact, "demuxer.nut")
    return [([(round(float(time), 3), digest) for time, digest in frames(name)], samples(name)) for name in ["filter.nut", "demuxer.nut"]]


@pytest.mark.parametrize("event", ["restart", "late join", "no start", "own timestamps", "loss"])
def test_the_filter_receives_as_the_demuxer_does(ff, event):
    offset = "-output_ts_offset 3600" if event == "own timestamps" else ""
    pattern("in.nut", "32x24", seconds=30 if event == "no start" else 4, sound=True, options=f"-c:v rawvideo -c:a pcm_s16le -ar 8000 {offset}")
    ff("-copyts -i in.nut -lavfi [0:v][0:a]mkmrenc=v=bob.key:a=bob.key:live=1[c] -map [c] c.mkmr")
    data = Path("c.mkmr").read_bytes()
    if event == "restart":
        mkmr("encrypt -o d.mkmr bob.key=in.nut")
        data += Path("d.mkmr").read_bytes()
    elif event in ("late join", "no start"):
        data = data[len(data) // 2048 * 1024 :]
    elif event == "loss":
        data = data[: 100 * 1024] + data[104 * 1024 :]
    Path("c.mkmr").write_bytes(data)
    ours, theirs = through_both(ff, "c.mkmr", event == "late join")
    # The sound may be the first to come whole after a cut, by a few of its frames of 0.128 s.
    assert ours == theirs and ours[0][0][0] < 0.5


@pytest.mark.parametrize("codec", ["raw", "libx264", "ffv1"])
def test_all_of_a_frame_travels(ff, codec):
    x265 = "log-level=none:master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400"
    pattern("hdr.mkv", "64x48", seconds=0.4, options=f"-pix_fmt yuv420p10le -c:v libx265 -x265-params {x265}")
    ff("-i hdr.mkv -lavfi", f"metadata=add:key=seat:value=TOPSECRET,mkmrenc=v=bob.key:vcodec={codec}[c] -map [c] c.nut")
    assert b"TOPSECRET" not in Path("c.nut").read_bytes()

    def report(*arguments):
        log = ff(*arguments, "-f null -").log
        return log.count("seat=TOPSECRET"), re.findall(r"showinfo.*((?:has_primaries|MaxCLL).*)", log)

    _, of_hdr = report("-i hdr.mkv -vf showinfo")
    tagged, found = report("-i c.nut -vf mkmrdec=key=bob.key,metadata=print,showinfo")
    assert tagged == 10 and len(found) == 20 and set(found) == set(of_hdr)


def test_a_list_says_who_gets_what(ff):
    pattern("a.nut", "64x48", seconds=1, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    rows = ["key,input,map,vcodec,size,until", "bob.key,clip.mp4,,,,", "alice.key,a.nut,,,,2100-01-01", "carol.key,a.nut,v,ffv1,32x24,", "gone.key,a.nut,,,,2020-01-01"]
    Path("on-air.csv").write_text("\n".join(rows))
    ff("-i a.nut -i clip.mp4 -lavfi [0:v][1:v][0:a]mkmrenc=list=on-air.csv[c] -map [c] c.ts")
    for name in ["alice", "bob", "carol"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.ts")
    assert hashes("alice.nut") == hashes("a.nut") and samples("alice.nut") == samples("a.nut")
    assert hashes("bob.nut") == hashes("clip.mp4") and len(probe("bob.nut")["streams"]) == 1
    assert [(stream["codec_name"], stream["width"]) for stream in probe("carol.nut")["streams"]] == [("ffv1", 32)]
    for graph, cause in [("[0:v]null,mkmrenc=list=on-air.csv", "has several inputs"), ("[0:v]mkmrenc=list=on-air.csv", "inputs is 'clip.mp4'")]:
        assert cause in ff("-i a.nut -lavfi", graph + "[c] -map [c] no.ts", status=1).log and not Path("no.ts").exists()


@pytest.mark.slow
def test_a_list_has_a_thousand_keys_and_they_expire(ff):
    mkmr("keygen --count 1000 -o keys")
    until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 9))
    keys = sorted(Path("keys").iterdir())
    Path("on-air.csv").write_text("key,input,until\n" + "".join(f"{key},camera,{until if key == keys[0] else ''}\n" for key in keys))
    ff("-re -f lavfi -i testsrc2=s=32x24:d=12 -map 0:v -vf mkmrenc=list=on-air.csv:share=1 c.mkmr")
    for key, is_whole in [(keys[0], False), (keys[-1], True)]:
        mkmr("decrypt -y -k", key, "-o out.nut c.mkmr")
        assert (len(hashes("out.nut")) == 300) == is_whole
    assert size("c.mkmr") < 30e6


@pytest.mark.parametrize("cut, count", [("", 300), ("-t 1", 25)])
def test_pictures_are_decoded_as_they_are_asked_for(ff, cut, count):
    pattern("in.mp4", "32x24", seconds=12, options="-c:v libx264 -preset ultrafast")
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    log = ff("-i c.mkmr -vf mkmrdec=key=bob.key,showinfo", cut, "-c:v rawvideo out.nut").log
    assert hashes("out.nut") == hashes("in.mp4")[:count]
    assert "buffers queued" not in log and len(re.findall(r"n: *\d+ pts:", log)) < count + 25


def test_sound_alone_is_taken_as_the_hint_for_af_says(ff):
    pattern("in.nut", "32x24", seconds=0.2, sound=True, options="-c:v rawvideo -c:a pcm_f32le -ar 48000 -ac 2")
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    log = ff("-i c.mkmr -af mkmrdec=key=bob.key out.wav", status=2).log
    ff("-i c.mkmr", re.search("write (-filter_complex .*)", log)[1].replace("FILE", "bob.key"), "-c:a pcm_f32le out.wav")
    assert samples("out.wav") == samples("in.nut")


def test_the_graph_after_mkmrdec_may_have_a_loop():
    ff = Version("5.1")  # the small builds of the others lack these filters
    pattern("in.nut", "64x48", seconds=0.2, options="-c:v rawvideo -pix_fmt yuv420p")
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    loop = "[v];[v][back]feedback=x=0:y=0:w=32:h=32[out][part];[part]negate[back] -map [out] -c:v rawvideo"
    ff(f"-i c.mkmr -filter_complex mkmrdec=key=bob.key{loop} out.nut")
    ff(f"-i in.nut -filter_complex null{loop} expected.nut")
    assert hashes("out.nut") == hashes("expected.nut") != hashes("in.nut")
