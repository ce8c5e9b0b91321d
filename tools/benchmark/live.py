"""The delay of live pipelines, on pipes and loopback, and their memory over ten minutes."""

import contextlib
import itertools
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from common import CARRIER, FFMPEG, FOOTAGE

RATE = 25
MARK_BITS, MARK_SIDE = 16, 16
Process = subprocess.Popen[bytes]


@dataclass
class Pipeline:
    kind: str  # "command", "filters" or "raw carrier"
    protocol: str
    profile: str
    width: int = 640
    height: int = 360
    recipients: int = 2
    compressed: bool = False
    fec: int = 0
    loss: float = 0


@dataclass
class Outcome:
    delays: list[float] = field(default_factory=list)  # of each frame that came out intact
    memory: list[list[int]] = field(default_factory=list)  # each minute's resident kilobytes of sender and receiver


class Pictures:
    """Real footage, with each frame's number in squares that outlast compression."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.size = width, width * height * 3 // 2
        options = f"-t 4 -vf scale={width}:{height},fps={RATE},format=yuv420p -f rawvideo -"
        self.footage = subprocess.run(f"{FFMPEG} -i {FOOTAGE} {options}".split(), check=True, stdout=subprocess.PIPE).stdout

    def numbered(self, number: int) -> bytes:
        line = b"".join((b"\xeb" if number >> bit & 1 else b"\x10") * MARK_SIDE for bit in range(MARK_BITS))
        mark = line.ljust(self.width, b"\x80") * MARK_SIDE
        start = number * self.size % len(self.footage)
        return mark + self.footage[start + len(mark) : start + self.size]

    def number_of(self, frame: bytes) -> int:
        middle = MARK_SIDE // 2 * (self.width + 1)
        return sum((frame[middle + bit * MARK_SIDE] > 128) << bit for bit in range(MARK_BITS))


def link(protocol: str) -> tuple[str, str]:
    """The URLs to read from and to send to."""
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        url = f"{protocol}://127.0.0.1:{spare.getsockname()[1]}"
    return {
        "pipe": ("-", "-"),
        "tcp": (url + "?listen=1", url + "?tcp_nodelay=1"),
        "udp": (url + "?localaddr=127.0.0.1&buffer_size=16777216&fifo_size=100000&timeout=5000000", url),
        "srt": (url + "?mode=listener&latency=20000", url + "?latency=20000"),
    }[protocol]


def commands(pipeline: Pipeline, inputs: list[str]) -> list[str]:
    """The sender, perhaps a lossy channel, and the first recipient, who writes raw pictures to standard output."""
    listen, send = link(pipeline.protocol)
    keys = [f"key{i + 1}.key" for i in range(len(inputs))]
    channel = []
    if pipeline.loss:
        to_receiver = send
        channel_listens, send = link(pipeline.protocol)
        channel = [f"mkmr channel -q --wait 3 --loss {pipeline.loss} -o {to_receiver} {channel_listens}"]
    if pipeline.kind == "command":
        options = f"--profile {pipeline.profile} --fec {pipeline.fec}" + (" -c:v libx264 -b:v 2M" if pipeline.compressed else "")
        sender = f"mkmr encrypt -q --stats sender.json {options} -o {send} " + " ".join(map("=".join, zip(keys, inputs)))
        receiver = f"mkmr decrypt -q --wait 0 -k key1.key -c:v rawvideo -f rawvideo -o - {listen}"
    else:
        options = f"profile={pipeline.profile}:fec={pipeline.fec}" + (":vcodec=libx264:vb=2M:live=1" if pipeline.compressed else "")
        sender = f"{FFMPEG} -i {' -i '.join(inputs)} -filter_complex mkmrenc=v={'|'.join(keys)}:{options}[c] "
        # mkmr 3 must be told how to write a carrier, and how to read it.
        is_raw = pipeline.kind == "raw carrier"
        sender += f"{CARRIER} -f rawvideo {send}" if is_raw else f"-map [c] {send}"
        reading = "-f rawvideo -pixel_format rgba -video_size 128x8" if is_raw else "-mkmr_wait 0"
        receiver = f"{FFMPEG} {reading} -i {listen} -vf mkmrdec=key=key1.key -threads 1 -f rawvideo -"
    return [sender, *channel, receiver]


def start_all(sender: str, *others: str) -> list[Process]:
    read_end, write_end = os.pipe()
    processes = [subprocess.Popen(command.split(), stdin=read_end, stdout=subprocess.PIPE) for command in others]
    time.sleep(1)
    processes.insert(0, subprocess.Popen(sender.split(), stdout=write_end))
    os.close(read_end)
    os.close(write_end)
    return processes


def feed(fifo: str, header: str, picture: Callable[[int], bytes], start: float, count: int) -> None:
    with contextlib.suppress(BrokenPipeError), open(fifo, "wb") as stream:
        stream.write(header.encode())
        for number in range(count):
            frame = b"FRAME\n" + picture(number)
            time.sleep(max(0.0, start + number / RATE - time.monotonic()))
            stream.write(frame)
            stream.flush()


def run_live(pipeline: Pipeline, seconds: int) -> Outcome:
    pictures = Pictures(pipeline.width, pipeline.height)
    folder = tempfile.mkdtemp(dir=".")
    fifos = [f"{folder}/{i}" for i in range(pipeline.recipients)]
    for fifo in fifos:
        os.mkfifo(fifo)
    Path("sender.json").unlink(missing_ok=True)
    processes = start_all(*commands(pipeline, fifos))
    start = time.monotonic() + 1
    header = f"YUV4MPEG2 W{pipeline.width} H{pipeline.height} F{RATE}:1 Ip A1:1 C420jpeg\n"
    for fifo in fifos:
        threading.Thread(target=feed, args=[fifo, header, pictures.numbered, start, RATE * seconds], daemon=True).start()
    watchdogs = [threading.Timer(seconds + 30, process.kill) for process in processes]
    for watchdog in watchdogs:
        watchdog.start()

    outcome, seen = Outcome(), set()
    output = processes[-1].stdout
    while output and len(frame := output.read(pictures.size)) == pictures.size:
        now, number = time.monotonic(), pictures.number_of(frame)
        # After a loss in compressed video, the picture before is shown again.
        if number not in seen and (pipeline.compressed or frame == pictures.numbered(number)):
            outcome.delays.append(now - start - number / RATE)
        seen.add(number)
        if number >= RATE * 60 * (len(outcome.memory) + 1):
            statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in [processes[0], processes[-1]])
            outcome.memory.append([int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) for status in statuses])
    for process, watchdog in zip(processes, watchdogs):
        process.wait()
        watchdog.cancel()
    return outcome


def delay_cells(pipeline: Pipeline) -> str:
    seconds, probing = 12, 4
    delays = run_live(pipeline, seconds).delays
    steady = sorted(1000 * delay for delay in delays[RATE * probing :]) or [float("nan")]
    figures = [statistics.median(steady), steady[len(steady) * 99 // 100]]
    return f"{len(delays)} of {RATE * seconds} | " + " | ".join(f"{value:.0f} ms" for value in figures)


def measure_latency(protocols: list[str]) -> None:
    print("| Pipeline | Frames intact | Median | 99th percentile |\n|---|---|---|---|")
    for protocol, kind, profile in itertools.product(protocols, ["command", "filters"], ["exact", "air"]):
        print(f"| {protocol}, {kind}, `{profile}` | {delay_cells(Pipeline(kind, protocol, profile))} |", flush=True)


def measure_compressed_latency() -> None:
    print("| Pipeline | Frames intact | Median | 99th percentile | Mbit/s sent |\n|---|---|---|---|---|")
    print(f"| pipe, filters | {delay_cells(Pipeline('filters', 'pipe', 'air', 1280, 720, 1, True))} | |", flush=True)
    for fec, loss in [(0, 0), (30, 0), (30, 0.1)]:
        cells = delay_cells(Pipeline("command", "udp", "air", 1280, 720, 1, True, fec, loss))
        rate = statistics.mean(json.loads(line)["bit_rate"] for line in Path("sender.json").read_text().splitlines()[4:12])
        print(f"| udp, command, `--fec {fec}`, {loss:.0%} loss | {cells} | {rate / 1e6:.2f} |", flush=True)


def soak(kind: str) -> None:
    outcome = run_live(Pipeline(kind, "tcp", "exact", 320, 180), 602)
    print(f"{kind}: {len(outcome.delays)} of {RATE * 602} frames intact")
    for minute, (sender, receiver) in enumerate(outcome.memory, 1):
        print(f"minute {minute}: sender {sender / 1024:.1f} MiB, receiver {receiver / 1024:.1f} MiB")
