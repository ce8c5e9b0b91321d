"""Noisy channels, on a real clip."""

import re
from pathlib import Path

import numpy
import pytest
from support import COCKATOO, VOICE, ffmpeg, frames, hashes, info, made_once, mkmr, pattern, run, samples


@pytest.fixture(scope="session")
def cockatoo(tmp_path_factory):
    """Its whole length at a quarter of its size, with speech for its silent sound track."""
    folder = tmp_path_factory.mktemp("cockatoo")
    options = "-map 0:v -map 1 -s 320x180 -pix_fmt yuv420p -c:v rawvideo -af asetpts=N -c:a pcm_s16le -f nut -"
    (folder / "in.nut").write_bytes(made_once("cockatoo", lambda: ffmpeg("-i", COCKATOO, "-stream_loop 9 -i", VOICE, options)))
    mkmr("keygen bob", cwd=folder)
    mkmr("encrypt --profile exact -o c.mkmr bob.key=in.nut", cwd=folder)
    return folder


def through_channel(cockatoo, damage, status):
    mkmr("channel --seed 3 -o damaged.mkmr", damage, cockatoo / "c.mkmr")
    return mkmr("decrypt -o out.nut damaged.mkmr -k", cockatoo / "bob.key", status=status).log


@pytest.mark.parametrize("rate", ["1e-5", "1e-4"])
def test_bit_errors_are_repaired(cockatoo, rate):
    assert re.search(r"[1-9]\d+ repaired, 0 lost", through_channel(cockatoo, f"--ber {rate}", 0))
    assert frames("out.nut") == frames(cockatoo / "in.nut") and samples("out.nut") == samples(cockatoo / "in.nut")


@pytest.mark.parametrize("damage", ["--ber 1e-3", "--loss 0.01", "--burst 5e-6"])
def test_loss_is_concealed_on_the_same_timeline(cockatoo, damage):
    assert re.search(r"[1-9]\d+ lost", through_channel(cockatoo, damage, 3))
    sent, received = ({time for time, _ in frames(path)} for path in [cockatoo / "in.nut", "out.nut"])
    assert received <= sent and len(received) >= 0.95 * len(sent)
    log = run("ffmpeg -copyts -i out.nut -i", cockatoo / "in.nut", "-lavfi psnr -f null -").log
    assert float(re.search(r"average:([\d.]+)", log)[1]) > 24

    original, heard = (numpy.frombuffer(samples(path)) for path in [cockatoo / "in.nut", "out.nut"])
    late = int((frames("out.nut", "a:0")[0][0] - frames(cockatoo / "in.nut", "a:0")[0][0]) * 48000)
    assert len(heard) > 0.95 * len(original) and 0.6 < numpy.mean(heard == original[late : late + len(heard)]) < 0.99


def test_the_channel_is_seeded():
    Path("zeros").write_bytes(bytes(1316000))

    def damaged(options):
        return mkmr("channel -o - zeros", options).stdout

    flipped = damaged("--ber 1e-3 --seed 1")
    assert flipped == mkmr("channel -o - --ber 1e-3 --seed 1 -", input=bytes(1316000)).stdout != damaged("--ber 1e-3 --seed 2")
    assert 10000 < numpy.unpackbits(numpy.frombuffer(flipped, "u1")).sum() < 11100
    assert len(damaged("--loss 0.1")) in range(860 * 1316, 940 * 1316, 1316)
    assert damaged("") == bytes(1316000)


@pytest.mark.asan
def test_a_missing_end_and_strict_mode():
    mkmr("encrypt --profile exact -o c.mkmr bob.key=clip.mp4")
    data = Path("c.mkmr").read_bytes()
    assert "the end is missing" in mkmr("decrypt -k bob.key -o cut.nut -", input=data[:3000000], status=3).log
    assert "is lost" in mkmr("decrypt --strict -k bob.key -o strict.nut -", input=data[:3000000] + data[3001000:], status=1).log
    for output in ["cut.nut", "strict.nut"]:
        received = frames(output)
        assert 15 < len(received) < 20 and received == frames("clip.mp4")[: len(received)]


@pytest.mark.parametrize("copy, frames_to_wait", [("", 2), ("--copy", 12)])
def test_a_late_joiner_starts_at_once(copy, frames_to_wait):
    pattern("in.mp4", "320x240", seconds=4, options="-g 10 -bf 0 -qp 1")
    mkmr("encrypt --profile exact -o c.mkmr bob.key=in.mp4", copy)
    data, sent = Path("c.mkmr").read_bytes(), frames("in.mp4")
    for start in [1, len(data) // 3 + 1, len(data) // 2 + 77]:
        cut_off = mkmr("decrypt -y -k bob.key -o before.nut -", input=data[:start], status=None).returncode == 3
        mkmr("decrypt -y -k bob.key -o out.nut -", input=data[start:], status=3)
        received = frames("out.nut")
        assert received == sent[-len(received) :]
        # Compressed frames are smaller than a segment, and those in the one that is cut go with it.
        assert len(sent) - len(received) - (len(frames("before.nut")) if cut_off else 0) <= frames_to_wait + (2 if copy else 0)


def test_a_recording_may_begin_with_a_run_for_others():
    runs = [mkmr("encrypt -o -", pair).stdout for pair in ["alice.key=clip.mp4", "bob.key=voice.wav"]]
    Path("both.mkmr").write_bytes(b"".join(runs))
    mkmr("decrypt -k bob.key -o out.wav both.mkmr")
    assert samples("out.wav") == samples("voice.wav")


def test_a_failure_halfway_leaves_a_readable_file():
    pattern("other.mkv", options="-c:v ffv1")
    runs = [mkmr("encrypt --copy -o -", f"bob.key={name}").stdout for name in ["clip.mp4", "other.mkv"]]
    assert "cannot be copied" in mkmr("decrypt -k bob.key -o out.mp4 -", input=b"".join(runs), status=1).log
    assert hashes("out.mp4") == hashes("clip.mp4")


@pytest.mark.asan
def test_merge_makes_a_whole_recording():
    mkmr("encrypt -o first.mkmr bob.key=voice.wav")
    mkmr("encrypt -o second.mkmr bob.key=clip.mp4")
    first, second = Path("first.mkmr").read_bytes(), Path("second.mkmr").read_bytes()
    Path("mine.mkmr").write_bytes(second[1000000:])
    Path("all.mkmr").write_bytes(first + second[:1200000] + second[2000000:])
    mkmr("channel --ber 1e-4 -o yours.nut all.mkmr")
    mkmr("merge -o part.mkmr yours.nut", status=3)
    mkmr("merge -o whole.mkmr mine.mkmr yours.nut")
    whole = Path("whole.mkmr").read_bytes()
    assert info("whole.mkmr")["complete"] and whole[:512] == first[:512] and whole.rstrip(b"\0")[-512:] == second.rstrip(b"\0")[-512:]


@pytest.mark.parametrize("junk", [b"MKMR\x89\r\n\x1a", bytes(range(251))])
def test_junk_in_front_is_skipped(junk):
    mkmr("encrypt -o c.mkmr bob.key=voice.wav")
    mkmr("decrypt -k bob.key -o out.wav -", input=junk * (20000000 // len(junk)) + Path("c.mkmr").read_bytes())
    assert samples("out.wav") == samples("voice.wav")
