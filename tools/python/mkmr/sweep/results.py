"""The CSV file with a row for each run, which is also the record of how far a sweep has come."""

import csv
import hashlib
import io
import json
import math
from dataclasses import asdict, fields
from pathlib import Path

from .. import Error
from .media import Quality
from .plan import Plan, Run

EXACT_DB = 60
"""What an exact result counts for in a mean and in a plot."""
MEASURES = [field.name for field in fields(Quality)]
SETTINGS = ["profile", "fec", "conceal", "channel", "seed", "fec_code", "decoder"]
COLUMNS = [*SETTINGS, "bytes", *MEASURES]


def replace(path: Path, text: str) -> None:
    path.with_suffix(".partial").write_text(text)
    path.with_suffix(".partial").replace(path)


def _name(run: Run) -> tuple[str, ...]:
    return run.form.profile, str(run.form.fec), run.form.conceal, str(run.noise), str(run.seed), run.form.fec_code, run.form.decoder


class Results:
    def __init__(self, folder: Path, plan: Plan, sent: Path, frame: int) -> None:
        self._folder, self._plan = folder, plan
        self.path = folder / "sweep.csv"
        self._rows: dict[tuple[str, ...], dict[str, str]] = {}
        with sent.open("rb") as file:
            settings = {"sent": hashlib.file_digest(file, "sha256").hexdigest(), "frame": str(frame)}
        settings |= {str(noise): noise.identity for noise in plan.noises}
        if self.path.exists():
            settings = self._resume(settings)
        (folder / "frames").mkdir(exist_ok=True)
        replace(folder / "settings.json", json.dumps(settings, indent=1))

    def _resume(self, settings: dict[str, str]) -> dict[str, str]:
        again = "name another folder with -o, or remove that file"
        try:
            earlier = dict(json.loads((self._folder / "settings.json").read_text()))
            for row in csv.DictReader(io.StringIO(self.path.read_text())):
                self._rows[tuple(row[name] for name in SETTINGS)] = {name: row[name] for name in COLUMNS}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise Error(f"'{self.path}' is not as a sweep left it", again) from error
        if any(earlier.get(name, value) != value for name, value in settings.items()):
            raise Error(f"'{self.path}' is of another clip, encoding, frame or trace", again)
        return earlier | settings

    def picture_of(self, run: Run) -> Path:
        return self._folder / "frames" / (hashlib.sha256(repr(_name(run)).encode()).hexdigest()[:16] + ".png")

    def has(self, run: Run) -> bool:
        return _name(run) in self._rows and self.picture_of(run).exists()

    def add(self, run: Run, size: int, quality: Quality) -> None:
        measured = {name: "" if math.isnan(value) else f"{value:.6g}" for name, value in asdict(quality).items()}
        self._rows[_name(run)] = dict(zip(COLUMNS, [*_name(run), str(size)])) | measured
        places = {_name(planned): place for place, planned in enumerate(self._plan.runs())}
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self._rows[name] for name in sorted(self._rows, key=lambda name: places.get(name, -1)))
        replace(self.path, text.getvalue())

    def values(self, runs: list[Run], column: str) -> list[float]:
        return [float(self._rows[_name(run)][column] or "nan") for run in runs]


def finite(values: list[float]) -> list[float]:
    """Exact counts as EXACT_DB. A run with nothing to measure is left out."""
    return [min(value, EXACT_DB) for value in values if not math.isnan(value)]


def table(plan: Plan, results: Results) -> str:
    """In Markdown: the mean PSNR and the sound's mean SNR, and how many runs had no picture."""

    def decibels(values: list[float]) -> str:
        measured = finite(values)
        return "-" if not measured else "exact" if values.count(math.inf) == len(measured) else f"{sum(measured) / len(measured):.1f} dB"

    def cell(runs: list[Run]) -> str:
        picture, sound = (decibels(results.values(runs, column)) for column in ["psnr", "snr"])
        blank = sum(map(math.isnan, results.values(runs, "psnr")))
        text = picture if sound == "-" or sound == picture == "exact" else f"{picture}, {sound}"
        return "no picture" if blank == len(runs) else text + (f"; no picture in {blank} of {len(runs)}" if blank else "")

    rows = [["Noise", *map(str, plan.forms)], ["---"] * (len(plan.forms) + 1)]
    rows.append(["size", *(f"{results.values([Run(form, plan.noises[0], plan.seeds[0])], 'bytes')[0] / 1e6:.1f} MB" for form in plan.forms)])
    for noise in plan.noises:
        name = " ".join(str(noise).replace("`", "'").replace("|", "\\|").split())
        rows.append([f"`{name}`", *(cell([Run(form, noise, seed) for seed in plan.seeds]) for form in plan.forms)])
    return "".join("| " + " | ".join(row) + " |\n" for row in rows)
