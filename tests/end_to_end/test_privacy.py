"""Passwords, keys and media that must not reach a message, a wrong file or a wrong recipient."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import BUILD, MKMR, Version, free_port, hashes, mkmr, pattern, run, wait_for_listener, wait_until


def with_closed(descriptor, *command, **options):
    return run("sh -c", [f'exec "$@" {descriptor}>&-', "sh"], *command, **options)


@pytest.mark.parametrize("descriptor, output", [(1, "-"), (1, "/dev/stdout"), (1, "/dev/fd/1"), (3, "pipe:3"), (3, "/dev/fd/3")])
def test_a_closed_descriptor_is_not_given_to_another_file(descriptor, output):
    mkmr("encrypt --copy -o c.mkmr bob.key=clip.mp4")
    for command in ["encrypt --copy bob.key=clip.mp4", "decrypt -k bob.key c.mkmr", "relay c.mkmr"]:
        with_closed(descriptor, MKMR, command, "-y --stats stats.json -o", output, status=1)
        assert all(line.startswith(b'{"time"') for line in Path("stats.json").read_bytes().splitlines())


def test_a_closed_standard_error_puts_no_message_in_a_broadcast(ff):
    pattern("in.mkv", options="-c:v ffv1 -metadata title=TOPSECRET")
    with_closed(2, ff.ffmpeg, "-v verbose -i in.mkv -vf mkmrenc=v=bob.key -map 0:v -c:v rawvideo c.nut", env=ff.env)
    with_closed(2, MKMR, "encrypt -v --stats - -o c.mkmr bob.key=in.mkv")
    for name in ["c.nut", "c.mkmr"]:
        assert not re.search(rb"TOPSECRET|bob\.key", Path(name).read_bytes())
        mkmr("decrypt -y -k bob.key -o out.nut", name)
        assert hashes("out.nut") == hashes("in.mkv")


def test_a_closed_standard_input_is_an_error():
    assert "standard input" in with_closed(0, MKMR, "decrypt --stats stats.json -k bob.key -o out.nut -", status=1).log


@pytest.mark.parametrize("command", ["mkmr decrypt -k bob.key -o out.nut -", "mkmr-ffmpeg -i -"])
def test_no_core_is_dumped(start, command):
    process = start("sh -c", ['ulimit -Sc "$(ulimit -Hc)"; exec "$@"', "sh"], f"{BUILD}/tools/{command}", stdin=subprocess.PIPE)
    folder = Path("/proc", str(process.pid))
    wait_until(lambda: int((folder / "coredump_filter").read_text(), 16) == 0)
    assert re.search(r"Max core file size +0 +0 ", (folder / "limits").read_text())


def test_no_message_shows_a_password(start):
    mkmr("encrypt --copy -o live.m3u8 bob.key=clip.mp4")
    port = free_port()
    start(sys.executable, f"-m http.server -b 127.0.0.1 {port}", stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    wait_for_listener(port)
    web, off = f"127.0.0.1:{port}", f"127.0.0.1:{free_port()}"
    # The user's name is an address, so that a parser that stops at the sign stays on loopback.
    urls = [f"rtsp://cam:ab{sign}Sesame@{off}/live" for sign in "@ ',=;"] + [f"rtsp://{off}{sign}Sesame@{off}/live" for sign in "#/?"]
    urls += [f"http://{off}/a?user=cam&password=Sesame", f"rtsp://{off}/user=cam&password=Sesame&channel=1", f"rtmp://{off}/live/Sesame"]
    urls += [f"rstp://cam:Sesame@{off}/live", f"cam:Sesame@{off}/live", f"{off}?passphrase=Sesame12345"]
    commands = [["decrypt -v -y -k bob.key -o out.nut", f"http://cam:Sesame@{web}/live.m3u8"], ["info --json", f"http://cam:Sesame@{web}/live.m3u8"]]
    commands += [["encrypt -v --copy bob.key=clip.mp4 -o", f"srt://{off}?passphrase=Sesame12345&connect_timeout=300"]]
    for i, url in enumerate(urls):
        Path(f"{i}.txt").write_text([f"{url}\n", f"{url},bob.key\n", f'input,key\n"{url}",bob.key\n'][i % 3])
        commands += [["encrypt -v -o c.mkmr", [given]] for given in [f"bob.key={url}", url]]
        commands += [[f"encrypt -v -o c.mkmr --list {i}.txt"], ["relay -o c.ts live.m3u8", [url]]]
    assert "Sesame" not in mkmr("encrypt -o c.mkmr bob.key=Sesame.mp4", f"carol.key=rtsp://cam:Ses%61me@{off}/live", status=1).log
    for command in commands:
        result = mkmr(*command, status=None)
        assert result.stdout + result.stderr and b"Sesame" not in result.stdout + result.stderr, command


def test_the_launcher_and_the_filters_show_no_password(ff):
    url = f"http://cam:Sesame@127.0.0.1:{free_port()}/c.nut"
    assert "Sesame" not in ff("-i clip.mp4 -vf mkmrenc=v=bob.key", url, status=2).log
    log = ff("-i clip.mp4 -vf", "mkmrdec=key=bob.key:probe=" + url.replace(":", r"\\:"), "-f null -", status="failure").log
    assert "Sesame" not in next(line for line in log.splitlines() if "cannot open" in line)


@pytest.mark.parametrize("launcher", ["ffmpeg -f null - -i", "ffprobe", "ffplay", "mpv"])
def test_a_launcher_does_not_repeat_a_viewers_link(launcher):
    link = mkmr(f"link -k bob.key http://127.0.0.1:{free_port()}/live.m3u8").stdout.decode().strip()
    log = run(f"{MKMR}-{launcher}", [link], status=2).log
    assert "is for a browser" in log and link[-20:] not in log


def test_one_key_under_two_names_is_named(ff):
    shutil.copy("bob.key", "copy.key")
    os.symlink("bob.key", "link.key")
    for name in ["copy.key", "link.key"]:
        warning = f"'{name}' holds the same key as 'bob.key'"
        assert warning in mkmr(f"encrypt -q -y -o c.mkmr bob.key=clip.mp4 {name}=voice.wav").log
        assert warning in ff.encrypt("-i clip.mp4", f"mkmrenc=v=bob.key:a={name}").log
    assert "same key" not in mkmr("encrypt -y -o c.mkmr bob.key=clip.mp4 ./bob.key=voice.wav").log


def test_a_key_may_come_through_a_pipe():
    Version("5.1")("-i clip.mp4 -vf hflip,mkmrenc=v=/dev/stdin -map 0:v -c:v rawvideo c.nut", input=Path("bob.key").read_bytes())
    mkmr("decrypt -k bob.key -o out.nut c.nut")
    assert hashes("out.nut") == hashes("clip.mp4", options="-vf hflip")
