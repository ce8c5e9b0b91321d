"""Runs the built programs, and measures their output with the system's ffmpeg."""

import fcntl
import hashlib
import json
import os
import pickle
import random
import socket
import subprocess
import time
from fractions import Fraction
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MKMR_BUILD", ROOT / "build")).resolve()
VERSIONS = [pytest.param(name, marks=[] if name == "5.1" else pytest.mark.slow) for name in os.environ.get("MKMR_FFMPEG", "5.1 7.1").split()]


def build_for(version):
    """5.1 is the system's FFmpeg. tests/build-ffmpeg.sh builds the others."""
    return BUILD if version == "5.1" else BUILD / f"ffmpeg-{version.split('.')[0]}"


MKMR = build_for(os.environ.get("MKMR_COMMAND_FFMPEG", "5.1")) / "tools/mkmr"
CLIPS = Path("/usr/lib/python3/dist-packages/imageio/resources/images")
COCKATOO = CLIPS / "cockatoo.mp4"
SHORT = CLIPS / "realshort.mp4"
VOICE = Path("/usr/share/sounds/alsa/Front_Center.wav")
CARRIER = ["-map", "[c]", "-map_metadata", "-1", "-c:v", "rawvideo"]
LIMIT = int(os.environ.get("MKMR_TEST_LIMIT", 180))
shared = None  # a folder for all workers of one run of pytest


def words(arguments):
    """A string is split at blanks. Paths, and the strings in a list, stay whole."""
    result = []
    for argument in arguments:
        if isinstance(argument, str):
            result += argument.split()
        else:
            result += map(str, argument) if isinstance(argument, list) else [str(argument)]
    return result


def run(*arguments, status=0, limit=LIMIT, **options):
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("stdout", subprocess.PIPE)
    result = subprocess.run(words(arguments), stderr=subprocess.PIPE, timeout=limit, **options)
    result.log = result.stderr.decode(errors="replace")
    assert "Sanitizer" not in result.log and "runtime error" not in result.log, result.log
    if status == "failure":
        assert 0 < result.returncode < 256, result.log
    elif status is not None:
        assert result.returncode == status, result.log
    return result


def mkmr(*arguments, **options):
    return run(MKMR, *arguments, **options)


def ffmpeg(*arguments):
    return run("ffmpeg -nostdin -v error -y", *arguments).stdout


def info(*arguments, status=0):
    return json.loads(mkmr("info --json", *arguments, status=status).stdout)


def probe(path, entries="-show_streams"):
    return json.loads(run("ffprobe -v error -of json", entries, Path(path)).stdout)


def made_once(recipe, make):
    """The bytes that `make` gives. All tests of a run that have the same recipe share them."""
    if shared is None:
        return make()
    with open(shared / hashlib.sha256(pickle.dumps(recipe)).hexdigest(), "a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not file.seek(0, os.SEEK_END):
            file.write(make())
        file.seek(0)
        return file.read()


def is_self_contained(path):
    return Path(path).suffix in (".nut", ".mkv", ".mp4", ".mov", ".ts", ".wav") and not Path(path).is_fifo()


class StillGrowing(Exception):
    pass


def decoded(path, options, before="-v error", status=0):
    """What ffmpeg prints for a file. Many tests come to the same small file, and it takes long to start."""

    def decode():
        return run("ffmpeg -nostdin", before, "-i", Path(path), options, status=status).stdout

    def decode_content():
        text = decode()
        if Path(path).read_bytes() != content:
            raise StillGrowing(text)
        return text

    if status != 0 or not is_self_contained(path) or size(path) > 2**23:
        return decode()
    content = Path(path).read_bytes()
    try:
        return made_once((content, Path(path).suffix, before, options), decode_content)
    except StillGrowing as growing:
        return growing.args[0]


def pattern(path, size="160x120", rate=25, seconds=2, options="-c:v rawvideo", sound=False):
    tone = f"-f lavfi -i sine=440:r=48000:d={seconds}" if sound else ""
    arguments = words([f"-f lavfi -i testsrc2=s={size}:r={rate}:d={seconds}", tone, options])
    if is_self_contained(path) and "-i" not in words([options]):
        Path(path).write_bytes(made_once((arguments, Path(path).suffix), lambda: ffmpeg(arguments, Path(path)) or Path(path).read_bytes()))
    else:
        ffmpeg(arguments, Path(path))
    return path


def frames(path, stream="v:0", options=""):
    """The time and the hash of each frame, or with '-c copy' of each packet."""
    text = decoded(path, words([f"-map 0:{stream} -fps_mode passthrough -enc_time_base -1", options, "-f framemd5 -"]), "-v error -copyts")
    lines = text.decode().splitlines()
    unit = next(Fraction(line.split()[-1]) for line in lines if line.startswith("#tb"))
    rows = [line.split(",") for line in lines if not line.startswith("#")]
    assert rows
    return [(int(row[2]) * unit, row[5].strip()) for row in rows]


def hashes(path, stream="v:0", options=""):
    return [digest for _, digest in frames(path, stream, options)]


def pictures(path, status=0):
    """The hash of each picture that a player shows, at its own size, however late the video begins."""
    text = decoded(path, "-map 0:v:0 -fps_mode passthrough -autoscale 0 -f framemd5 -", "-v quiet -analyzeduration 30M", status)
    return [line.split(",")[5].strip() for line in text.decode().splitlines() if not line.startswith("#")]


def sound_seconds(path):
    return len(decoded(path, "-map 0:a:0 -ac 1 -ar 8000 -f u8 -", "-v quiet")) / 8000


def without_pid(path, pid, first=None):
    """Makes in.ts by dropping a stream's packets from a transport stream, or the first of them."""
    data, kept, dropped = Path(path).read_bytes(), [], 0
    for packet in (data[i : i + 188] for i in range(0, len(data), 188)):
        if (packet[1] & 31) << 8 | packet[2] == pid and dropped != first:
            dropped += 1
        else:
            kept.append(packet)
    Path("in.ts").write_bytes(b"".join(kept))


def samples(path, stream="a:0"):
    data = decoded(path, f"-map 0:{stream} -f f64le -")
    assert data
    return data


def size(path):
    return os.path.getsize(path)


def free_port():
    """An even one whose successor is free too, as RIST wants. It is below those that the system hands out."""
    while True:
        port = 2 * random.SystemRandom().randrange(5000, 16000)
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket(type=socket.SOCK_DGRAM) as control:
            try:
                for each, number in [(tcp, port), (udp, port), (control, port + 1)]:
                    each.bind(("127.0.0.1", number))
                return port
            except OSError:
                continue


def link(protocol):
    """The port, and the URLs to listen on and to send to."""
    port = free_port()
    url = f"{protocol}://127.0.0.1:{port}"
    if protocol == "rist":
        return port, url.replace("//", "//@"), url
    return port, url + {"tcp": "?listen=1", "srt": "?mode=listener"}.get(protocol, "?localaddr=127.0.0.1"), url


def wait_until(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_listener(port):
    def listening(table):
        rows = [line.split() for line in Path("/proc/net", table).read_text().splitlines()]
        return any(row[1].endswith(f":{port:04X}") and row[3] in ("07", "0A") for row in rows)

    wait_until(lambda: listening("udp") or listening("tcp"))


def wait_for_bytes(path, count):
    wait_until(lambda: os.path.exists(path) and size(path) >= count)


class Version:
    """mkmr as built against one version of FFmpeg."""

    def __init__(self, name):
        self.name = name
        self.build = build_for(name)
        self.env = dict(os.environ)
        if "MKMR_PRELOAD" in os.environ:
            self.env["LD_PRELOAD"] = os.environ["MKMR_PRELOAD"]
        if name != "5.1":
            self.env["PATH"] = f"{self.build}/prefix/bin:{os.environ['PATH']}"
            self.env["LD_LIBRARY_PATH"] = f"{self.build}/prefix/lib"
        self.ffmpeg = [self.build / "tools/mkmr-ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-y"]
        self.exact = "-c:v rawvideo -c:a pcm_f64le -fps_mode passthrough -enc_time_base:v 1/705600000"

    def __call__(self, *arguments, **options):
        return run(self.ffmpeg, *arguments, env=self.env, **options)

    def mkmr(self, *arguments, **options):
        return run(self.build / "tools/mkmr", *arguments, env=self.env, **options)

    def encrypt(self, inputs, graph, output="broadcast.nut", **options):
        return self(inputs, "-filter_complex", [graph + "[c]"], CARRIER, output, **options)

    def decrypt(self, name, source="broadcast.nut", options=""):
        self("-copyts -i", source, f"-filter_complex [0:v]mkmrdec=key={name}.key:probe={source}{options}", self.exact, f"{name}.nut")
        return f"{name}.nut"
