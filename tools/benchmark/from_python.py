"""Encrypting four 720p pictures at a time from Python, against the same from C++, where the bytes go nowhere."""

import subprocess
import sys
import time
from pathlib import Path

import numpy
from common import PROGRAMS, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python"))
import mkmr  # noqa: E402
from mkmr.encrypting import Profile  # noqa: E402

FRAME = numpy.full((1080, 1280), 7, numpy.uint8)
PROFILES: dict[Profile, tuple[int, int]] = {"exact": (0, 4), "air": (3, 40)}  # the library's number, and the rounds


def speed(profile: Profile, has_sink: bool) -> float:
    keys = [mkmr.Key.generate() for _ in range(4)]
    encryptor = mkmr.Encryptor(keys, profile=profile, sink=len if has_sink else None)
    tracks = [encryptor.add_track(key) for key in keys]
    times = []
    for _ in range(PROFILES[profile][1] + 1):
        for track in tracks:
            encryptor.write(track, FRAME)
        encryptor.encrypt()
        times.append(time.perf_counter())
    return FRAME.nbytes * len(keys) * (len(times) - 1) / (times[-1] - times[0]) / 1e6


def measure() -> None:
    for profile, (number, rounds) in PROFILES.items():
        command = f"{PROGRAMS}/benchmark/mkmr-as-python {number} {FRAME.nbytes} {rounds}".split()
        turns = [(float(subprocess.run(command, check=True, capture_output=True).stdout), speed(profile, False), speed(profile, True)) for _ in range(9)]
        library, *ours = (max(turn[i] for turn in turns) for i in range(3))
        for way, own in zip(["to bytes", "to a sink"], ours):
            row(f"`{profile}` from Python {way}, against C++", f"{own:.0f} MB/s against {library:.0f} MB/s", own / library)
