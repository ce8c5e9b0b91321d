"""Shared tracks, and what an operator needs around them."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest
from support import LIMIT, MKMR, ffmpeg, hashes, info, link, mkmr, pattern, probe, size, wait_for_listener, wait_until
from test_on_air import Station, holds_key, is_a_stretch_of, lines

SHARE = "encrypt --share"
CODED = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p -g 10 -c:a aac"


def two_languages(seconds=2):
    tones = "".join(f"-f lavfi -i sine={pitch}:r=48000:d={seconds} " for pitch in [440, 880])
    languages = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fre"
    ffmpeg(f"-f lavfi -i testsrc2=s=160x120:d={seconds}", tones, "-map 0 -map 1 -map 2", CODED, languages, "film.mkv")


def packets(path, stream):
    return hashes(path, stream, "-c copy")


@pytest.mark.parametrize("name, options", [("c.mkmr", ""), ("c.ts", "--fec 30"), ("c.m3u8", ""), ("c.nut", "--constant-rate 3M")])
@pytest.mark.asan
def test_one_copy_serves_all_in_each_form(name, options):
    mkmr(SHARE, "--copy", options, f"-o {name} alice.key=clip.mp4 bob.key=clip.mp4")
    mkmr("relay --fec 0 -o relayed.mkmr", name)
    for key, source in [("alice", name), ("bob", "relayed.mkmr")]:
        mkmr(f"decrypt --strict --max-age 600 -k {key}.key -o {key}.nut {source}")
        assert hashes(f"{key}.nut") == hashes("clip.mp4")
    assert "constant" in options or size("relayed.mkmr") < 1.6 * size("clip.mp4")
    assert "not a recipient" in mkmr("decrypt -k carol.key -o no.nut", name, status=1).log


@pytest.mark.parametrize("share", ["--share", ""])
def test_each_row_chooses_its_streams_and_its_size(share):
    two_languages()
    Path("list.csv").write_text('key,input,map,vcodec,size\nalice.key,film.mkv\nbob.key,film.mkv,a:m:language:fre\ncarol.key,film.mkv,"0:v, a:1, s?",mpeg4,80x60\n')
    assert mkmr("encrypt -q --copy --map=-a:1 --list list.csv -o c.mkmr", share).log == ""
    for name in ["alice", "bob", "carol"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.mkv c.mkmr")
    seen = {name: sorted((s.get("width", 0), s["tags"].get("language", "")) for s in probe(f"{name}.mkv")["streams"]) for name in ["alice", "bob", "carol"]}
    assert seen == {"alice": [(0, "eng"), (160, "")], "bob": [(0, "fre")], "carol": [(0, "fre"), (80, "")]}
    assert hashes("alice.mkv") == hashes("film.mkv") and len(hashes("carol.mkv")) == 50
    assert packets("bob.mkv", "a") == packets("carol.mkv", "a") == packets("film.mkv", "a:1")


@pytest.mark.parametrize(
    "column, value, status, cause",
    [("map", "a:5", 1, "no stream that matches 'a:5'"), ("map", "french", 2, "not a stream specifier"), ("size", "640x360", 2, "not encoded"),
     ("size", "small", 2, "not a picture's size"), ("until", "01/02/2031", 2, "ambiguous"), ("until", "2020-01-01", 1, "time of all pairs is up")],
)
def test_a_wrong_cell_is_named(column, value, status, cause):
    Path("list.csv").write_text(f"key,input,{column}\nalice.key,clip.mp4,{value}\n")
    assert cause in mkmr(SHARE, "--copy --list list.csv -o c.mkmr", status=status).log and not Path("c.mkmr").exists()


def test_a_column_that_is_nearly_known_is_refused():
    Path("list.csv").write_text("Key,Input,Untill,vcodce,Maps,note,name\nalice.key,clip.mp4,2020-01-01\n")
    assert "did you mean 'until'" in mkmr("encrypt --copy --list list.csv -o c.mkmr", status=1).log and not Path("c.mkmr").exists()


def test_seeking_late_joining_loss_and_merging():
    sent = hashes(pattern("in.mp4", "320x240", seconds=12, options=CODED + " -b:v 1M", sound=True))
    mkmr("keygen --count 100 -o many")
    Path("list").write_text("".join(f"{key}=in.mp4\n" for key in [*Path("many").iterdir(), "alice.key"]))
    mkmr(SHARE, "--copy --list list -o c.mkmr")
    assert size("c.mkmr") < 1.5 * size("in.mp4")
    mkmr("decrypt -ss 10 -k alice.key -o end.nut c.mkmr")
    assert hashes("end.nut")[-50:] == sent[-50:] and len(hashes("end.nut")) <= 60
    mkmr("decrypt --live -k alice.key -o late.nut -", input=Path("c.mkmr").read_bytes()[size("c.mkmr") // 2 :])
    assert len(hashes("late.nut")) > 130 and hashes("late.nut") == sent[-len(hashes("late.nut")) :]
    for seed in [1, 2]:
        mkmr(f"channel --loss 0.005 --seed {seed} -o {seed}.mkmr c.mkmr")
    mkmr("decrypt -k alice.key -o lossy.nut 1.mkmr", status=3)
    mkmr("merge -o merged.mkmr 1.mkmr 2.mkmr")
    mkmr("decrypt --strict -k alice.key -o out.nut merged.mkmr")
    assert hashes("out.nut") == sent


def test_members_come_and_go_while_the_others_lose_nothing(start):
    sent = hashes(pattern("a.mkv", "96x64", seconds=100, sound=True, options=CODED))
    port, listen, url = link("udp")
    bob = start(MKMR, "decrypt --live -k bob.key -o bob.nut", listen, stderr=subprocess.PIPE)
    wait_for_listener(port)
    station = Station(start, "alice.key=a.mkv bob.key=a.mkv", "--share -c:v ffv1 -c:a flac --metrics metrics", "-", wait=False, stdout=subprocess.PIPE)
    relay = start(MKMR, "relay -o c.mkmr - -o", url, stdin=station.process.stdout)
    station.go_on()
    asked = time.monotonic()
    station.reload("alice.key=a.mkv carol.key=a.mkv")
    assert bob.wait(LIMIT) == 0 and time.monotonic() - asked < 10 and b"access has ended" in bob.stderr.read()
    wait_until(lambda: lines("sender.json")[-1]["programmes"][0]["epoch"] == 1)
    assert re.search(r"added: carol.key\n.*removed: bob.key\n(.*\n)*.*taken effect at \d{4}-", Path("log").read_text())
    wait_until(lambda: not holds_key(station.process, "bob.key"))
    assert 'mkmr_programme_members{process="metrics",programme="0"} 2\n' in Path("metrics").read_text()
    station.stop()
    assert relay.wait(LIMIT) == 0
    for name in ["alice", "carol"]:
        mkmr(f"decrypt --strict -k {name}.key -o {name}.nut c.mkmr")
    alice, bob, carol = (hashes(f"{name}.nut") for name in ["alice", "bob", "carol"])
    assert alice == sent[: len(alice)] and bob == alice[: len(bob)] and carol == alice[-len(carol) :] and len(bob) + len(carol) <= len(alice)


@pytest.mark.tsan
def test_a_key_goes_off_air_by_itself(start):
    sent = hashes(pattern("a.mkv", "96x64", seconds=100, options=CODED))
    soon = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 3))
    station = Station(start, f"key,input,until alice.key,a.mkv bob.key,a.mkv,{soon} carol.key,a.mkv,2020-01-01", "--share --copy")
    Path("alice.key").rename("kept.key")
    wait_until(lambda: "taken effect" in Path("log").read_text())
    station.go_on()
    station.stop()
    assert "their time is up: bob.key" in Path("log").read_text()
    mkmr("decrypt --strict -k kept.key -o alice.nut c.mkmr")
    assert "access has ended" in mkmr("decrypt --strict -k bob.key -o bob.nut c.mkmr").log
    assert 25 < len(hashes("bob.nut")) < len(hashes("alice.nut")) and is_a_stretch_of(hashes("alice.nut"), sent)
    mkmr("decrypt -k carol.key -o carol.nut c.mkmr", status=1)


def test_a_camera_that_comes_back_keeps_its_programme_and_its_time(start):
    from test_bad_peers import server

    sent = hashes(pattern("in.ts", seconds=3, options=CODED + " -bf 0"))
    feeds = [Path("in.ts").read_bytes()] * 2
    with server(lambda connection: (connection.sendall(feeds.pop() if feeds else b""), connection.close())) as (address, connections):
        sender = start(MKMR, SHARE, f"--copy --reconnect --stats stats -o c.mkmr alice.key=tcp://{address} bob.key=tcp://{address}")
        wait_until(lambda: len(connections) > 2 and lines("stats"))
        sender.terminate()
        assert sender.wait(LIMIT) == 3
    assert {entry["programme"] for line in lines("stats") for entry in line["programmes"]} == {0}
    assert "warning" not in mkmr("decrypt --strict -k bob.key -o out.nut c.mkmr").log
    assert hashes("out.nut") == 2 * sent


def test_a_viewer_who_is_moved_to_another_input_goes_on(start):
    first = hashes(pattern("a.mkv", "96x64", seconds=100, options=CODED))
    second = hashes(pattern("b.mkv", "96x64", seconds=100, options=CODED + " -vf negate"))
    station = Station(start, "alice.key=a.mkv", "--share --copy")
    station.change("alice.key=b.mkv")
    station.stop()
    assert "access has ended" not in mkmr("decrypt --live --strict -k alice.key -o out.nut -", input=Path("c.mkmr").read_bytes()).log
    seen = hashes("out.nut")
    change = seen.index(second[0])
    assert seen == first[:change] + second[: len(seen) - change] and len(probe("out.nut")["streams"]) == 1


@pytest.mark.asan
def test_the_filters_share_and_change_keys(ff):
    sent = hashes(pattern("in.nut", "64x48", seconds=1))
    Path("commands").write_text("0.38 mkmrenc key 'v0 alice.key+carol.key';")
    ff.encrypt("-i in.nut", "[0:v]sendcmd=f=commands,mkmrenc=v=alice.key+bob.key:share=1")
    assert info("broadcast.nut")["profile"] == "air"
    assert [hashes(ff.decrypt(name)) for name in ["alice", "bob", "carol"]] == [sent, sent[:10], sent[10:]]
    assert "needs the air profile" in ff.encrypt("-i in.nut", "[0:v]mkmrenc=v=alice.key:share=1:profile=exact", status="failure").log


def test_more_members_than_a_broadcast_takes_are_refused_at_once():
    Path("list").write_text("key,input\n" + "".join(f"absent{i}.key,clip.mp4\n" for i in range(65537)))
    assert "more than 65536 recipients" in mkmr(SHARE, "--list list -o c.mkmr", status=1).log
    assert "share the tracks" in mkmr("encrypt --list list -o c.mkmr", status=1).log
    assert "needs the air profile" in mkmr(SHARE, "--profile exact -o c.mkmr alice.key=clip.mp4", status=2).log


def test_check_tells_the_rate_that_a_live_link_will_carry():
    pattern("in.mkv", "320x180", seconds=4, options="-vf noise=alls=20:allf=t -preset ultrafast")
    command = "encrypt --realtime --fec 30 -c:v libx264 -preset ultrafast -b:v 400k -o c.mkmr alice.key=in.mkv bob.key=in.mkv"
    said = float(re.search(r"about ([\d.]+) Mbit/s on air", mkmr(command, "--check").stdout.decode())[1])
    mkmr(command)
    assert Path("c.mkmr").stat().st_size * 8 / 4e6 == pytest.approx(said, rel=0.3)


def test_check_says_who_gets_what_and_sends_nothing():
    two_languages()
    Path("list.csv").write_text("key,input,map,vcodec,vb,until\nalice.key,film.mkv,v,libx264,2M,2099-01-01 00:00Z\nbob.key,film.mkv,v,libx264,2M\ncarol.key,rtsp://cam:Sesame@127.0.0.1:1/a\n")
    text = mkmr(SHARE, "--check --copy --list list.csv -o c.mkmr").stdout.decode()
    assert "to alice.key, until 2099-01-01T00:00:00Z\n" in text and "stream 1" not in text and "Sesame" not in text
    assert re.search(r"3 recipients; at least 2.6\d Mbit/s", text) and not Path("c.mkmr").exists()
    assert "no stream that matches" in mkmr("encrypt --check --map s alice.key=film.mkv", status=1).log
    assert "mp2" in mkmr("encrypt --check -c:a mp2 -b:a 100k alice.key=voice.wav", status=1).log
    assert "absent.key" in mkmr("encrypt --check absent.key=film.mkv", status=1).log


@pytest.mark.parametrize("roster", ["Ann\nZoë Ng\n", "Viewers;\r\nPhone;Name\r\n1;Ann\r\n2;\"Zoë Ng\"\r\n;\r\n", "name,key,input\nA,keys/Ann.key,x\nZ,keys/Zoë Ng.key,x\n"])
def test_keys_are_made_for_the_names_that_lack_one(roster):
    Path("roster.csv").write_text(roster, encoding="utf-16" if ";" in roster else "utf-8-sig")
    mkmr("keygen Ann -o keys")
    before = mkmr("keygen --show keys/Ann.key alice.key").stdout.decode()
    assert re.fullmatch(r"([0-9a-f]{32})  keys/Ann.key\n(?!\1)[0-9a-f]{32}  alice.key\n", before)
    for expected in ["wrote keys/Zoë Ng.key\n", "has a key already"]:
        assert expected in mkmr("keygen --names roster.csv -o keys").log
    assert sorted(os.listdir("keys")) == ["Ann.key", "Zoë Ng.key"] and mkmr("keygen --show keys/Ann.key alice.key").stdout.decode() == before


@pytest.mark.parametrize("name", ["../out", "/tmp/out", "a/b", "..", "keys/../out.key"])
def test_a_name_cannot_leave_the_folder(name):
    Path("roster.csv").write_text(f"name\nAnn\n{name}\n")
    assert "line 3" in mkmr("keygen --names roster.csv -o keys", status=1).log and not Path("keys").exists()


def test_statistics_stay_short_and_metrics_keep_names_as_text():
    odd = 'a "quoted" \\ name.mp4'
    Path("clip.mp4").rename(odd)
    mkmr("keygen --count 40 -o many")
    mkmr(SHARE, "--copy --stats stats --metrics metrics -o c.mkmr", [f"{key}={odd}" for key in Path("many").iterdir()])
    last = lines("stats")[-1]
    assert (last["recipient_count"], last["recipients"], last["inputs"][0]["input"]) == (40, [], odd) and size("stats") < 1000
    text = Path("metrics").read_text()
    assert all(re.fullmatch(r'# (HELP|TYPE) \w+ .+|\w+(\{(\w+="([^"\\]|\\["\\])*",?)+\})? \d+', line) for line in text.splitlines())
    assert f"mkmr_input_on_air{{process=\"metrics\",id=\"0\",input={json.dumps(odd)}}}" in text and 'mkmr_recipients{process="metrics"} 40\n' in text
    assert "also an input" in mkmr("decrypt -k many/key01.key -o out.nut --metrics c.mkmr c.mkmr", status=1).log
    key = Path("bob.key").read_bytes()
    assert "other than metrics" in mkmr("decrypt -k many/key01.key -o out.nut --metrics bob.key c.mkmr", status=1).log and Path("bob.key").read_bytes() == key
    mkmr("decrypt -k many/key01.key -o out.nut --metrics metrics c.mkmr")
    assert 'mkmr_segments_lost_total{process="metrics"} 0\n' in Path("metrics").read_text()
