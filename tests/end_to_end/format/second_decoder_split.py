"""Split broadcasts, from docs/reference/format.md alone."""

import re

import second_decoder_cells as cells
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from second_decoder import Refused, read_key, scan

NAME = 6


def attributes(text):
    return {name: value.strip('"') for name, value in re.findall(r'([A-Z-]+)=("[^"]*"|[^,]*)', text)}


def content(path):
    return path.read_bytes() if path.exists() else b""


def read_playlists(main):
    """The salt, each file of grants with its first cell, and for each programme its segment files with theirs."""
    text = main.read_text()
    salt = bytes.fromhex(attributes(re.search("#EXT-X-MKMR-SPLIT:(.*)", text)[1])["SALT"][2:])
    grants = [attributes(line) for line in re.findall("#EXT-X-MKMR-GRANTS:(.*)", text)]
    segments = {}
    for line, uri in re.findall("#EXT-X-STREAM-INF:(.*)\n(.*)", text):
        entries = re.findall(r"#EXTINF:[^,]*,(\d+)\n(.*)", content(main.parent / uri).decode())
        segments[int(attributes(line)["MKMR-PROGRAMME"])] = [(int(cell), main.parent / name) for cell, name in entries]
    return salt, [(int(file["CELL"]), main.parent / file["URI"], int(file["BUCKETS"]), int(file["SIZE"])) for file in grants], segments


def join(main):
    _, grants, segments = read_playlists(main)
    return b"".join(content(path) for _, path, *_ in sorted(grants + sum(segments.values(), [])))


def name_of(grant, files):
    for _, path in files:
        opened = [cells.open_cell(grant[25:57], cell, grant[57:89]) for cell in scan(content(path)[:2048], cells.read_cell)]
        if name := cells.read_parts({count: part for count, part in enumerate(opened) if part}, []).get(NAME):
            return name.decode()
    return None


def decode(main, key_file_text, channel=None):
    """As second_decoder_cells.decode(), of the key's buckets and that channel alone."""
    key, (salt, grants, segments) = read_key(key_file_text), read_playlists(main)
    x = int.from_bytes(HKDF(SHA256(), 4, salt, b"mkmr 3 bucket").derive(key), "little")
    buckets = [(cell, content(path)[x % count * size :][:size]) for cell, path, count, size in grants]
    notices = [cells.open_cell(key, cell) for _, bucket in buckets for cell in scan(bucket, cells.read_cell)]
    own = [(int.from_bytes(notice[5:9], "little"), notice) for notice in notices if notice and notice[0] == cells.GRANT]
    named = (programme // 65536 for programme, grant in own if name_of(grant, segments.get(programme, [])) == channel)
    if (number := next(named, None) if channel else None) is None and channel:
        raise Refused("no such channel")
    chosen = {programme for programme, _ in own if channel is None or programme // 65536 == number}
    files = buckets + [(cell, content(path)) for programme in chosen for cell, path in segments.get(programme, [])]
    return cells.decode(b"".join(data for _, data in sorted(files)), key_file_text, lambda programme: channel is None or programme // 65536 == number)
