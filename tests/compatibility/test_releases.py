"""Today's build against the releases that tests/check-releases.sh has built."""

import shutil
from pathlib import Path

import pytest
import test_docs
from support import BUILD, ROOT, SHORT, VOICE, ffmpeg, hashes, mkmr, run, samples

RELEASES = BUILD / "releases"
PAIRS = "alice.key=a.mp4 bob.key=c.wav"


def old(release, *arguments, **options):
    return run(RELEASES / f"{release}/objects/tools/mkmr", *arguments, **options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ["a.mp4", "b.mp4"]:
        ffmpeg("-i", SHORT, "-t 0.4 -c copy", name)
    shutil.copy(VOICE, "c.wav")


VERSION_1 = [("", "b.mkmr"), ("--copy", "b.mkmr"), ("--copy", "b.nut"), ("--copy", "b.mkv"), ("--profile paper", "b.mkmr")]
VERSION_2 = [("--profile ring", "b.mkmr"), ("--copy --fec 30", "b.mkmr"), ("--copy", "b.ts"), ("--copy --profile ring --fec 30", "b.ts"), ("--copy", "b.m3u8")]
VERSION_3 = [("--profile air", "b.mkmr"), ("--copy --share", "b.mkmr"), ("--copy --share --fec 30", "b.ts"), ("--copy --share --realtime", "b.m3u8"), ("--copy --profile air --constant-rate 8M", "b.nut")]
FORMS = {1: VERSION_1, 2: VERSION_1 + VERSION_2, 3: VERSION_1 + VERSION_2 + VERSION_3}


@pytest.mark.parametrize("release, options, broadcast", [(release, *form) for release in FORMS for form in FORMS[release]])
def test_their_keys_and_broadcasts_open_today(release, options, broadcast):
    old(release, "keygen alice bob")
    ffmpeg("-i a.mp4 -an -c copy mute.mp4")
    # In the paper profile, mkmr 1 refuses sound in floating point.
    old(release, "encrypt", options, "-o", broadcast, PAIRS.replace("a.mp4", "mute.mp4") if "paper" in options else PAIRS)
    for name in ["alice", "bob"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut", broadcast)
    assert hashes("alice.nut") == hashes("a.mp4") and samples("bob.nut") == samples("c.wav")
    shown = run(BUILD / "tools/mkmr-ffmpeg", "-nostdin -v error -mkmr_key alice.key -f mkmr -i", broadcast, "-map 0:v -c copy demuxed.nut")
    assert hashes("demuxed.nut") == hashes("a.mp4"), shown.log


@pytest.mark.parametrize("release, program", [(1, "library.cpp"), (2, "library.cpp"), (3, "library.cpp"), (3, "library.c")])
def test_their_programs_work_when_compiled_again(release, program):
    compiler = "cc" if program.endswith(".c") else "c++ -std=c++20"
    run(compiler, "-I", ROOT / "core/include", RELEASES / f"{release}/source/samples" / program, "-L", BUILD / "core", "-lmkmr -o program")
    assert b"for Bob" in run("./program", env={"LD_LIBRARY_PATH": str(BUILD / "core")}).stdout


PAGES = ["README.md", *(f"docs/{name}.md" for name in ["filters", "command", "damage", "paper"])]


@pytest.mark.parametrize("release, page", [*((release, page) for release in FORMS for page in PAGES), (2, "docs/live.md"), (3, "docs/live.md"), (3, "docs/ffmpeg.md")])
def test_the_commands_of_their_manuals_run_today(release, page):
    mkmr("keygen alice bob carol")
    # The upgrade step of CHANGELOG.md.
    Path("page.md").write_text((RELEASES / f"{release}/source" / page).read_text().replace("--profile ring", "--profile air").replace("profile=ring", "profile=air"))
    test_docs.follow(Path("page.md").resolve())
    for path in [path for name in ["alice", "bob", "seen"] for path in Path().glob(f"{name}.[mn]??")] or ["exact.png"]:
        assert len(hashes(path)) == (1 if path == "exact.png" else len(hashes("a.mp4"))), path


def test_the_third_releases_pages_on_security_and_the_browser():
    mkmr("keygen alice bob")
    test_docs.follow(RELEASES / "3/source/docs/security.md")
    test_docs.check_security()
    test_docs.follow(RELEASES / "3/source/docs/browser.md")
    test_docs.check_viewer()


def test_the_third_releases_page_on_going_on_air():
    test_docs.follow(RELEASES / "3/source/docs/on-air.md")
    test_docs.check_audience()
