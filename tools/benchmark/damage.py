"""What parity and merging bring back of a large recording."""

import json
import subprocess
from pathlib import Path

from common import FFMPEG, FOOTAGE

DATAGRAM = 1316


def mkmr(arguments: str) -> int:
    return subprocess.run(f"mkmr {arguments} -q -y".split(), check=False).returncode


def size(path: str) -> int:
    return Path(path).stat().st_size


def digest(path: str) -> bytes:
    return subprocess.run(f"{FFMPEG} -i {path} -c copy -f streamhash -hash murmur3 -".split(), check=True, stdout=subprocess.PIPE).stdout


def with_outages(source: str, output: str) -> int:
    """Drops 20 datagrams of every 700, and returns how often."""
    data = Path(source).read_bytes()
    starts = range(0, len(data), 700 * DATAGRAM)
    Path(output).write_bytes(b"".join(data[start + 20 * DATAGRAM : start + 700 * DATAGRAM] for start in starts))
    return len(starts)


def share_lost(path: str) -> str:
    segments = json.loads(subprocess.run(["mkmr", "info", "--json", path], check=True, stdout=subprocess.PIPE).stdout)["segments"]
    return f"{segments['lost']} of {segments['total']} segments lost"


def measure() -> None:
    subprocess.run(f"{FFMPEG} -i {FOOTAGE} -frames:v 150 -pix_fmt yuv420p -c:v rawvideo -c:a pcm_s16le -shortest in.nut".split(), check=True)
    sent = digest("in.nut")
    for options in ["-o bare.mkmr", "--fec 30 -o parity.mkmr", "--fec 30 -o parity.ts"]:
        mkmr(f"encrypt {options} key1.key=in.nut")

    def report(name: str, path: str) -> None:
        status = mkmr(f"decrypt -k key1.key -o out.nut {path}")
        print(f"| {name} | {'exact' if status != 1 and digest('out.nut') == sent else 'damaged'}, status {status} |", flush=True)

    print(f"| {size('in.nut') / 1e6:.0f} MB of media | Result |\n|---|---|")
    print(f"| size with `--fec 30` against without | {size('parity.mkmr') / size('bare.mkmr'):.3f} |")
    print(f"| size of that in MPEG-TS against the bare stream | {size('parity.ts') / size('parity.mkmr'):.3f} |")
    for damage in ["--loss 0.05", "--ber 1.5e-3"]:
        mkmr(f"channel {damage} -o damaged.mkmr parity.mkmr")
        report(f"`{damage}`", "damaged.mkmr")
    Path("shifted.mkmr").write_bytes(bytes(777) + Path("parity.mkmr").read_bytes())
    mkmr("channel --loss 0.05 --seed 2 -o damaged.mkmr shifted.mkmr")
    report("`--loss 0.05`, with the datagrams cut 777 bytes earlier", "damaged.mkmr")
    report(f"{with_outages('parity.mkmr', 'damaged.mkmr')} outages of 20 datagrams", "damaged.mkmr")
    mkmr("channel --loss 0.03 -o damaged.ts parity.ts")
    report("`--loss 0.03` in MPEG-TS", "damaged.ts")

    for seed, name in enumerate(["damaged.mkmr", "shifted.mkmr"]):
        mkmr(f"channel --ber 1.3e-3 --seed {seed} -o {name} bare.mkmr")
    mkmr("merge -o merged.mkmr damaged.mkmr shifted.mkmr")
    print(f"| no parity, `--ber 1.3e-3` | {share_lost('damaged.mkmr')} |\n| two such copies, merged | {share_lost('merged.mkmr')} |")
