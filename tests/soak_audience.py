#!/usr/bin/python3
"""Keeps three channels of 720p on the air for 1024 keys over loopback, and checks every frame.

cameras -> sender --share --fec 30 -> channel with 3% loss -> relay -> the command, ffmpeg, and nginx -> Chromium
        -> sender --split -> nginx -> the command

A member is replaced every ten seconds. Every two minutes the relay and the sender that splits are killed, and so is a camera.
"""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path += [str(Path(__file__).parent / "end_to_end"), str(Path(__file__).parents[1] / "tools/web")]
from browser import Browser  # noqa: E402
from soak import usage  # noqa: E402
from support import COCKATOO, MKMR, ROOT, ffmpeg, free_port, hashes, mkmr, wait_until, words  # noqa: E402

MEMBERS, LOOKS = 1024, ["null", "hflip", "negate"]
PERIOD, RELAY_KILLED, CAMERA_KILLED, DOWN = 120, 33, 93, 3
AFTER, HLS_LAG = 4, 12  # seconds after an outage: to start again and find a key frame, and for the browser to get there
OF_SPLIT = "the command on channel 2 of the split broadcast"


class Program:
    """A process, with the time at which each line of its output and of its log came."""

    started = []

    def __init__(self, *arguments):
        self.process = subprocess.Popen(words(arguments), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)
        self.output, self.log = [], []
        for pipe, lines in [(self.process.stdout, self.output), (self.process.stderr, self.log)]:
            threading.Thread(target=lines.extend, args=[((time.monotonic(), line.strip()) for line in pipe)], daemon=True).start()
        Program.started.append(self)

    def stop(self, how=signal.SIGTERM):
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
        return self.process.wait(30)

    def says(self, pattern, outage):
        return any(is_within(moment, [outage]) and re.search(pattern, line) for moment, line in self.log)


def is_within(moment, outages, later=0):
    return any(start <= moment <= end + later for start, end in outages)


def key(member):
    return f"keys/{member}.key"


def breaks(viewer, clip):
    """When a packet came that is not the looped clip's next one, and how many packets were."""
    places = {digest: place for place, digest in enumerate(clip)}
    assert len(places) == len(clip)
    got = [(moment, places.get(line.split(",")[5].strip())) for moment, line in viewer.output if line.startswith("0,")]
    bad = [moment for (_, last), (moment, place) in zip(got, got[1:]) if last is None or place != (last + 1) % len(clip)]
    return bad, len(got) - len(bad)


def opens_the_latest(member):
    names = [line for line in Path("www/live.m3u8").read_text().splitlines() if not line.startswith("#")]
    Path("latest.ts").write_bytes(b"".join(Path("www", name).read_bytes() for name in names[-3:]))
    return b"\n0," in mkmr("decrypt -c copy -f framemd5 -o - -k", key(member), "latest.ts", status=None).stdout


def soak(seconds, browser):
    def camera(i):
        return Program(f"ffmpeg -nostdin -v error -re -stream_loop -1 -i {i}.mp4 -c copy -f mpegts {feeds[i]}?listen=1 -c copy -f mpegts {split_feeds[i]}?pkt_size=1316")

    def write_list():
        for name, inputs in [("list.txt", feeds), ("split.txt", split_feeds)]:
            Path(name).write_text("".join(f"{key(member)}={inputs[member % 3]}\n" for member in members))

    for i, look in enumerate(LOOKS):
        ffmpeg("-i", COCKATOO, f"-f lavfi -i sine=r=48000 -map 0:v -map 1 -t 10 -vf fps=25,{look},format=yuv420p -c:v libx264 -preset veryfast -bf 0 -g 25 -b:v 2M -c:a aac {i}.mp4")
        ffmpeg(f"-i {i}.mp4 -c copy {i}.ts")
    clips = [hashes(f"{i}.ts", options="-c copy") for i in range(3)]
    Path("names.txt").write_text("".join(f"{member}\n" for member in range(MEMBERS + seconds // 10)))
    mkmr("keygen --names names.txt -o keys")
    mkmr("web www")

    feeds, split_feeds = ([f"{protocol}://127.0.0.1:{free_port()}" for _ in LOOKS] for protocol in ["tcp", "udp"])
    to_channel, to_relay, *to_viewers = (f"udp://127.0.0.1:{free_port()}" for _ in range(6))
    listen, port = "?localaddr=127.0.0.1", free_port()
    Program("bash -c", [f"PORT={port}; source {ROOT}/samples/common.sh; PATH+=:/usr/sbin; serve {seconds + 120}; trap 'kill $!' TERM; wait"])
    viewers = {f"the command on channel {i}": (i, Program(MKMR, f"decrypt --live --max-age 30 -k {key(i)} -c copy -f framemd5 -o -", to_viewers[i] + listen)) for i in range(3)}
    viewers["ffmpeg on channel 0"] = 0, Program(f"{MKMR}-ffmpeg -nostdin -v warning -mkmr_live 1 -mkmr_key {key(3)} -i {to_viewers[3]}{listen} -c copy -flush_packets 1 -f framemd5 -")
    relay_command = [MKMR, "relay -y --reconnect -o www/live.m3u8", *(f"-o {url}" for url in to_viewers), to_relay + listen]
    relay = Program(*relay_command)
    channel = Program(MKMR, "channel --loss 0.03 --wait 60 -o", to_relay, to_channel + listen)
    cameras = [camera(i) for i in range(3)]
    members = list(range(MEMBERS))
    write_list()
    sender = Program(MKMR, "encrypt --share --copy --fec 30 --reconnect --list list.txt -o", to_channel)
    split_command = [MKMR, "encrypt -y --split --copy --reconnect --list split.txt -o www/split.m3u8"]
    splitter = Program(*split_command)
    viewers[OF_SPLIT] = 2, Program(MKMR, f"decrypt --live -k {key(2)} -c copy -f framemd5 -o - http://127.0.0.1:{port}/split.m3u8")
    wait_until(lambda: all(len(viewer.output) > 200 for _, viewer in viewers.values()))
    browser.open(mkmr("link -k", key(4), f"http://127.0.0.1:{port}/live.m3u8").stdout.decode().strip())
    browser.wait_for_status("Live")

    began = time.monotonic()
    relay_outages, camera_outages, changes, statuses, samples, trials = [], [[], [], []], [], [], [], 0
    for second in range(1, seconds + 1):
        time.sleep(max(0, began + second - time.monotonic()))
        now, chosen = time.monotonic(), second // PERIOD % 3
        if second % PERIOD == RELAY_KILLED:
            relay.stop(signal.SIGKILL)
            splitter.stop(signal.SIGKILL)
            relay_outages.append((now, now + DOWN + AFTER))
        if second % PERIOD == RELAY_KILLED + DOWN:
            relay, splitter = Program(*relay_command), Program(*split_command)
        if second % PERIOD == CAMERA_KILLED:
            cameras[chosen].stop(signal.SIGKILL)
            camera_outages[chosen].append((now, now + DOWN + 2 * AFTER))
        if second % PERIOD == CAMERA_KILLED + DOWN:
            cameras[chosen] = camera(chosen)
        if second % 10 == 0:
            changes.append((members.pop(5), MEMBERS + len(changes)))
            members.append(changes[-1][1])
            write_list()
            sender.process.send_signal(signal.SIGHUP)
            splitter.process.send_signal(signal.SIGHUP)
        if second % 10 == 1 and len(changes) > 2 and not is_within(now, relay_outages + sum(camera_outages, []), HLS_LAG):
            removed, added = changes[-3]
            assert opens_the_latest(added) and not opens_the_latest(removed), f"{removed} was to make way for {added}"
            trials += 1
        statuses.append((now, browser.status()))
        watched = {"sender": sender, **{name: viewer for name, (_, viewer) in viewers.items()}}
        for name, program in watched.items():
            assert program.process.poll() is None, f"{name} has ended at {second} s: {program.log[-10:]}"
        if second % 60 == 29:
            samples.append({name: usage(program.process) for name, program in {**watched, "relay": relay}.items()})
    shown = browser.run("return video.getVideoPlaybackQuality().totalVideoFrames")
    assert sender.stop() == 3
    splitter.stop()
    channel.stop()

    print(f"{seconds} s, {len(changes)} changes of members, {len(relay_outages)} outages of the relay and {sum(map(len, camera_outages))} of cameras")
    print(f"{trials} times, a removed key opened nothing of what an added one did")
    print("the channel:", channel.log[-1][1])
    for i, outages in enumerate(camera_outages):
        assert all(sender.says(re.escape(feeds[i]), outage) for outage in outages), sender.log
    for name, (i, viewer) in viewers.items():
        bad, exact = breaks(viewer, clips[i])
        lag = HLS_LAG if name == OF_SPLIT else 0
        outages = [(start, end + lag) for start, end in relay_outages + camera_outages[i]]
        print(f"{name}: {exact} frames exact, with {len(bad)} breaks")
        assert not (wrong := [moment - began for moment in bad if not is_within(moment, outages)]), f"{name} is wrong outside the outages, at {wrong[:20]}"
        assert exact >= 25 * (seconds - sum(end - start for start, end in outages))
        assert all(viewer.says("missing|lost", outage) for outage in outages[: len(relay_outages)]), viewer.log
    # The first third holds an outage of each camera and all kinds of change, so what they need once has been taken by then.
    for name, (memory, files) in samples[len(samples) // 3].items():
        memory_later, files_later = samples[-1][name]
        print(f"{name}: {memory:.1f} to {memory_later:.1f} MiB, {files} to {files_later} open files")
        assert memory_later < memory * 1.05 + 4 and files_later <= files + 2, name
    troubles = [(moment, status) for moment, status in statuses if status != "Live"]
    print(f"Chromium: {shown} pictures since it last started its decoder, and {len(troubles)} s in which the page did not say Live")
    # On a busy machine the page may have to wait for a moment.
    wrong = [(round(moment - began), status) for moment, status in troubles if not is_within(moment, relay_outages + camera_outages[1], HLS_LAG)]
    print(f"{len(wrong)} s of those were outside the outages")
    assert all(status.startswith("Loading") and (second + 2, status) not in wrong for second, status in wrong), wrong
    assert all(any(is_within(moment, [outage], HLS_LAG) for moment, _ in troubles) for outage in relay_outages)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, default=30, choices=range(20, 1441), metavar="N")
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        chromium = Browser("--autoplay-policy=no-user-gesture-required")
        try:
            soak(60 * minutes, chromium)
        finally:
            chromium.close()
            for child in Program.started:
                child.stop()
