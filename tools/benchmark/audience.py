"""Three channels of real footage for many members, live on loopback."""

import json
import os
import re
import signal
import statistics
import subprocess
import time
from pathlib import Path

from air import VOICE, run
from common import FFMPEG, FOOTAGE
from live import link

Process = subprocess.Popen[bytes]


def cpu_seconds(process: Process) -> float:
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def seconds_until(name: str, process: Process) -> float:
    """From now until the file has something in it."""
    start = time.monotonic()
    while not (Path(name).exists() and Path(name).stat().st_size) and process.poll() is None:
        time.sleep(0.01)
    return time.monotonic() - start


def write_list(keys: list[Path]) -> None:
    Path("list.csv").write_text("key,input\n" + "".join(f"{key},channel{int(key.stem[3:]) % 3}.mkv\n" for key in keys))


def measure_on_air(keys: list[Path]) -> None:
    """Key frames are a fifth of a second apart, so that the time to join is nearly all the wait for a grant."""
    round_seconds = max(1, len(keys) / 4000)
    write_list(keys)
    for name in ["stats", "out.nut"]:
        Path(name).unlink(missing_ok=True)
    listen, send = link("udp")
    sender = subprocess.Popen(f"mkmr encrypt -q --share --copy --stats stats --list list.csv -o {send.split('?')[0]}".split())
    seconds_until("stats", sender)
    time.sleep(round_seconds + 1)

    joins = []
    for key in [keys[0], keys[-1], keys[len(keys) // 2]]:
        Path("out.nut").unlink(missing_ok=True)
        viewer = subprocess.Popen(f"mkmr decrypt -q --live -k {key} -o out.nut {listen}".split(), stderr=subprocess.DEVNULL)
        joins.append(seconds_until("out.nut", viewer))
        if len(joins) < 3:
            viewer.terminate()
            viewer.wait()
    before = [cpu_seconds(sender), cpu_seconds(viewer)]
    time.sleep(10)
    sending, viewing = ((cpu_seconds(process) - used) / 10 for process, used in zip([sender, viewer], before))
    rate = statistics.mean(json.loads(line)["bit_rate"] for line in Path("stats").read_text().splitlines()[-9:])

    # The worst time to be removed is just after another change has begun.
    waits = []
    for staying in [keys[1:], [key for key in keys[1:] if key != keys[len(keys) // 2]]]:
        write_list(staying)
        sender.send_signal(signal.SIGHUP)
        waits.append(time.monotonic())
        time.sleep(1.2 * round_seconds)
    viewer.wait(10 * round_seconds + 10)
    revoked = time.monotonic() - waits[-1]
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{sender.pid}/status").read_text())[0]) * 1024 / 1e6
    slowest = min(json.loads(line)["speed"] for line in Path("stats").read_text().splitlines()[2:])
    sender.terminate()
    sender.wait()
    cells = [f"{rate / 1e6:.1f} Mbit/s", f"{max(joins):.1f} s", f"{revoked:.1f} s", f"{sending:.2f} core, {peak:.0f} MB", f"{slowest:.2f}", f"{viewing:.2f} core"]
    print(f"| {len(keys)} | {' | '.join(cells)} |", flush=True)


def measure(sizes: list[int]) -> None:
    options = "-t 14 -ac 2 -r 25 -pix_fmt yuv420p -c:v libx264 -preset veryfast -b:v 2M -maxrate 2M -bufsize 1M -x264-params nal-hrd=cbr -g 5 -c:a aac -b:a 150k"
    run(f"{FFMPEG} -i {FOOTAGE} -stream_loop -1 -i {VOICE} -map 0:v -map 1 {options} clip.mkv")
    for channel in range(3):
        run(f"{FFMPEG} -stream_loop 20 -i clip.mkv -c copy channel{channel}.mkv")
    run(f"mkmr keygen -q --count {max(1024, *sizes)} -o many")
    keys = sorted(Path("many").iterdir())
    print(f"Each channel has {Path('clip.mkv').stat().st_size * 8 / 14e6:.2f} Mbit/s.\n")
    print("| Members | Broadcast | A viewer joins in | A revoked key stops in | Sender | Its slowest second | A viewer |\n|---|---|---|---|---|---|---|")
    for size in sizes:
        measure_on_air(keys[:size])

    Path("list.csv").write_text("".join(f"{key}=clip.mkv\n" for key in keys[:1024]))
    run("mkmr encrypt -q --share --copy --list list.csv -o c.mkmr")
    print(f"\nA recording for 1024 members is {Path('c.mkmr').stat().st_size / Path('clip.mkv').stat().st_size:.2f} times its clip.")
    for size in sizes:
        write_list(keys[:size])
        with open(os.devnull, "w") as nothing:
            start = time.monotonic()
            subprocess.run("mkmr encrypt --check --share --copy --list list.csv".split(), check=True, stdout=nothing)
        print(f"Checking a list of {size} takes {time.monotonic() - start:.2f} s.")
