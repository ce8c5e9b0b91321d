"""Sends a clip through noisy links: encrypted, in clear, and under AES-GCM. It measures and draws what comes through."""

import argparse
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import Error
from .bench import sweep
from .plan import Encoding, Plan, combine_forms, parse_noises

CHANNELS = ["loss=0.001,0.01,0.03,0.1", "ber=1e-4,5e-4,1e-3,2e-3"]


def _list_of(kind: Callable[[str], Any], choices: range | list[str]) -> Callable[[str], list[Any]]:
    def comma_list(text: str) -> list[Any]:
        values = list(dict.fromkeys(kind(word) for word in text.split(",")))
        if wrong := [value for value in values if value not in choices]:
            allowed = f"from {choices[0]} to {choices[-1]}" if isinstance(choices, range) else "one of " + ", ".join(choices)
            raise argparse.ArgumentTypeError(f"{wrong[0]} is not {allowed}")
        return values

    return comma_list


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("mkmr-sweep", description=__doc__, epilog="Lists have commas between their items.", formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("clip", help="any video that FFmpeg opens")
    parser.add_argument("-o", "--output", type=Path, default="sweep", help="the folder for the results; a sweep that was stopped there goes on")
    parser.add_argument("--profiles", type=_list_of(str, ["exact", "air", "paper"]), default="exact,air", help="paper carries raw media alone")
    parser.add_argument("--decoders", type=_list_of(str, ["exact", "published"]), default="exact", help="for paper: the corrected one, and the paper's own")
    parser.add_argument("--fec", type=_list_of(int, range(101)), default="0", help="percentages of parity")
    parser.add_argument("--fec-codes", type=_list_of(str, ["auto", "sliding", "block"]), default="auto", help="for air; the other profiles have the block code")
    parser.add_argument("--conceal", type=_list_of(str, ["auto", "decode", "hold"]), default="auto", help="as in 'mkmr decrypt'")
    parser.add_argument("--channels", nargs="+", action="extend", default=argparse.SUPPRESS, help=f"each as loss=0.01,0.05:loss-burst=4, snr=6,7 or trace=FILE (default: {' '.join(CHANNELS)})")
    parser.add_argument("--seeds", type=_list_of(int, range(2**64)), default="1,2,3", help="of the simulator")
    parser.add_argument("--codec", default=argparse.SUPPRESS, help=f"FFmpeg's encoder for the video, copy, or raw (default: {Encoding.codec}, or raw with paper)")
    parser.add_argument("--bitrate", default=Encoding.bit_rate, help="of the video")
    parser.add_argument("-g", "--gop", type=int, default=Encoding.gop, help="the most pictures from one key frame to the next")
    parser.add_argument("--size", help="such as 640x360, in place of the clip's own")
    parser.add_argument("-t", "--seconds", type=float, default=20, help="how much of the clip to take, or 0 for all")
    parser.add_argument("--frame", type=int, help="the picture for the contact sheet, in place of the middle one")
    parser.add_argument("-j", "--jobs", type=int, default=0, help="runs at a time, or 0 for one on each core")
    return parser


def run_and_print(make_plan: Callable[[], Plan], folder: Path, jobs: int | None = None) -> None:
    """For a program, which ends here if it fails."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        print(sweep(make_plan(), folder, jobs))
    except (Error, OSError) as error:
        sys.exit(f"mkmr-sweep: error: {error}" + (f"\nhint: {error.hint}" if isinstance(error, Error) and error.hint else ""))
    except KeyboardInterrupt:
        sys.exit("mkmr-sweep: stopped; the same command goes on from here")
    print(f"See {folder / 'sweep.png'}, frames.png and sweep.csv")


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    codec = getattr(given, "codec", "raw" if "paper" in given.profiles else Encoding.codec)
    if given.jobs < 0 or not given.seconds >= 0 or (codec == "copy" and given.size):
        parser.error("--jobs and --seconds cannot be negative, and --size needs an encoder")
    encoding = Encoding(codec, given.bitrate, given.gop, given.size, given.seconds)

    def plan() -> Plan:
        noises = dict.fromkeys(noise for text in getattr(given, "channels", CHANNELS) for noise in parse_noises(text))
        forms = combine_forms(given.profiles, given.fec, given.fec_codes, given.conceal, given.decoders)
        return Plan(given.clip, encoding, forms, list(noises), given.seeds, given.frame)

    run_and_print(plan, given.output, given.jobs)
