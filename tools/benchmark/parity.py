"""H.264 live over a lossy link on loopback: both codes of parity, MPEG-TS in clear, and SRT with its filter for parity."""

import bisect
import json
import os
import random
import selectors
import socket
import statistics
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from common import FOOTAGE

RATE, SECONDS = 25, 14
SETTLED = 2 * RATE  # frames, before which the programs are still probing
SEEDS = range(1, 6)
TS_DATAGRAM = 1316
# 30% of parity, and time for two of its matrices.
SRT = "latency=600&packetfilter=fec,cols:10,rows:5,layout:staircase,arq:never"
CLEAR, SRT_FEC = "MPEG-TS in clear", "SRT with its filter"
Process = subprocess.Popen[bytes]


class Clip:
    """Real footage, in NUT and in MPEG-TS, cut into what each frame adds."""

    def __init__(self, bit_rate: str) -> None:
        nut, ts = Path(bit_rate + ".nut"), Path(bit_rate + ".ts")
        video = f"-an -vf scale=640:360,fps={RATE},format=yuv420p -c:v libx264 -preset veryfast -tune zerolatency -g 50 -b:v {bit_rate} -maxrate {bit_rate} -bufsize 1M"
        subprocess.run(f"ffmpeg -v error -y -i {FOOTAGE} -t {SECONDS} {video} {nut}".split(), check=True)
        subprocess.run(f"ffmpeg -v error -y -i {nut} -c copy {ts}".split(), check=True)
        packets = self._packets(nut)
        data = nut.read_bytes()
        self.frames = [data[int(packet["pos"]) :][: int(packet["size"])] for packet in packets]
        self.megabits = 8e-6 * RATE * statistics.mean(map(len, self.frames))
        self.nut = self._cut(nut, [int(packet["pos"]) + int(packet["size"]) for packet in packets[:-1]])
        self.ts = self._cut(ts, [int(packet["pos"]) for packet in self._packets(ts)[1:]])

    @staticmethod
    def _packets(path: Path) -> list[dict[str, str]]:
        return list(json.loads(subprocess.check_output(f"ffprobe -v error -of json -show_packets {path}".split()))["packets"])

    @staticmethod
    def _cut(path: Path, places: list[int]) -> list[bytes]:
        data = path.read_bytes()
        return [data[start:end] for start, end in zip([0, *places], [*places, len(data)])]


def bound() -> socket.socket:
    port = socket.socket(type=socket.SOCK_DGRAM)
    port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    port.bind(("127.0.0.1", 0))
    return port


def free_port() -> int:
    with bound() as port:
        return int(port.getsockname()[1])


class Hop:
    """Gilbert and Elliott's channel. What SRT sends to keep its connection passes unharmed, both ways."""

    def __init__(self, to: int, loss: float, burst: float, seed: int, is_srt: bool) -> None:
        self._front, self._back, self._to = bound(), bound(), ("127.0.0.1", to)
        self._loss, self._burst, self._random, self._is_srt = loss, burst, random.Random(seed), is_srt
        self.port = self._front.getsockname()[1]
        self.sent: list[tuple[float, int]] = []  # the time and the size of each datagram
        self.is_open = True
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        with self._front, self._back, selectors.DefaultSelector() as selector:
            for port in (self._front, self._back):
                selector.register(port, selectors.EVENT_READ, port)
            is_out, sender = False, self._to
            while self.is_open:
                for key, _ in selector.select(0.2):
                    data, source = key.data.recvfrom(2000)
                    if key.data is self._back:
                        self._front.sendto(data, sender)
                        continue
                    sender = source
                    if not (is_control := self._is_srt and data[0] >= 0x80):
                        self.sent.append((time.monotonic(), len(data)))
                        chance = self._loss if self._burst == 1 else 1 - 1 / self._burst if is_out else self._loss / (1 - self._loss) / self._burst
                        is_out = self._random.random() < chance
                    if is_control or not is_out:
                        self._back.sendto(data, self._to)


@dataclass
class Outcome:
    delays: dict[int, float] = field(default_factory=dict)  # of each frame that came whole
    sent: list[tuple[float, int]] = field(default_factory=list)
    cores: list[float] = field(default_factory=list)  # of the sender and the receiver

    @property
    def size(self) -> int:
        return sum(size for _, size in self.sent)

    @property
    def megabits(self) -> float:
        """With the headers of IP and UDP."""
        return 8e-6 * (self.size + 28 * len(self.sent)) / (self.sent[-1][0] - self.sent[0][0])


def cpu_seconds(process: Process) -> float:
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def run(clip: Clip, way: str, loss: float = 0, burst: float = 1, seed: int = 1) -> Outcome:
    """`way` is a baseline, or options of 'mkmr encrypt'."""
    outcome, is_baseline = Outcome(), way in (CLEAR, SRT_FEC)
    sink, entry, receiver_port = bound(), free_port(), free_port()
    hop = Hop(sink.getsockname()[1] if way == CLEAR else receiver_port, loss, burst, seed, way == SRT_FEC)
    baselines: dict[str, list[str]] = {
        CLEAR: [],
        SRT_FEC: [
            f"srt-live-transmit -q -ll fatal udp://127.0.0.1:{entry} srt://127.0.0.1:{hop.port}?{SRT}",
            f"srt-live-transmit -q -ll fatal srt://127.0.0.1:{receiver_port}?mode=listener&{SRT} udp://127.0.0.1:{sink.getsockname()[1]}",
        ],
    }
    commands = baselines.get(way, [f"mkmr encrypt -q --copy {way} -o udp://127.0.0.1:{hop.port} key1.key=-", f"mkmr decrypt -q -k key1.key -f nut -o - udp://127.0.0.1:{receiver_port}"])
    processes = [subprocess.Popen(command.split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) for command in commands]
    # A baseline's datagrams start with their number, in place of four bytes of MPEG-TS.
    datagrams = [[frame[at : at + TS_DATAGRAM] for at in range(0, len(frame), TS_DATAGRAM)] for frame in clip.ts]
    firsts = [sum(map(len, datagrams[:number])) for number in range(len(datagrams))]
    start = time.monotonic() + 2

    def listen() -> None:
        if is_baseline:
            missing = [set(range(first, first + len(frame))) for first, frame in zip(firsts, datagrams)]
            while data := sink.recv(2000):
                number = bisect.bisect(firsts, serial := int.from_bytes(data[:4], "big")) - 1
                missing[number].discard(serial)
                if not missing[number]:
                    outcome.delays.setdefault(number, time.monotonic() - start - number / RATE)
        elif output := processes[1].stdout:
            came, lengths, times, at = bytearray(), list[int](), list[float](), 0
            while data := os.read(output.fileno(), 1 << 20):
                came += data
                lengths.append(len(came))
                times.append(time.monotonic())
            for number, frame in enumerate(clip.frames):
                if (found := came.find(frame, at)) >= 0:
                    outcome.delays[number] = times[bisect.bisect_left(lengths, at := found + len(frame))] - start - number / RATE

    (listener := threading.Thread(target=listen, daemon=True)).start()
    for number in range(len(clip.nut)):
        time.sleep(max(0.0, start + number / RATE - time.monotonic()))
        if number == SETTLED:
            outcome.cores = [cpu_seconds(process) for process in processes]
        for serial, data in enumerate(datagrams[number] if is_baseline else [], firsts[number]):
            sink.sendto(serial.to_bytes(4, "big") + data[4:], ("127.0.0.1", hop.port if way == CLEAR else entry))
        if not is_baseline and processes[0].stdin:
            processes[0].stdin.write(clip.nut[number])
            processes[0].stdin.flush()
    outcome.cores = [(cpu_seconds(process) - before) * RATE / (len(clip.nut) - SETTLED) for process, before in zip(processes, outcome.cores)]
    if not is_baseline:
        processes[0].communicate(timeout=30)
    time.sleep(1.2)
    for process in processes:
        process.terminate()
        process.wait()
    sink.sendto(b"", sink.getsockname())
    listener.join()
    sink.close()
    hop.is_open, outcome.sent = False, hop.sent
    return outcome


def print_rows(clip: Clip, rows: list[tuple[str, float, float]]) -> list[list[Outcome]]:
    """All at once. A row has the way, the loss, and the mean length of its bursts."""
    with ThreadPoolExecutor(len(rows) * len(SEEDS)) as pool:
        started = [[pool.submit(run, clip, way, loss, burst, seed) for seed in (SEEDS if loss else SEEDS[:1])] for way, loss, burst in rows]
    results = [[future.result() for future in futures] for futures in started]
    for (way, loss, burst), outcomes in zip(rows, results):
        whole = [len(outcome.delays) / len(clip.frames) for outcome in outcomes]
        delays = sorted(1000 * delay for outcome in outcomes for number, delay in outcome.delays.items() if number >= SETTLED) or [float("nan")]
        cells = [
            way if way in (CLEAR, SRT_FEC) else f"`{way}`",
            f"{clip.megabits:.2f}",
            f"{loss:.0%}" + (f" in bursts of {burst}" if burst != 1 else ""),
            f"{statistics.mean(outcome.megabits for outcome in outcomes):.2f}",
            f"{whole.count(1)} of {len(whole)}",
            f"{statistics.mean(whole):.1%}",
            f"{statistics.median(delays):.0f} ms, {delays[len(delays) * 99 // 100]:.0f} ms",
            ", ".join(f"{statistics.mean(end):.1%}" for end in zip(*(outcome.cores for outcome in outcomes))),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
    return results


def measure(link_bit_rates: list[str]) -> None:
    """With bit rates, it only tries those on the link."""
    print("| Sent with | Media, Mbit/s | Loss | On the link, Mbit/s | Exact runs | Whole frames | Delay: median, 99th percentile | Core: sender, receiver |\n" + "|---" * 8 + "|")
    ratios = []
    if not link_bit_rates:
        clip, block = Clip("2M"), "--fec 30 --fec-code block"
        for delay in ["", " --max-delay 0.02"]:
            bare, *others = (outcomes[0].size for outcomes in print_rows(clip, [(way + delay, 0, 1) for way in ["--fec 0", "--fec 30", block]]))
            ratios.append(f"Bytes of `--fec 30{delay}` against none: {others[0] / bare:.3f}, and with the block code {others[1] / bare:.3f}.")
        print_rows(clip, [("--fec 30", 0.1, 1)])
        print_rows(clip, [(block, 0.1, 1)])
        print_rows(clip, [(CLEAR, 0.1, 1), (SRT_FEC, 0.1, 1)])
    for bit_rate in link_bit_rates or ["2.3M", "2.5M", "2.7M"]:
        print_rows(Clip(bit_rate), [("--link-rate 4M", 0.1, 4)])
    print("", *ratios, sep="\n")
