"""Split broadcasts as recordings: what each front end writes, what a viewer fetches, and servers that cheat."""

import re
import shutil
from pathlib import Path

import pytest
from split_support import H264, durations, films, grants, named_in, packets, record, segments, write_list
from support import hashes, info, mkmr, pattern, probe
from web_store import store


def fetched(server):
    return [path.split("/")[-1] for method, path, _ in server.requests if method == "GET"]


@pytest.mark.asan
def test_a_viewer_fetches_only_their_channel_from_a_server_without_ranges():
    record()
    with store() as server:
        mkmr(f"decrypt -k alice.key --channel Backstage -o seen.mp4 {server.url}/www/live.m3u8")
    assert packets("seen.mp4") == packets("back.mp4") and len(probe("seen.mp4")["streams"]) == 2
    assert [name for name in fetched(server) if name in segments(0)] == segments(0)[:1]
    assert [headers["Range"] for _, path, headers in server.requests if path.endswith(segments(0)[0])] == ["bytes=0-4095"]
    assert set(segments(1)) <= set(fetched(server))


def test_segments_last_a_second_and_names_are_encrypted():
    record()
    assert durations(0)[:5] == pytest.approx([1] * 5, abs=0.1) and sum(durations(0)) == pytest.approx(6, abs=0.1)
    assert len(grants()) == 1 and not any(b"Backstage" in path.read_bytes() for path in Path("www").iterdir())
    Path("third.mkmr").write_bytes(Path("www", grants()[0]).read_bytes() + Path("www", segments(0)[2]).read_bytes())
    mkmr("decrypt -k bob.key -o third.nut third.mkmr", status=3)
    assert hashes("third.nut") == hashes("main.mp4")[50:75]


def test_without_a_choice_all_channels_come():
    record()
    mkmr("decrypt -k alice.key -o all.nut www/live.m3u8")
    assert [packets("all.nut", 0), packets("all.nut", 1)] == [packets("main.mp4"), packets("back.mp4")]
    assert [info(f"-k {key}.key www/live.m3u8")["channels"] for key in ["alice", "carol"]] == [["Main", "Backstage"], ["Backstage"]]
    assert info("www/live.m3u8")["segments"]["lost"] == 0


def test_channels_of_one_segment_stay_apart():
    record(1)
    assert len(segments(0)) == 1
    assert [track["channel"] for track in info("-k alice.key www/live.m3u8")["tracks"]] == ["Main", "Main", "Backstage", "Backstage"]


def test_after_a_restart_channels_go_by_their_names(ff):
    films(2)
    for name, order in {"one": ["Main", "Backstage"], "two": ["Backstage", "Main"]}.items():
        write_list({"alice": order})
        mkmr(f"encrypt --split --copy --list list.csv -o www/{name}.m3u8 -o {name}.mkmr")
    Path("both.mkmr").write_bytes(Path("one.mkmr").read_bytes() + Path("two.mkmr").read_bytes())
    mkmr("decrypt -k alice.key -o all.nut both.mkmr")
    assert [packets("all.nut", 0)[0], packets("all.nut", 1)[0]] == [2 * packets("main.mp4")[0], 2 * packets("back.mp4")[0]]
    ff("-mkmr_key alice.key -mkmr_first_channel 1 -i both.mkmr -map 0 -c copy first.nut")
    assert packets("first.nut")[0] == 2 * packets("main.mp4")[0]


def test_a_seek_stays_with_the_first_channel(ff):
    films(30)
    for name, order in {"one": ["Main", "Backstage"], "two": ["Backstage", "Main"]}.items():
        write_list({"alice": order})
        mkmr(f"encrypt --share --copy --list list.csv -o {name}.mkmr")
    Path("both.mkmr").write_bytes(Path("one.mkmr").read_bytes() + Path("two.mkmr").read_bytes())
    ff("-mkmr_key alice.key -mkmr_first_channel 1 -ss 55 -i both.mkmr -map 0:v -c:v rawvideo late.nut")
    assert hashes("late.nut")[-100:] == hashes("main.mp4")[-100:]


def test_what_a_key_lacks_is_named():
    record(2)
    mkmr("keygen dave")
    mkmr("encrypt --copy -o private.mkmr bob.key=main.mp4")
    mkmr("relay -o joined.mkmr www/live.m3u8")
    for broadcast in ["www/live.m3u8", "joined.mkmr"]:
        log = mkmr("decrypt -k bob.key --channel Backstage -o out.nut", broadcast, status=1).log
        assert "no channel 'Backstage'" in log and "'Main'" in log
    assert "'Main'" in mkmr("decrypt --live -k bob.key --channel main -o out.nut www/live.m3u8", status=1).log
    assert "no channel 'Main'" in mkmr("decrypt -k bob.key --channel Main -o out.nut private.mkmr", status=1).log
    assert "not a recipient" in mkmr("decrypt -k dave.key -o out.nut www/live.m3u8", status=1).log
    assert "name the main playlist" in mkmr("info", Path("www", named_in("live.m3u8")[0]), status=1).log


def test_channels_are_named_after_files_and_sizes_but_never_after_a_url():
    films(2)
    Path("other").mkdir()
    shutil.copy("back.mp4", "other/main.mp4")
    odd = '<b>"Über": #1, 50%'
    with store() as server:
        rows = ["main.mp4,,,", "other/main.mp4,,,", "main.mp4,,libx264,32x24", f"{server.url}/back.mp4?token=Sesame,,,", 'back.mp4,"' + odd.replace('"', '""') + '",,']
        Path("list.csv").write_text("key,input,channel,vcodec,size\n" + "".join(f"alice.key,{row}\n" for row in rows))
        assert b"channel main 32x24" in mkmr("encrypt --split --copy --check --list list.csv").stdout
        mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8")
    assert info("-k alice.key www/live.m3u8")["channels"] == ["main", "main 32x24", "main (2)", "Channel 3", odd]
    mkmr("decrypt -k alice.key -o small.nut www/live.m3u8 --channel", ["main 32x24"])
    assert [stream.get("width") for stream in probe("small.nut")["streams"]] == [32, None]


def test_a_channel_of_two_programmes_is_taken_whole():
    films(3)
    Path("list.csv").write_text("key,input,channel,map\nalice.key,back.mp4,Backstage,\nalice.key,main.mp4,Main,\nbob.key,main.mp4,Main,a\n")
    mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8")
    mkmr("decrypt -k alice.key --channel Main -o seen.nut www/live.m3u8")
    assert len(named_in("live.m3u8")) == 3 and packets("seen.nut") == packets("main.mp4")
    Path("www", named_in("live.m3u8")[2]).unlink()
    assert " 1 lost" in mkmr("decrypt -y -k alice.key --channel Main -o seen.nut www/live.m3u8", status=3).log


@pytest.mark.parametrize("tool", ["relay", "merge"])
def test_joining_needs_no_key(tool):
    films()
    mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8 -o archive.mkmr")
    assert " 0 lost" in mkmr(tool, "-o joined.mkmr www/live.m3u8").log
    assert tool == "relay" or Path("joined.mkmr").read_bytes() == Path("archive.mkmr").read_bytes()
    mkmr("decrypt -k alice.key --channel Backstage -o seen.nut joined.mkmr")
    assert packets("seen.nut") == packets("back.mp4")
    Path("www", segments(1)[2]).unlink()
    assert " 0 lost" not in mkmr(tool, "-y -o joined.mkmr www/live.m3u8", status=3).log


def test_a_cut_fetches_little():
    pattern("main.mp4", "160x120", seconds=60, options=H264 + " -b:v 1M")
    mkmr("encrypt --split --copy -o www/live.m3u8 alice.key=main.mp4")
    with store() as server:
        mkmr(f"decrypt -k alice.key --channel main -ss 50 -t 2 -c:v rawvideo -o cut.nut {server.url}/www/live.m3u8")
    assert hashes("cut.nut") == hashes("main.mp4")[1250:1300]
    assert len(set(fetched(server))) < 30


def swap(first, second):
    contents = [Path("www", name).read_bytes() for name in (first, second)]
    for name, content in zip((second, first), contents):
        Path("www", name).write_bytes(content)


def edit(playlist, old, new):
    text = Path("www", playlist).read_text()
    assert re.search(old, text)
    Path("www", playlist).write_text(re.sub(old, new, text))


CHEATS = {
    "first withheld": lambda own: Path("www", own[0]).unlink(),
    "one withheld": lambda own: Path("www", own[2]).unlink(),
    "last withheld": lambda own: Path("www", own[-1]).unlink(),
    "one empty": lambda own: Path("www", own[2]).write_bytes(b""),
    "one cut": lambda own: Path("www", own[2]).write_bytes(Path("www", own[2]).read_bytes()[:3000]),
    "two swapped": lambda own: swap(own[1], own[3]),
    "another channel's": lambda own: swap(own[2], segments(0)[2]),
    "one repeated": lambda own: shutil.copy(Path("www", own[1]), Path("www", own[2])),
    "last repeated": lambda own: shutil.copy(Path("www", own[-2]), Path("www", own[-1])),
    "one unlisted": lambda own: edit(named_in("live.m3u8")[1], f"#EXTINF.*\n{own[2]}\n", ""),
    "last unlisted": lambda own: edit(named_in("live.m3u8")[1], f"#EXTINF.*\n{own[-1]}\n", ""),
}


@pytest.mark.parametrize("cheat", CHEATS)
def test_a_chosen_segment_that_does_not_come_is_loss(cheat):
    record()
    CHEATS[cheat](segments(1))
    with store() as server:
        log = mkmr(f"decrypt -k alice.key --channel Backstage -o seen.nut {server.url}/www/live.m3u8", status=3).log
    assert " 0 lost" not in log
    assert len(set(hashes("seen.nut", "v:0", "-c copy")) & set(packets("back.mp4")[0])) >= 75


@pytest.mark.parametrize("cheat", ["withheld", "of another run", "cut", "a segment"])
def test_without_its_file_of_grants_nothing_passes_for_a_broadcast(cheat):
    record(2)
    file = Path("www", grants()[0])
    mkmr("encrypt --split --copy --list list.csv -o other/live.m3u8")
    contents = {"of another run": next(Path("other").glob("*-0.bin")).read_bytes(), "cut": file.read_bytes()[:1024], "a segment": Path("www", segments(0)[0]).read_bytes()}
    file.write_bytes(contents[cheat]) if cheat in contents else file.unlink()
    with store() as server:
        log = mkmr(f"decrypt -k alice.key -o seen.nut {server.url}/www/live.m3u8", status=3 if cheat == "cut" else 1).log
    assert file.name in log and "is empty" not in log


def test_an_end_that_only_the_playlists_claim_is_missing():
    record()
    edit(named_in("live.m3u8")[0], f"(?s)(?<={segments(0)[2]}\n).*", "#EXT-X-ENDLIST\n")
    assert "the end is missing" in mkmr("decrypt -k bob.key -o seen.nut www/live.m3u8", status=3).log


@pytest.mark.parametrize("kept", [0, 2])
def test_a_playlist_that_ends_early_is_told_though_the_reading_stops_before_the_end(kept):
    record(30)
    edit(named_in("live.m3u8")[1], f"(?s)#EXTINF[^\n]*\n{segments(1)[kept]}\n.*", "#EXT-X-ENDLIST\n")
    assert "ends before its programme does" in mkmr("decrypt -k alice.key -t 4 -o seen.nut www/live.m3u8", status=3).log


def test_a_channel_that_is_not_chosen_may_be_missing():
    record(3)
    for name in segments(0) + named_in("live.m3u8")[:1]:
        Path("www", name).unlink()
    mkmr("decrypt -k alice.key --channel Backstage -o seen.nut www/live.m3u8")
    assert packets("seen.nut") == packets("back.mp4")
    assert "no channel 'Main'" in mkmr("decrypt -k alice.key --channel Main -o main.nut www/live.m3u8", status=1).log
    mkmr("decrypt -k alice.key -o all.nut www/live.m3u8", status=3)


@pytest.mark.parametrize("old,new", [("BUCKETS=1", "BUCKETS=0"), (r"BUCKETS=1,SIZE=\d+", "SIZE=67108864,BUCKETS=65536"), (r"SIZE=\d+", "SIZE=99999999999"), ("SALT=0x..", "SALT=0x"), ("CELL=0", "CELL=-1"), ("PROGRAMME=0", "PROGRAMME=x")])
def test_a_bad_playlist_is_named(old, new):
    record(2)
    edit("live.m3u8", old, new)
    assert new.split("=")[0] in mkmr("decrypt -k alice.key -o seen.nut www/live.m3u8", status=1).log


def test_a_playlist_on_a_server_cannot_name_a_file_here():
    record(2)
    edit("live.m3u8", 'URI="', f'URI="file://{Path.cwd()}/www/')
    with store() as server:
        assert "is no segment" in mkmr(f"decrypt -k alice.key -o seen.nut {server.url}/www/live.m3u8", status=1).log


def test_what_cannot_be_split_is_refused():
    for options, cause in {
        "--constant-rate 1M -o www/live.m3u8": "constant",
        "--fec 30 -o www/live.m3u8": "parity",
        "--profile exact -o www/live.m3u8": "air",
        "-o one.mkmr": "playlist",
        "-o www/live.m3u8 -o -": "link or pipe",
        "--output-option muxrate=1000000 -o www/live.m3u8": "muxrate",
    }.items():
        assert cause in mkmr("encrypt --split --copy alice.key=clip.mp4", options, status=2).log
    assert not Path("www").exists()
    Path("list.csv").write_text("key,input,channel\nalice.key,clip.mp4,a\x1b[2Jb\n")
    mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8", status="failure")
    assert not Path("www").exists()


def test_a_shared_broadcast_has_channels_too():
    films(2)
    mkmr("encrypt --share --copy --list list.csv -o shared.mkmr")
    mkmr("decrypt -k alice.key --channel Backstage -o seen.nut shared.mkmr")
    assert packets("seen.nut") == packets("back.mp4")
    assert "no effect" in mkmr("encrypt --copy --list list.csv -o private.mkmr").log


@pytest.mark.parametrize("is_uploaded", [False, True])
def test_a_replaced_broadcast_takes_its_files_with_it(is_uploaded):
    films(2)
    Path("www").mkdir()
    with store() as server:
        output = f"{server.url}/www/live.m3u8" if is_uploaded else "www/live.m3u8"
        for options in ["--split", "--split -y", "--share -y", "--split -y"]:
            assert "warning" not in mkmr(f"encrypt {options} --copy --list list.csv -o", output).log
        assert "already exists" in mkmr("encrypt --split --copy --list list.csv -o", output, status=1).log
    assert {path.name for path in Path("www").iterdir()} == {"live.m3u8", *named_in("live.m3u8"), *grants(), *segments(0), *segments(1)}
    mkmr("decrypt -k carol.key -o seen.nut www/live.m3u8")
    assert packets("seen.nut") == packets("back.mp4")


def test_the_muxer_and_the_demuxer(ff):
    films(3)
    Path("streams.csv").write_text('key,map,channel\nalice.key,"v:0,a",Main\nalice.key,"v:1,a",Backstage\n')
    ff("-i main.mp4 -i back.mp4 -map 0 -map 1:v -c copy -mkmr_split 1 -mkmr_list streams.csv www/live.m3u8")
    ff("-mkmr_key alice.key -mkmr_channel Backstage -i www/live.m3u8 -map 0 -c copy back.nut")
    assert packets("back.nut") == [packets("back.mp4")[0], packets("main.mp4")[1]]
    ff("-mkmr_key alice.key -mkmr_first_channel 1 -i www/live.m3u8 -map 0 -c copy first.nut")
    assert packets("first.nut") == packets("main.mp4") and len(probe("first.nut")["streams"]) == 2
    ff("-mkmr_key alice.key -mkmr_channel Main -ss 2 -i www/live.m3u8 -map 0:v -c:v rawvideo late.nut")
    assert hashes("late.nut")[-20:] == hashes("main.mp4")[-20:] and len(hashes("late.nut")) < 30


def test_the_filter_takes_a_channel(ff):
    record(2)
    ff("-i www/live.m3u8 -vf mkmrdec=key=alice.key:channel=Backstage -c:v rawvideo back.nut")
    graph = "[0:v][1:v]mkmrenc=share=1:v=alice.key|alice.key:channels=A|B,mkmrdec=key=alice.key:channel=B"
    ff("-i main.mp4 -i back.mp4 -filter_complex", [graph], "-an -c:v rawvideo through.nut")
    assert hashes("back.nut") == hashes("through.nut") == hashes("back.mp4")
    assert "no channel 'Side'" in ff("-i www/live.m3u8 -vf mkmrdec=key=alice.key:channel=Side -f null -", status="failure").log
    assert "no channel 'Side'" in ff("-i main.mp4 -i back.mp4 -filter_complex", [graph.replace("channel=B", "channel=Side")], "-f null -", status="failure").log


@pytest.mark.parametrize("naming,names", [("", ["Channel 1", "Channel 2"]), (":channels=A|B|B", ["A", "B"])])
def test_the_filters_carrier(ff, naming, names):
    films(3)
    graph = f"[0:v][1:v][1:a]mkmrenc=split=1:v=carol.key|alice.key+bob.key:a=alice.key+bob.key{naming}[c]"
    ff("-i main.mp4 -i back.mp4 -filter_complex", [graph], "-map [c] www/live.m3u8")
    assert [info(f"-k {key}.key www/live.m3u8")["channels"] for key in ["carol", "bob"]] == [names[:1], names[1:]]
    mkmr("decrypt -k bob.key -o seen.nut www/live.m3u8")
    assert hashes("seen.nut") == hashes("back.mp4") and len(probe("seen.nut")["streams"]) == 2
    ff("-i www/live.m3u8 -vf mkmrdec=key=carol.key -c:v rawvideo carol.nut")
    assert hashes("carol.nut") == hashes("main.mp4")


def test_a_cut_tells_of_a_gap_in_one_programme_that_outlasts_it():
    films(12)
    Path("list.csv").write_text("key,input,map\nalice.key,main.mp4,\nbob.key,main.mp4,v\n")
    mkmr("encrypt --split --copy --list list.csv -o www/live.m3u8")
    edit(named_in("live.m3u8")[1], f"(?s)#EXTINF[^\n]*\n{segments(1)[1]}\n.*{segments(1)[9]}\n", "")
    assert " 0 lost" not in mkmr("decrypt -k alice.key -t 3 -o seen.nut www/live.m3u8", status=3).log
    assert len(hashes("seen.nut")) == 75


@pytest.mark.parametrize("sending, sound", [("", 0.5), ("--share", 12)])
def test_damage_far_past_a_cut_does_not_count(ff, sending, sound):
    pattern("main.mp4", "96x64", seconds=12, options=f"-f lavfi -i sine=d={sound} {H264}")
    Path("list.csv").write_text("key,input,map\nalice.key,main.mp4,\nbob.key,main.mp4,v\n")
    mkmr("encrypt", sending, "--copy --list list.csv -o c.mkmr")
    whole = Path("c.mkmr").read_bytes()
    Path("c.mkmr").write_bytes(whole[: len(whole) * 8 // 10] + whole[len(whole) * 9 // 10 :])
    mkmr("decrypt --strict -k alice.key -t 1 -o seen.nut c.mkmr")
    ff("-t 1 -i c.mkmr -vf mkmrdec=key=alice.key:on_error=fail -c:v rawvideo filtered.nut")
    assert hashes("seen.nut")[:25] == hashes("filtered.nut") == hashes("main.mp4")[:25]
