"""The packet format is frozen: the product and a decoder written from docs/format.md must both read its vectors."""

import hashlib
import json

import pytest
import second_decoder
import second_decoder_parity
from support import ROOT, ffmpeg, mkmr, probe

FOLDER = ROOT / "tests/vectors/parity"
VECTORS = json.loads((FOLDER / "vectors.json").read_text())
each_vector = pytest.mark.parametrize("vector", VECTORS, ids=[vector["broadcast"] for vector in VECTORS])


def digests(tracks):
    return [hashlib.sha256(track).hexdigest() for track in tracks]


@each_vector
@pytest.mark.asan
def test_the_command(vector):
    log = mkmr("decrypt -o out.nut -k", FOLDER / vector["key"], FOLDER / vector["broadcast"], status=vector["status"]).log
    assert f" {vector['lost']} lost" in log
    if "sha256" in vector:
        tracks = [ffmpeg(f"-i out.nut -map 0:{stream['index']} -c copy -f data -") for stream in probe("out.nut")["streams"]]
        assert digests(tracks) == vector["sha256"]


@each_vector
def test_the_second_decoder(vector):
    bare = second_decoder_parity.unwrap((FOLDER / vector["broadcast"]).read_bytes())
    tracks, lost = second_decoder.decode(bare, (FOLDER / vector["key"]).read_text())
    assert lost == vector["lost"]
    if "sha256" in vector:
        assert bare == (FOLDER / vector["bare"]).read_bytes()
        assert digests(tracks) == vector["sha256"]
