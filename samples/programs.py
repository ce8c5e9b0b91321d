"""Runs mkmr and ffmpeg for the Python samples: from MKMR_BIN, from build/, or else from the path."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
os.environ["PATH"] = os.environ.get("MKMR_BIN", str(ROOT / "build/tools")) + os.pathsep + os.environ["PATH"]


def run(*command: object, statuses: tuple[int, ...] = (0,)) -> "subprocess.CompletedProcess[bytes]":
    try:
        result = subprocess.run([str(word) for word in command], stdin=subprocess.DEVNULL, capture_output=True)
    except FileNotFoundError:
        sys.exit(f"{command[0]} is not there; run tools/build.sh first")
    if result.returncode not in statuses:
        sys.exit(result.stderr.decode(errors="replace"))
    return result


def ffmpeg(*arguments: object) -> bytes:
    return run("ffmpeg", "-v", "error", "-y", *arguments).stdout
