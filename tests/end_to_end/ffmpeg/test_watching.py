"""mkmr play with real players, and cutting a part out."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from support import BUILD, LIMIT, MKMR, ffmpeg, frames, free_port, hashes, link, mkmr, pattern, pictures, run, samples, wait_for_listener, wait_until

DUMMY = {**os.environ, "SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": "heard.raw"}


@pytest.fixture
def mpv_writes_pictures(folder):
    Path("mpv.conf").write_text("vo=image\nvo-image-format=png\nvo-image-outdir=shown\nao=null\nframedrop=no\n")
    return {**os.environ, "MPV_HOME": str(folder)}


@pytest.mark.parametrize("options", ["", "--copy"])
def test_ffplay_plays_the_sound(options):
    ffmpeg("-i clip.mp4 -i voice.wav -map 0:v -map 1 -c copy in.mkv")
    mkmr("encrypt -o c.ts bob.key=in.mkv", options)
    mkmr("play -k bob.key c.ts", env=DUMMY)
    assert ffmpeg("-i voice.wav -f s16le -")[20000:22000] in Path("heard.raw").read_bytes()


def test_mpv_starts_at_the_next_key_frame(mpv_writes_pictures):
    pattern("in.mp4", seconds=4, options="-g 25 -qp 1")
    data = mkmr("encrypt --copy -o - bob.key=in.mp4").stdout
    mkmr("play --player mpv -k bob.key -", input=data[len(data) // 3 :], env=mpv_writes_pictures)
    assert len(list(Path("shown").iterdir())) == 50


def test_a_live_broadcast_is_played(start, mpv_writes_pictures):
    port, listen, send = link("udp")
    player = start(MKMR, "play --player mpv -k bob.key", listen, env=mpv_writes_pictures)
    wait_for_listener(port)
    start(MKMR, "encrypt -c:v libx264 -c:a aac -o", send, "bob.key=" + pattern("in.nut", seconds=30, sound=True))
    wait_until(lambda: Path("shown/00000050.png").exists())
    player.send_signal(signal.SIGINT)
    assert player.wait(LIMIT) == 0


def test_mpv_seeks_and_shows_subtitles(mpv_writes_pictures):
    Path("in.srt").write_text("1\n00:00:08,000 --> 00:00:09,000\nHello\n")
    ffmpeg("-i", pattern("in.mp4", seconds=10, options="-g 25"), "-i in.srt -c copy in.mkv")
    mkmr("encrypt --copy -o c.ts bob.key=in.mkv")
    shown = run(BUILD / "tools/mkmr-mpv", "--mkmr-key=bob.key --start=8 --sid=1", ["--term-status-msg=${sub-text} of ${duration}"], "c.ts", env=mpv_writes_pictures)
    assert "Hello of 00:00:10" in shown.log + shown.stdout.decode() and len(list(Path("shown").iterdir())) == 50
    os.rename("c.ts", "c.mkmr")
    assert "add --mkmr-key=FILE" in run(BUILD / "tools/mkmr-mpv", "c.mkmr", env=mpv_writes_pictures, status="failure").stdout.decode()
    assert "subrip subtitle" in mkmr("play --player mpv -k /dev/stdin c.mkmr", input=Path("bob.key").read_bytes(), env=mpv_writes_pictures).log


def test_ffplay_takes_the_key_and_a_start():
    ffmpeg("-i voice.wav -c:a flac in.mkv")
    mkmr("encrypt --copy -o c.m3u8 bob.key=in.mkv")
    run(BUILD / "tools/mkmr-ffplay", "-autoexit -mkmr_key bob.key -ss 0.8 c.m3u8", env=DUMMY)
    voice, heard = ffmpeg("-i voice.wav -f s16le -"), Path("heard.raw").read_bytes()
    assert voice[90000:92000] in heard and voice[20000:22000] not in heard


def test_the_player_follows_a_camera_to_other_pids(mpv_writes_pictures):
    halves = [pattern("a.ts", seconds=2, options="-c:v libx264"), pattern("b.ts", seconds=2, options="-c:v libx264 -mpegts_start_pid 512 -tables_version 1 -output_ts_offset 2.1")]
    Path("in.ts").write_bytes(b"".join(Path(half).read_bytes() for half in halves))
    mkmr("encrypt --copy -o c.mkmr bob.key=in.ts")
    mkmr("play --player mpv -k bob.key c.mkmr", env=mpv_writes_pictures)
    assert len(list(Path("shown").iterdir())) >= 95


@pytest.mark.parametrize("choice,count", [([], 25), (["--channel", "Stage: 2, left"], 50)])
def test_play_shows_the_first_channel_or_the_chosen_one(mpv_writes_pictures, choice, count):
    films = [pattern(f"{seconds}.mp4", "64x48", seconds=seconds, options="-g 25") for seconds in (1, 2)]
    Path("list.csv").write_text(f'key,input,channel\nbob.key,{films[0]},Main\nbob.key,{films[1]},"Stage: 2, left"\n')
    mkmr("encrypt --split --copy --list list.csv -o c.m3u8")
    mkmr("play --player mpv -k bob.key c.m3u8", choice, env=mpv_writes_pictures)
    assert len(list(Path("shown").iterdir())) == count


def test_play_reports_loss(mpv_writes_pictures):
    data = mkmr("encrypt --copy --profile air -o - bob.key=clip.mp4").stdout
    assert "lost" in mkmr("play --player mpv -k bob.key -", input=data[:40000] + data[45000:], env=mpv_writes_pictures, status=3).log


def test_play_gives_the_player_the_inputs_options():
    log = mkmr(f"play -k bob.key udp://127.0.0.1:{free_port()} --input-option", ["headers=Seat: 7"], env=DUMMY, status=1).log
    assert "the option headers does not apply" in log


def test_without_a_player_it_says_what_to_install(folder):
    mkmr("encrypt -o c.mkmr bob.key=clip.mp4")
    assert "install the package ffmpeg" in mkmr("play -k bob.key c.mkmr", env={**os.environ, "PATH": str(folder)}, status=1).log
    os.symlink(shutil.which("false"), "ffplay")
    assert "ffplay has failed" in mkmr("play -k bob.key c.mkmr", env={**os.environ, "PATH": str(folder)}, status=1).log
    assert "not a recipient" in mkmr("play -k alice.key c.mkmr", env=DUMMY, status=1).log


@pytest.mark.parametrize("name", ["c.mkmr", "c.nut"])
@pytest.mark.parametrize("options", ["", "--copy", "--copy --profile exact --fec 20"])
def test_a_part_is_cut_out(name, options):
    pattern("in.mov", "96x64", seconds=60, sound=True, options="-preset veryfast -g 100 -c:a pcm_s16le")
    mkmr("encrypt -o", name, "bob.key=in.mov", options)
    mkmr("decrypt -ss 0:50.2 -t 2 -c:v ffv1 -c:a flac -k bob.key -o out.mkv", name)
    assert hashes("out.mkv") == hashes("in.mov")[1255:1305] and frames("out.mkv")[0][0] == 0
    assert samples("out.mkv") == samples("in.mov")[8 * 48 * 50200 : 8 * 48 * 52200]
    if options:
        mkmr("decrypt -ss 58 -k bob.key -o out.mov", name)
        assert pictures("out.mov") == hashes("in.mov")[1450:]
    assert "in that time" in mkmr("decrypt -ss 70 -k bob.key -o none.nut", name, status=1).log


def test_bisection_does_not_read_what_comes_before():
    pattern("in.nut", "64x48", seconds=120)
    data = bytearray(mkmr("encrypt -o - bob.key=in.nut").stdout)
    data[1000000:1100000] = bytes(100000)
    Path("c.mkmr").write_bytes(data + mkmr("encrypt -t 2 -o - bob.key=in.nut").stdout)
    mkmr("decrypt -ss 119 -k bob.key -o out.nut c.mkmr")
    assert hashes("out.nut") == hashes("in.nut")[-25:] + hashes("in.nut")[:50]
