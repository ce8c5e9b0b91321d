"""Carries a plan out."""

import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from .. import Error
from .figures import draw_curves, draw_sheet
from .forms import Sender
from .media import Quality, Reference, encode
from .plan import Plan, Run
from .results import Results, replace, table


def show_progress(done: int, total: int, seconds_left: float) -> None:
    """On a terminal it writes one line over, and elsewhere a line for each tenth."""
    line = f"{done} of {total} runs, {seconds_left // 60:.0f}:{int(seconds_left % 60):02} left"
    if sys.stderr.isatty():
        print(f"\r\033[K{line}", end="\n" if done == total else "", file=sys.stderr, flush=True)
    elif 10 * done // total != 10 * (done - 1) // total:
        print(line, file=sys.stderr, flush=True)


def sweep(plan: Plan, folder: Path, jobs: int | None = None) -> str:
    """Does the runs that the folder lacks, draws the figures, and returns the table."""
    with tempfile.TemporaryDirectory(prefix="mkmr-sweep-") as name:
        scratch = Path(name)
        sent = scratch / ("sent.nut" if plan.encoding.codec == "raw" else "sent.ts")
        try:
            encode(plan.clip, plan.encoding, sent)
            reference = Reference(sent, scratch)
        except Error as error:
            cause = "it has no video" if "matches no streams" in str(error) else str(error).replace(plan.clip + ": ", "")
            raise Error(f"cannot use the clip: {cause}", error.hint or "check it with ffprobe") from None
        frame = len(reference.times) // 2 if plan.frame is None else plan.frame
        if not 0 <= frame < len(reference.times):
            raise Error(f"the clip has no frame {frame}", f"it has {len(reference.times)}, which count from 0")
        sender = Sender(sent, scratch)
        for form in plan.forms:
            sender.prepare(form)
        folder.mkdir(parents=True, exist_ok=True)
        results = Results(folder, plan, sent, frame)

        def measure(run: Run) -> Quality:
            with tempfile.TemporaryDirectory(dir=scratch) as own:
                quality, picture = reference.compare(sender.receive(run, Path(own)), Path(own), frame)
            reference.save(picture, results.picture_of(run))
            return quality

        total, waiting, start = len(plan.runs()), [run for run in plan.runs() if not results.has(run)], time.monotonic()
        if len(waiting) < total:
            print(f"{total - len(waiting)} of {total} runs are done already", file=sys.stderr)
        pool = ThreadPoolExecutor(jobs or len(os.sched_getaffinity(0)))
        try:
            runs = {pool.submit(measure, run): run for run in waiting}
            for done, future in enumerate(as_completed(runs), 1):
                results.add(runs[future], sender.size_of(runs[future].form), future.result())
                show_progress(total - len(waiting) + done, total, (time.monotonic() - start) / done * (len(waiting) - done))
        finally:
            pool.shutdown(cancel_futures=True)
    draw_curves(plan, results, folder / "sweep.png")
    draw_sheet(plan, results, folder / "frames.png")
    replace(folder / "sweep.md", text := table(plan, results))
    return text
