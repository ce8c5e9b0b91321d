"""Decodes with the system's ffmpeg, and compares what came with what was sent, by time."""

import json
import math
import re
import subprocess
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy
from numpy.typing import NDArray

from .. import Error
from .plan import Encoding

Pixels = NDArray[numpy.uint8]
SAMPLE_RATE = 48000
# Far enough from zero that no container has to move the timestamps.
START = 10
FFMPEG = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-y"]


def run(*words: object, may_fail: bool = False, stdin: bytes = b"") -> "subprocess.CompletedProcess[bytes]":
    try:
        result = subprocess.run([str(word) for word in words], input=stdin, capture_output=True)
    except FileNotFoundError:
        raise Error(f"{words[0]} is not installed", "install the ffmpeg package") from None
    # A run that Ctrl-C has cut short is no result.
    if result.returncode in (-2, -15, 255):
        raise KeyboardInterrupt
    if result.returncode != 0 and not may_fail:
        raise Error(" ".join(result.stderr.decode(errors="replace").split()[-60:]))
    return result


def encode(clip: str, encoding: Encoding, output: Path) -> None:
    """On one thread, so that it comes out the same each time."""
    options: list[object] = ["-c", "copy"]
    if encoding.codec == "raw":
        options = ["-c:v", "rawvideo", "-pix_fmt", "yuv420p", "-c:a", "pcm_s16le"]
    elif encoding.codec != "copy":
        options = ["-c:v", encoding.codec, "-pix_fmt", "yuv420p", "-b:v", encoding.bit_rate, "-g", encoding.gop, "-preset", "veryfast", "-c:a", "aac"]
    if encoding.codec != "copy":
        options += ["-vf", f"scale={encoding.size or 'trunc(iw/2)*2:trunc(ih/2)*2'}", "-fps_mode", "cfr"]
    length = ["-t", encoding.seconds] if encoding.seconds else []
    streams = ["-map", "0:V:0", "-map", "0:a:0?", "-threads", 1, "-bitexact", "-output_ts_offset", START]
    run(*FFMPEG, "-v", "error", *length, "-i", clip, *streams, *options, output)


@dataclass(frozen=True)
class Quality:
    """The ratios are in dB: infinite if exact, and NaN if there is nothing to compare."""

    psnr: float = math.nan
    ssim: float = math.nan
    snr: float = math.nan
    exact: float = 0
    frozen: float = 0


class Reference:
    """What was sent, decoded without damage."""

    def __init__(self, sent: Path, scratch: Path) -> None:
        streams = json.loads(run("ffprobe", "-v", "error", "-of", "json", "-show_streams", sent).stdout)["streams"]
        video = next((stream for stream in streams if stream["codec_type"] == "video" and stream.get("width")), None)
        if video is None:
            raise Error("MPEG-TS cannot carry this video codec", "name another with --codec")
        self.width, self.height, self.rate = int(video["width"]), int(video["height"]), float(Fraction(video["r_frame_rate"]))
        self._path = scratch / "sent.yuv"
        self.times, self.pictures = self._decode_video(sent, self._path)
        if not len(self.times):
            raise Error("it has no picture that can be decoded")
        self._pieces = self._decode_sound(sent)
        self._sound = numpy.concatenate([numpy.zeros(0), *(samples for _, samples in self._pieces)])

    def _decode_video(self, path: Path, output: Path) -> tuple[NDArray[numpy.float64], Pixels]:
        """Damage may make ffmpeg fail, after it has decoded what it can."""
        output.write_bytes(b"")
        graph = f"settb=AVTB,showinfo=checksum=0,scale={self.width}:{self.height},format=yuv420p"
        log = run(*FFMPEG, *_decoding(path), "-map", "0:v:0", "-vf", graph, "-fps_mode", "passthrough", "-f", "rawvideo", output, may_fail=True).stderr
        times = numpy.array([int(pts) / 1e6 if pts != b"NOPTS" else -1 for pts in re.findall(rb" n: *\d+ pts: *(\S+) ", log)])
        size = self.width * self.height + 2 * ((self.width + 1) // 2) * ((self.height + 1) // 2)
        count = min(len(times), output.stat().st_size // size)
        return times[:count], numpy.memmap(output, numpy.uint8, "r", shape=(count, size)) if count else numpy.zeros((0, size), numpy.uint8)

    @staticmethod
    def _decode_sound(path: Path) -> list[tuple[float, NDArray[numpy.float32]]]:
        graph = f"aresample={SAMPLE_RATE},aformat=flt:{SAMPLE_RATE}:mono,asettb=AVTB,ashowinfo"
        result = run(*FFMPEG, *_decoding(path), "-map", "0:a:0", "-af", graph, "-f", "f32le", "-", may_fail=True)
        samples = numpy.nan_to_num(numpy.frombuffer(result.stdout, "<f4")).clip(-2, 2)
        pieces, at = [], 0
        for pts, count in re.findall(rb" n:\d+ pts:(-?\d+) .*? nb_samples:(\d+)", result.stderr):
            pieces.append((int(pts) / 1e6, samples[at : at + int(count)]))
            at += int(count)
        return pieces

    def shown(self, times: NDArray[numpy.float64]) -> NDArray[numpy.intp]:
        """For each picture that was sent, the one on the screen at its time, or -1 before the first."""
        order = numpy.argsort(times, kind="stable")
        order = order[times[order] > self.times[0] - 0.5 / self.rate]
        return numpy.append(order, -1).take(numpy.searchsorted(times[order], self.times + 0.5 / self.rate) - 1)

    def compare(self, received: Path, scratch: Path, frame: int) -> tuple[Quality, Pixels]:
        """Also returns what is on the screen at the time of that frame."""
        times, pictures = self._decode_video(received, scratch / "received.yuv")
        black = numpy.full(self.pictures.shape[1], 128, numpy.uint8)
        black[: self.width * self.height] = 16
        seen = [pictures[i] if i >= 0 else black for i in self.shown(times)]
        exact = [numpy.array_equal(*pair) for pair in zip(seen, self.pictures)]
        frozen = [not is_exact and numpy.array_equal(now, before) for is_exact, now, before in zip(exact, seen, [black, *seen])]
        psnr, ssim = (math.inf, 1.0) if all(exact) else self._similarity(seen, scratch) if len(times) else (math.nan, math.nan)
        return Quality(psnr, ssim, self._snr(received), sum(exact) / len(seen), sum(frozen) / len(seen)), numpy.array(seen[frame])

    def _raw_input(self) -> list[object]:
        return ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{self.width}x{self.height}", "-i"]

    def _similarity(self, seen: list[Pixels], scratch: Path) -> tuple[float, float]:
        with (scratch / "seen.yuv").open("wb") as file:
            file.writelines(picture.data for picture in seen)
        graph = "[1]split[a][b];[0][a]psnr[c];[c][b]ssim"
        log = run(*FFMPEG, *self._raw_input(), file.name, *self._raw_input(), self._path, "-filter_complex_threads", 1, "-lavfi", graph, "-f", "null", "-").stderr
        return float(re.findall(rb"average:(\S+)", log)[-1]), float(re.findall(rb"All:(\S+)", log)[-1])

    def _snr(self, received: Path) -> float:
        if not self._sound.any():
            return math.nan
        # A piece goes where the piece of that time was sent, since timestamps are coarser than samples.
        times = numpy.array([time for time, _ in self._pieces])
        places = numpy.cumsum([0, *(len(samples) for _, samples in self._pieces)])
        heard = numpy.zeros(len(self._sound))
        for time, samples in self._decode_sound(received):
            nearest = int(numpy.abs(times - time).argmin())
            offset = time - times[nearest]
            at = int(places[nearest]) + (0 if abs(offset) < 0.002 else round(offset * SAMPLE_RATE))
            if 0 <= at < len(heard):
                heard[at : at + len(samples)] = samples[: len(heard) - at]
        noise = float(numpy.sum((self._sound - heard) ** 2))
        return 10 * math.log10(float(numpy.sum(self._sound**2)) / noise) if noise else math.inf

    def save(self, picture: Pixels, path: Path) -> None:
        run(*FFMPEG, *self._raw_input(), "-", "-vf", "scale='min(iw,320)':-1", "-update", 1, path, stdin=picture.tobytes())


def _decoding(path: Path) -> list[object]:
    container = ["-f", "mpegts"] if path.suffix == ".ts" else []
    return ["-copyts", "-threads", 1, "-filter_threads", 1, "-max_error_rate", 1, *container, "-i", path]
