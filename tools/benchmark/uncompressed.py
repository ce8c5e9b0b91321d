"""The speed and memory of raw HD, in one process and in ffmpeg."""

import os
import subprocess
from pathlib import Path

from common import CARRIER, FFMPEG, FOOTAGE, PROGRAMS, Usage, row, usage_of

DECRYPT = f"{FFMPEG} -i broadcast.nut -filter_complex mkmrdec=key=key2.key:probe=broadcast.nut -f null -"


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


def inputs(seconds: int, count: int = 4) -> str:
    return f"{FFMPEG} " + f"-stream_loop {seconds - 1} -i clip.nut " * count


def encrypt(profile: str, seconds: int, count: int = 4, output: str = "-f null -") -> Usage:
    pads = "".join(f"[{i}:{kind}]" for kind in "va" for i in range(count))
    keys = "|".join(f"key{i + 1}.key" for i in range(count))
    graph = f"{pads}mkmrenc=v={keys}:a={keys}:profile={profile}[c]"
    return usage_of(f"{inputs(seconds, count)} -filter_complex {graph} {CARRIER} {output}")


def measure_sending(label: str, count: int, profile: str) -> float:
    """Returns the peak of memory."""
    seconds, peak, _ = min(encrypt(profile, 5, count) for _ in range(3))
    row(f"`mkmr-ffmpeg`, `{profile}`, {count} x {label} with sound, against real time", f"5 s in {seconds:.2f} s", 5 / seconds)
    return peak


def measure_ffmpeg() -> None:
    media = 4 * make_clip("clip.nut", "1920x1080")
    peak = measure_sending("1080p25", 8, "air")
    _, base, _ = usage_of(inputs(5, 8) + "".join(f"-map {i} " for i in range(8)) + "-c:v rawvideo -f null -")
    row("its memory, against the same run without the filter", f"{peak:.0f} MB against {base:.0f} MB", peak / base)

    encrypt("air", 3, output="broadcast.nut")
    size = Path("broadcast.nut").stat().st_size
    row("size of a broadcast of four against the raw media", f"{size / 3e6:.1f} MB against {media / 1e6:.1f} MB a second", size / 3 / media)
    seconds = min(usage_of(f"taskset -c {min(os.sched_getaffinity(0))} {DECRYPT}") for _ in range(3)).seconds
    row("`mkmrdec`, one of those four on one core, against real time", f"3 s in {seconds:.2f} s", 3 / seconds)
    Path("broadcast.nut").unlink()

    make_clip("clip.nut", "1280x720")
    measure_sending("720p25", 4, "exact")
