"""The drop-in libavfilter, the launchers, and what meson installs."""

import os
import shutil
from pathlib import Path

import pytest
from support import BUILD, CARRIER, ROOT, Version, frames, hashes, run


@pytest.mark.slow
def test_the_launcher_notices_another_abi():
    log = run(BUILD / "tools/mkmr-ffmpeg", "-version", env=Version("7.1").env, status=1).log
    assert "libavfilter.so.10" in log and "rebuild" in log


def test_the_drop_in_has_all_of_the_systems_filters(ff):
    ours, theirs = ff("-filters").stdout, run("ffmpeg -filters", env=ff.env).stdout
    assert sorted(line for line in ours.splitlines() if b" mkmr" not in line) == sorted(theirs.splitlines())
    assert "mismatch" not in run(ff.build / "tools/mkmr-ffmpeg", env=ff.env, status=1).log


def test_filters_that_need_a_library_work_in_the_drop_in():
    Path("in.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")
    chain = "drawtext=text=Hi,subtitles=in.srt,zscale=160:120,vidstabdetect"
    Version("5.1").encrypt("-i clip.mp4", f"{chain},mkmrenc=v=bob.key")
    assert hashes(Version("5.1").decrypt("bob")) == hashes("clip.mp4", options=f"-vf {chain}")


@pytest.mark.slow
def test_an_installed_tree_works_by_itself(folder):
    run("meson install --no-rebuild -C", BUILD, "--destdir", folder / "stage")
    prefix = Path(shutil.move(next(Path("stage").rglob("bin")).parent, folder / "moved"))
    env = {**os.environ, "PATH": f"{prefix}/bin:{os.environ['PATH']}"}
    run("mkmr-ffmpeg -i clip.mp4 -filter_complex mkmrenc=v=bob.key[c]", CARRIER, "c.nut", env=env)
    run("mkmr decrypt -k bob.key -o out.nut c.nut", env=env)
    assert frames("out.nut") == frames("clip.mp4")
    assert b"width=320" in run("mkmr-ffprobe -f lavfi -show_frames movie=c.nut,mkmrdec=key=bob.key:probe=c.nut", env=env).stdout
    assert str(prefix).encode() in run("mkmr-ffplay", env={**env, "LD_DEBUG": "libs"}, status=1).stderr

    package = next(prefix.rglob("mkmr.pc"))
    flags = run(f"pkg-config --define-variable=prefix={prefix} --cflags --libs", package).stdout.decode()
    run("c++ -std=c++20", ROOT / "samples/library.cpp", flags, "-o library")
    assert run("./library", env={"LD_LIBRARY_PATH": str(package.parents[1])}).stdout == b"for Bob\n"
    run("cc -std=c99 -Wall -Wextra -pedantic -Werror", ROOT / "samples/library.c", flags, "-o library")
    assert run("./library", env={"LD_LIBRARY_PATH": str(package.parents[1])}).stdout == b"notes at 7: for Bob\n"
    run("cc -std=c99 -Wall -Wextra -pedantic -Werror", ROOT / "samples/revoke.c", flags, "-o library")
    assert run("./library", env={"LD_LIBRARY_PATH": str(package.parents[1])}).stdout == b"Alice has 30 notes, and Bob 10\n"
    run("mkmr web www", env=env)
    assert Path("www/mkmr.wasm").read_bytes() == (BUILD / "tools/web/site/mkmr.wasm").read_bytes()
    run("c++ -std=c++20 -fsyntax-only -x c++-header", f"-I{prefix}/include", sorted((prefix / "include/mkmr").rglob("*.hpp")))

    completions = [(f"bash-completion/completions/{name}", ROOT / "tools/manual/completion.bash") for name in ["mkmr", "mkmr-ffmpeg"]]
    for installed, source in [*completions, ("man/man1/mkmr.1", next(BUILD.glob("tools/**/mkmr.1")))]:
        assert (prefix / "share" / installed).read_bytes() == source.read_bytes()
