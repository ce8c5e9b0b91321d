"""The installer of the shim, the launchers, and what meson installs."""

import os
import shutil
from pathlib import Path

import pytest
from support import BUILD, CARRIER, ROOT, Version, frames, hashes, run

INSTALLER = ROOT / "filter/libavfilter/install-shim.sh"


def make_tree(major, kind):
    Path("tree/libavfilter").mkdir(parents=True)
    Path("tree/libavfilter/version_major.h").write_text(f"#define LIBAVFILTER_VERSION_MAJOR  {major}\n")
    Path("tree/libavfilter/allfilters.c").write_text(f"extern const {kind} ff_avf_concat;\n")
    Path("tree/libavfilter/Makefile").write_text("OBJS-$(CONFIG_CONCAT_FILTER) += avf_concat.o\n")


def tree():
    return {path.name: path.read_text() for path in Path("tree/libavfilter").iterdir()}


@pytest.mark.parametrize("major, kind", [(9, "AVFilter"), (11, "FFFilter")])
def test_the_installer_can_run_twice(major, kind):
    make_tree(major, kind)
    run(INSTALLER, "tree")
    once = tree()
    run(INSTALLER, "tree")
    assert tree() == once and f"extern const {kind} ff_avf_mkmrdec;" in once["allfilters.c"]
    assert "OBJS-$(CONFIG_MKMRENC_FILTER) += avf_mkmrenc.o" in once["Makefile"]


@pytest.mark.parametrize("major, kind", [(7, "AVFilter"), (10, "Other")])
def test_the_installer_leaves_an_unknown_tree_alone(major, kind):
    make_tree(major, kind)
    before = tree()
    assert "not a known FFmpeg tree" in run(INSTALLER, "tree", status=1).log and tree() == before
    assert "not a known FFmpeg tree" in run(INSTALLER, ".", status=1).log


@pytest.mark.slow
def test_the_launcher_notices_another_abi():
    log = run(BUILD / "tools/mkmr-ffmpeg", "-version", env=Version("7.1").env, status=1).log
    assert "libavfilter.so.10" in log and "rebuild" in log


def test_the_drop_in_keeps_the_usual_filters():
    Path("in.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")
    chain = "drawtext=text=Hi,subtitles=in.srt,zscale=160:120"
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
