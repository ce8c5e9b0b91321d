"""mkmr link."""

import re
from pathlib import Path

from support import mkmr, run


def test_a_link_and_its_code():
    result = mkmr("link --qr -k bob.key --page https://a.example/watch/", ["https://b.example/a b.m3u8?t=1&u=2"])
    *code, link = re.sub(r"\x1b.*?m", "", result.stdout.decode()).splitlines()
    assert link == "https://a.example/watch/#src=https%3A%2F%2Fb.example%2Fa%20b.m3u8%3Ft%3D1%26u%3D2&key=" + Path("bob.key").read_text().strip()
    assert "this invitation is the key" in result.log and "MKMR" not in result.log
    rows = [[mark in dark for mark in line for _ in range(4)] for line in code for dark in ["█▀", "█▄"] for _ in range(4)]
    Path("code.pgm").write_bytes(f"P5 {len(rows[0])} {len(rows)} 255\n".encode() + bytes(0 if dark else 255 for row in rows for dark in row))
    assert run("zbarimg --nodbus -q --raw code.pgm").stdout.decode().strip() == link
    for url, cause in [("live.m3u8", "not a web address"), ("http://a:secret@b.example/c.ts", "user name"), ("http://b.example", "names no file")]:
        log = mkmr("link -k bob.key", url, status=2).log
        assert cause in log and "secret" not in log


def test_a_link_to_a_page_in_clear_is_refused():
    """It prints addresses, and opens none."""
    for host in ["b.example", "127.0.0.1.example", "localhost.example", "192.0.2.1:8080"]:
        for given in [f"http://{host}/c.ts", f"--page HTTP://{host}/ https://b.example/c.ts"]:
            result = mkmr("link -k bob.key", given, status=2)
            assert "--allow-http" in result.log and not result.stdout
            assert mkmr("link --allow-http -k bob.key", given).stdout.startswith(f"http://{host}/#src=".encode())
    for page in ["http://localhost:8080/", "http://127.0.0.2/a%20b/?c=%2F&d", "http://[::1]/", "https://a.example/"]:
        assert mkmr("link -k bob.key http://b.example/c.ts --page", page).stdout.startswith(f"{page}#src=".encode())
