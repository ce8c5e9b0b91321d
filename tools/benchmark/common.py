"""What the measurements of whole pipelines share."""

import subprocess
import time
from pathlib import Path
from typing import IO, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = ROOT / "build/tools"
FOOTAGE = "/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4"
FFMPEG = "mkmr-ffmpeg -nostdin -v error -y"
CARRIER = "-map [c] -map_metadata -1 -c:v rawvideo"


def row(name: str, measured: str, value: float) -> None:
    print(f"| {name} | {measured} | {value:.2f} |", flush=True)


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # at the peak
    cores: float  # that were busy, on average


def usage_of(command: str, output: IO[bytes] | None = None) -> Usage:
    start = time.monotonic()
    subprocess.run(["/usr/bin/time", "-o", "usage", "-f", "%M %U %S", *command.split()], check=True, stdout=output)
    seconds = time.monotonic() - start
    kilobytes, user, system = map(float, Path("usage").read_text().split())
    return Usage(seconds, kilobytes * 1024 / 1e6, (user + system) / seconds)
