"""The viewer in Chromium, on one of three live channels of 2 Mbit/s for 1024 members."""

import gzip
import subprocess
import sys
import time
from pathlib import Path

from common import FFMPEG, FOOTAGE, PROGRAMS, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "web"))
from browser import Browser  # noqa: E402

ADDRESS = "http://127.0.0.1:18480/live.m3u8"


def renderers(browser: Browser) -> list[Path]:
    """The folders in /proc of the processes that run pages."""
    profile = browser.driver.capabilities["chrome"]["userDataDir"].encode()
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            words = (process / "cmdline").read_bytes()
        except OSError:
            continue
        if profile in words and b"--type=renderer" in words:
            found.append(process)
    return found


def worker_of(browser: Browser) -> Path:
    (worker,) = (task for process in renderers(browser) for task in (process / "task").iterdir() if (task / "comm").read_text().startswith("DedicatedWorker"))
    return worker


def cpu_seconds(task: Path) -> float:
    return int((task / "schedstat").read_text().split()[0]) / 1e9


def megabytes(task: Path) -> float:
    return int((task / "status").read_text().split("RssAnon:")[1].split()[0]) * 1024 / 1e6


def watch(browser: Browser, link: str, minutes: int) -> None:
    waits = []
    for _ in range(5):
        browser.driver.get("about:blank")
        time.sleep(0.7)
        start = time.monotonic()
        browser.driver.get(link)
        browser.wait_for_picture()
        waits.append(time.monotonic() - start)
    row("seconds from opening a live link to the first picture, the slowest of five", f"the fastest took {min(waits):.2f}", max(waits))
    time.sleep(5)
    worker = worker_of(browser)
    start, used, played, memory = time.monotonic(), cpu_seconds(worker), browser.run("return video.currentTime"), []
    for _ in range(6 * minutes):
        time.sleep(10)
        memory.append(megabytes(worker))
    seconds = time.monotonic() - start
    row("cores for the worker, which fetches, decrypts and makes MP4", f"over {minutes} minutes", (cpu_seconds(worker) - used) / seconds)
    row("seconds played for each second", "the same", (browser.run("return video.currentTime") - played) / seconds)
    second, last = (sum(part) / len(part) for part in [memory[len(memory) // 3 : 2 * len(memory) // 3], memory[2 * len(memory) // 3 :]])
    row("memory of the page's process in the last third, against the second", f"{last:.0f} MB against {second:.0f} MB", last / second)


def measure(minutes: int) -> None:
    seconds = 60 * minutes + 90
    video = "-r 25 -pix_fmt yuv420p -c:v libx264 -preset veryfast -g 50 -b:v 2M -minrate 2M -maxrate 2M -bufsize 1M -nal-hrd cbr"
    subprocess.run(f"{FFMPEG} -i {FOOTAGE} -f lavfi -i sine -map 0:v -map 1 -t 10 {video} -c:a aac part.mp4".split(), check=True)
    subprocess.run(f"{FFMPEG} -stream_loop -1 -i part.mp4 -t {seconds} -c copy 0.mkv".split(), check=True)
    for name in ["1.mkv", "2.mkv"]:
        Path(name).hardlink_to("0.mkv")
    subprocess.run("mkmr keygen -q --count 1024 -o keys && mkmr web -q www", shell=True, check=True)
    keys = sorted(Path("keys").iterdir())
    Path("list.txt").write_text("".join(f"{key}={i % 3}.mkv\n" for i, key in enumerate(keys)))
    row("KB of all the viewer's files, gzipped", "five files", sum(len(gzip.compress(file.read_bytes())) for file in Path("www").iterdir()) / 1e3)
    link = subprocess.run(["mkmr", "link", "-q", "-k", keys[700], ADDRESS], check=True, capture_output=True, text=True).stdout.strip()
    serve = f"PORT=18480; source {PROGRAMS.parents[1]}/samples/common.sh; PATH+=:/usr/sbin; serve {seconds}; trap 'kill $!' TERM; wait"
    processes = [subprocess.Popen(["bash", "-c", serve]), subprocess.Popen("mkmr encrypt -q --share --copy --realtime --list list.txt -o www/live.m3u8".split())]
    # The cache would keep the workers of the pages that were left.
    browser = Browser("--autoplay-policy=no-user-gesture-required", "--disable-back-forward-cache")
    try:
        time.sleep(10)
        watch(browser, link, minutes)
    finally:
        browser.close()
        for process in processes:
            process.terminate()
            process.wait()
