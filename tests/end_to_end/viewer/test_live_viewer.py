"""Live broadcasts in the browser, and servers that do what they may."""

import http.server
import signal
import threading
from pathlib import Path

import pytest
from support import mkmr
from viewer_support import film, on_air

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first, second", [("--share", ""), ("--split", "--split")])
def test_live_outlasts_the_server_the_sender_and_a_pause(page, server, start, first, second):
    page.open(server.link("live.m3u8"))
    page.wait_for_status("Waiting for the sender")
    sender = on_air(start, first, "bob.key=" + film(seconds=150))
    page.plays_on()
    page.hears(440)
    server.down()
    page.wait_for_status("cannot be reached")
    server.up()
    page.wait_for_status("Live")
    page.plays_on()
    before = page.picture()[0]
    sender.send_signal(signal.SIGINT)
    page.wait_for_status("has ended")
    on_air(start, second, "bob.key=in.mkv")
    page.wait(lambda: page.picture()[0] < before)
    page.plays_on()
    page.press(".shaka-play-button")
    page.wait_for_status("Paused")
    before = page.picture()[0]
    page.wait(lambda: any(one.text >= "- 0:07" for one in page.shown(".shaka-current-time", "- 0:")))
    page.press(".shaka-current-time")
    page.wait_for_status("Live")
    assert page.picture()[0] > before + 125
    # Caches may answer for segments.
    assert all(words[-1] == "-" for words in server.requests(".ts") + server.requests(".bin"))


@pytest.mark.parametrize("how", ["--share", "--split"])
def test_access_begins_and_ends(page, server, start, how):
    def give(*names):
        Path("list.txt").write_text("".join(f"{name}.key=in.mkv\n" for name in names))

    film(seconds=120)
    give("alice")
    sender = on_air(start, how, "--list list.txt")
    # As on an iPhone.
    script = page.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": "window.ManagedMediaSource = MediaSource; delete window.MediaSource"})
    page.open(server.link("live.m3u8"))
    page.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", script)
    page.wait_for_status("This key is not in the broadcast")
    give("alice", "bob")
    sender.send_signal(signal.SIGHUP)
    page.plays_on()
    give("alice")
    sender.send_signal(signal.SIGHUP)
    page.wait_for_status("Your access to this channel has ended")


def test_a_sender_that_is_killed_leaves_a_loss_and_no_end_of_access(page, server, start):
    sender = on_air(start, "bob.key=" + film(seconds=120))
    page.open(server.link("live.m3u8"))
    page.plays_on()
    sender.kill()
    sender.wait()
    other = on_air(start, "alice.key=in.mkv")
    page.wait_for_status("Nothing comes for your key")
    other.terminate()
    other.wait()
    on_air(start, "bob.key=in.mkv")
    page.wait(lambda: "Something was lost" in page.losses())
    page.plays_on()


@pytest.fixture
def odd_server(server):
    """Serves www, but refuses the second segment that is asked for, and gives at most 20000 bytes of a range."""
    seen = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            if self.path.endswith(".ts") and self.path not in seen:
                seen.append(self.path)
            if seen[1:2] == [self.path]:
                return self.send_error(403)
            if not self.headers["Range"]:
                return super().send_head()
            data = Path("www", self.path[1:]).read_bytes()
            first, last = map(int, self.headers["Range"][6:].split("-"))
            part = data[first : min(last + 1, first + 20000)]
            self.send_response(206)
            self.send_header("Content-Length", len(part))
            self.end_headers()
            self.wfile.write(part)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), lambda *given: Handler(*given, directory="www")) as odd:
        threading.Thread(target=odd.serve_forever).start()
        yield lambda name: server.link(name).replace(str(server.port), str(odd.server_port), 1)
        odd.shutdown()


def test_short_ranges_do_not_end_a_recording(page, odd_server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film(seconds=30))
    page.open(odd_server("c.mkmr"))
    page.wait_for_status("Playing")
    page.run("video.currentTime = 29")
    page.wait_for_status("end of the recording")
    assert page.is_at_last(749) and not page.losses()


def test_a_refused_segment_is_a_loss(page, odd_server, start):
    page.open(odd_server("live.m3u8"))
    on_air(start, "bob.key=" + film(seconds=90))
    page.wait(lambda: "Something was lost" in page.losses())
    page.plays_on(100)
