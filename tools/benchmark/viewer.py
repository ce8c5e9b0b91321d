"""The web player in Chromium, on one of three live channels of 2 Mbit/s for 1024 members, and on an hour's recording."""

import gzip
import math
import subprocess
import sys
import time
from pathlib import Path

from common import FFMPEG, FOOTAGE, PROGRAMS, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "web"))
from browser import Browser  # noqa: E402

ADDRESS = "http://127.0.0.1:18480/live.m3u8"
# Ten seconds, up to the end of a frame of AAC.
LOOP_SECONDS = math.ceil(10 * 48000 / 1024) * 1024 / 48000
NUMBERS = "nullsrc=s=8x2:r=25,geq='if(bitand(N,pow(2,X)),235,16)':128:128,scale=1280:32:flags=neighbor"
NUMBER_SHOWN = """
  const canvas = new OffscreenCanvas(8, 1).getContext('2d'), frame = new VideoFrame(video);
  for (let x = 0; x < 8; ++x) canvas.drawImage(frame, 160 * x + 80, 16, 1, 1, x, 0, 1, 1);
  frame.close();
  return [...canvas.getImageData(0, 0, 8, 1).data].filter((_, i) => i % 4 == 1).reduce((sum, grey, x) => sum + (grey > 128) * 2 ** x, 0);
"""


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


def is_shown(browser: Browser, seconds: float) -> bool:
    return bool(browser.run("return !video.seeking && video.readyState >= 2 && Math.abs(video.currentTime - arguments[0]) < 0.1", seconds))


def seek(browser: Browser, link: str) -> None:
    subprocess.run(f"{FFMPEG} -stream_loop -1 -i part.mp4 -t 3600 -c copy hour.mkv".split(), check=True)
    subprocess.run(["mkmr", "encrypt", "-q", "--copy", "-o", "hour.mkmr", f"{min(Path('keys').iterdir())}=hour.mkv"], check=True)
    browser.open(link.replace("live.m3u8", ""))
    browser.wait_for_status("choose a recording")
    browser.driver.find_element("id", "recording").send_keys(str(Path("hour.mkmr").resolve()))
    browser.wait_for_picture()
    waits = []
    for seconds in [3590.5, 61.9, 1801.7, 905.1, 2777.9, 3.3, 3201.9, 450.0]:
        start = time.monotonic()
        browser.run("video.pause(); video.currentTime = arguments[0]", seconds)
        browser.wait(lambda: is_shown(browser, seconds))
        waits.append(time.monotonic() - start)
    row("seconds for a seek in an hour's recording from the disk, the slowest of eight", f"the fastest took {min(waits):.2f}", max(waits))


def delay_of(browser: Browser, started: float) -> float:
    """Since the sender read the picture that is shown, whose top has its number in the loop."""
    number = int(browser.run(NUMBER_SHOWN))
    return (time.monotonic() - started - number / 25) % LOOP_SECONDS


def watch(browser: Browser, link: str, minutes: int, started: float) -> None:
    waits = []
    for _ in range(5):
        browser.driver.get("about:blank")
        time.sleep(0.7)
        start = time.monotonic()
        browser.driver.get(link)
        browser.wait_for_picture()
        waits.append(time.monotonic() - start)
    row("seconds from opening an invitation to the first picture, the slowest of five", f"the fastest took {min(waits):.2f}", max(waits))
    time.sleep(5)
    worker = worker_of(browser)
    start, used, played, memory = time.monotonic(), cpu_seconds(worker), browser.run("return video.currentTime"), []
    delays = []
    for _ in range(6 * minutes):
        time.sleep(10)
        delays.append(delay_of(browser, started))
        memory.append(megabytes(worker))
    seconds = time.monotonic() - start
    row("seconds from the sender's start of a picture to the screen, the most", f"the median is {sorted(delays)[len(delays) // 2]:.2f}", max(delays))
    row("cores for the worker, which fetches, decrypts and makes MP4", f"over {minutes} minutes", (cpu_seconds(worker) - used) / seconds)
    row("seconds played for each second", "the same", (browser.run("return video.currentTime") - played) / seconds)
    second, last = (sum(part) / len(part) for part in [memory[len(memory) // 3 : 2 * len(memory) // 3], memory[2 * len(memory) // 3 :]])
    row("memory of the page's process in the last third, against the second", f"{last:.0f} MB against {second:.0f} MB", last / second)


def measure(minutes: int) -> None:
    seconds = 60 * minutes + 90
    video = "-r 25 -pix_fmt yuv420p -c:v libx264 -preset veryfast -g 25 -b:v 2M -minrate 2M -maxrate 2M -bufsize 1M -nal-hrd cbr"
    subprocess.run(f"{FFMPEG} -i {FOOTAGE} -f lavfi -i sine=r=48000 -f lavfi -i {NUMBERS} -lavfi [0:v]fps=25[a];[a][2]overlay -map 1 -t 10 {video} -c:a aac part.mp4".split(), check=True)
    subprocess.run(f"{FFMPEG} -stream_loop -1 -i part.mp4 -t {seconds} -c copy 0.mkv".split(), check=True)
    for name in ["1.mkv", "2.mkv"]:
        Path(name).hardlink_to("0.mkv")
    subprocess.run("mkmr keygen -q --count 1024 -o keys && mkmr web -q www", shell=True, check=True)
    keys = sorted(Path("keys").iterdir())
    Path("list.txt").write_text("".join(f"{key}={i % 3}.mkv\n" for i, key in enumerate(keys)))
    row("KB of all the web player's files, gzipped", "seven files", sum(len(gzip.compress(file.read_bytes())) for file in Path("www").iterdir()) / 1e3)
    link = subprocess.run(["mkmr", "link", "-q", "-k", keys[0], ADDRESS], check=True, capture_output=True, text=True).stdout.strip()
    serve = f"PORT=18480; source {PROGRAMS.parents[1]}/samples/common.sh; PATH+=:/usr/sbin; serve {seconds + 600}; trap 'kill $!' TERM; wait"
    processes = [subprocess.Popen(["bash", "-c", serve]), subprocess.Popen("mkmr encrypt -q --split --copy --realtime --list list.txt -o www/live.m3u8".split())]
    started = time.monotonic()
    # The cache would keep the workers of the pages that were left.
    browser = Browser("--autoplay-policy=no-user-gesture-required", "--disable-back-forward-cache")
    try:
        time.sleep(10)
        watch(browser, link, minutes, started)
        processes[1].terminate()
        seek(browser, link)
    finally:
        browser.close()
        for process in processes:
            process.terminate()
            process.wait()
