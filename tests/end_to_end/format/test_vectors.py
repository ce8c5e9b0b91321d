"""The format is frozen: the product and a decoder written from docs/reference/format.md must both read its vectors."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest
import second_decoder
import second_decoder_cells
import second_decoder_parity
import second_decoder_sliding
import second_decoder_split
from support import ROOT, ffmpeg, mkmr, probe

FOLDER = ROOT / "tests/vectors"
VECTORS = json.loads((FOLDER / "vectors.json").read_text())
VECTORS += json.loads((FOLDER / "cells.json").read_text()) + json.loads((FOLDER / "audience.json").read_text())
PARITY_VECTORS = [
    {name: f"{folder}/{value}" if name in ["key", "broadcast", "bare"] else value for name, value in vector.items()}
    for folder in ["parity", "sliding"]
    for vector in json.loads((FOLDER / folder / "vectors.json").read_text())
]


def name_of(vector):
    return f"{vector['broadcast']}-{vector['key']}"


def digests(tracks):
    return [hashlib.sha256(track).hexdigest() for track in tracks]


@pytest.mark.parametrize("vector", VECTORS + PARITY_VECTORS, ids=name_of)
@pytest.mark.asan
def test_the_command(vector):
    log = mkmr("decrypt -o out.nut -k", FOLDER / vector["key"], FOLDER / vector["broadcast"], status=vector["status"]).log
    assert (vector["error"] if "error" in vector else f" {vector['lost']} lost") in log
    if "sha256" in vector:
        tracks = [ffmpeg(f"-i out.nut -map 0:{stream['index']} -c copy -f data -") for stream in probe("out.nut")["streams"]]
        assert digests(tracks) == vector["sha256"]


@pytest.mark.parametrize("vector", PARITY_VECTORS, ids=name_of)
def test_the_second_decoder_of_parity(vector):
    code, decoder = (second_decoder_parity, second_decoder) if vector["broadcast"].startswith("parity") else (second_decoder_sliding, second_decoder_cells)
    bare = code.unwrap((FOLDER / vector["broadcast"]).read_bytes())
    tracks, lost = decoder.decode(bare, (FOLDER / vector["key"]).read_text())
    assert lost == vector["lost"]
    if "sha256" in vector:
        assert bare == (FOLDER / vector["bare"]).read_bytes()
        assert digests(tracks) == vector["sha256"]


@pytest.mark.parametrize("vector", VECTORS, ids=name_of)
def test_the_second_decoder(vector):
    path, key = FOLDER / vector["broadcast"], (FOLDER / vector["key"]).read_text()
    stream = ffmpeg("-i", path, "-f rawvideo -") if path.suffix == ".nut" else path.read_bytes()
    decoder = second_decoder_cells if path.parent != FOLDER else second_decoder
    if "error" in vector:
        with pytest.raises(second_decoder.Refused):
            decoder.decode(stream, key)
        return
    tracks, lost = decoder.decode(stream, key)
    assert lost == vector["lost"]
    if "sha256" in vector:
        assert digests(tracks) == vector["sha256"]


@pytest.mark.parametrize("vector", json.loads((FOLDER / "split.json").read_text()), ids=lambda vector: vector["name"])
@pytest.mark.asan
def test_both_decoders_of_split_broadcasts(vector):
    shutil.copytree(FOLDER / "split", "split", ignore=shutil.ignore_patterns(*vector.get("without", [])))
    key, channel = FOLDER / vector["key"], vector.get("channel")
    log = mkmr("decrypt -o out.nut -k", key, ["--channel", channel] if channel else [], "split/live.m3u8", status=vector["status"]).log
    assert (vector["error"] if "error" in vector else f" {vector['lost']} lost") in log
    if "error" in vector:
        with pytest.raises(second_decoder.Refused):
            second_decoder_split.decode(Path("split/live.m3u8"), key.read_text(), channel)
        return
    tracks, lost = second_decoder_split.decode(Path("split/live.m3u8"), key.read_text(), channel)
    assert lost == vector["lost"]
    if "sha256" in vector:
        assert digests(tracks) == vector["sha256"]
        assert digests(ffmpeg(f"-i out.nut -map 0:{stream['index']} -c copy -f data -") for stream in probe("out.nut")["streams"]) == vector["sha256"]


def test_the_second_decoder_joins_a_split_broadcast_as_merge_does():
    mkmr("merge -o joined.mkmr", FOLDER / "split/live.m3u8")
    assert Path("joined.mkmr").read_bytes().rstrip(b"\0") == second_decoder_split.join(FOLDER / "split/live.m3u8").rstrip(b"\0")


@pytest.mark.parametrize("profile", ["exact", "paper", "air"])
def test_the_second_decoder_reads_what_is_written_today(profile):
    mkmr(f"encrypt --profile {profile} -o c.mkmr alice.key=voice.wav bob.key=voice.wav")
    decoder = second_decoder_cells if profile == "air" else second_decoder
    tracks, lost = decoder.decode(Path("c.mkmr").read_bytes(), Path("bob.key").read_text())
    assert (tracks, lost) == ([ffmpeg("-i voice.wav -map 0 -c copy -f data -")], 0)
