"""What the air profile costs in size, what it keeps of raw media, and how it serves many listeners."""

import resource
import subprocess
import time
from pathlib import Path

import numpy
from common import FFMPEG, FOOTAGE, row

VOICE = "/usr/share/sounds/alsa/Front_Center.wav"


def run(command: str) -> bytes:
    result = subprocess.run(command.split(), check=False, stdout=subprocess.PIPE)
    assert result.returncode in (0, 3), command
    return result.stdout


def media_bytes(path: str) -> int:
    return sum(int(line.split(b",")[0]) for line in run(f"ffprobe -v error -show_entries packet=size -of csv=p=0 {path}").split())


def measure_size() -> None:
    source = f"{FFMPEG} -i {FOOTAGE} -stream_loop -1 -i {VOICE} -map 0:v -map 1 -ac 2 -r 25 -pix_fmt yuv420p"
    run(f"{source} -t 2 -c:v rawvideo -c:a pcm_s16le raw.nut")
    run(f"{source} -t 14 -c:v libx264 -preset veryfast -b:v 2M -c:a aac -b:a 128k coded.mkv")
    for name, options, path in [
        ("raw media", "", "raw.nut"),
        ("H.264 at 2 Mbit/s with AAC", "--copy", "coded.mkv"),
        ("the same, live", "--copy --realtime", "coded.mkv"),
        ("the same, encoded live and sent picture by picture", "-c:v libx264 -b:v 2M -c:a aac -b:a 128k --realtime", "coded.mkv"),
    ]:
        run(f"mkmr encrypt -q -y --profile air {options} -o c.mkmr key1.key={path}")
        run("mkmr decrypt -q -y -k key1.key -o out.nut c.mkmr")
        size, media = Path("c.mkmr").stat().st_size, media_bytes("out.nut")
        row(f"size against {name}", f"{size / 1e6:.2f} MB against {media / 1e6:.2f} MB", size / media)


def measure_raw_damage() -> None:
    """The footage lies under a random mask, so that a concealed byte does not pass for one that arrived."""
    footage = numpy.frombuffer(run(f"{FFMPEG} -i raw.nut -an -f rawvideo -"), numpy.uint8)
    sent = footage ^ numpy.random.default_rng(1).integers(0, 256, len(footage), numpy.uint8)
    Path("masked").write_bytes(sent.tobytes())
    run(f"{FFMPEG} -f rawvideo -s 1280x720 -i masked -c copy masked.nut")
    run("mkmr encrypt -q -y --profile air -o c.mkmr key1.key=masked.nut")
    for damage in ["--loss 0.1", "--ber 2e-3"]:
        run(f"mkmr channel -q -y {damage} -o damaged.mkmr c.mkmr")
        got = numpy.frombuffer(run("mkmr decrypt -q -k key1.key -f rawvideo -o - damaged.mkmr"), numpy.uint8)
        row(f"percent of raw bytes exact at `{damage}`", f"of {len(sent) / 1e6:.0f} MB", 100 * float((got == sent[: len(got)]).sum()) / len(sent))


def measure_listeners() -> None:
    seconds = 10
    run("mkmr keygen -q --count 1024 -o many")
    for name, codec, options in [("raw 48 kHz stereo", "pcm_s16le", ""), ("AAC at 128 kbit/s", "aac", "--copy")]:
        run(f"{FFMPEG} -stream_loop -1 -i {VOICE} -t {seconds} -ac 2 -c:a {codec} sound.mka")
        Path("list").write_text("".join(f"{key}=sound.mka\n" for key in Path("many").iterdir()))
        start, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(f"mkmr encrypt -q --profile air --realtime {options} --list list -o -".split(), check=True, stdout=subprocess.DEVNULL)
        wall, after = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        row(f"cores for 1024 live recipients of {name}", f"{seconds} s in {wall:.1f} s", (sum(after[:2]) - sum(before[:2])) / seconds)


def measure() -> None:
    measure_size()
    measure_raw_damage()
    measure_listeners()
