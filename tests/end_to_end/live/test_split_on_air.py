"""Split broadcasts on air: changes of the list, senders that are killed, nginx, and a cache in front of it."""

import signal
import time
from collections import Counter
from pathlib import Path

import pytest
from split_support import ROWS, films, grants, named_in, packets, segments, write_list
from support import LIMIT, MKMR, free_port, hashes, link, mkmr, size, wait_for_bytes, wait_for_listener, wait_until
from test_real_servers import nginx, web_server
from web_store import store


def send(start, options="", output="www/live.m3u8"):
    sender = start(MKMR, "encrypt -y --split --copy --realtime --list list.csv", options, "-o", output)
    wait_until(lambda: segments(1))
    return sender


def watch(start, name, url, options="--live"):
    with open(f"{name}.log", "w") as log:
        return start(MKMR, f"decrypt --threads 1 -k {name}.key -o {name}.nut", options, url, stderr=log)


def log_of(name):
    return Path(f"{name}.log").read_text()


def is_unbroken_part(path, film):
    seen, sent = hashes(path, "v:0", "-c copy"), hashes(film, "v:0", "-c copy")
    return len(seen) >= 10 and any(sent[i : i + len(seen)] == seen for i in range(len(sent)))


def wait_for_more(path):
    """Until a viewer has written what was sent after now."""
    count = len(segments(1))
    wait_until(lambda: len(segments(1)) > count + 1)
    wait_for_bytes(path, size(path) + 1)


@pytest.mark.tsan
def test_members_come_and_go(start):
    films(200)
    write_list({"alice": ["Main", "Backstage"], "bob": ["Main"]})
    sender = send(start)
    with store() as server:
        url = f"{server.url}/www/live.m3u8"
        alice, bob, carol = watch(start, "alice", url, "--live --channel Main --wait 3"), watch(start, "bob", url), watch(start, "carol", url)
        wait_for_bytes("alice.nut", 1), wait_for_bytes("bob.nut", 1)
        wait_until(lambda: "not a recipient so far" in log_of("carol"))
        write_list({"alice": ["Main", "Backstage"], "carol": ["Backstage", "Main"]})
        sender.send_signal(signal.SIGHUP)
        assert bob.wait(LIMIT) == 0 and "access has ended" in log_of("bob")
        wait_for_bytes("carol.nut", 1)
        write_list({"alice": ["Backstage"], "carol": ["Backstage", "Main"]})
        sender.send_signal(signal.SIGHUP)
        assert alice.wait(LIMIT) == 0 and "access has ended" in log_of("alice")
        sender.terminate()
        assert sender.wait(LIMIT) == 0
        carol.terminate()
        assert carol.wait(LIMIT) == 0, log_of("carol")
    assert len(grants()) == 3 and all(is_unbroken_part(f"{name}.nut", "main.mp4") for name in ROWS)
    assert not set(hashes("bob.nut", "v:0", "-c copy")) & set(hashes("carol.nut", "v:0", "-c copy"))
    assert " 0 lost" in mkmr("merge -o whole.mkmr www/live.m3u8").log


@pytest.mark.parametrize("cheat", ["withheld", "repeated"])
@pytest.mark.slow
def test_a_file_of_grants_that_does_not_come_is_loss(start, cheat):
    films(200)
    sender = send(start)
    first = grants()[0]
    is_cheating = True

    def answer(request):
        name = request.path.split("/")[-1]
        if not is_cheating or name == first or name not in grants():
            return False
        return request.reply(404) if cheat == "withheld" else request.reply(200, Path("www", first).read_bytes())

    with store(answer) as server:
        bob = watch(start, "bob", f"{server.url}/www/live.m3u8")
        wait_for_bytes("bob.nut", 1)
        write_list({"bob": ["Main"], "carol": ["Backstage"]})
        sender.send_signal(signal.SIGHUP)
        wait_until(lambda: len(grants()) == 2 and grants()[1] in log_of("bob"))
        is_cheating = False
        wait_for_more("bob.nut")
        bob.terminate()
        assert bob.wait(LIMIT) == 3 and "access has ended" not in log_of("bob")


@pytest.mark.slow
def test_a_main_playlist_that_stays_stale_is_loss(start):
    films(200)
    sender = send(start)
    text = Path("www/live.m3u8").read_bytes()
    with store(lambda request: request.path.endswith("/live.m3u8") and request.reply(200, text)) as server:
        bob = watch(start, "bob", f"{server.url}/www/live.m3u8", "--timeout 2")
        wait_for_bytes("bob.nut", 1)
        write_list({"bob": ["Main"], "carol": ["Backstage"]})
        sender.send_signal(signal.SIGHUP)
        wait_until(lambda: len(grants()) == 2)
        sender.terminate()
        assert bob.wait(LIMIT) == 3 and "has not listed the latest file of grants" in log_of("bob")


@pytest.mark.slow
def test_a_programme_that_stands_still_holds_no_other_up(start):
    films(200)
    sender = send(start)
    stuck = named_in("live.m3u8")[0]
    text = Path("www", stuck).read_bytes()
    with store(lambda request: request.path.endswith(stuck) and request.reply(200, text)) as server:
        alice = watch(start, "alice", f"{server.url}/www/live.m3u8", "--timeout 2")
        wait_until(lambda: "no progress on the programme 0" in log_of("alice"))
        sender.terminate()
        assert alice.wait(LIMIT) == 3 and "the end is missing" in log_of("alice")


@pytest.mark.slow
def test_a_viewer_follows_a_sender_that_is_killed_and_restarted(start):
    films(200)
    sender = send(start, "--hls-window 3")
    bob = watch(start, "bob", "www/live.m3u8")
    wait_for_bytes("bob.nut", 1)
    wait_until(lambda: "#leaving" in Path("www/live.m3u8").read_text())
    old = named_in("live.m3u8") + segments(0) + grants() + [next(Path("www").glob("*leaving.m3u8")).name]
    sender.kill()
    send(start, "--hls-window 3")
    wait_until(lambda: not set(grants()) & set(old))
    wait_until(lambda: not any(Path("www", name).exists() for name in old))
    wait_for_bytes("bob.nut", size("bob.nut") + 1)
    bob.terminate()
    assert bob.wait(LIMIT) == 3


@pytest.mark.slow
def test_a_viewer_of_the_first_channel_stays_with_it_after_a_restart(start, ff):
    films(200)
    sender = send(start)
    viewer = start(ff.ffmpeg, "-v error -mkmr_live 1 -mkmr_first_channel 1 -mkmr_key alice.key -i www/live.m3u8 -c copy -flush_packets 1 first.nut", env=ff.env)
    wait_for_bytes("first.nut", 1)
    sender.kill()
    old = grants()
    write_list({"alice": ["Backstage", "Main"]})
    send(start)
    wait_until(lambda: grants() != old and len(segments(1)) > 5)
    wait_for_more("first.nut")
    viewer.terminate()
    viewer.wait(LIMIT)
    assert set(hashes("first.nut", "v:0", "-c copy")) <= set(hashes("main.mp4", "v:0", "-c copy"))


def test_whenever_the_sender_is_killed_all_that_is_named_is_there(start):
    """An upload is one step, so the server sees every state that a kill could leave."""
    films(200)
    Path("www").mkdir()
    states = []

    def answer(request):
        if Path("www/live.m3u8").exists():
            names = named_in("live.m3u8")
            names += grants() + [name for playlist in names for name in named_in(playlist)]
            states.append([name for name in names if not Path("www", name).exists()])

    with store(answer) as server:
        write_list({"alice": ["Main"]})
        sender = start(MKMR, f"encrypt --split --copy --realtime --list list.csv -o {server.url}/www/live.m3u8")
        wait_until(lambda: segments(0))
        write_list()
        sender.send_signal(signal.SIGHUP)
        wait_until(lambda: segments(1))
        sender.kill()
    assert len(states) > 8 and not any(states)
    assert "the end is missing" in mkmr("decrypt --timeout 0.1 -k alice.key --channel Main -o seen.nut www/live.m3u8", status=3).log
    assert is_unbroken_part("seen.nut", "main.mp4")


def test_after_a_stall_the_main_playlist_goes_up_behind_those_that_it_names(start):
    films(200)
    Path("www").mkdir()
    with store(lambda request: request.command == "PUT" and wait_for_bytes("archive.mkmr", 150_000) and False) as server:
        sender = start(MKMR, f"encrypt --timeout 0 --split --copy --realtime --list list.csv -o archive.mkmr -o {server.url}/www/live.m3u8")
        wait_until(Path("www/live.m3u8").exists)
        sender.kill()
    uploads = [path.split("/")[-1] for method, path, _ in server.requests if method == "PUT"]
    assert len(named_in("live.m3u8")) == 2 and set(named_in("live.m3u8")) <= set(uploads[: uploads.index("live.m3u8")])


@pytest.mark.slow
def test_a_relay_joins_a_window_for_a_link_that_can_be_entered_late(start):
    films(200)
    sender = send(start, "--hls-window 4")
    wait_until(lambda: "#leaving" in Path("www/live.m3u8").read_text())
    port, listen, url = link("udp")
    with open("relay.log", "w") as log:
        relay = start(MKMR, "relay -o joined.mkmr -o", url, "www/live.m3u8", stderr=log)
    wait_for_bytes("joined.mkmr", 100_000)
    mkmr("decrypt --live -t 2 -k alice.key --channel Backstage -o alice.nut", listen)
    sender.terminate()
    relay.wait(LIMIT)
    first_cell = int.from_bytes(Path("joined.mkmr").read_bytes()[12:15], "little")
    assert first_cell > 0 and f" {first_cell} lost" in log_of("relay")
    assert is_unbroken_part("alice.nut", "back.mp4")


@pytest.mark.slow
def test_an_upload_to_nginx_is_read_by_ranges(start):
    films(4)
    mkmr("keygen -q --count 600 -o many")
    with open("list.csv", "a") as rows:
        rows.writelines(f"{key},main.mp4,Main\n" for key in Path("many").iterdir())
    web_server(start, port := free_port())
    mkmr(f"encrypt --split --copy --list list.csv -o http://127.0.0.1:{port}/live.m3u8")
    mkmr(f"decrypt -k bob.key -o bob.nut http://127.0.0.1:{port}/live.m3u8")
    assert packets("bob.nut") == packets("main.mp4")
    (line,) = [line.split() for line in Path("access.log").read_text().splitlines() if f"GET /{grants()[0]}" in line]
    assert (line[8], int(line[9])) == ("206", size(Path("www", grants()[0])) // 8)
    with store() as server:
        for key in sorted(Path("many").iterdir())[:4]:
            mkmr("decrypt -y -o whole.nut -k", key, f"{server.url}/www/live.m3u8")


@pytest.mark.slow
def test_a_hundred_viewers_behind_a_cache_cost_the_origin_as_much_as_one(start):
    films(8)
    mkmr("keygen -q --count 100 -o many")
    keys = sorted(Path("many").iterdir())
    Path("list.csv").write_text("key,input,channel\nalice.key,back.mp4,Backstage\n" + "".join(f"{key},main.mp4,Main\n" for key in keys))
    origin, proxy = free_port(), free_port()
    folders = "".join(f"{kind}_temp_path temp; " for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    cached = f"proxy_pass http://127.0.0.1:{origin}; proxy_cache files; proxy_cache_lock on; proxy_cache_lock_timeout 60s; proxy_cache_lock_age 60s;"
    nginx(
        start,
        proxy,
        f"""http {{ {folders} proxy_cache_path cache keys_zone=files:1m; log_format sizes '$uri $body_bytes_sent';
        server {{ listen 127.0.0.1:{origin}; root www; access_log origin.log sizes; }}
        server {{ listen 127.0.0.1:{proxy}; access_log proxy.log sizes; location / {{ {cached} proxy_cache_valid 1d; }}
                  location ~ m3u8$ {{ {cached} proxy_cache_valid 1s; proxy_cache_use_stale updating; }} }} }}""",
    )
    wait_for_listener(origin)
    begun = time.monotonic()
    sender = send(start)
    viewers = [start(MKMR, f"decrypt -q --timeout 60 --threads 1 -k {key} -o {key.stem}.nut http://127.0.0.1:{proxy}/live.m3u8") for key in keys]
    assert [process.wait(LIMIT) for process in [sender, *viewers]] == [0] * 101
    assert all(packets(f"{key.stem}.nut") == packets("main.mp4") for key in keys[::33])
    asked, served = (Counter(line.split()[0][1:] for line in Path(log).read_text().splitlines()) for log in ["origin.log", "proxy.log"])
    files = grants() + segments(1)
    assert {asked[name] for name in files} == {1} and {served[name] for name in files} == {100}
    assert not any(served[name] for name in segments(0))
    assert max(asked.values()) <= time.monotonic() - begun + 1
