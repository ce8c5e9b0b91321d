"""The ring profile, which is only read, and the kernels that air shares with it."""

import json
import os
import platform
from pathlib import Path

import numpy
import pytest
from support import ROOT, info, mkmr, run, samples

Q = 2**31 - 1
VECTORS = ROOT / "tests/vectors"


def test_it_is_not_sent_any_more():
    assert "air" in mkmr("encrypt --profile ring -o c.mkmr alice.key=voice.wav", status=2).log and not Path("c.mkmr").exists()


@pytest.mark.parametrize("sender, receiver", [("", "reference"), ("reference", "portable"), ("portable", "")])
def test_levels_read_each_other(sender, receiver):
    mkmr("encrypt -o c.mkmr alice.key=voice.wav", env={**os.environ, "MKMR_SIMD": sender})
    mkmr("decrypt -k alice.key -o out.wav c.mkmr", env={**os.environ, "MKMR_SIMD": receiver})
    assert samples("out.wav") == samples("voice.wav")


def test_export_satisfies_the_papers_equation():
    mkmr("export -k", VECTORS / "alice.key", "-o out", VECTORS / "ring.mkmr")
    v, rows, s = (numpy.load(f"out/{name}.npy") for name in ["ciphertext", "rows", "keys"])
    assert len(v) == 2056 and 0 <= v.min() and v.max() < Q
    noise = (v[rows, 1:] - s @ v[:, :-1]) % Q % 128 - 63
    assert abs(noise).max() <= 8 and 1.8 < noise.std() < 2.2


@pytest.mark.asan
def test_merge_makes_one_whole_copy_of_two_halves():
    whole = (VECTORS / "ring.mkmr").read_bytes()
    Path("a.mkmr").write_bytes(whole[: len(whole) * 2 // 3])
    Path("b.mkmr").write_bytes(whole[len(whole) // 3 :])
    mkmr("merge -o merged.mkmr a.mkmr b.mkmr")
    assert Path("merged.mkmr").read_bytes().rstrip(b"\0") == whole.rstrip(b"\0")


def test_info_and_params_agree_with_a_broadcast():
    facts, expected = info(VECTORS / "ring.mkmr"), json.loads(mkmr("params --json --profile ring").stdout)
    assert (facts["version"], facts["dimension"], expected["dimension"], expected["sigma"]) == (2, 2056, 2056, 2)
    assert 200 < expected["core_svp_bits"] < 254


def test_the_kernels_refuse_loose_floating_point():
    def check(flags, **options):
        return run("g++ -std=c++20 -fsyntax-only -Wfatal-errors", f"-I{ROOT} -I{ROOT}/core/include", flags, **options).log

    narrow = [("-mlong-double-64", "long double")] if platform.machine() == "x86_64" else []
    for flag, cause in [("-ffast-math", "strict"), ("-Ofast", "strict"), ("-funsafe-math-optimizations", "strict"), *narrow]:
        assert cause in check([flag, ROOT / "core/kernels/highway_ring.cpp"], status=1)
    check(["-O3", ROOT / "core/kernels/strict_floating_point.hpp"])
