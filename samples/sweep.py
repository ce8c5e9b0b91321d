#!/usr/bin/python3
"""Sends a clip through ever worse channels, and reports PSNR, audio SNR and the frames that come out."""

import argparse
import json
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy
from matplotlib.figure import Figure
from programs import ROOT, ffmpeg, run

CHANNELS = {
    "--ber": ("bit error rate", [1e-5, 1e-4, 5e-4, 7e-4, 1e-3, 1.3e-3]),
    "--burst": ("64-byte bursts for each byte", [1e-7, 1e-6, 1e-5]),
    "--loss": ("1316-byte datagrams lost", [1e-4, 1e-3, 3e-3, 1e-2, 3e-2]),
}
EXACT_DB = 60  # where the plot draws an exact result


@dataclass
class Result:
    """The ratios are in dB: infinite for an exact copy, and NaN where the track is absent or silent."""

    psnr: float = math.nan
    snr: float = math.nan
    frames: float = 0
    segments_lost: float = 1


def streams(path: Path) -> dict[str, dict[str, str]]:
    found = json.loads(run("ffprobe", "-v", "error", "-count_packets", "-show_streams", "-of", "json", path).stdout)
    return {stream["codec_type"]: stream for stream in reversed(found["streams"])}


def audio_snr(original: Path, received: Path) -> float:
    on_timeline = ["-map", "0:a:0", "-af", "aresample=async=1:first_pts=0:min_hard_comp=0", "-f", "f32le", "-"]
    sent, heard = (numpy.frombuffer(ffmpeg("-copyts", "-i", path, *on_timeline), "<f4").astype(float) for path in [original, received])
    if not sent.any():
        return math.nan
    noise = float(numpy.sum((sent - numpy.pad(heard, (0, len(sent)))[: len(sent)]) ** 2))
    return 10 * math.log10(float(numpy.sum(sent**2)) / noise) if noise else math.inf


def measure(work: Path, damage: list[object]) -> Result:
    original, received = work / "original.nut", work / "received.nut"
    run("mkmr", "channel", "-y", *damage, "-o", work / "damaged.mkmr", work / "clean.mkmr")
    decryption = run("mkmr", "decrypt", "-y", "-k", work / "viewer.key", "-o", received, work / "damaged.mkmr", statuses=(0, 1, 3))
    counts = re.search(rb"(\d+) clean, (\d+) repaired, (\d+) lost", decryption.stderr)
    if decryption.returncode == 1 or not counts:
        return Result()
    sent, got = streams(original), streams(received)
    main = "video" if "video" in sent else "audio"
    result = Result(frames=int(got[main].get("nb_read_packets", 0)) / int(sent[main]["nb_read_packets"]))
    result.segments_lost = int(counts[3]) / sum(map(int, counts.groups()))
    if "video" in sent:
        log = run("ffmpeg", "-copyts", "-i", received, "-i", original, "-lavfi", "[0:v:0][1:v:0]psnr", "-an", "-f", "null", "-").stderr
        average = re.search(rb"average:(\S+)", log)
        result.psnr = float(average[1]) if average else math.nan
    if "audio" in sent:
        result.snr = audio_snr(original, received)
    return result


def decibels(value: float) -> str:
    return "-" if math.isnan(value) else "exact" if math.isinf(value) else f"{value:.1f} dB"


def draw(results: dict[str, list[Result]], path: Path) -> None:
    figure = Figure(figsize=(10, 5), layout="constrained")
    grid = figure.subplots(2, len(CHANNELS), sharex="col", sharey="row")
    for (quality, delivery), (option, (title, rates)) in zip(grid.T, CHANNELS.items()):
        quality.semilogx(rates, [min(result.psnr, EXACT_DB) for result in results[option]], "o-", label="video PSNR")
        quality.semilogx(rates, [min(result.snr, EXACT_DB) for result in results[option]], "s--", label="audio SNR")
        delivery.semilogx(rates, [100 * result.frames for result in results[option]], "o-", label="frames delivered")
        delivery.semilogx(rates, [100 * result.segments_lost for result in results[option]], "s--", label="segments lost")
        delivery.set_xlabel(title)
    for axes, unit in zip(grid[:, 0], [f"dB (exact is drawn at {EXACT_DB})", "%"]):
        axes.set_ylabel(unit)
        axes.legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", help="anything that FFmpeg opens; it needs about five times its raw size on disk")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build/sweep", help="the folder for sweep.png")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    results: dict[str, list[Result]] = {option: [] for option in CHANNELS}
    with tempfile.TemporaryDirectory(dir=options.output) as name:
        work = Path(name)
        run("mkmr", "keygen", "-o", work, "viewer")
        run("mkmr", "encrypt", "-o", work / "clean.mkmr", f"{work}/viewer.key={options.clip}")
        run("mkmr", "decrypt", "-k", work / "viewer.key", "-o", work / "original.nut", work / "clean.mkmr")
        print("| Channel | Segments lost | Frames delivered | PSNR | Audio SNR |\n|---|---|---|---|---|")
        for option, (_, rates) in CHANNELS.items():
            for rate in rates:
                result = measure(work, [option, rate, "--seed", options.seed])
                results[option].append(result)
                cells = [f"`{option} {rate:g}`", f"{result.segments_lost:.1%}", f"{result.frames:.1%}", decibels(result.psnr), decibels(result.snr)]
                print("|", " | ".join(cells), "|", flush=True)
    draw(results, options.output / "sweep.png")
    print(f"\nSee {options.output / 'sweep.png'}")


if __name__ == "__main__":
    main()
