"""Today's build against the releases that tests/check-releases.sh has built."""

import shutil
from pathlib import Path

import pytest
import test_docs
from support import BUILD, ROOT, SHORT, VOICE, ffmpeg, hashes, mkmr, run, samples

RELEASES = BUILD / "releases"
each_release = pytest.mark.parametrize("release", [1, 2])
PAIRS = "alice.key=a.mp4 bob.key=c.wav"


def old(release, *arguments, **options):
    return run(RELEASES / f"{release}/objects/tools/mkmr", *arguments, **options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ["a.mp4", "b.mp4"]:
        ffmpeg("-i", SHORT, "-t 0.4 -c copy", name)
    shutil.copy(VOICE, "c.wav")


def assert_opens(decrypt, broadcast):
    for name in ["alice", "bob"]:
        decrypt(f"decrypt -y --strict -k {name}.key -o {name}.nut", broadcast)
    assert hashes("alice.nut") == hashes("a.mp4") and samples("bob.nut") == samples("c.wav")


VERSION_1 = [("", "b.mkmr"), ("--copy", "b.mkmr"), ("--copy", "b.nut"), ("--copy", "b.mkv"), ("--profile paper", "b.mkmr")]
VERSION_2 = [("--profile ring", "b.mkmr"), ("--copy --fec 30", "b.mkmr"), ("--copy", "b.ts"), ("--copy --profile ring --fec 30", "b.ts"), ("--copy", "b.m3u8")]
each_form = pytest.mark.parametrize("release, options, broadcast", [(1, *form) for form in VERSION_1] + [(2, *form) for form in VERSION_1 + VERSION_2])


@each_form
def test_their_keys_and_broadcasts_open_today(release, options, broadcast):
    old(release, "keygen alice bob")
    ffmpeg("-i a.mp4 -an -c copy mute.mp4")
    # In the paper profile, mkmr 1 refuses sound in floating point.
    old(release, "encrypt", options, "-o", broadcast, PAIRS.replace("a.mp4", "mute.mp4") if "paper" in options else PAIRS)
    assert_opens(mkmr, broadcast)
    shown = run(BUILD / "tools/mkmr-ffmpeg", "-nostdin -v error -mkmr_key alice.key -f mkmr -i", broadcast, "-map 0:v -c copy demuxed.nut")
    assert hashes("demuxed.nut") == hashes("a.mp4"), shown.log


@each_form
def test_they_open_what_uses_no_newer_option(release, options, broadcast):
    mkmr("keygen alice bob")
    mkmr("encrypt", options, "-o", broadcast, PAIRS)
    assert_opens(lambda *arguments: old(release, *arguments), broadcast)


@each_release
def test_they_open_the_muxers_default(release):
    mkmr("keygen alice bob")
    run(BUILD / "tools/mkmr-ffmpeg", "-nostdin -i a.mp4 -i c.wav -map 0:v -map 1 -c copy -mkmr_keys alice.key=v|bob.key=a b.mkmr")
    assert_opens(lambda *arguments: old(release, *arguments), "b.mkmr")


@each_release
@pytest.mark.parametrize("options", ["--profile air", "--share"])
def test_they_name_the_version_of_air(release, options):
    mkmr("keygen alice bob")
    mkmr("encrypt --copy", options, "-o b.mkmr", PAIRS)
    assert "version 3" in old(release, "decrypt -k alice.key -o alice.nut b.mkmr", status="failure").log
    assert not Path("alice.nut").exists()


@pytest.mark.parametrize("release, is_compiled_again", [(1, True), (2, True), (2, False)])
def test_their_programs_run_on_todays_library(release, is_compiled_again):
    """mkmr 1 has a soname of its own."""
    source = RELEASES / f"{release}/source"
    headers, library = (ROOT, BUILD) if is_compiled_again else (source, source.parent / "objects")
    for program, says in [(source / "samples/library.cpp", b"for Bob"), (ROOT / "tests/compatibility/version1.cpp", b"passed")]:
        run("c++ -std=c++20 -I", headers / "core/include", program, "-L", library / "core", "-lmkmr -o program")
        assert run("./program", env={"LD_LIBRARY_PATH": str(BUILD / "core")}).stdout.startswith(says)


PAGES = ["README.md", *(f"docs/{name}.md" for name in ["filters", "command", "damage", "paper"])]


@pytest.mark.parametrize("release, page", [*((release, page) for release in [1, 2] for page in PAGES), (2, "docs/live.md")])
def test_the_commands_of_their_manuals_run_today(release, page):
    mkmr("keygen alice bob carol")
    test_docs.follow(RELEASES / f"{release}/source" / page)
    for path in [path for name in ["alice", "bob", "seen"] for path in Path().glob(f"{name}.[mn]??")] or ["exact.png"]:
        assert len(hashes(path)) == (1 if path == "exact.png" else len(hashes("a.mp4"))), path
