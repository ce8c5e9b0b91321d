"""Seeded command lines with mkmrenc or the muxer. Those with mkmrenc that the launcher refuses are mended as its hints say, and then run."""

import copy
import json
import os
import random
import re
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from support import BUILD, info, mkmr, probe, run

FIRST, COUNT = map(int, os.environ.get("MKMR_GUARD_DRAWS", "0:60").split(":"))
PARTS = 4
ENCRYPT = "mkmrenc=v=bob.key"
# Each has one output [c] from mkmrenc. {0}, {1} are further outputs in clear, which a draw names or leaves unnamed.
GRAPHS = [
    f"[0:v]{ENCRYPT}[c]",
    "[0:a]mkmrenc=a=bob.key[c]",
    f"[0:v][0:a]{ENCRYPT}:a=bob.key[c]",
    f"[0:v][0:a][1:v][1:a]concat=n=2:v=1:a=1[v]{{0}};[v]{ENCRYPT}[c]",
    f"[0:v]split[v]{{0}};[v]{ENCRYPT}[c]",
    f"[0:v]split=outputs=3[v]{{0}}{{1}};[v]{ENCRYPT}[c]",
    "[0:a]asplit[a]{0};[a]mkmrenc=a=bob.key[c]",
    f"[0:v]select=e=1:n=2[v]{{0}};[v]{ENCRYPT}[c]",
    f"[0:v]{ENCRYPT}[c];[0:a]anull{{0}}",
    f"[0:v]{ENCRYPT}:check=0[e];[1:v]scale=128:2[s];[e][s]vstack[c]",
]
FILTERS = [("-vf", ENCRYPT), ("-vf", f"hflip,{ENCRYPT},null"), ("-filter:v:0", ENCRYPT), ("-filter", ENCRYPT), ("-af", "mkmrenc=a=bob.key")]
MAPS = ["0", "0:v", "0:v:0", "0:a", "0:a?", "0:s", "0:t", "0:0", "0:1", "0:3", "1:v", "0:d?"]
EXTRAS = ["-map_metadata -1", "-map_metadata:g -1", "-map_metadata 0", "-map_metadata:s:v 0:s:v", "-map_chapters 0", "-an", "-sn", "-r 25"]
EXTRAS += ["-attach tags.txt -metadata:s:t mimetype=text/plain", "-c:v libwebp"]


@dataclass
class Command:
    graph: str = ""
    clear_outputs: list = field(default_factory=list)  # the label of each of the graph's, or ""
    filters: list = field(default_factory=list)
    late_filters: list = field(default_factory=list)
    maps: list = field(default_factory=list)
    extras: list = field(default_factory=list)

    def words(self):
        result = ["-i", "film.mkv", "-i", "film.mkv", "-c:v", "rawvideo", "-c:a", "pcm_s16le", "-c:s", "copy"]
        result += ["-filter_complex", self.graph.format(*self.clear_outputs)] if self.graph else []
        result += [word for pair in self.filters for word in pair] + [word for each in self.maps for word in ["-map", each]]
        result += " ".join(self.extras).split() + ["c.mkv"]
        for label in self.clear_outputs:
            result += ["-map", label, "-f", "null", "-"] if label and label not in self.maps else []
        return result + [word for pair in self.late_filters for word in pair]


def draw(seed):
    chance = random.Random(seed)
    command = Command(extras=chance.sample(EXTRAS, chance.choice([0, 0, 1, 2])))
    command.maps = chance.sample(MAPS, chance.choice([0, 1, 1, 2]))
    if chance.random() < 0.6:
        command.graph = chance.choice(GRAPHS)
        named = chance.randrange(command.graph.count("{") + 1)
        command.clear_outputs = [f"[x{i}]" if i < named else "" for i in range(command.graph.count("{"))]
        command.maps = chance.choice([[], ["[c]"], ["[c]"], ["[c]", *command.maps], ["[c]", *command.clear_outputs[:named]]])
    else:
        chosen = [chance.choice(FILTERS), *chance.choice([[], [], [], [("-vf", "vflip")]])]
        command.filters, command.late_filters = ([], chosen[:1]) if chance.random() < 0.15 else (chosen, [])
    return command


def follow(command, cause, hint):
    """Does what the hint says, and no more."""
    if hint.startswith("add -map") or "and add -map" in hint:
        _, stream, *rest = hint.split("add ")[1].replace("'", "").split()
        command.maps.append(stream)
        command.extras.append(" ".join(rest))
    elif match := re.match(r"map the (?:video|carrier) alone, as in -map '?([^', ]+)", hint):
        command.maps = [match[1]]
    elif match := re.match(r"put mkmrenc in a -filter_complex, as in '(.*?)', and map that alone with -map '(.*)'", hint):
        command.graph, command.maps, command.filters = match[1].replace("KEY", "bob.key"), [match[2]], []
    elif "name it and map it to an output of its own" in hint:
        command.clear_outputs = [f"[x{i}]" for i in range(len(command.clear_outputs))]
    elif hint.startswith("put mkmrenc last"):
        command.graph = GRAPHS[0]
    elif hint.startswith("join the filters"):
        command.filters = [("-vf", f"vflip,{ENCRYPT}")]
    elif hint.startswith("use -vf"):
        command.filters = [("-vf", graph) for _, graph in command.filters]
    elif hint.startswith("put an output's options before"):
        command.filters, command.late_filters = command.late_filters, []
    elif hint.startswith("leave it out"):
        option = "-r " if "frame rate" in cause else cause.split()[0]
        command.extras = [extra for extra in command.extras if not extra.startswith(option) or extra.endswith(" -1")]
    elif hint.startswith("use -c:v rawvideo"):
        command.extras.append("-c:v rawvideo")
    else:
        pytest.fail(f"this test does not know the hint: {hint}")


@pytest.fixture(scope="session")
def film(tmp_path_factory):
    """Every kind of stream and of tag, all of which can be found again in bytes."""
    folder = tmp_path_factory.mktemp("film")
    (folder / "tags.txt").write_text(";FFMETADATA1\ntitle=TOPSECRET\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=2\ntitle=TOPSECRET\n")
    (folder / "text.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nTOPSECRET\n")
    inputs = "-f lavfi -i color=white:s=32x24:d=0.2 -f lavfi -i sine=d=0.2 -i text.srt -i tags.txt -map 0 -map 1 -map 2 -map_metadata 3"
    tags = "-metadata:s title=TOPSECRET -attach tags.txt -metadata:s:t mimetype=text/plain"
    run("ffmpeg -v error", inputs, tags, "-c:v ffv1 -c:a pcm_s16le -c:s copy film.mkv", cwd=folder)
    return folder


def mended_draws(start):
    """Each different command line that the hints lead to, and for each different hint one that gets it."""
    guard = start(BUILD / "tests/tools/guard-lines", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    chosen = {}
    for command in map(draw, range(FIRST, FIRST + COUNT)):
        for _ in range(8):
            print(os.getcwd(), *command.words(), sep="\t", file=guard.stdin, flush=True)
            cause, _, hint = guard.stdout.readline().rstrip("\n").partition("\t")
            assert guard.poll() is None
            if not cause:
                break
            chosen.setdefault(hint, copy.deepcopy(command))
            follow(command, cause, hint)
        else:
            pytest.fail(f"the hints lead nowhere: {command.words()}")
        chosen[tuple(command.words())] = command
    return list(chosen.values())


@pytest.mark.parametrize("part", [0, *(pytest.param(part, marks=pytest.mark.slow) for part in range(1, PARTS))])
def test_nothing_in_clear_stands_beside_the_carrier(ff, film, start, part):
    """The guard judges all draws in one process, and ffmpeg runs a part of them."""
    shutil.copytree(film, ".", dirs_exist_ok=True)
    commands = mended_draws(start) if ff.name == "5.1" else [draw(seed) for seed in range(FIRST, FIRST + COUNT)]
    assert sum(is_sent(ff, command) for command in commands[part::PARTS]) > len(commands) / PARTS / 2


def is_sent(ff, command):
    Path("c.mkv").unlink(missing_ok=True)
    for _ in range(8):
        print(command.words())
        result = ff(command.words(), status=None)
        refusal = re.match(r"mkmr-ffmpeg: error: (.*)\nhint: (.*)", result.log)
        if not refusal or result.returncode != 2:
            break
        assert not Path("c.mkv").exists()
        follow(command, *refusal.groups())
    else:
        pytest.fail("the hints lead nowhere")

    written = Path("c.mkv").read_bytes() if Path("c.mkv").exists() else b""
    assert b"TOPSECRET" not in written and b"\xeb" * 64 not in written and b"\xff" * 64 not in written
    if result.returncode != 0:
        # ffmpeg has the last word on a stream that the filter cannot take.
        assert not written and not command.graph, result.log
        return False
    report = probe("c.mkv", "-show_streams -show_chapters")
    assert {(stream["codec_type"], stream["width"]) for stream in report["streams"]} == {("video", 128)} and not report["chapters"]
    assert info("-k bob.key c.mkv")["complete"]
    return True


OWN = ["-mkmr_keys bob.key", "-mkmr_keys bob.key=v|alice.key", "-mkmr_list keys.txt", "-mkmr_keys bob.key -mkmr_share 1", "-mkmr_fec 10", "-mkmr_key bob.key"]
TARGETS = ["c.mkmr", "c.ts", "c.m3u8", "c.nut", "c.mkv", "c.mp4", "c.flv", "-f mpegts c.bin", "-f hls c.m3u8", "-f matroska c.ts", "-f mkmr c.mp4"]
TARGETS += ["-f rawvideo c.mkmr", "-f segment c%d.ts", "-f tee c.ts|c.nut", "-f tee c.mkmr", "-f fifo -fifo_format nut c.nut", "c.ts c.nut", "-- c.ts", "-f nut -"]
PASSED_ON = ["-f tee [mkmr_keys=bob.key]c.nut|c.mkv", "-f tee [f=mkmr:'mkmr_'keys=bob.key:onfail=ignore]c.mkmr|c.nut", "-f segment -segment_format_options mkmr_keys=bob.key c%d.nut"]
PASSED_ON += ["-f fifo -fifo_format nut -format_opts mkmr_keys=bob.key c.nut", "-metadata -mkmr_keys c.nut", "-f hls -hls_segment_options mkmr_keys=bob.key c.m3u8"]


def test_an_option_of_the_muxer_encrypts_or_fails(ff, film):
    shutil.copytree(film, ".", dirs_exist_ok=True)
    Path("keys.txt").write_text("bob.key\n")
    assert COUNT / 10 <= sum(encrypts(ff, seed) for seed in range(FIRST, FIRST + COUNT)) < COUNT


def outputs_here():
    return [path for path in Path().glob("c*") if path.name not in ("clip.mp4", "carol.key")]


def encrypts(ff, seed):
    for path in outputs_here():
        path.unlink()
    chance = random.Random(seed)
    parts = ["-i film.mkv", chance.choice(["", "-map 0", "-map 0:v"]), "-c:v rawvideo -c:a pcm_s16le -c:s copy", chance.choice(TARGETS)]
    if chance.random() < 0.15:
        parts[-1] = chance.choice(PASSED_ON)
    else:
        parts.insert(chance.choice([0, 1, 2, 3, 3, 3, 3, 4]), chance.choice(OWN))
    print(parts)
    result = ff(*parts, status=None)
    outputs = outputs_here()
    for written in [result.stdout, *(path.read_bytes() for path in outputs)]:
        assert b"TOPSECRET" not in written and b"\xeb" * 64 not in written
    if result.returncode != 0:
        assert "hint: " in result.log and not outputs and not result.stdout
        return False
    source = "-" if result.stdout else next(path for path in outputs if not re.search(r"\d\.ts", path.name))
    assert json.loads(mkmr("info --json -k bob.key", source, input=result.stdout).stdout)["complete"]
    return True
