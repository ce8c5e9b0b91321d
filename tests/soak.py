#!/usr/bin/python3
"""Keeps a broadcast on the air over loopback, and checks every frame.

sender --fec 30 -> channel with 3% loss -> relay --fec 30 -> 16 receivers and a guest

A guest joins or leaves every ten seconds, and the relay is killed and started again five times.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "end_to_end"))
from support import MKMR, ffmpeg, free_port, hashes, mkmr, wait_until, words  # noqa: E402

RECIPIENTS, INPUTS, KILLS, DOWN = 16, 4, 5, 3
BEFORE, AFTER = 1, 2  # seconds around an outage: what is on its way, and the relay's start


def received(name):
    """The hash of each frame, by its number."""
    lines = Path(f"{name}.md5").read_text().splitlines()
    unit = next(Fraction(line.split()[-1]) for line in lines if line.startswith("#tb"))
    rows = [line.split(",") for line in lines if not line.startswith("#")]
    numbers = [round(int(row[2]) * unit * 25) for row in rows]
    assert numbers == sorted(set(numbers)), f"{name} has frames twice or out of order"
    return dict(zip(numbers, (row[5].strip() for row in rows)))


def usage(process):
    resident = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
    return resident / 1024, len(os.listdir(f"/proc/{process.pid}/fd"))


def soak(seconds, processes):
    def start(name, *arguments):
        with open(f"{name}.log", "a") as log:
            processes.append(subprocess.Popen(words([MKMR, *arguments]), stdin=subprocess.DEVNULL, stderr=log))
        return processes[-1]

    def receiver(name, url):
        return start(name, f"decrypt --live --threads 1 --max-age 30 --stats {name}.json -k {name}.key -f framemd5 -o {name}.md5", url)

    def stop(process):
        process.send_signal(signal.SIGTERM)
        return process.wait(30)

    def write_list(guest=""):
        Path("list.txt").write_text("".join(f"{name}.key=in{i % INPUTS}.nut\n" for i, name in enumerate(names)) + guest)

    names = [f"viewer{i}" for i in range(RECIPIENTS)]
    mkmr("keygen", names)
    for i in range(INPUTS + 1):
        ffmpeg(f"-f lavfi -i color=s=32x24:r=25:d={seconds + 60},format=yuv420p,noise=alls=50:allf=t:all_seed={i + 1} -c:v rawvideo in{i}.nut")
    sent = [hashes(f"in{i}.nut") for i in range(INPUTS + 1)]

    to_channel, to_relay, to_guest = (f"udp://127.0.0.1:{free_port()}" for _ in range(3))
    urls = [f"{'tcp' if i % 4 else 'udp'}://127.0.0.1:{free_port()}" for i in range(RECIPIENTS)]
    listen = {"udp": "?localaddr=127.0.0.1", "tcp": "?listen=1"}
    receivers = [receiver(name, url + listen[url[:3]]) for name, url in zip(names, urls)]
    relay_command = ["relay --reconnect --fec 30", *(f"-o {url}" for url in [*urls, to_guest]), to_relay + listen["udp"]]
    time.sleep(3)
    relay = start("relay", *relay_command)
    start("channel", "channel --loss 0.03 --wait 60 -o", to_relay, to_channel + listen["udp"])
    time.sleep(2)
    write_list()
    sender = start("sender", "encrypt --fec 30 --stats sender.json --list list.txt -o", to_channel)
    wait_until(lambda: Path("viewer0.md5").exists())
    began = time.monotonic()

    outages, guests, samples = [], [], []
    kills = {round(seconds * (i + 1) / (KILLS + 1)) + 3 for i in range(KILLS)}
    for second in range(1, seconds + 1):
        time.sleep(max(0, began + second - time.monotonic()))
        if second in kills:
            relay.kill()
            relay.wait()
            outages.append([time.monotonic() - began - BEFORE])
        if second - DOWN in kills:
            relay = start("relay", *relay_command)
            outages[-1].append(time.monotonic() - began + AFTER)
        if second % 20 == 7:
            if guests:
                stop(guests[-1]["process"])
            name = f"guest{len(guests)}"
            mkmr("keygen", name)
            # Every other guest has an input that is not on the air yet.
            guests.append({"name": name, "input": INPUTS * (len(guests) % 2), "process": receiver(name, to_guest + listen["udp"])})
        if second % 10 == 0 and second < seconds:
            guest = guests[-1]
            guest["left" if second % 20 == 0 else "joined"] = time.monotonic() - began
            write_list("" if second % 20 == 0 else f"{guest['name']}.key=in{guest['input']}.nut\n")
            sender.send_signal(signal.SIGHUP)
        if second % 60 == 55:
            samples.append([usage(process) for process in [sender, relay, *receivers]])
    assert stop(sender) == 0
    time.sleep(1)
    statuses = [stop(process) for process in receivers]
    stop(guests[-1]["process"])

    def in_outage(moment):
        return any(start <= moment <= end for start, end in outages)

    exact = 0
    for i, name in enumerate(names):
        got = received(name)
        bad = [number / 25 for number in range(25 * (seconds - 1)) if got.get(number) != sent[i % INPUTS][number]]
        exact += 25 * (seconds - 1) - len(bad)
        assert all(map(in_outage, bad)), f"{name} is wrong outside the outages {outages}, at {[at for at in bad if not in_outage(at)][:20]}"
        reports = [int(at) for at in re.findall(r"missing near (\d+) s", Path(f"{name}.log").read_text())]
        assert all(any(start - 1 <= at <= end + 2 for at in reports) for start, end in outages), f"{name} reports only {reports}"
        assert statuses[i] == 3
    for guest in guests[:-1]:
        got = received(guest["name"])
        offset = guest["joined"] if guest["input"] else 0
        good = {number for number, digest in got.items() if digest == sent[guest["input"]][number]}
        first, last = (round(25 * (guest[event] - offset)) for event in ["joined", "left"])
        assert first - 25 <= min(got) and max(got) <= last + 25, f"{guest['name']} opens more than was meant"
        assert all(number in good or in_outage(offset + number / 25) for number in range(first + 25, last - 25)), guest["name"]
        if not any(start <= guest["left"] and guest["joined"] <= end for start, end in outages):
            assert guest["process"].returncode == 0, guest["name"]

    print(f"{seconds} s, {2 * len(guests) - 1} changes of recipients, {len(outages)} outages, each reported by all {RECIPIENTS} receivers")
    print(f"{exact} of {RECIPIENTS * 25 * (seconds - 1)} frames exact, and the others within the outages")
    print("the channel:", stop(processes[RECIPIENTS + 1]) == 0 and Path("channel.log").read_text().strip())
    print("the sender's speed:", round(sum(json.loads(line)["speed"] for line in Path("sender.json").read_text().splitlines()[:seconds]) / seconds, 3))
    # The first third holds an outage and all kinds of change, so what they need once has been taken by then.
    early, late = samples[len(samples) // 3], samples[-1]
    for name, (memory, files), (memory_later, files_later) in zip(["sender", "relay", *names], early, late):
        print(f"{name}: {memory:.1f} to {memory_later:.1f} MiB, {files} to {files_later} open files")
        assert memory_later < memory + 4 and files_later <= files + 1, name


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, default=30, choices=range(2, 1441), metavar="N")
    parser.add_argument("--keep", type=Path, help="a new folder for the logs")
    options = parser.parse_args()
    started = []
    with tempfile.TemporaryDirectory() as work:
        if options.keep:
            options.keep.mkdir()
        os.chdir(options.keep or work)
        try:
            soak(60 * options.minutes, started)
        finally:
            for child in started:
                child.kill()
