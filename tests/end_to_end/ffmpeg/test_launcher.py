"""The launcher's reading of the command lines that people type."""

import os
from pathlib import Path

import pytest
from support import BUILD, hashes, mkmr, pattern, probe, run, size

GRAPH = "[0:v]mkmrenc=v=bob.key[c]"
LOSSLESS = "-map_metadata -1 -c:v rawvideo"


@pytest.fixture(autouse=True)
def film(folder):
    pattern("film.nut", seconds=0.2, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    Path("graph").write_text(GRAPH.replace("]", "]\n"))


def kinds(path):
    return [stream["codec_type"] for stream in probe(path)["streams"]]


def test_no_form_sends_sound_in_clear(ff):
    for command in [
        f"-filter_complex {GRAPH} -map [c] -map 0:a c.nut",
        f"-lavfi {GRAPH} -map [c] -map 0 c.nut",
        f"-lavfi {GRAPH};[0:a]volume=2 -map [c] c.nut",
        f"-lavfi {GRAPH} -map [c] c.nut d.nut",
        "-filter_complex_script graph -map 0:a -map [c] c.nut",
        "-filter_complex_script /dev/stdin -map [c] -map 0:a c.nut",
        "-vf mkmrenc=v=bob.key -map 0:0 -map 0:1 c.nut",
        "-vf mkmrenc=v=bob.key -vf hflip -map 0:v c.nut",
        "-map 0 c.nut -vf mkmrenc=v=bob.key",
    ]:
        log = ff("-i film.nut", LOSSLESS, command, input=GRAPH.encode(), status=2).log
        assert "in clear" in log and "\nhint: " in log, command
        assert not Path("c.nut").exists()


def test_a_stream_number_cannot_bring_sound_in(ff):
    ff("-i film.nut -vf mkmrenc=v=bob.key -map 0:1 c.nut", status="failure")
    assert not Path("c.nut").exists() or size("c.nut") == 0


@pytest.mark.parametrize(
    "form",
    [
        f"-lavfi {GRAPH} -map [c]",
        "-filter_complex_script graph -map [c]",
        "-filter_complex_script /dev/stdin -map [c]",
        "-filter_complex_script pipe:0 -map [c]",
        "-vf mkmrenc=v=bob.key -map 0:v",
        "-vf mkmrenc=v=bob.key -map 0:0",
    ],
)
def test_a_clear_output_may_stand_beside_the_broadcast(ff, form):
    ff("-i film.nut", form, LOSSLESS, "c.nut -map 0 -c copy clear.nut", input=GRAPH.encode())
    assert (kinds("c.nut"), kinds("clear.nut")) == (["video"], ["video", "audio"])
    mkmr("decrypt -k bob.key -o out.nut c.nut")
    assert hashes("out.nut") == hashes("film.nut")


def test_the_filter_is_told_whether_the_run_is_live(folder):
    library = next((BUILD / "filter").glob("libavfilter.so.*[0-9]")).name
    Path("ffmpeg").write_text(f"#!/bin/sh\n# {library}\necho $MKMR_LIVE\n")
    Path("ffmpeg").chmod(0o755)
    os.mkfifo("fifo")

    def live(arguments, env={}, **options):
        return run(BUILD / "tools/mkmr-ffmpeg", arguments, "out.nut", env={"PATH": str(folder), **env}, **options).stdout.strip()

    with open("film.nut") as file:
        assert [live("-i film.nut"), live("-i -", stdin=file), live("-re -i film.nut", {"MKMR_LIVE": "0"})] == [b"0"] * 3
    assert [live("-re -i film.nut"), live("-i -", input=b""), live("-i fifo")] == [b"1"] * 3


def test_a_missing_program_is_named(folder):
    assert "ffplay is not installed" in run(BUILD / "tools/mkmr-ffplay", env={"PATH": str(folder)}, status=1).log


def test_the_hint_for_a_missing_map_works(ff):
    log = ff("-i clip.mp4 -vf mkmrenc=v=bob.key -c:v rawvideo c.nut", status=2).log
    ff("-i clip.mp4 -vf mkmrenc=v=bob.key -c:v rawvideo", log.split("hint: add ")[1].strip(), "c.nut")
    mkmr("decrypt -k bob.key -o out.nut c.nut")
    assert hashes("out.nut") == hashes("clip.mp4")
