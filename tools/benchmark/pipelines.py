#!/usr/bin/python3
"""Measures whole pipelines, on files, pipes and loopback."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable

import against_release
import air
import audience
import compressed
import damage
import from_python
import live
import parity
import uncompressed
import viewer
from common import PROGRAMS


def main() -> None:
    measurements: dict[str, Callable[[], None]] = {
        "release": lambda: against_release.measure(arguments.more[0], arguments.more[1:]),
        "ring": lambda: uncompressed.measure_ring(arguments.more),
        "ffmpeg": uncompressed.measure_ffmpeg,
        "air": air.measure,
        "audience": lambda: audience.measure([int(size) for size in arguments.more] or [1024, 10000, 65536]),
        "split": audience.measure_fetching,
        "compressed": compressed.measure,
        "damage": damage.measure,
        "latency": lambda: live.measure_latency(arguments.more or ["pipe", "tcp", "udp", "srt"]),
        "compressed-latency": live.measure_compressed_latency,
        "parity": lambda: parity.measure(arguments.more),
        "python": from_python.measure,
        "viewer": lambda: viewer.measure(int((arguments.more or [3])[0])),
        "soak-command": lambda: live.soak("command"),
        "soak-filters": lambda: live.soak("filters"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=measurements)
    more = "for release, its folder and the parts; for ring, the absolute path of a peer; for latency, the protocols; for audience, the sizes; for parity, bit rates to try on the link; for viewer, the minutes"
    parser.add_argument("more", nargs="*", help=more)
    arguments = parser.parse_args()
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        subprocess.run(["mkmr", "keygen", "-q", *(f"key{number}" for number in range(1, 13))], check=True)
        measurements[arguments.what]()


if __name__ == "__main__":
    main()
