"""Split broadcasts for the tests: two films, their list, and what the playlists name."""

import re
from pathlib import Path

from support import hashes, mkmr, pattern

H264 = "-c:v libx264 -preset ultrafast -g 25 -c:a aac -b:a 32k"
ROWS = {"alice": ["Main", "Backstage"], "bob": ["Main"], "carol": ["Backstage"]}
FILMS = {"Main": "main.mp4", "Backstage": "back.mp4"}


def write_list(rows=ROWS):
    lines = [f"{key}.key,{FILMS[channel]},{channel}\n" for key, channels in rows.items() for channel in channels]
    Path("list.csv").write_text("key,input,channel\n" + "".join(lines))


def films(seconds=6):
    pattern("main.mp4", "96x64", seconds=seconds, options=H264, sound=True)
    pattern("back.mp4", "64x48", seconds=seconds, options=H264, sound=True)
    write_list()


def record(seconds=6):
    films(seconds)
    mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8")


def packets(path, number=0):
    return [hashes(path, f"{kind}:{number}", "-c copy") for kind in "va"]


def named_in(playlist):
    text = Path("www", playlist).read_text() if Path("www", playlist).exists() else ""
    return [line for line in text.splitlines() if not line.startswith("#")]


def grants():
    return re.findall(r'URI="(.*)"', Path("www/live.m3u8").read_text())


def segments(programme):
    """Of the programme at that place in the main playlist."""
    playlists = named_in("live.m3u8")
    return named_in(playlists[programme]) if programme < len(playlists) else []


def durations(programme):
    return [float(text) for text in re.findall(r"#EXTINF:([\d.]+)", Path("www", named_in("live.m3u8")[programme]).read_text())]
