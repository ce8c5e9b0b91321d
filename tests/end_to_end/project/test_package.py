"""The Debian package, unpacked outside the checkout."""

import os
import re
import shutil
from pathlib import Path

import pytest
import test_docs
from support import BUILD, ROOT, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run(ROOT / "tools/package/build-deb.sh", folder, BUILD)
    return next(folder.glob("mkmr_*.deb"))


@pytest.fixture(scope="module")
def usr(package):
    run("dpkg-deb -x", package, package.parent / "root")
    return package.parent / "root/usr"


def dynamic(path, entry):
    return re.findall(rf"^ +(?:{entry}) +(\S+)", run("objdump -p", path).stdout.decode(), re.M)


def test_the_readme_works_with_the_package_alone(usr, monkeypatch):
    env = {"PATH": f"{usr}/bin:/usr/bin:/bin", "HOME": os.getcwd(), **test_docs.NO_DEVICES}
    loaded = run("mkmr-ffmpeg -version", env={**env, "LD_DEBUG": "libs"}).log
    assert re.search(r"calling init: (\S+libavfilter\S+)", loaded)[1].startswith(str(usr)) and str(BUILD) not in loaded
    monkeypatch.setattr(test_docs, "ENV", env)
    test_docs.test_the_commands_of_a_page("README.md")
    Path("audience").mkdir()
    monkeypatch.chdir("audience")
    test_docs.follow("docs/an-audience.md")
    assert Path("www/index.html").exists()


def test_the_python_package_installs_from_git(tmp_path):
    """Debian's NumPy and meson-python stand in for those of an index, and it is not optimised, which takes half the time."""
    run("git clone --quiet", ROOT, "copy")
    run("/usr/bin/python3 -m venv --system-site-packages env")
    run("env/bin/pip install --no-index --no-build-isolation --config-settings=setup-args=-Doptimization=0", f"git+file://{tmp_path}/copy", limit=900)
    shutil.rmtree("copy")
    env = {"PATH": f"{tmp_path}/env/bin:/usr/bin:/bin", "HOME": str(tmp_path)}
    experiment = re.search(r"<<'PYTHON'\n(.*?)^PYTHON", (ROOT / "docs/noise.md").read_text(), re.M | re.S)[1]
    assert re.search(rb"air: 9\d% ", run("python3 -", input=experiment.encode(), env=env).stdout)
    table = run("mkmr-sweep clip.mp4 --profiles air --fec 40 --channels loss=0.05 --seeds 1", env=env).stdout.decode()
    assert re.search(r"`--loss 0.05` \| exact \| [\d.]+ dB", table) and next(Path("env").rglob("site-packages/mkmr/py.typed"))


def test_lintian_misses_only_the_licence(package):
    report = run("lintian --fail-on none --tag-display-limit 0", package).stdout.decode()
    assert re.findall(r"^E: mkmr: (.*)", report, re.M) == ["no-copyright-file"], report


def test_the_package_agrees_with_its_contents(package, usr):
    version = run("dpkg-deb -f", package, "Version").stdout.decode().strip()
    assert version in run(usr / "bin/mkmr", "--version").stdout.decode().split()
    assert dynamic(next(usr.glob("lib/*/libmkmr.so")), "SONAME") == ["libmkmr.so.4"]
    assert {"prefix=/usr", f"Version: {version}"} <= set(next(usr.rglob("mkmr.pc")).read_text().splitlines())
    for name in ["README.md", *(path.relative_to(ROOT) for path in [*ROOT.glob("docs/**/*.*"), *ROOT.glob("samples/*.service")])]:
        assert (usr / "share/doc/mkmr" / name).read_bytes() == (ROOT / name).read_bytes()


def test_the_library_and_the_command_link_nothing_that_is_gpl_only(usr):
    """Look up the licence of a library before it joins these lists. FFmpeg's four can be built as LGPL."""
    library = {"libc", "libm", "libgcc_s", "libstdc++", "libcrypto", "libisal", "libsodium", "libcsv", "libicuuc"}
    command = library | {"libcurl", "libqrencode", "libavcodec", "libavfilter", "libavformat", "libavutil"}
    for path, allowed in [(next(usr.glob("lib/*/libmkmr.so")), library), (usr / "bin/mkmr", command)]:
        needed = {name.split(".so")[0] for name in dynamic(path, "NEEDED") if not name.startswith("ld-linux")}
        assert "libcrypto" in needed and needed <= allowed


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
def test_the_sample_compiles_and_runs(usr, compiler):
    description = next(usr.rglob("mkmr.pc"))
    flags = run(f"pkg-config --define-variable=prefix={usr} --cflags --libs", description).stdout.decode()
    run(compiler, "-std=c++20 -Wall -Wextra -Werror", ROOT / "samples/library.cpp", flags, "-o sample")
    assert run("./sample", env={"LD_LIBRARY_PATH": str(description.parents[1])}).stdout.startswith(b"for Bob")
