"""What compression inside the filter costs and gives, and the speed of seeking."""

import re
import subprocess
import time
from pathlib import Path

from common import CARRIER, FFMPEG, FOOTAGE, row

VOICE = "/usr/share/sounds/alsa/Front_Center.wav"
SECONDS = 5
BOTH = "[0:v][1:v][0:a][1:a]mkmrenc=v=key1.key|key2.key:a=key1.key|key2.key:vcodec=libx264:vb=2M:acodec=aac:ab=128k[c]"
RAW = "-c:v rawvideo -c:a pcm_s16le"


def timed(command: str) -> float:
    start = time.monotonic()
    subprocess.run(command.split(), check=True)
    return time.monotonic() - start


def log_of(options: str) -> str:
    return subprocess.run(f"mkmr-ffmpeg -nostdin {options} -f null -".split(), check=True, capture_output=True, text=True).stderr


def psnr(path: str, original: str) -> float:
    return float(re.findall(r"average:([\d.]+)", log_of(f"-i {path} -i {original} -lavfi [0:v][1:v]psnr -an"))[0])


def decrypt(key: int, output: str) -> None:
    timed(f"{FFMPEG} -i broadcast.nut -filter_complex mkmrdec=key=key{key}.key:probe=broadcast.nut {RAW} {output}")


def measure_two_clips() -> None:
    for i in range(2):
        video = f"trim=start={i * SECONDS},setpts=PTS-STARTPTS,fps=25,format=yuv420p"
        timed(f"{FFMPEG} -i {FOOTAGE} -stream_loop -1 -i {VOICE} -map 0:v -map 1 -vf {video} -ac 2 -t {SECONDS} {RAW} in{i}.nut")
    inputs = f"{FFMPEG} -i in0.nut -i in1.nut"
    own = "".join(f" -map {i} -c:v libx264 -b:v 2M -c:a aac -b:a 128k own{i}.mp4" for i in range(2))
    rounds = [(timed(inputs + own), timed(f"{inputs} -filter_complex {BOTH} {CARRIER} broadcast.nut")) for _ in range(3)]
    alone, encrypted = (min(times[i] for times in rounds) for i in range(2))
    row("time for two 720p25 clips, x264 at 2 Mbit/s and AAC, encrypted against not", f"{encrypted:.2f} s against {alone:.2f} s", encrypted / alone)
    row("Mbit/s of that broadcast", "in NUT", Path("broadcast.nut").stat().st_size * 8 / SECONDS / 1e6)
    for i in range(2):
        decrypt(i + 1, "out.nut")
        ours, theirs = (psnr(path, f"in{i}.nut") for path in ["out.nut", f"own{i}.mp4"])
        row(f"dB of clip {i + 1} above ffmpeg's own encode", f"{ours:.2f} dB against {theirs:.2f} dB", ours - theirs)


def measure_sync() -> None:
    """Black and silence end together after ten minutes. Neither rate is a whole number of the other's frames."""
    video = "color=black:s=160x90:r=30000/1001:d=602,negate=enable=gte(t\\,600.59)"
    sound = "sine=r=44100:d=602,volume=0:enable=lt(t\\,600.59)"
    timed(f"{FFMPEG} -f lavfi -i {video} -f lavfi -i {sound} {RAW} in.nut")
    timed(f"{FFMPEG} -i in.nut -filter_complex [0:v][0:a]mkmrenc=v=key1.key:a=key1.key:vcodec=libx264:acodec=aac[c] {CARRIER} broadcast.nut")
    decrypt(1, "out.nut")

    def lag(path: str) -> float:
        log = log_of(f"-i {path} -vf blackdetect -af silencedetect=n=-40dB")
        picture, tone = (float(re.findall(rf"{name}_end: ?([\d.]+)", log)[0]) for name in ["black", "silence"])
        return 1000 * (tone - picture)

    row("ms that sound has moved against the picture after ten minutes", "160x90 at 29.97 fps, 44.1 kHz", lag("out.nut") - lag("in.nut"))


def measure_seeking() -> None:
    timed(f"{FFMPEG} -i {FOOTAGE} -i {VOICE} -map 0:v -map 1 -t 10 -s 640x360 -pix_fmt yuv420p -b:v 500k -g 40 -af apad part.mp4")
    timed(f"{FFMPEG} -stream_loop 359 -i part.mp4 -c copy hour.mkv")
    timed("mkmr encrypt -q --copy -o hour.mkmr key1.key=hour.mkv")
    command = "mkmr decrypt -q -y -k key1.key -o out.mkv hour.mkmr"
    whole, end = timed(command), min(timed(f"{command} -ss 3590") for _ in range(3))
    row("time to cut the last ten seconds out of an hour, against decrypting it all", f"{end:.2f} s against {whole:.2f} s", end / whole)


def measure_formats() -> None:
    """On the hour that measure_seeking() has made."""
    pairs = {
        "muxer": (f"{FFMPEG} -i hour.mkv -c copy -mkmr_keys key1.key out.mkmr", "mkmr encrypt -q -y --copy -o out.mkmr key1.key=hour.mkv"),
        "demuxer": (f"{FFMPEG} -mkmr_key key1.key -i hour.mkmr -c copy out.mkv", "mkmr decrypt -q -y -k key1.key -o out.mkv hour.mkmr"),
    }
    for name, commands in pairs.items():
        rounds = [[timed(command) for command in commands] for _ in range(3)]
        ours, theirs = (min(times[i] for times in rounds) for i in range(2))
        row(f"time for that hour with `-c copy` through the {name}, against the command", f"{ours:.2f} s against {theirs:.2f} s", ours / theirs)


def measure() -> None:
    measure_two_clips()
    measure_sync()
    measure_seeking()
    measure_formats()
