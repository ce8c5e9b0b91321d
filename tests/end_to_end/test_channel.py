"""mkmr channel's traces, delays and noise, and the JSON of every command."""

import csv
import json
import math
import socket
import statistics
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, ffmpeg, hashes, link, mkmr, pattern, size, wait_for_listener
from test_manual import COMMANDS

pytestmark = pytest.mark.asan


def outcome(*arguments, status=0):
    report = json.loads(mkmr(*arguments, "--json", status=status).stdout)
    assert report["status"] == status and ("error" in report) == (status in (1, 2))
    return report


def rows(path):
    return list(csv.DictReader(Path(path).open()))


@pytest.mark.parametrize("name, options", [("c.mkmr", "--profile air"), ("c.ts", "--fec 10"), ("c.nut", "")])
def test_a_log_does_the_same_damage_again(name, options):
    mkmr("encrypt --copy -o", name, "bob.key=clip.mp4", options)
    counts = outcome("channel --ber 1e-4 --burst 1e-4 --loss 0.1 --reorder 0.1 --duplicate 0.1 --seed 5 --log log.csv -o first" + name, name)["datagrams"]
    mkmr("channel --trace log.csv --log again.csv -o second" + name, name)
    assert Path("first" + name).read_bytes() == Path("second" + name).read_bytes() and rows("log.csv") == rows("again.csv")
    assert counts == {"total": len(rows("log.csv")), **{fate: sum(row[fate] == "1" for row in rows("log.csv")) for fate in ["lost", "reordered", "repeated"]}}
    assert counts["lost"] and counts["reordered"] and counts["repeated"]


def test_a_log_damages_another_broadcast_alike():
    mkmr("encrypt --copy --profile air -o air.mkmr bob.key=clip.mp4")
    mkmr("channel --loss 0.2 --log clear.csv -o damaged.mp4 clip.mp4")
    assert "--datagram 1024" in mkmr("channel --trace clear.csv -o cut.mkmr air.mkmr").log
    mkmr("channel --trace clear.csv --datagram 1024 --log air.csv -o damaged.mkmr air.mkmr")
    first, second = ([row["lost"] for row in rows(log)] for log in ["clear.csv", "air.csv"])
    assert second == (2 * first)[: len(second)] and size("damaged.mkmr") == 1024 * second.count("0")


@pytest.mark.parametrize("name", ["clip.mp4", "voice.wav", "in.nut", "in.ts"])
def test_any_bytes_take_a_pattern(name):
    ffmpeg("-i clip.mp4 -c copy in.nut -c copy in.ts")
    Path("pattern.txt").write_text("0\n0\n1\n")
    data = Path(name).read_bytes()
    kept = b"".join(data[at : at + 1316] for at in range(0, len(data), 1316) if at // 1316 % 3 != 2)
    mkmr("channel --trace pattern.txt -o out-" + name, name)
    assert Path("out-" + name).read_bytes() == mkmr("channel --raw --trace pattern.txt -o - -", input=data).stdout == kept


@pytest.mark.parametrize("decibels", [-3, 4, 8])
def test_the_noise_has_the_error_rate_of_bpsk(decibels):
    damaged = mkmr(f"channel --snr {decibels} -o - -", input=bytes(1 << 20)).stdout
    expected = (8 << 20) * (1 - statistics.NormalDist().cdf(math.sqrt(2 * 10 ** (decibels / 10))))
    assert abs(int.from_bytes(damaged, "big").bit_count() - expected) < 4 * math.sqrt(expected)


def test_no_datagram_comes_before_its_delay(start):
    port, listen, _ = link("udp")
    with socket.socket(type=socket.SOCK_DGRAM) as sender, socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(LIMIT)
        channel = start(MKMR, f"channel --raw --delay 400ms --jitter 0.2 --wait 0.5 --log log.csv -o udp://127.0.0.1:{receiver.getsockname()[1]}", listen)
        wait_for_listener(port)
        sent = time.monotonic()
        for number in range(30):
            sender.sendto(bytes([number]) * 1316, ("127.0.0.1", port))
        arrivals = [(receiver.recv(2000), time.monotonic() - sent) for _ in range(30)]
    assert channel.wait(LIMIT) == 0
    delays, order = [float(row["delay"]) for row in rows("log.csv")], [data[0] for data, _ in arrivals]
    assert all(data == data[:1] * 1316 and seconds >= delays[data[0]] for data, seconds in arrivals)
    assert sorted(order) == list(range(30)) != order and 0.2 <= min(delays) < max(delays) <= 0.6


@pytest.mark.parametrize("options, cause, status", [
    ("--snr 5 --ber 0.1", "name one", 2), ("--delay 0.1", "live link", 2), ("--log out.mp4", "of its own", 2), ("--log clip.mp4 -y", "also an input", 1),
    ("--trace voice.wav", "not text", 1), ("--loss 0.9 --loss-burst 2", "so short", 2),
])  # fmt: skip
def test_mistakes_are_named(options, cause, status):
    report = outcome("channel -o out.mp4 clip.mp4", options, status=status)
    assert cause in report["error"] + report["hint"] and not Path("out.mp4").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_wrong_usage_is_json_too(command):
    assert outcome(command, "--nonsense", status=2)["error"] == "unknown option --nonsense"


def test_each_command_tells_its_outcome():
    assert outcome("keygen dave")["files"] == ["dave.key"] and len(outcome("keygen --show dave.key")["keys"][0]["fingerprint"]) == 32
    assert outcome("encrypt --copy -o c.mkmr bob.key=clip.mp4")["bytes"] == size("c.mkmr")
    assert "    to bob.key" in outcome("encrypt --check bob.key=clip.mp4")["plan"]
    assert outcome("relay -o c.ts c.mkmr")["complete"] and outcome("merge -o m.mkmr c.ts")["complete"]
    assert "secret" in outcome("export -k bob.key -o matrices c.mkmr")["warnings"][0] and outcome("params")["profile"] == "air"
    assert outcome("link -k bob.key https://a.example/c.ts")["link"].startswith("https://a.example/#")
    assert "standard output" in outcome("decrypt -k bob.key -o - c.mkmr", status=2)["error"]
    assert outcome("decrypt -k alice.key -o out.mp4 c.mkmr", status=1)["segments"]["foreign"] > 0
    assert "secret" not in json.dumps(outcome("info http://me:secret@127.0.0.1:1/c.ts", status=1))


def test_to_lose_everything_is_a_result():
    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    for damage in ["--loss 1", "--ber 0.1"]:
        mkmr("channel -y -o lost.mkmr c.mkmr", damage)
        report = outcome("info -k bob.key lost.mkmr", status=1)
        assert (report["complete"], report["segments"]["clean"], report["tracks"]) == (False, 0, [])


def test_frames_are_counted_for_each_track():
    pattern("in.nut", "48x32", seconds=4)
    mkmr("encrypt --profile air -o c.mkmr bob.key=in.nut")
    Path("pattern.txt").write_text("0" * 40 + "1" + "0" * 60 + "1" * 12 + "0" * 1000)
    mkmr("channel --trace pattern.txt -o lossy.mkmr c.mkmr")
    (track,) = outcome("decrypt -k bob.key -o out.nut lossy.mkmr", status=3)["tracks"]
    assert 0 <= sum(a == b for a, b in zip(hashes("in.nut"), hashes("out.nut"), strict=True)) - track["exact"] <= track["concealed"]
    assert track["concealed"] > 0 and track["lost"] >= 3 and track["exact"] + track["concealed"] + track["lost"] == 100
    assert outcome("info -k bob.key lossy.mkmr", status=3)["tracks"][0].items() >= track.items()


def test_a_key_given_as_a_trace_is_not_quoted():
    log = mkmr("channel --trace bob.key -o out.mp4 clip.mp4", status=1).log
    assert "is not 0 or 1" in log and Path("bob.key").read_text()[7:14] not in log
