"""What the measurements of whole pipelines share."""

import subprocess
from pathlib import Path

PROGRAMS = Path(__file__).resolve().parents[2] / "build/tools"
FOOTAGE = "/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4"
FFMPEG = "mkmr-ffmpeg -nostdin -v error -y"
CARRIER = "-map [c] -map_metadata -1 -c:v rawvideo"


def row(name: str, measured: str, value: float) -> None:
    print(f"| {name} | {measured} | {value:.2f} |", flush=True)


def time_and_peak(command: str) -> tuple[float, float]:
    """In seconds and megabytes."""
    subprocess.run(["/usr/bin/time", "-o", "usage", "-f", "%e %M", *command.split()], check=True)
    seconds, kilobytes = Path("usage").read_text().split()
    return float(seconds), int(kilobytes) * 1024 / 1e6
