"""The samples, and the commands that the manual shows."""

import os
import re
import shutil
from pathlib import Path

import pytest
from support import *

ENV = {**os.environ, "MKMR_BIN": str(BUILD / "tools"), "PATH": f"{BUILD}/tools:{os.environ['PATH']}"}


# A block marked 'sh' is run. One marked 'bash' needs a device, a network or a build, and the samples cover it.
@pytest.mark.parametrize("page", ["README.md", "docs/filters.md", "docs/command.md", "docs/damage.md", "docs/paper.md"])
def test_the_commands_of_a_page(page):
    for name in ["a.mp4", "b.mp4"]:
        ffmpeg("-i clip.mp4 -t 0.4 -c copy", name)
    shutil.copy("voice.wav", "c.wav")
    if page == "README.md":
        for key in Path().glob("*.key"):
            key.unlink()
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    run("bash -euxo pipefail -c", ["".join(blocks)], env=ENV)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_the_demo():
    assert run(ROOT / "samples/demo.sh", "demo", env=ENV).stdout.count(b"bit for bit the same") == 4
    assert probe("demo/demo.png")["streams"][0]["width"] == 1920


def test_the_live_recipe():
    run(ROOT / "samples/live.sh", "udp live", env={**ENV, "PORT": str(free_port())})
    assert len(frames("live/alice.mkv")) == 125


def test_the_papers_experiment():
    table = run(ROOT / "samples/paper_experiment.py", "-o paper", env=ENV).stdout.decode()
    published = dict(re.findall(r"\| (\w+) \| ([\d.]+) dB \| exact \|", table))
    assert table.count("exact |\n") == 4 and 30 < float(published["camera"]) < 45 and 11 < float(published["astronaut"]) < 15
    assert size("paper/figures.png") > 100000


def test_the_sweep():
    pattern("in.nut", seconds=1, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    table = run(ROOT / "samples/sweep.py", "in.nut -o sweep", env=ENV).stdout.decode()
    assert "| `--ber 0.0001` | 0.0% | 100.0% | exact | exact |" in table and re.search(r"--loss 0.01.* dB", table)
    assert size("sweep/sweep.png") > 10000
