#!/usr/bin/env -S sh -c 'exec "$(dirname "$0")/python.sh" "$0" "$@"'
"""Runs mkmr-sweep from the checkout, on a fixed choice of forms and channels."""

import argparse
from pathlib import Path

from mkmr.sweep import run_and_print
from mkmr.sweep.plan import CLEAR, Encoding, Form, Plan, parse_noises
from programs import ROOT

CHANNELS = ["ber=1e-05,0.0001,0.0005,0.001,0.0015,0.002", "burst=1e-06,1e-05,0.0001", "loss=0.001,0.01,0.03,0.05,0.1,0.2"]
FORMS = [Form("exact"), Form("exact", 30), Form("air"), Form(CLEAR)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", help="any video that FFmpeg opens")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=1, help="how many to take the mean of, from --seed on")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build/sweep", help="the folder for sweep.png")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    # Each call starts anew, so that one folder serves for any clip.
    (options.output / "sweep.csv").unlink(missing_ok=True)
    noises = [noise for text in CHANNELS for noise in parse_noises(text)]
    run_and_print(lambda: Plan(options.clip, Encoding(), FORMS, noises, list(range(options.seed, options.seed + options.seeds))), options.output)


if __name__ == "__main__":
    main()
