"""Channels of real footage for many members, live on loopback: shared over UDP, and split behind nginx."""

import contextlib
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from air import VOICE, run
from common import FFMPEG, FOOTAGE
from live import link

Process = subprocess.Popen[bytes]


def cpu_seconds(process: Process) -> float:
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def megabytes(process: Process, field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]) * 1024 / 1e6


@contextlib.contextmanager
def web_server() -> Iterator[str]:
    """Serves the folder www, and logs each answer's time, bytes with headers, and user agent."""
    port = link("tcp")[1].split("?")[0].rsplit(":", 1)[1]
    folders = "".join(f"{kind}_temp_path temp; " for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    log = "log_format sizes '$msec $bytes_sent $http_user_agent'; access_log access.log sizes;"
    Path("nginx.conf").write_text(f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ {folders} {log} server {{ listen 127.0.0.1:{port}; root www; }} }}")
    with subprocess.Popen(f"/usr/sbin/nginx -p {Path.cwd()} -c nginx.conf -e error.log".split()) as server:
        try:
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def seconds_until(name: str, process: Process) -> float:
    """From now until the file has something in it."""
    start = time.monotonic()
    while not (Path(name).exists() and Path(name).stat().st_size) and process.poll() is None:
        time.sleep(0.01)
    return time.monotonic() - start


def write_list(keys: list[Path]) -> None:
    Path("list.csv").write_text("key,input\n" + "".join(f"{key},channel{int(key.stem[3:]) % 3}.mkv\n" for key in keys))


def measure_on_air(keys: list[Path], server: str = "") -> None:
    """Key frames are a fifth of a second apart, so that the time to join is nearly all the wait for a grant. With a server, it splits."""
    round_seconds = 1 if server else max(1, len(keys) / 4000)
    write_list(keys)
    for name in ["stats", "out.nut"]:
        Path(name).unlink(missing_ok=True)
    shutil.rmtree("www", ignore_errors=True)
    listen, send = (f"{server}/live.m3u8", "www/live.m3u8") if server else link("udp")
    sender = subprocess.Popen(f"mkmr encrypt -q {'--split --realtime' if server else '--share'} --copy --stats stats --list list.csv -o {send.split('?')[0]}".split())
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
    viewer.wait(10 * round_seconds + 30)
    revoked = time.monotonic() - waits[-1]
    peak = megabytes(sender, "VmHWM")
    slowest = min(json.loads(line)["speed"] for line in Path("stats").read_text().splitlines()[2:])
    sender.terminate()
    sender.wait()
    cells = [f"{rate / 1e6:.1f} Mbit/s", f"{max(joins):.1f} s", f"{revoked:.1f} s", f"{sending:.2f} core, {peak:.0f} MB", f"{slowest:.2f}", f"{viewing:.2f} core"]
    print(f"| {len(keys)}{', split' * bool(server)} | {' | '.join(cells)} |", flush=True)


def measure_fetching() -> None:
    """2000 keys have all of four channels. The count starts once the playlists are full, and takes in one renewal of the keys."""
    warm_up, seconds = 65, 180
    rates = {}
    for name, size, video, audio in [("large", "1280x720", 900, 96), ("small", "426x240", 168, 32)]:
        encoders = f"-c:v libx264 -preset veryfast -b:v {video}k -maxrate {video}k -bufsize {video}k -g 25 -c:a aac -b:a {audio}k"
        run(f"{FFMPEG} -i {FOOTAGE} -stream_loop -1 -i {VOICE} -map 0:v -map 1 -t 14 -r 25 -s {size} -pix_fmt yuv420p {encoders} clip.mkv")
        run(f"{FFMPEG} -stream_loop 20 -i clip.mkv -c copy {name}.mkv")
        facts = json.loads(subprocess.check_output(f"ffprobe -v error -of json -show_entries packet=size:format=duration {name}.mkv".split()))
        rates[name] = 8 * sum(int(packet["size"]) for packet in facts["packets"]) / float(facts["format"]["duration"])
    run("mkmr keygen -q --count 2000 -o many")
    keys = sorted(Path("many").iterdir())
    channels = {"large": "large.mkv", "second": "large.mkv", "third": "large.mkv", "small": "small.mkv"}
    Path("list.csv").write_text("key,input,channel\n" + "".join(f"{key},{film},{name}\n" for key in keys for name, film in channels.items()))
    with web_server() as server:
        senders = {way: subprocess.Popen(f"mkmr encrypt -q --{way} --copy --realtime --list list.csv -o www/{way}.m3u8".split()) for way in ["share", "split"]}
        time.sleep(warm_up - 10)
        watch = f"mkmr decrypt -q --live -k {keys[0]} -y -f nut -o /dev/null --input-option user_agent={{0}}-{{1}} --channel {{1}} {server}/{{0}}.m3u8"
        viewers = [subprocess.Popen(watch.format(way, name).split()) for way in senders for name in rates]
        time.sleep(10)
        start, memory = time.time(), megabytes(senders["split"], "VmRSS")
        time.sleep(seconds)
        growth = f"{memory:.0f} MB, and {megabytes(senders['split'], 'VmRSS'):.0f} MB after {seconds} s"
        for process in [*viewers, *senders.values()]:
            process.terminate()
            process.wait()
    answers = [line.split() for line in Path("access.log").read_text().splitlines()]
    print("| A viewer of | fetches with `--share` | with `--split` |\n|---|---|---|")
    for name, rate in rates.items():
        fetched = [8 / seconds * sum(int(size) for at, size, agent in answers if agent == f"{way}-{name}" and 0 <= float(at) - start < seconds) for way in senders]
        print(f"| {rate / 1e3:.0f} kbit/s | {' | '.join(f'{bits / 1e3:.0f} kbit/s, {bits / rate:.2f} times' for bits in fetched)} |")
    print(f"\nThe sender that splits takes {growth}.")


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
        with web_server() as server:
            measure_on_air(keys[:size], server)

    Path("list.csv").write_text("".join(f"{key}=clip.mkv\n" for key in keys[:1024]))
    run("mkmr encrypt -q --share --copy --list list.csv -o c.mkmr")
    print(f"\nA recording for 1024 members is {Path('c.mkmr').stat().st_size / Path('clip.mkv').stat().st_size:.2f} times its clip.")
    for size in sizes:
        write_list(keys[:size])
        with open(os.devnull, "w") as nothing:
            start = time.monotonic()
            subprocess.run("mkmr encrypt --check --share --copy --list list.csv".split(), check=True, stdout=nothing)
        print(f"Checking a list of {size} takes {time.monotonic() - start:.2f} s.")
