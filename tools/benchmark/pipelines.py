#!/usr/bin/python3
"""Measures whole pipelines, on pipes and loopback: speed and memory in ffmpeg, latency, and a ten-minute soak."""

import argparse
import itertools
import os
import re
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from pathlib import Path

PROGRAMS = Path(__file__).resolve().parents[2] / "build/tools"
FOOTAGE = "/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4"
FFMPEG = "mkmr-ffmpeg -nostdin -v error -y"
CARRIER = "-map [c] -map_metadata -1 -c:v rawvideo"
RAW_CARRIER = "-f rawvideo -pixel_format rgba -video_size 128x8"
Process = subprocess.Popen[bytes]


def row(name: str, measured: str, value: float) -> None:
    print(f"| {name} | {measured} | {value:.2f} |", flush=True)


def time_and_peak(command: str) -> tuple[float, float]:
    """In seconds and megabytes."""
    subprocess.run(["/usr/bin/time", "-o", "usage", "-f", "%e %M", *command.split()], check=True)
    seconds, kilobytes = Path("usage").read_text().split()
    return float(seconds), int(kilobytes) * 1024 / 1e6


def make_clip(name: str, size: str) -> float:
    """One second of raw footage with sound. Returns its bytes of media."""
    options = f"-t 1 -vf scale={size},fps=25,format=yuv420p -ar 48000 -ac 2 -c:v rawvideo -c:a pcm_s16le"
    subprocess.run(f"{FFMPEG} -i {FOOTAGE} {options} {name}".split(), check=True)
    width, height = map(int, size.split("x"))
    return 25 * width * height * 1.5 + 48000 * 4


def measure_ring(peer: list[str]) -> None:
    make_clip("clip.nut", "1920x1080")
    subprocess.run(f"{FFMPEG} -i clip.nut -map 0:v -f rawvideo pictures -map 0:a -f s16le sound".split(), check=True)
    subprocess.run([PROGRAMS / "benchmark/mkmr-ring-speed", "pictures", "sound", *peer], check=True)


def four_inputs(seconds: int) -> str:
    return f"{FFMPEG} " + f"-stream_loop {seconds - 1} -i clip.nut " * 4


def encrypt_four(profile: str, seconds: int, output: str = "-f null -") -> tuple[float, float]:
    pads = "".join(f"[{i}:{kind}]" for kind in "va" for i in range(4))
    keys = "|".join(f"key{i + 1}.key" for i in range(4))
    graph = f"{pads}mkmrenc=v={keys}:a={keys}:profile={profile}[c]"
    return time_and_peak(f"{four_inputs(seconds)} -filter_complex {graph} {CARRIER} {output}")


def measure_sending(profile: str, label: str) -> float:
    """Returns the peak of memory."""
    seconds, peak = min(encrypt_four(profile, 5) for _ in range(3))
    row(f"`mkmr-ffmpeg`, `{profile}`, 4 x {label} with sound, against real time", f"5 s in {seconds:.2f} s", 5 / seconds)
    return peak


def measure_ffmpeg() -> None:
    media = 4 * make_clip("clip.nut", "1920x1080")
    peak = measure_sending("ring", "1080p25")
    _, base = time_and_peak(four_inputs(5) + "".join(f"-map {i} " for i in range(4)) + "-c:v rawvideo -f null -")
    for name, used in [("MB above the same run without the filter", peak), ("the same at ten times the length", encrypt_four("ring", 50)[1])]:
        row(name, f"{used:.0f} MB against {base:.0f} MB", used - base)

    encrypt_four("ring", 3, "broadcast.nut")
    size = Path("broadcast.nut").stat().st_size
    row("size of that broadcast against the raw media", f"{size / 3e6:.1f} MB against {media / 1e6:.1f} MB a second", size / 3 / media)
    decrypt = f"{FFMPEG} -i broadcast.nut -filter_complex mkmrdec=key=key2.key:probe=broadcast.nut -f null -"
    seconds, _ = min(time_and_peak(f"taskset -c {min(os.sched_getaffinity(0))} {decrypt}") for _ in range(3))
    row("`mkmrdec`, one of those four on one core, against real time", f"3 s in {seconds:.2f} s", 3 / seconds)
    Path("broadcast.nut").unlink()

    make_clip("clip.nut", "1280x720")
    measure_sending("exact", "720p25")


def link(protocol: str) -> tuple[str, str]:
    """The URLs to read from and to send to."""
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        url = f"{protocol}://127.0.0.1:{spare.getsockname()[1]}"
    return {
        "pipe": ("-", "-"),
        "tcp": (url + "?listen=1", url + "?tcp_nodelay=1"),
        "udp": (url + "?localaddr=127.0.0.1&buffer_size=16777216&fifo_size=100000&timeout=5000000", url + "?pkt_size=1316"),
        "srt": (url + "?mode=listener&latency=20000", url + "?latency=20000"),
    }[protocol]


def start_pipeline(kind: str, protocol: str, profile: str, inputs: list[str]) -> list[Process]:
    """Two recipients' Y4M inputs in, and the second's raw pictures on the standard output of the last process."""
    listen, send = link(protocol)
    if kind == "command":
        sender = f"mkmr encrypt -q --profile {profile} -o {send} key1.key={inputs[0]} key2.key={inputs[1]}"
        receiver = f"mkmr decrypt -q --wait 0 -k key2.key -f rawvideo -o - {listen}"
    else:
        sender = f"{FFMPEG} -i {inputs[0]} -i {inputs[1]} -filter_complex mkmrenc=v=key1.key|key2.key:profile={profile}[c] {CARRIER} -f rawvideo {send}"
        receiver = f"{FFMPEG} {RAW_CARRIER} -i {listen} -vf mkmrdec=key=key2.key -threads 1 -f rawvideo -"
    read_end, write_end = os.pipe()
    processes = [subprocess.Popen(receiver.split(), stdin=read_end, stdout=subprocess.PIPE)]
    time.sleep(1)
    processes.insert(0, subprocess.Popen(sender.split(), stdout=write_end))
    os.close(read_end)
    os.close(write_end)
    return processes


def run_live(kind: str, protocol: str, profile: str, seconds: int, width: int, height: int) -> tuple[list[float], list[list[int]]]:
    """Returns the delay of each frame that came out, and each minute's resident kilobytes of both processes."""
    frame_bytes = width * height * 3 // 2
    fifos = [f"{kind}-{protocol}-{profile}-{i}" for i in range(2)]
    for fifo in fifos:
        os.mkfifo(fifo)
    processes = start_pipeline(kind, protocol, profile, fifos)
    start = time.monotonic() + 1

    def feed(fifo: str) -> None:
        with open(fifo, "wb") as stream:
            stream.write(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode())
            for number in range(25 * seconds):
                time.sleep(max(0.0, start + number / 25 - time.monotonic()))
                stream.write(b"FRAME\n" + number.to_bytes(4, "little") * (frame_bytes // 4))
                stream.flush()

    for fifo in fifos:
        threading.Thread(target=feed, args=[fifo], daemon=True).start()
    watchdogs = [threading.Timer(seconds + 30, process.kill) for process in processes]
    for watchdog in watchdogs:
        watchdog.start()
    delays: list[float] = []
    memory: list[list[int]] = []
    output = processes[1].stdout
    while output and (frame := output.read(frame_bytes)):
        number = int.from_bytes(frame[:4], "little")
        if frame == frame[:4] * (frame_bytes // 4):
            delays.append(time.monotonic() - start - number / 25)
        if number >= 25 * 60 * (len(memory) + 1):
            statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in processes)
            memory.append([int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) for status in statuses])
    for process, watchdog in zip(processes, watchdogs):
        process.wait()
        watchdog.cancel()
    return delays, memory


def measure_latency(protocols: list[str]) -> None:
    print("| Pipeline | Frames intact | Median | 99th percentile | Worst |\n|---|---|---|---|---|")
    for protocol, kind, profile in itertools.product(protocols, ["command", "filters"], ["exact", "ring"]):
        delays, _ = run_live(kind, protocol, profile, 12, 640, 360)
        steady = sorted(1000 * delay for delay in delays[100:]) or [float("nan")]  # after the inputs are probed
        figures = " | ".join(f"{value:.0f} ms" for value in [statistics.median(steady), steady[len(steady) * 99 // 100], steady[-1]])
        print(f"| {protocol}, {kind}, `{profile}` | {len(delays)} of 300 | {figures} |", flush=True)


def soak(kind: str) -> None:
    delays, memory = run_live(kind, "tcp", "exact", 602, 320, 180)
    print(f"{kind}: {len(delays)} of {25 * 602} frames intact")
    for minute, (sender, receiver) in enumerate(memory, 1):
        print(f"minute {minute}: sender {sender / 1024:.1f} MiB, receiver {receiver / 1024:.1f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["ring", "ffmpeg", "latency", "soak-command", "soak-filters"])
    parser.add_argument("more", nargs="*", help="for ring, the absolute path of a peer; for latency, the protocols")
    arguments = parser.parse_args()
    what = arguments.what
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        subprocess.run("mkmr keygen -q --count 4".split(), check=True)
        if what == "ring":
            measure_ring(arguments.more)
        elif what == "ffmpeg":
            measure_ffmpeg()
        elif what == "latency":
            measure_latency(arguments.more or ["pipe", "tcp", "udp", "srt"])
        else:
            soak(what.removeprefix("soak-"))


if __name__ == "__main__":
    main()
