#!/usr/bin/env -S sh -c 'exec "$(dirname "$0")/python.sh" "$0" "$@"'
"""Sends a clip as H.264 through ever worse channels: encrypted, with parity, in cells, and in clear in MPEG-TS."""

import argparse
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy
from matplotlib.figure import Figure
from programs import ROOT, ffmpeg, run

CHANNELS = {
    "--ber": ("bit error rate", [1e-5, 1e-4, 5e-4, 1e-3, 1.5e-3, 2e-3]),
    "--burst": ("64-byte bursts for each byte", [1e-6, 1e-5, 1e-4]),
    "--loss": ("datagrams lost", [1e-3, 1e-2, 3e-2, 5e-2, 1e-1, 2e-1]),
}
FORMS = {"bare.mkmr": "mkmr", "parity.mkmr": "mkmr --fec 30", "air.mkmr": "mkmr --profile air", "clear.ts": "MPEG-TS in clear"}
EXACT_DB = 60  # where the plot draws an exact result


@dataclass
class Result:
    """The ratios are in dB, against the undamaged H.264 and AAC: infinite if exact, and NaN if nothing came."""

    psnr: float = math.nan
    snr: float = math.nan

    def __str__(self) -> str:
        if math.isinf(self.psnr) and not math.isfinite(self.snr):
            return "exact"
        return "nothing" if math.isnan(self.psnr) else f"{decibels(self.psnr)}, {decibels(self.snr)}"


def mean(results: list[Result]) -> Result:
    """Nothing counts as 0 dB, and exact as EXACT_DB, unless all results are alike in that."""

    def of(values: list[float]) -> float:
        if all(map(math.isnan, values)) or all(map(math.isinf, values)):
            return values[0]
        return sum(0 if math.isnan(value) else EXACT_DB if math.isinf(value) else value for value in values) / len(values)

    return Result(of([result.psnr for result in results]), of([result.snr for result in results]))


def decibels(value: float) -> str:
    return "-" if math.isnan(value) else "exact" if math.isinf(value) else f"{value:.1f} dB"


def decode(*arguments: object) -> tuple[bytes, bytes]:
    """Damage may make ffmpeg fail, after it has decoded what it can."""
    result = run("ffmpeg", "-copyts", *arguments, statuses=tuple(range(256)))
    return result.stdout, result.stderr


def audio_snr(original: Path, received: Path) -> float:
    on_timeline = ["-t", 600, "-map", "0:a:0", "-af", "aresample=48000:async=1:first_pts=0:min_hard_comp=0.01", "-ac", 1, "-f", "f32le", "-"]
    sent, heard = (numpy.frombuffer(decode("-i", path, *on_timeline)[0], "<f4").astype(float) for path in [original, received])
    if not sent.any():
        return math.nan
    noise = float(numpy.sum((sent - numpy.pad(numpy.nan_to_num(heard).clip(-2, 2), (0, len(sent)))[: len(sent)]) ** 2))
    return 10 * math.log10(float(numpy.sum(sent**2)) / noise) if noise else math.inf


def measure(work: Path, form: str, damage: list[object]) -> Result:
    original, received = work / "clear.ts", work / f"damaged-{form}"
    run("mkmr", "channel", "-y", *damage, "-o", received, work / form)
    if received.suffix == ".mkmr":
        if run("mkmr", "decrypt", "-y", "-k", work / "viewer.key", "-o", work / "received.ts", received, statuses=(0, 1, 3)).returncode == 1:
            return Result()
        received = work / "received.ts"
    # Each original picture is held against the one that a viewer would see at its time.
    graph = "[1:v:0][0:v:0]scale2ref[seen][sent];[seen]format=yuv420p[fitted];[sent][fitted]psnr"
    average = re.search(rb"average:(\S+)", decode("-i", original, "-reinit_filter", 0, "-i", received, "-lavfi", graph, "-an", "-f", "null", "-")[1])
    return Result(float(average[1]) if average else math.nan, audio_snr(original, received))


def draw(results: dict[tuple[str, str], list[Result]], path: Path) -> None:
    figure = Figure(figsize=(10, 5), layout="constrained")
    grid = figure.subplots(2, len(CHANNELS), sharex="col", sharey="row")
    for (video, audio), (option, (title, rates)) in zip(grid.T, CHANNELS.items()):
        for (form, label), style in zip(FORMS.items(), ["o-", "s-", "D-", "^--"]):
            video.semilogx(rates, [min(result.psnr, EXACT_DB) for result in results[option, form]], style, label=label)
            audio.semilogx(rates, [min(result.snr, EXACT_DB) for result in results[option, form]], style)
        audio.set_xlabel(title)
    for axes, unit in zip(grid[:, 0], ["video PSNR", "audio SNR"]):
        axes.set_ylabel(f"{unit}, dB ({EXACT_DB} is exact)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncol=len(FORMS))
    figure.suptitle(" ")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", help="any video that FFmpeg opens")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=1, help="how many to take the mean of, from --seed on")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build/sweep", help="the folder for sweep.png")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    options.output.mkdir(parents=True, exist_ok=True)

    results: dict[tuple[str, str], list[Result]] = {(option, form): [] for option in CHANNELS for form in FORMS}
    with tempfile.TemporaryDirectory(dir=options.output) as name:
        work = Path(name)
        run("mkmr", "keygen", "-o", work, "viewer")
        ffmpeg("-i", options.clip, *"-pix_fmt yuv420p -c:v libx264 -preset veryfast -b:v 2M -g 25 -c:a aac".split(), work / "clear.ts")
        for form, choice in [("bare.mkmr", "--fec=0"), ("parity.mkmr", "--fec=30"), ("air.mkmr", "--profile=air")]:
            run("mkmr", "encrypt", "--copy", choice, "-o", work / form, f"{work}/viewer.key={work}/clear.ts")
        print("| Channel |", " | ".join(FORMS.values()), "|\n|---|" + "---|" * len(FORMS))
        print("| size |", " | ".join(f"{(work / form).stat().st_size / 1e6:.1f} MB" for form in FORMS), "|")
        for option, (_, rates) in CHANNELS.items():
            for rate in rates:
                for form in FORMS:
                    seeds = range(options.seed, options.seed + options.seeds)
                    results[option, form].append(mean([measure(work, form, [option, rate, "--seed", seed]) for seed in seeds]))
                print(f"| `{option} {rate:g}` |", " | ".join(str(results[option, form][-1]) for form in FORMS), "|", flush=True)
    draw(results, options.output / "sweep.png")
    print(f"\nSee {options.output / 'sweep.png'}")


if __name__ == "__main__":
    main()
