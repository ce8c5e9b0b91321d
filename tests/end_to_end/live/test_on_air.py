"""Recipients that join and leave, links that come back, replays, and watching it all."""

import base64
import contextlib
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, ROOT, Version, ffmpeg, frames, free_port, hashes, info, mkmr, pattern, run, samples, wait_for_bytes, wait_until

VECTORS = ROOT / "tests/vectors"


def is_a_stretch_of(part, whole):
    return len(part) > 0 and part[0] in whole and part == whole[whole.index(part[0]) :][: len(part)]


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines(True) if line.endswith("\n")] if Path(path).exists() else []


def holds_key(process, path):
    """Whether the process has the key's bytes or its text anywhere in its memory."""
    digits = Path(path).read_text().strip().removeprefix("MKMR-KEY-1-")
    with open(f"/proc/{process.pid}/mem", "rb", buffering=0) as memory:
        for first, last in re.findall(r"^(\w+)-(\w+) rw", Path(f"/proc/{process.pid}/maps").read_text(), re.M):
            with contextlib.suppress(OSError):
                data = os.pread(memory.fileno(), int(last, 16) - int(first, 16), int(first, 16))
                if base64.b32decode(digits)[:32] in data or digits.encode() in data:
                    return True
    return False


class Station:
    """A sender that reads list.txt."""

    def __init__(self, start, pairs, options, output="c.mkmr", wait=True, **streams):
        Path("list.txt").write_text("\n".join(pairs.split()))
        with open("log", "w") as log:
            self.process = start(MKMR, "encrypt --realtime --list list.txt --stats sender.json -o", output, options, stderr=log, **streams)
        if wait:
            self.go_on()

    def go_on(self):
        """For a second or two of media."""
        count = len(lines("sender.json"))
        wait_until(lambda: sum(line["speed"] for line in lines("sender.json")[count + 1 :]) > 0.8)

    def reload(self, pairs):
        before = Path("log").read_text()
        Path("list.txt").write_text("\n".join(pairs.split()))
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "on air" in Path("log").read_text()[len(before) :])

    def change(self, pairs):
        self.reload(pairs)
        self.go_on()

    def stop(self, status=0):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(LIMIT) == status


@pytest.mark.parametrize("options", ["--profile exact", "--profile exact --copy --fec 30", "-c:v ffv1 -c:a flac", "--copy"])
@pytest.mark.tsan
def test_recipients_join_and_leave(start, options):
    pattern("a.mkv", "96x64", seconds=100, sound=True, options="-preset ultrafast -g 10 -c:a flac")
    station = Station(start, "alice.key=a.mkv bob.key=a.mkv", options)
    station.change("alice.key=a.mkv bob.key=absent.mkv")
    assert "line 2: cannot open 'absent.mkv'" in Path("log").read_text() and lines("sender.json")[-1]["list_is_stale"]
    station.change("carol.key=a.mkv alice.key=a.mkv")
    assert not lines("sender.json")[-1]["list_is_stale"]
    station.stop()
    sent, received = frames("a.mkv"), {}
    for name in ["alice", "bob", "carol"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
        received[name] = frames(f"{name}.nut")
        assert len(received[name]) > 20 and is_a_stretch_of(received[name], sent)
    assert received["alice"][0] == received["bob"][0] == sent[0] and samples("a.mkv").startswith(samples("alice.nut"))
    assert received["bob"][-1][0] < received["carol"][0][0] < received["bob"][-1][0] + 0.5 and received["carol"][-1] == received["alice"][-1]
    assert {entry["key"] for entry in lines("sender.json")[-2]["recipients"] if entry["bit_rate"] > 0} == {"alice.key", "carol.key"}

    assert "1 restart of the sender or change of recipients" in mkmr("relay -o copy.mkmr c.mkmr").log
    first, second = (run["run"] for run in info("-k alice.key c.mkmr")["run_list"])
    for identifier, expected in [(first, received["alice"]), (second, received["alice"][len(received["bob"]) :])]:
        mkmr(f"decrypt -y --run {identifier} -k alice.key -o run.nut c.mkmr")
        assert is_a_stretch_of(frames("run.nut"), expected) and frames("run.nut")[-1] == expected[-1]


@pytest.mark.parametrize("nobody", ["key,input", "#nobody"])
@pytest.mark.tsan
def test_the_last_viewer_is_revoked_like_any_other(start, nobody):
    sent = hashes(pattern("a.nut", "64x48", seconds=100))
    station = Station(start, "alice.key=a.nut", "")
    station.reload("")
    assert "is empty; the old list stays on air" in Path("log").read_text()
    station.reload(nobody)
    wait_until(lambda: lines("sender.json")[-1]["recipients"] == [])
    mkmr("decrypt --strict -k alice.key -o before.nut c.mkmr")
    station.change("bob.key=a.nut")
    station.stop()
    for name in ["alice", "bob"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
        assert is_a_stretch_of(hashes(f"{name}.nut"), sent)
    assert hashes("alice.nut") == hashes("before.nut")


def test_faults_in_a_reloaded_list_cancel_no_revocation(start):
    sent = hashes(pattern("a.nut", "64x48", seconds=100))
    Path("half.nut").write_bytes(Path("a.nut").read_bytes()[:30])
    station = Station(start, "alice.key=a.nut bob.key=a.nut carol.key=a.nut", "")
    station.change("key,input,vcodec alice.key,half.nut, absent.key,a.nut, carol.key,a.nut,nonsense other.key,,")
    assert "4 faults" in Path("log").read_text() and "removed: bob.key" in Path("log").read_text()
    station.change("key,input,map,vcodec,size alice.key,a.nut,a:1,, carol.key,a.nut,,libx264,81x45")
    assert "2 faults" in Path("log").read_text() and lines("sender.json")[-1]["list_is_stale"]
    station.stop()
    for name in ["alice", "bob", "carol"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
    assert hashes("alice.nut") == hashes("carol.nut") and is_a_stretch_of(hashes("alice.nut"), sent)
    assert len(hashes("bob.nut")) + 15 < len(hashes("alice.nut"))


def test_the_last_row_that_uses_an_option_can_be_revoked(start):
    ffmpeg("-f lavfi -i sine=d=100:r=8000 in.wav")
    station = Station(start, "key,input,acodec bob.key,in.wav, alice.key,in.wav,aac", "-b:a 32k")
    station.reload("key,input,acodec bob.key,in.wav,")
    assert "removed: alice.key" in Path("log").read_text()
    station.stop()


def test_a_reload_that_hangs_stops_neither_expiry_nor_the_next_reload(start):
    pattern("a.nut", "64x48", seconds=100)
    until = time.strftime("%FT%TZ", time.gmtime(time.time() + 5))
    station = Station(start, f"key,input,until alice.key,a.nut, bob.key,a.nut,{until}", "", wait=False)
    wait_until(lambda: lines("sender.json"))
    os.unlink("list.txt")
    os.mkfifo("list.txt")
    station.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "their time is up: bob.key" in Path("log").read_text())
    os.unlink("list.txt")
    station.reload("carol.key=a.nut")
    wait_until(lambda: "removed: alice.key" in Path("log").read_text())
    station.stop()


def test_a_new_row_whose_encoder_fails_costs_nobody_else_anything(start):
    ffmpeg("-f lavfi -i sine=d=6:r=48000 in.wav")
    # A pipe cannot be tried ahead.
    rows = "key,input,acodec,ab alice.key,-,,"
    station = Station(start, rows, "", wait=False, stdin=start("cat in.wav", stdout=subprocess.PIPE).stdout)
    wait_for_bytes("c.mkmr", 1)
    station.reload(rows + " bob.key,-,mp2,100k")
    assert station.process.wait(LIMIT) == 3 and "mp2" in Path("log").read_text()
    mkmr("decrypt --strict -k alice.key -o out.wav c.mkmr")
    assert samples("out.wav") == samples("in.wav")


def test_a_sender_may_start_with_nobody_only_if_it_is_live(start):
    sent = hashes(pattern("a.nut", "64x48", seconds=100))
    station = Station(start, "key,input", "", wait=False)
    wait_until(lambda: lines("sender.json"))
    assert "no pairs" in mkmr("encrypt --list list.txt -o other.mkmr", status=1).log
    station.change("bob.key=a.nut")
    station.stop()
    mkmr("decrypt --strict -k bob.key -o bob.nut c.mkmr")
    assert is_a_stretch_of(hashes("bob.nut"), sent)


def test_a_removed_key_leaves_the_senders_memory(start):
    pattern("a.nut", "64x48", seconds=100)
    station = Station(start, "alice.key=a.nut bob.key=a.nut", "")
    assert holds_key(station.process, "bob.key")
    station.change("alice.key=a.nut")
    assert holds_key(station.process, "alice.key") and not holds_key(station.process, "bob.key")


def test_a_removed_key_leaves_the_filters_memory(start, ff):
    Path("commands").write_text("1.5 mkmrenc key 'v0 alice.key';")
    sender = start(ff.ffmpeg, "-re -f lavfi -i testsrc2=s=64x48:d=30 -vf sendcmd=f=commands,mkmrenc=v=bob.key -map 0:v -c:v rawvideo c.nut", env=ff.env)
    wait_until(lambda: Path("c.nut").exists() and holds_key(sender, "alice.key") and not holds_key(sender, "bob.key"))


@pytest.mark.tsan
def test_an_input_is_replaced_and_another_added(start):
    pattern("a.nut", "64x48", seconds=100)
    pattern("b.nut", "64x48", seconds=100, options="-vf negate -c:v rawvideo")
    ffmpeg("-f lavfi -i sine=d=100 tone.wav")
    station = Station(start, "bob.key=a.nut", "")
    station.change("bob.key=b.nut bob.key=tone.wav")
    station.stop()
    mkmr("decrypt -k bob.key -o out.nut c.mkmr")
    times, received = zip(*frames("out.nut"))
    switch = received.index(hashes("b.nut")[0])
    assert list(received) == hashes("a.nut")[:switch] + hashes("b.nut")[: len(received) - switch]
    assert max(b - a for a, b in zip(times, times[1:])) < 0.3 and frames("out.nut", "a:0")[0][0] == pytest.approx(times[switch], abs=0.3)
    assert samples("tone.wav").startswith(samples("out.nut"))


@pytest.mark.parametrize("codec", ["", ":vcodec=ffv1"])
@pytest.mark.asan
def test_the_key_command(ff, codec):
    sent = frames(pattern("in.nut", seconds=4))
    Path("commands").write_text("0.5 mkmrenc key 'v9 bob.key'; 0.6 mkmrenc key '1 absent.key'; 1 mkmrenc key 'v1 carol.key'; 2 mkmrenc key '1 -'; 3 mkmrenc key 'v1 carol.key';")
    ff.encrypt("-i in.nut", f"[0:v]sendcmd=f=commands[b];[0:v][b]mkmrenc=v=alice.key|bob.key{codec}")
    for name, expected in [("alice", sent), ("bob", sent[:25])]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut broadcast.nut")
        assert frames(f"{name}.nut") == expected
    mkmr("decrypt -k carol.key -o carol.nut broadcast.nut")
    assert hashes("carol.nut") == [digest for _, digest in sent[25:50] + sent[75:]]
    assert frames(ff.decrypt("alice", options=":on_error=fail")) == sent


@pytest.mark.tsan
def test_a_live_receiver_waits_for_the_sender_and_for_its_key(start):
    pattern("a.nut", "64x48", seconds=100)
    port = free_port()
    receiver = start(MKMR, f"decrypt --live --wait 1 -k bob.key -o bob.nut tcp://127.0.0.1:{port}")
    station = Station(start, "alice.key=a.nut", "--reconnect", f"tcp://127.0.0.1:{port}?listen=1")
    station.go_on()
    station.change("alice.key=a.nut bob.key=a.nut")
    station.change("alice.key=a.nut")
    assert receiver.wait(LIMIT) == 0 and is_a_stretch_of(frames("bob.nut"), frames("a.nut"))


def test_joining_late_is_no_loss_live():
    data = mkmr("encrypt -o - bob.key=clip.mp4").stdout
    mkmr("decrypt --live --strict -k bob.key -o out.nut -", input=data[len(data) // 2 :])
    assert is_a_stretch_of(hashes("out.nut"), hashes("clip.mp4"))


@pytest.mark.tsan
def test_links_come_back(start):
    """The sender and the receiver both connect to a relay, which is killed and started again."""
    pattern("a.nut", "64x48", seconds=100)
    inward, outward = free_port(), free_port()

    def relay():
        return start(MKMR, f"relay --reconnect -o tcp://127.0.0.1:{outward}?listen=1 tcp://127.0.0.1:{inward}?listen=1")

    def wait_for_pictures():
        count = len(lines("receiver.json"))
        wait_until(lambda: sum(line["recipients"][0]["bit_rate"] > 0 for line in lines("receiver.json")[count + 1 :]) >= 2)

    sender = start(MKMR, f"encrypt --reconnect -o tcp://127.0.0.1:{inward} bob.key=a.nut")
    receiver = start(MKMR, f"decrypt --live --stats receiver.json -k bob.key -o out.nut tcp://127.0.0.1:{outward}", stderr=subprocess.PIPE)
    first = relay()
    wait_for_pictures()
    first.kill()
    time.sleep(2.5)
    relay()
    wait_for_pictures()
    receiver.send_signal(signal.SIGTERM)
    assert b"missing near" in receiver.communicate(timeout=LIMIT)[1] and receiver.returncode == 3 and sender.poll() is None
    received = frames("out.nut")
    assert set(received[:20] + received[-20:]) <= set(frames("a.nut")) and lines("receiver.json")[-1]["lost"] > 0


@pytest.mark.tsan
def test_a_failed_input_comes_back_and_takes_no_other_off_the_air(start):
    pattern("a.nut", "64x48", seconds=100)
    part = pattern("b.ts", "64x48", seconds=1, options="-c:v libx264")
    url = f"tcp://127.0.0.1:{free_port()}"
    station = Station(start, f"alice.key=a.nut bob.key={url}", "--reconnect")
    for _ in range(2):
        run("ffmpeg -v error -i", part, f"-c copy -f mpegts {url}?listen=1")
        station.go_on()
    station.stop(status=3)
    for name in ["alice", "bob"]:
        mkmr(f"decrypt -k {name}.key -o {name}.nut c.mkmr")
    assert is_a_stretch_of(frames("alice.nut"), frames("a.nut")) and hashes("bob.nut") == 2 * hashes(part)


def test_replays_are_refused():
    old = mkmr("encrypt -o - bob.key=voice.wav").stdout
    Path("old.mkmr").write_bytes(old)
    report = info("-k bob.key old.mkmr")
    assert re.fullmatch("[0-9a-f]{32}", report["run"]) and report["clock"].startswith(time.strftime("%Y-", time.gmtime()))
    assert report["run"].encode() in mkmr("info -k bob.key old.mkmr").stdout
    assert b"the end is missing" in mkmr("info -k bob.key -", input=old[: len(old) // 2], status=3).stdout
    mkmr("decrypt --max-age 600 -k bob.key -o fresh.wav old.mkmr")
    time.sleep(1.2)
    assert "older than" in mkmr("decrypt --max-age 1 -k bob.key -o out.wav old.mkmr", status=1).log and not Path("out.wav").exists()
    assert "no clock" in mkmr("decrypt --max-age 1e9 -o out.nut -k", VECTORS / "alice.key", VECTORS / "exact.mkmr", status=1).log
    mkmr("relay -o old.nut old.mkmr")
    assert "older than" in Version("5.1")("-i old.nut -filter_complex mkmrdec=key=bob.key:a=48000/mono/s16:max_age=1 out.wav", status="failure").log

    new = mkmr("encrypt -o - bob.key=voice.wav").stdout
    mkmr("decrypt -y --strict -k bob.key -o out.wav -", input=old + new)
    mkmr("decrypt -y --strict -k bob.key -o replayed.wav -", input=new + old, status=1)
    mkmr("decrypt -y -k bob.key -o one.wav - --run", report["run"], input=new + old)
    assert samples("replayed.wav") == samples("one.wav") == samples("voice.wav") and samples("out.wav") == 2 * samples("voice.wav")


@pytest.mark.parametrize("option", ["--max-age 4", "--strict", ""])
@pytest.mark.asan
def test_a_replay_in_the_middle_changes_nothing(option):
    old = mkmr("encrypt -o - bob.key=voice.wav").stdout
    time.sleep(4.2 if "age" in option else 0)
    new = mkmr("encrypt -o - bob.key=voice.wav").stdout
    cut = next(at for at in range(512, len(new), 512) if new[at : at + 3] == new[:3])
    log = mkmr("decrypt -k bob.key -o out.wav -", option, input=new[:cut] + old + new[cut:]).log
    assert samples("out.wav") == samples("voice.wav") and "refused as too old" in log


def test_stats_are_lines_of_json():
    mkmr("encrypt --fec 30 --stats s.json -o c.mkmr bob.key=clip.mp4")
    mkmr("channel --loss 0.03 -o damaged.mkmr c.mkmr")
    mkmr("relay --stats r.json -o r.mkmr damaged.mkmr")
    mkmr("decrypt --stats d.json -k bob.key -o out.nut damaged.mkmr")
    sender, relay, receiver = (lines(f"{name}.json")[-1] for name in "srd")
    assert sender["recipients"][0]["key"] == "bob.key" and sender["speed"] is not None and "queue" in sender
    assert relay["rebuilt"] == receiver["rebuilt"] > 0 and relay["lost"] == receiver["lost"] == 0 and receiver["repaired"] > 0
    assert "also an input" in mkmr("decrypt --stats bob.key -k bob.key -o new.nut c.mkmr", status=1).log


@pytest.mark.slow
def test_a_live_sender_that_falls_behind_says_so_once():
    """The reference kernels are far too slow for this on any machine."""
    data = Path(pattern("in.nut", "1280x720", rate=1000, seconds=0.012)).read_bytes()
    log = mkmr("encrypt --profile exact --threads 1 -o c.mkmr bob.key=-", input=data, env={**os.environ, "MKMR_SIMD": "reference"}).log
    assert log.count("falling behind real time") == 1 and "the air profile" in log
