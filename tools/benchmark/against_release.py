"""Today's build beside mkmr 3. The two take turns, and each figure is the best of its rounds."""

import os
import statistics
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import live
import uncompressed
from common import FFMPEG, FOOTAGE, PROGRAMS, ROOT, Usage, row, usage_of

ROUNDS = 5


@dataclass
class Build:
    programs: Path
    library_speed: Path


def build_of_release(folder: Path) -> Build:
    library, program = folder / "objects/core", Path("library-speed").resolve()
    source = [f"-I{folder}/source/core/include", f"-I{ROOT}", str(ROOT / "tools/benchmark/library.cpp")]
    subprocess.run(["c++", "-std=c++20", "-O2", *source, "-o", program, f"-L{library}", f"-Wl,-rpath,{library}", "-lmkmr", "-lcrypto"], check=True)
    return Build(folder / "objects/tools", program)


class Race:
    def __init__(self, release: Path) -> None:
        self.builds = [Build(PROGRAMS, PROGRAMS / "benchmark/mkmr-library-speed"), build_of_release(release)]
        self.cores = sorted(os.sched_getaffinity(0))

    def use(self, build: Build, cores: int) -> None:
        os.environ["PATH"] = f"{build.programs}{os.pathsep}{os.environ['PATH']}"
        os.sched_setaffinity(0, self.cores[:cores])

    def run(self, cores: int, task: Callable[[Build], Usage], rounds: int = ROUNDS) -> tuple[Usage, Usage]:
        """Today's best, and the release's."""
        results: list[list[Usage]] = [[], []]
        for _ in range(rounds):
            for build, own in zip(self.builds, results):
                self.use(build, cores)
                own.append(task(build))
        self.use(self.builds[0], 2)
        return min(results[0]), min(results[1])


def in_library(task: str, rounds: int) -> Callable[[Build], Usage]:
    def run(build: Build) -> Usage:
        with open("result", "wb") as result:
            usage = usage_of(f"{build.library_speed} {task} {rounds}", result)
        return usage._replace(seconds=float(Path("result").read_text()))

    return run


def speed_row(name: str, size: float, now: Usage, before: Usage, cores: bool = False) -> None:
    measured = f"{size / now.seconds / 1e6:.0f} MB/s against {size / before.seconds / 1e6:.0f} MB/s"
    row(name, measured + (f", on {now.cores:.2f} cores against {before.cores:.2f}" if cores else ""), before.seconds / now.seconds)


def memory_row(now: Usage, before: Usage) -> None:
    row("its memory", f"{now.megabytes:.0f} MB against {before.megabytes:.0f} MB", now.megabytes / before.megabytes)


def measure_library(race: Race) -> None:
    size = 4 * 1920 * 1080 * 1.5
    now, before = race.run(1, in_library("encrypt", 30))
    speed_row("`air` encryptor, one core", size, now, before)
    gcm = min(race.run(1, in_library("aes-gcm", 30)))
    speed_row("the same against AES-256-GCM on packets of 1200 bytes", size, now, gcm)
    speed_row("`air` decryptor, one recipient of four, one core", size, *race.run(1, in_library("decrypt", 10)))


def measure_filters(race: Race) -> None:
    seconds = 4
    size = seconds * uncompressed.make_clip("clip.nut", "1920x1080")
    now, before = race.run(2, lambda _: uncompressed.encrypt("air", seconds, 8), 3)
    speed_row("`mkmrenc`, `air`, 8 x 1080p25 with sound", 8 * size, now, before, cores=True)
    memory_row(now, before)
    longer = uncompressed.encrypt("air", 10 * seconds, 8)
    row("its memory at ten times the length, against itself", f"{longer.megabytes:.0f} MB", longer.megabytes / now.megabytes)
    twelve = min(uncompressed.encrypt("air", seconds, 12) for _ in range(3))
    row("twelve such inputs against real time", f"{seconds} s in {twelve.seconds:.2f} s", seconds / twelve.seconds)

    uncompressed.encrypt("air", seconds, output="broadcast.nut")
    now, before = race.run(1, lambda _: usage_of(uncompressed.DECRYPT))
    speed_row("`mkmrdec`, one recipient of four, one core", size, now, before)
    memory_row(now, before)
    Path("broadcast.nut").unlink()

    size = 2 * uncompressed.make_clip("clip.nut", "1280x720")
    now, before = race.run(2, lambda _: uncompressed.encrypt("exact", 2), 3)
    speed_row("`mkmrenc`, `exact`, 4 x 720p25 with sound", 4 * size, now, before, cores=True)
    memory_row(now, before)


def measure_paper(race: Race) -> None:
    now, before = race.run(2, in_library("paper", 1), 1)
    row("the paper's 1024 pictures", f"{now.seconds:.1f} s against {before.seconds:.1f} s", before.seconds / now.seconds)
    memory_row(now, before)


def measure_sharing(race: Race) -> None:
    subprocess.run(f"{FFMPEG} -i {FOOTAGE} -t 5 -c:v libx264 -preset ultrafast -b:v 2M -c:a aac short.mkv".split(), check=True)
    subprocess.run(f"{FFMPEG} -stream_loop 23 -i short.mkv -c copy long.mkv".split(), check=True)
    size = Path("long.mkv").stat().st_size
    send = "mkmr encrypt -q -y --profile air --share --copy -o shared.mkmr key1.key=long.mkv key2.key=long.mkv"
    speed_row("a recording with `--share`, encrypted", size, *race.run(2, lambda _: usage_of(send), 3), cores=True)
    receive = "mkmr decrypt -q -y -k key1.key -o out.nut shared.mkmr"
    speed_row("the same, decrypted", size, *race.run(2, lambda _: usage_of(receive), 3), cores=True)


def measure_delay(race: Race) -> None:
    def median_delay(_: Build) -> Usage:
        return Usage(statistics.median(live.run_live(live.Pipeline("raw carrier", "pipe", "air"), 8).delays[4 * live.RATE :]), 0, 0)

    now, before = race.run(2, median_delay, 1)
    row("median delay through both filters, `air`", f"{1000 * now.seconds:.1f} ms against {1000 * before.seconds:.1f} ms", now.seconds / before.seconds)


PARTS = {"library": measure_library, "filters": measure_filters, "paper": measure_paper, "share": measure_sharing, "delay": measure_delay}


def measure(release: str, parts: list[str]) -> None:
    """`release` is a folder with the `source` of mkmr 3 and its build in `objects`."""
    race = Race(Path(release))
    for part in parts or PARTS:
        PARTS[part](race)
