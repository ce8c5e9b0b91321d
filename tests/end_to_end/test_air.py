"""The air profile through the command and the filters: cells, holes and a constant rate."""

import json
import os
import socket
import subprocess
import time
from pathlib import Path

import numpy
import pytest
from support import COCKATOO, LIMIT, MKMR, ffmpeg, hashes, info, mkmr, pattern, pictures, samples, size, wait_for_bytes

Q = 2**31 - 1
AIR = "encrypt --profile air"
FILM = "-c:v libx264 -pix_fmt yuv420p -b:v 600k -g 25 -c:a aac"


def cells(path):
    data = Path(path).read_bytes()
    return [data[at : at + 1024] for at in range(0, len(data), 1024)]


def is_cell(data):
    return data[:3] == b"MKM" and data[8] == 3


@pytest.mark.parametrize("name, options", [("c.mkmr", ""), ("c.nut", "--fec 20"), ("c.ts", "--fec 30"), ("c.m3u8", "")])
@pytest.mark.asan
def test_all_media_in_each_form(name, options):
    pattern("deep.nut", seconds=0.4, sound=True, options="-pix_fmt yuv422p10le -c:v rawvideo -c:a pcm_f32le")
    mkmr(AIR, options, f"-o {name} alice.key=deep.nut bob.key=voice.wav")
    mkmr("relay -o relayed.mkmr", name)
    for key, source in [("alice", name), ("bob", "relayed.mkmr")]:
        mkmr(f"decrypt --strict --max-age 600 -k {key}.key -o {key}.nut {source}")
    assert hashes("alice.nut") == hashes("deep.nut") and samples("alice.nut") == samples("deep.nut")
    assert samples("bob.nut") == samples("voice.wav")
    assert "not a recipient" in mkmr("decrypt -k carol.key -o no.nut", name, status=1).log


def test_both_filters_with_a_constant_rate(ff):
    pattern("in.nut", seconds=1)
    ff.encrypt("-i in.nut -i voice.wav", "[0:v][1:a]mkmrenc=v=alice.key:a=bob.key:profile=air:constant_rate=12M")
    facts = info("broadcast.nut")
    assert (facts["profile"], facts["version"], facts["recipients"]) == ("air", 3, None)
    assert facts["segments"]["total"] == pytest.approx(1.43 * 12e6 / 8192, rel=0.03)
    assert hashes(ff.decrypt("alice", options=":conceal=hold")) == hashes("in.nut")
    log = ff.encrypt("-stream_loop 4 -i in.nut", "[0:v]mkmrenc=v=alice.key:profile=air:constant_rate=1M", status="failure").log
    assert "needs more than the constant rate" in log


@pytest.mark.parametrize("sender, receiver", [("", "reference"), ("reference", "portable"), ("portable", "")])
def test_levels_read_each_other(sender, receiver):
    mkmr(AIR, "-o c.mkmr alice.key=voice.wav", env={**os.environ, "MKMR_SIMD": sender})
    mkmr("decrypt -k alice.key -o out.wav c.mkmr", env={**os.environ, "MKMR_SIMD": receiver})
    assert samples("out.wav") == samples("voice.wav")


def test_export_of_anothers_cell_does_not_call_the_key_a_stranger():
    mkmr("encrypt --profile air --copy -o c.mkmr alice.key=clip.mp4 bob.key=voice.wav")
    results = [mkmr(f"export -k {name}.key --segment 20 -o {name} c.mkmr", status=None) for name in ["alice", "bob"]]
    assert [result.returncode for result in results if "segment 20 holds nothing for this key" in result.log] == [1]
    assert "not a recipient" in mkmr("export -k carol.key -o carol c.mkmr", status=1).log


def test_export_satisfies_the_papers_equation_with_rounding():
    mkmr(AIR, "-o c.mkmr alice.key=voice.wav")
    mkmr("export -k alice.key --segment 60 -o out c.mkmr")
    v, rows, s = (numpy.load(f"out/{name}.npy") for name in ["ciphertext", "rows", "keys"])
    assert v.shape == (2056, 38) and 0 <= v.min() and v.max() < Q and (v[:8] % 64 == 32).all()
    noisy = (v[rows, 1:] - s @ v[:, :-1]) % Q
    assert abs(noisy % 128 - 63).max() <= 40
    message = (noisy.T.ravel() >> 7).astype("<u4").view(numpy.uint8).reshape(-1, 4)[:, :3].tobytes()
    assert message[400:500] in Path("voice.wav").read_bytes()


def test_size_and_seeking():
    pattern("in.mp4", "320x240", seconds=10, options=FILM.replace("600k", "2M -preset ultrafast -bf 0"), sound=True)
    mkmr(AIR, "--copy -o c.mkmr alice.key=in.mp4")
    assert json.loads(mkmr("params --json --profile air").stdout)["expansion"] < size("c.mkmr") / size("in.mp4") < 1.25
    mkmr("decrypt -ss 8 -k alice.key -o end.nut c.mkmr")
    assert hashes("end.nut")[-50:] == hashes("in.mp4")[-50:] and len(hashes("end.nut")) <= 75


def test_in_raw_media_only_the_hole_is_concealed():
    pattern("in.nut", "320x240", seconds=0.2)
    mkmr(AIR, "-o c.mkmr alice.key=in.nut")
    Path("lossy.mkmr").write_bytes(b"".join(cell for i, cell in enumerate(cells("c.mkmr")) if i != 300))
    got = mkmr("decrypt -k alice.key -f rawvideo -o - lossy.mkmr", status=3).stdout
    wrong = numpy.flatnonzero(numpy.frombuffer(got, numpy.uint8) != numpy.frombuffer(ffmpeg("-i in.nut -f rawvideo -"), numpy.uint8))
    assert not len(wrong) or wrong[-1] - wrong[0] < 888


@pytest.mark.parametrize("source", ["in.mp4", "in.ts"])
@pytest.mark.asan
def test_packets_with_holes_are_decoded_or_held(source):
    sent = hashes(pattern(source, "320x240", seconds=4, options=FILM, sound=True))
    mkmr(AIR, f"--copy -o c.mkmr alice.key={source}")
    mkmr("channel --loss 0.05 --seed 3 -o lossy.mkmr c.mkmr")
    for name in ["out.ts", "out.mp4", "out.mkv", "out.nut"]:
        mkmr("decrypt -k alice.key lossy.mkmr -o", name, status=3)
        assert len(set(pictures(name, None))) > 75
    for how in ["decode", "hold"]:
        mkmr(f"decrypt --conceal {how} -c:v rawvideo -k alice.key -o {how}.nut lossy.mkmr", status=3)
    decoded, held = hashes("decode.nut"), hashes("hold.nut")
    assert abs(len(decoded) - len(sent)) <= 2 and len(set(decoded)) > 75
    assert set(held) < set(sent) and len(set(held)) < 75


@pytest.mark.parametrize("options, sizes", [("", {1024}), ("--fec 30", {1024}), ("--fec 30 --fec-code block", {1072, 536}), ("-f mpegts", {1128, 1316, 188, 376, 564, 752})])
@pytest.mark.parametrize("command", [f"{AIR} --copy alice.key=clip.mp4", "relay c.mkmr"])
def test_each_datagram_holds_a_whole_cell(start, command, options, sizes):
    mkmr(AIR, "--copy -o c.mkmr alice.key=clip.mp4")
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        link.bind(("127.0.0.1", 0))
        link.settimeout(0.3)
        sender, got = start(MKMR, command, options, f"-o udp://127.0.0.1:{link.getsockname()[1]}"), []
        while True:
            try:
                got.append(link.recv(2000))
            except TimeoutError:
                if sender.poll() is not None:
                    break
    assert {len(datagram) for datagram in got if any(datagram)} <= sizes
    Path("all").write_bytes(b"".join(got))
    whole = info("all")["segments"]
    assert whole["lost"] == 0 and whole["total"] > 50
    # In MPEG-TS, packet headers stand inside a cell, which needs six packets.
    holds_cell = lambda datagram: len(datagram) >= 1024 and b"MKM" in datagram[: len(datagram) - 1020]
    parity_cells = sum(len(datagram) == 1024 and datagram[18] & 6 == 6 for datagram in got if options == "--fec 30")
    assert sum(map(holds_cell, got)) == whole["total"] + parity_cells


def test_at_a_constant_rate_two_films_look_the_same():
    pattern("busy.ts", "320x240", seconds=3, options=FILM)
    ffmpeg("-f lavfi -i color=s=32x32:d=3", FILM, "still.ts")
    for name in ["busy", "still"]:
        mkmr(AIR, f"--constant-rate 2M --copy -o {name}.mkmr alice.key={name}.ts")
        mkmr(f"decrypt --strict -k alice.key -o {name}.nut {name}.mkmr")
        assert hashes(f"{name}.nut") == hashes(f"{name}.ts")
    busy, still = ([cell[18] >> 1 & 3 for cell in cells(f"{name}.mkmr") if is_cell(cell)] for name in ["busy", "still"])
    assert busy == still and len(busy) == pytest.approx(3 * 2e6 / 8192, abs=15)


def test_live_cells_go_by_the_clock_while_the_camera_is_silent(start):
    pattern("in.nut", "32x24", seconds=1)
    sender = start(MKMR, AIR, "--constant-rate 1M -o c.mkmr alice.key=-", stdin=subprocess.PIPE)
    sender.stdin.write(Path("in.nut").read_bytes())
    sender.stdin.flush()
    wait_for_bytes("c.mkmr", 1)
    begun = time.monotonic()
    wait_for_bytes("c.mkmr", 250000)
    assert time.monotonic() - begun > 1.5
    sender.stdin.close()
    assert sender.wait(LIMIT) == 0
    mkmr("decrypt --strict -k alice.key -o out.nut c.mkmr")
    assert hashes("out.nut") == hashes("in.nut")


def test_media_above_the_constant_rate():
    pattern("in.nut", "64x48", seconds=3.5)
    assert "needs more than the constant rate of 100 kbit/s" in mkmr(AIR, "--constant-rate 100k -o c.mkmr alice.key=in.nut", status=1).log
    assert "part of it is dropped" in mkmr(AIR, "--constant-rate 200k --realtime -o live.mkmr alice.key=in.nut", status=3).log
    mkmr("decrypt -k alice.key -o out.nut live.mkmr", status=3)
    for options in ["--profile exact --constant-rate 8M", "--profile air --constant-rate fast", "--profile air --constant-rate 0"]:
        assert "constant rate" in mkmr("encrypt -o no.mkmr alice.key=in.nut", options, status=2).log


@pytest.mark.asan
def test_merge_mends_two_lossy_recordings():
    sent = hashes(pattern("in.nut", "64x48"))
    mkmr(AIR, "-o c.mkmr alice.key=in.nut")
    for half in [0, 1]:
        Path(f"{half}").write_bytes(b"".join(cell for i, cell in enumerate(cells("c.mkmr")) if i % 7 != half))
    mkmr("merge -o merged.mkmr 0 1")
    mkmr("decrypt --strict -k alice.key -o out.nut merged.mkmr")
    assert hashes("out.nut") == sent


def test_restarts_between_profiles_and_replays():
    sent = hashes(pattern("in.nut", "32x24", seconds=1))
    runs = [mkmr(f"encrypt --profile {profile} -o - alice.key=in.nut").stdout for profile in ["air", "exact", "air", "exact"]]
    Path("c.mkmr").write_bytes(b"".join(runs) + runs[0])
    mkmr("decrypt -k alice.key -o out.nut c.mkmr")
    assert hashes("out.nut") == 4 * sent
    mkmr("decrypt -k alice.key -o one.nut c.mkmr --run", info("-k alice.key c.mkmr")["run_list"][2]["run"])
    assert hashes("one.nut") == sent
    assert "older than" in mkmr("decrypt --strict -k alice.key -o no.nut -", input=runs[2] + runs[0], status=1).log
    assert "older than" in mkmr("decrypt --max-age 0.001 -k alice.key -o old.nut -", input=runs[0], status=1).log


@pytest.mark.asan
def test_the_commands_decoder_conceals_holes_as_ffmpegs_does():
    ffmpeg("-i", COCKATOO, "-an -t 3 -s 320x180 -pix_fmt yuv420p -preset veryfast -b:v 1M -g 20 -bf 0 in.mp4")
    mkmr("encrypt --copy --profile air -o c.mkmr bob.key=in.mp4")
    mkmr("channel --loss 0.03 -o lossy.mkmr c.mkmr")
    mkmr("decrypt -k bob.key -o copied.nut lossy.mkmr", status=3)
    mkmr("decrypt -k bob.key -c:v rawvideo -o decoded.nut lossy.mkmr", status=3)
    ffmpeg("-threads 1 -i copied.nut -c:v rawvideo -fps_mode passthrough wanted.nut")
    assert set(hashes("decoded.nut")) == set(hashes("wanted.nut")) != set(hashes("in.mp4"))
