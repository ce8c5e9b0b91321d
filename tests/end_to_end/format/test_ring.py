"""The ring profile, through the command and the filters."""

import json
import os
import platform
from pathlib import Path

import numpy
import pytest
from support import ROOT, hashes, info, mkmr, pattern, run, samples, size

Q = 2**31 - 1


def test_all_media_through_the_command():
    pattern("deep.nut", seconds=0.4, sound=True, options="-pix_fmt yuv422p10le -c:v rawvideo -c:a pcm_f32le")
    mkmr("encrypt --profile ring -o c.nut alice.key=deep.nut bob.key=voice.wav")
    mkmr("encrypt --profile ring --copy -o d.mkmr carol.key=clip.mp4")
    for name, source in [("alice", "c.nut"), ("bob", "c.nut"), ("carol", "d.mkmr")]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut {source}")
    assert hashes("alice.nut") == hashes("deep.nut") and samples("alice.nut") == samples("deep.nut")
    assert samples("bob.nut") == samples("voice.wav")
    assert hashes("carol.nut", options="-c copy") == hashes("clip.mp4", options="-c copy")


def test_both_filters(ff):
    pattern("in.nut", seconds=0.4)
    ff.encrypt("-i in.nut -i voice.wav", "[0:v][1:a]mkmrenc=v=alice.key:a=bob.key:profile=ring")
    assert info("broadcast.nut")["profile"] == "ring"
    assert hashes(ff.decrypt("alice")) == hashes("in.nut")


@pytest.mark.parametrize("sender, receiver", [("", "reference"), ("reference", "portable"), ("portable", "")])
def test_levels_read_each_other(sender, receiver):
    mkmr("encrypt --profile ring -o c.mkmr alice.key=voice.wav", env={**os.environ, "MKMR_SIMD": sender})
    mkmr("decrypt -k alice.key -o out.wav c.mkmr", env={**os.environ, "MKMR_SIMD": receiver})
    assert samples("out.wav") == samples("voice.wav")


def test_export_satisfies_the_papers_equation():
    pattern("in.nut", size="640x360", seconds=0.1)
    mkmr("encrypt --profile ring -o c.mkmr alice.key=in.nut")
    mkmr("export -k alice.key --segment 1 -o out c.mkmr")
    v, rows, s = (numpy.load(f"out/{name}.npy") for name in ["ciphertext", "rows", "keys"])
    assert v.shape == (2056, 2049) and 0 <= v.min() and v.max() < Q
    noise = (v[rows, 1:] - s @ v[:, :-1]) % Q % 128 - 63
    assert abs(noise).max() <= 8 and 1.8 < noise.std() < 2.2


@pytest.mark.asan
def test_merge_makes_one_whole_copy_of_two_halves():
    pattern("in.nut")
    mkmr("encrypt --profile ring -o c.mkmr alice.key=in.nut")
    whole = Path("c.mkmr").read_bytes()
    Path("a.mkmr").write_bytes(whole[: len(whole) * 2 // 3])
    Path("b.mkmr").write_bytes(whole[len(whole) // 3 :])
    mkmr("merge -o merged.mkmr a.mkmr b.mkmr")
    mkmr("decrypt --strict -k alice.key -o out.nut merged.mkmr")
    assert hashes("out.nut") == hashes("in.nut")


def test_info_and_params_agree_with_a_broadcast():
    pattern("in.nut", size="640x360")
    mkmr("encrypt --profile ring -o c.mkmr alice.key=in.nut")
    facts, expected = info("c.mkmr"), json.loads(mkmr("params --json --profile ring").stdout)
    assert (facts["version"], facts["dimension"], expected["dimension"], expected["sigma"]) == (2, 2056, 2056, 2)
    assert size("c.mkmr") / (50 * 640 * 360 * 1.5) == pytest.approx(expected["expansion"], abs=0.03)
    assert 200 < expected["core_svp_bits"] < 254


def test_the_kernels_refuse_loose_floating_point():
    def check(flags, **options):
        return run("g++ -std=c++20 -fsyntax-only -Wfatal-errors", f"-I{ROOT} -I{ROOT}/core/include", flags, **options).log

    narrow = [("-mlong-double-64", "long double")] if platform.machine() == "x86_64" else []
    for flag, cause in [("-ffast-math", "strict"), ("-Ofast", "strict"), ("-funsafe-math-optimizations", "strict"), *narrow]:
        assert cause in check([flag, ROOT / "core/kernels/highway_ring.cpp"], status=1)
    check(["-O3", ROOT / "core/kernels/strict_floating_point.hpp"])
