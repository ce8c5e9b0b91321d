"""The curves, and the contact sheet."""

import math
import statistics
from pathlib import Path

import matplotlib.image
from matplotlib.figure import Figure

from .plan import Noise, Plan, Run
from .results import EXACT_DB, Results, finite

MEASURES = {"psnr": f"PSNR, dB ({EXACT_DB} is exact)", "ssim": "SSIM", "snr": "sound's SNR, dB", "exact": "share of exact frames", "frozen": "share of frozen frames"}
# A file's name may have dollar signs in it.
PLAIN_TEXT = {"parse_math": False}


def draw_curves(plan: Plan, results: Results, path: Path) -> None:
    """A line is the mean over the seeds, and its band reaches from the least to the most. A cross marks runs without a picture."""
    measures = {name: label for name, label in MEASURES.items() if name != "snr" or finite(results.values(plan.runs(), name))}
    families: dict[str, list[Noise]] = {}
    for noise in plan.noises:
        families.setdefault(noise.family, []).append(noise)
    figure = Figure(figsize=(max(4.4 * len(families), 7), 1.9 * len(measures) + 0.6), layout="constrained")
    grid = figure.subplots(len(measures), len(families), sharex="col", sharey="row", squeeze=False)
    has_blanks = False
    for column, (family, noises) in zip(grid.T, families.items()):
        kind = noises[0].options[0][0]
        noises = noises if kind == "trace" else sorted(noises, key=lambda noise: float(noise.options[0][1]))
        places = [float(i if kind == "trace" else noise.options[0][1]) for i, noise in enumerate(noises)]
        for axes, measure in zip(column, measures):
            for number, form in enumerate(plan.forms):
                values = [finite(results.values([Run(form, noise, seed) for seed in plan.seeds], measure)) for noise in noises]
                mean, least, most = zip(*((statistics.fmean(point), min(point), max(point)) if point else [math.nan] * 3 for point in values))
                style = {"color": f"C{number}", "marker": "osD^vP*X"[number % 8], "markersize": 4, "linestyle": "--" if form.is_baseline else "-"}
                axes.plot(places, mean, label=str(form), **style)
                axes.fill_between(places, least, most, color=f"C{number}", alpha=0.15, linewidth=0)
                if blank := [place for place, point in zip(places, values) if len(point) < len(plan.seeds)]:
                    has_blanks = True
                    # On the axis, where it cannot be read as a value. Each is smaller than those that it covers.
                    size = 4 + 12 * (1 - number / len(plan.forms))
                    axes.plot(blank, [0] * len(blank), "x", color=f"C{number}", markersize=size, markeredgewidth=2, clip_on=False, zorder=3, transform=axes.get_xaxis_transform())
            axes.grid(alpha=0.3)
        column[-1].set_xlabel(family, **PLAIN_TEXT)
        if kind == "trace":
            column[-1].set_xticks(places, [Path(noise.options[0][1]).name for noise in noises], **PLAIN_TEXT)
        elif min(places) > 0 and max(places) >= 10 * min(places) and kind != "snr":
            column[-1].set_xscale("log")
    for axes, label in zip(grid[:, 0], measures.values()):
        axes.set_ylabel(label)
    if has_blanks:
        grid[0, 0].plot([], [], "kx", label="a run had no picture")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncol=3)
    figure.suptitle("\n" * ((len(plan.forms) + has_blanks + 2) // 3) + " ")
    figure.savefig(path, dpi=80)


def draw_sheet(plan: Plan, results: Results, path: Path) -> None:
    """With the first seed."""
    pictures = [[matplotlib.image.imread(results.picture_of(Run(form, noise, plan.seeds[0]))) for form in plan.forms] for noise in plan.noises]
    height, width = pictures[0][0].shape[:2]
    figure = Figure(figsize=(2.4 * len(plan.forms) + 1.6, 2.4 * height / width * len(plan.noises) + 0.7), layout="constrained")
    grid = figure.subplots(len(plan.noises), len(plan.forms), squeeze=False)
    for line, row, noise in zip(grid, pictures, plan.noises):
        line[0].set_ylabel(str(noise).replace(" --", "\n--"), rotation=0, ha="right", va="center", size=9, **PLAIN_TEXT)
        for axes, picture in zip(line, row):
            axes.imshow(picture)
            axes.set(xticks=[], yticks=[])
    for axes, form in zip(grid[0], plan.forms):
        axes.set_title(str(form).replace(" --", "\n--"), size=9)
    figure.savefig(path, dpi=100)
