"""Seeded draws of an input, a mode and an output. MKMR_DRAWS=FIRST:COUNT chooses the seeds."""

import functools
import os
import random
from pathlib import Path

import pytest
from support import Version, ffmpeg, pattern, pictures, run, size, without_pid
from test_no_silent_loss import copied, written

CODECS = {
    "mp4": (["libx264", "mpeg4"], ["aac", "ac3", "libmp3lame"]),
    "mov": (["libx264", "mjpeg"], ["aac", "pcm_s16le"]),
    "mkv": (["libx264", "libvpx", "ffv1", "mpeg2video"], ["aac", "flac", "libopus", "libvorbis"]),
    "ts": (["libx264", "mpeg2video", "libx265"], ["aac", "mp2", "ac3"]),
    "nut": (["libx264", "rawvideo"], ["pcm_s16le", "mp2"]),
    "flv": (["libx264"], ["aac"]),
    "avi": (["mpeg4", "libx264"], ["mp2", "pcm_s16le"]),
}
FIRST_DRAW, DRAWS = map(int, os.environ.get("MKMR_DRAWS", "0:40").split(":"))


def played(path):
    """What pictures() and sound_seconds() give, from one run of ffmpeg."""
    outputs = "-map 0:v:0 -fps_mode passthrough -autoscale 0 -f framemd5 - -map 0:a:0 -ac 1 -ar 8000 -f u8 sound"
    text = run("ffmpeg -nostdin -v quiet -y -analyzeduration 30M -i", path, outputs).stdout.decode()
    return [line.split(",")[5].strip() for line in text.splitlines() if not line.startswith("#")], size("sound") / 8000


@functools.cache
def made(container, options, missed, from_key_frame):
    """An input's bytes, pictures and seconds of sound. It is joined `missed` packets of video late."""
    name = pattern(f"made.{container}", "64x48", seconds=1, sound=True, options=options)
    if missed:
        without_pid(name, 0x100, missed)
        os.replace("in.ts", name)
    shown, heard = played(name)
    if from_key_frame:
        # The HEVC decoder makes grey pictures of what comes before it. A copy leaves them out, in ffmpeg too.
        ffmpeg("-i", name, "-c copy copy.ts")
        shown = pictures("copy.ts")
    return Path(name).read_bytes(), shown, heard


@pytest.mark.parametrize("seed", range(FIRST_DRAW, FIRST_DRAW + DRAWS))
def test_a_random_way_through(seed):
    draw = random.Random(seed)
    container = draw.choice(list(CODECS))
    video, audio = (draw.choice(names) for names in CODECS[container])
    mode = draw.choice(["raw", "copy", "copy", "encode", "filter"])
    inputs, sent, seconds = [], [], 0
    for part in range(draw.choice([1, 1, 2])):
        start = draw.choice([0, 0, 0.5, 3600, 95442.5 if container == "ts" else 7]) if container != "avi" else 0
        b_frames = draw.choice([0, 2]) if video in ["libx264", "mpeg4", "mpeg2video"] else 0
        options = f"-threads 1 -c:v {video} -g 8 -bf {b_frames} -c:a {audio} -ac {draw.choice([1, 1, 1, 2]) if audio == 'aac' else 1} -output_ts_offset {start}"
        options += " -x265-params log-level=0" if video == "libx265" else ""
        missed = draw.randrange(1, 8) if container == "ts" and video != "mpeg2video" and draw.random() < 0.4 else 0
        data, shown, heard = made(container, options, missed, missed > 0 and mode == "copy")
        inputs.append(f"in{part}.{container}")
        Path(inputs[-1]).write_bytes(data)
        sent, seconds = sent + shown, seconds + heard
        print(container, options, "missed", missed)
    output = "out." + draw.choice(["nut", "mkv", "mp4", "mov", "ts", "flv"])
    piped = draw.random() < 0.5
    print(mode, output, "piped" if piped else "")

    if mode == "filter":
        graph = "[0:v][0:a]mkmrenc=v=bob.key:a=bob.key" + draw.choice(["", ":vcodec=libx264:acodec=aac"])
        Path("c.mkmr").write_bytes(b"".join(Version("5.1").encrypt(f"-i {name}", graph, "-f rawvideo -").stdout for name in inputs))
    else:
        copied(*inputs, options={"raw": "", "copy": "--copy", "encode": "-c:v libx264 -c:a aac"}[mode])
    log = written(output, piped)
    received, heard = played(output)
    assert len(received) == len(sent), log
    if (mode == "copy" and "converting" not in log and "anew" not in log) or (mode == "raw" and output == "out.nut"):
        assert received == sent
    assert heard == pytest.approx(seconds, abs=0.08 * len(inputs)), log
