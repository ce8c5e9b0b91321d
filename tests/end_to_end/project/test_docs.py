"""The samples, and the commands that the manual shows."""

import contextlib
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
from pathlib import Path

import pytest
from support import BUILD, LIMIT, ROOT, ffmpeg, frames, free_port, hashes, info, pattern, pictures, probe, run, size, sound_seconds

NO_DEVICES = {"MPV_HOME": str(ROOT / "tests/end_to_end/headless"), "SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
ENV = {**os.environ, **NO_DEVICES, "PYTHONPATH": str(ROOT / "tools/python"), "MKMR_BIN": str(BUILD / "tools"), "PATH": f"{BUILD}/tools:{os.environ['PATH']}"}


def follow(page, viewer=True):
    """A block marked 'sh' is run. One marked 'bash' needs a build, or root."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    if not viewer:
        blocks = [block.replace("mkmr web www\n", "") for block in blocks]
    if "mkmr keygen alice" in "".join(blocks):
        for key in Path().glob("*.key"):
            key.unlink()
    with open("page.log", "w") as log:
        shell = subprocess.Popen(["bash", "-euxo", "pipefail", "-c", "".join(blocks)], stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=ENV, start_new_session=True)
    try:
        shell.wait(LIMIT)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        print(Path("page.log").read_text())
    assert shell.returncode == 0


@pytest.mark.parametrize("page", ["README.md", *(f"docs/reference/{name}.md" for name in ["ffmpeg", "filters", "command", "live", "paper"]), pytest.param("docs/reference/damage.md", marks=pytest.mark.slow)])
def test_the_commands_of_a_page(page):
    for name in ["a.mp4", "b.mp4"]:
        ffmpeg("-i clip.mp4 -t 0.4 -c copy", name)
    shutil.copy("voice.wav", "c.wav")
    follow(page)
    for path in [path for name in ["alice", "bob", "seen"] for path in Path().glob(f"{name}.[mn]??")] or ["exact.png"]:
        assert len(hashes(path)) == (1 if path == "exact.png" else len(hashes("a.mp4"))), path


@pytest.fixture
def empty_folder(monkeypatch):
    Path("empty").mkdir()
    monkeypatch.chdir("empty")


def packets(path):
    return hashes(path, options="-c copy")


def test_the_guide_to_ffmpeg(empty_folder):
    follow("docs/in-ffmpeg.md")
    assert len(hashes("alice.mp4")) == 50 and sound_seconds("alice.mp4") > 1.9
    assert packets("bob.mp4") == packets("b.mp4")


@pytest.mark.slow
def test_the_guide_to_a_live_link(empty_folder):
    follow("docs/a-live-link.md")
    counts = json.loads(Path("alice.json").read_text().splitlines()[-1])
    assert packets("alice.mp4") == packets("a.mp4") and counts["mended"] > 0 and counts["lost"] == 0
    assert len(hashes("picture%02d.jpg")) == 30


@pytest.mark.slow
def test_the_guide_to_noise(empty_folder):
    follow("docs/noise.md")
    log = Path("page.log").read_text()
    assert re.search(r"average:\d.*average:inf", log, re.S) and re.search(r"^exact: [1-4]\d% .*\n^air: 9\d% ", log, re.M)
    assert packets("alice.mp4") == packets("clip.mp4") and size("damaged.ts") < size("clear.ts")
    assert len(Path("sweep/sweep.csv").read_text().splitlines()) == 1 + 6 * 7 * 3
    shown, made = (re.findall(r"^\| (?:`--\w+ \S+` \||Channel .*)", path.read_text(), re.M) for path in [ROOT / "docs/noise.md", Path("sweep/sweep.md")])
    assert shown == made


def check_security():
    assert "215" in Path("page.log").read_text()


def test_the_page_on_security():
    follow("docs/reference/security.md")
    check_security()


def check_viewer():
    assert "#src=live.m3u8&key=MKMR-KEY-1-" in Path("page.log").read_text() and Path("www/index.html").exists()
    assert info("-k alice.key www/live.m3u8")["complete"]


@pytest.mark.slow
def test_the_viewers_page():
    ffmpeg("-i clip.mp4 -c copy a.mp4")
    follow("docs/reference/browser.md")
    check_viewer()


def check_audience():
    """Each has seen their own camera, and Carol has taken Bob's place."""
    for name, source in [("alice", "testsrc2"), ("bob", "smptebars"), ("carol", "smptebars")]:
        assert len(pictures(f"{name}.mp4")) >= 25 and sound_seconds(f"{name}.mp4") > 1
        seen, sent = (ffmpeg(given, "-frames:v 1 -s 16x9 -pix_fmt rgb24 -f rawvideo -") for given in [f"-i {name}.mp4", f"-f lavfi -i {source}=s=640x360"])
        assert statistics.correlation(seen, sent) > 0.8
    assert "carol.key" in Path("sender.json").read_text().splitlines()[-2]
    assert "access has ended" in Path("page.log").read_text()


def test_the_guide_to_an_audience(empty_folder):
    """Only the slow checks build the web player. They follow the guide again, whole."""
    follow("docs/an-audience.md", viewer=False)
    assert packets("backstage.mp4") == packets("carol.mp4")
    check_audience()


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", prose(target), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (page, name, anchor)


@pytest.mark.slow
def test_the_demo_and_the_readme_on_its_media(monkeypatch):
    assert run(ROOT / "samples/demo.sh", "demo", env=ENV).stdout.count(b"bit for bit the same") == 4
    assert probe("demo/demo.png")["streams"][0]["width"] == 1920
    monkeypatch.chdir("demo")
    follow("README.md")
    assert len(hashes("alice.mp4")) == len(hashes("bob.mp4")) == 60 and packets("seen.mp4") == packets("b.mp4")


def test_the_noise_sample():
    pattern("in.nut", seconds=0.4)
    table = run(ROOT / "samples/noise.sh", "in.nut noise", env=ENV).stdout.decode()
    plain, protected = zip(*(map(float, row) for row in re.findall(r"^\| [\de.-]+ \| (\S+) \| (\S+) \|$", table, re.M)))
    assert plain[0] == float("inf") and 20 > plain[-1] > 0 and sum(ours > theirs for ours, theirs in zip(protected, plain)) >= 2


def test_the_live_recipe():
    run(ROOT / "samples/live.sh", "udp live", env={**ENV, "PORT": str(free_port())})
    assert len(frames("live/alice.mkv")) == 125


@pytest.mark.slow
def test_hls_from_nginx():
    assert run(ROOT / "samples/hls.sh", "hls", env={**ENV, "PORT": str(free_port())}).stdout.count(b"is the same") == 20
    assert hashes("hls/viewer20.mp4") == hashes("hls/Backstage.mp4") != hashes("hls/viewer19.mp4")


@pytest.mark.slow
def test_the_viewers_sample_and_its_screenshot():
    run(ROOT / "tools/web/screenshot.py", "viewer.png", env={**ENV, "PORT": str(free_port()), "PYTHONDONTWRITEBYTECODE": "1"})
    # The film moves, so only the page below it is compared.
    made, shown = (ffmpeg("-i", Path(path), "-vf crop=iw:130:0:ih-130,scale=iw/4:-1 -pix_fmt gray -f rawvideo -") for path in ["viewer.png", ROOT / "docs/viewer.png"])
    assert statistics.correlation(made, shown) > 0.8
    assert statistics.mean(ffmpeg("-i viewer.png -vf crop=iw/2:ih/2 -pix_fmt gray -f rawvideo -")) > 40


def test_the_readmes_picture():
    run(ROOT / "samples/picture.sh", "picture", env=ENV)
    assert hashes("picture/bob-out.png") == hashes("picture/bob-in.png")
    made, shown = (probe(path)["streams"][0] for path in ["picture/picture.png", ROOT / "docs/picture.png"])
    assert (made["width"], made["height"]) == (shown["width"], shown["height"])


def test_the_papers_experiment():
    table = run(ROOT / "samples/paper_experiment.py", "-o paper", env=ENV).stdout.decode()
    published = dict(re.findall(r"\| (\w+) \| ([\d.]+) dB \| exact \|", table))
    assert table.count("exact |\n") == 4 and 30 < float(published["camera"]) < 45 and 11 < float(published["astronaut"]) < 15
    assert size("paper/figures.png") > 100000


@pytest.mark.slow
def test_the_sweeps_first_command_line():
    pattern("in.nut", seconds=1, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    table = run(ROOT / "samples/sweep.py", "in.nut -o sweep", env=ENV).stdout.decode()
    assert re.search(r"`--ber 0.0001` \| exact \| exact \| exact \| [\d.]+ dB", table)
    assert re.search(r"`--loss 0.05` \| (?!exact)[^|]+ \| exact \| (?!exact)", table)
    assert size("sweep/sweep.png") > 10000
