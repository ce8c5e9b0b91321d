"""The help, the man pages, the completion and the filters' page name the same options."""

import re

import pytest
from support import BUILD, ROOT, Version, mkmr, run

OPTION = r"(?<![\w-])--?[a-z][a-z:-]*"
COMMANDS = "keygen encrypt decrypt play web link relay info params export channel merge".split()


def completions(*typed, program="mkmr"):
    script = f"""source {ROOT}/tools/manual/completion.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        $(complete -p {program} | grep -o '_mkmr\\w*') "$1"; echo "${{COMPREPLY[@]}}" """
    return set(run("bash -c", [script, "bash", BUILD / "tools" / program, *typed], env=Version("5.1").env).stdout.decode().split())


def man_sections():
    """The options under each heading of the page as it is built."""
    page = re.sub(r"\\f[BIR]|\\&|\\(?=-)", "", next(BUILD.glob("tools/**/mkmr.1")).read_text())
    page = page[page.index(".SH OPTIONS") : page.index(".SH EXIT STATUS")]
    for section in page.split("\n.SS ")[1:]:
        heading, _, text = section.partition("\n")
        yield COMMANDS if "every" in heading else heading.split(", "), set(re.findall(OPTION, re.sub(r"\.RS.*?\.RE", "", text, flags=re.S)))


def test_all_name_the_same_commands():
    assert set(re.findall(r"^  ([a-z]+)  ", mkmr("--help").stdout.decode(), re.M)) == set(COMMANDS)
    assert completions("") == {*COMMANDS, "--help", "--version"}
    assert {name for names, _ in man_sections() for name in names} == set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_all_name_the_same_options(command):
    text = mkmr(command, "--help").stdout.decode()
    names = re.findall(r"^  (-\S+)", text, re.M) + re.findall(r"also (-\S+)", text)
    in_help = set(re.findall(OPTION, " ".join(names)))
    assert in_help == {option for commands, options in man_sections() if command in commands for option in options}
    assert completions(command, "-") == {option for option in in_help if option.startswith("--")}


def test_choices_are_completed():
    assert completions("encrypt", "--profile", "") == {"exact", "air", "paper"}
    assert completions("relay", "-f", "m") == {"mkmr", "mpegts", "matroska", "mov"}
    assert completions("decrypt", "-k", "") == set()


def test_the_launchers_options_are_completed():
    reading, writing = (set(re.findall(r"^  (-mkmr_\w+)", Version("5.1")(f"-h {name}=mkmr").stdout.decode(), re.M)) for name in ["demuxer", "muxer"])
    assert completions("-", program="mkmr-ffmpeg") == reading | writing
    assert completions("-", program="mkmr-ffprobe") == completions("-", program="mkmr-ffplay") == reading
    assert completions("--mkmr-m", program="mkmr-mpv") == {"--mkmr-max-age"}
    assert completions("-mkmr_profile", "", program="mkmr-ffmpeg") == {"auto", "exact", "air", "paper"}
    assert completions("-mkmr_key", "", program="mkmr-ffplay") == set()


@pytest.mark.parametrize("name", ["mkmrenc", "mkmrdec", "mkmrchannel"])
def test_the_filters_page_has_each_option(name):
    in_help = re.findall(r"^ {2,3}(\w+) +<", Version("5.1")(f"-h filter={name}").stdout.decode(), re.M)
    section = (ROOT / "docs/reference/filters.md").read_text().split(f"\n## {name}\n")[1].split("\n#")[0]
    assert set(in_help) == set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`[^|]*)\|", section, re.M))))


@pytest.mark.parametrize("name", ["Muxer", "Demuxer"])
def test_the_formats_pages_have_each_option(name):
    in_help = set(re.findall(r"^  -(mkmr_\w+)", Version("5.1")(f"-h {name.lower()}=mkmr").stdout.decode(), re.M))
    section = (ROOT / "docs/reference/ffmpeg.md").read_text().split(f"\n## {name}\n")[1].split("\n## ")[0]
    assert in_help == set(re.findall(r"`(mkmr_\w+)`", " ".join(re.findall(r"^\| (`[^|]*)\|", section, re.M))))
    assert in_help <= set(re.findall(r"mkmr_\w+", (ROOT / "tools/manual/mkmr-ffmpeg.1.scd").read_text()))
