"""The page in a real Chromium, against a real nginx and a real sender. Each picture shows its own number."""

import gzip
import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest
import test_vectors
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select
from support import BUILD, LIMIT, MKMR, ROOT, ffmpeg, free_port, mkmr, run, size, wait_for_listener, words

sys.path.insert(0, str(ROOT / "tools/web"))
from browser import Browser  # noqa: E402

pytestmark = pytest.mark.slow
BARS = "nullsrc=s=12x2:r=25:d={},geq='if(bitand(N,pow(2,X)),235,16)':128:128,scale=192:108:flags=neighbor"
SHOWN = """
  const canvas = new OffscreenCanvas(12, 1).getContext('2d');
  const frame = new VideoFrame(video);
  for (let x = 0; x < 12; ++x) canvas.drawImage(frame, (x + 0.5) * frame.displayWidth / 12, 50, 1, 1, x, 0, 1, 1);
  const seconds = frame.timestamp / 1e6;
  frame.close();
  const bits = [...canvas.getImageData(0, 0, 12, 1).data].filter((_, i) => i % 4 == 1);
  return [bits.reduce((sum, grey, x) => sum + (grey > 128) * 2 ** x, 0), seconds];
"""
PITCH = """
  if (!window.analyser) {
    window.sound = new AudioContext({sampleRate: 48000});
    window.analyser = new AnalyserNode(sound, {fftSize: 4096, smoothingTimeConstant: 0});
    sound.createMediaElementSource(video).connect(analyser).connect(sound.destination);
  }
  const levels = new Float32Array(2048);
  analyser.getFloatFrequencyData(levels);
  return Math.max(...levels) > -60 ? levels.indexOf(Math.max(...levels)) * 48000 / 4096 : 0;
"""


class Viewer(Browser):
    def picture(self):
        """Its number, and its time."""
        self.wait(lambda: self.run("return video.readyState >= 2 && !video.seeking"))
        return self.run(SHOWN)

    def plays_on(self, pictures=10):
        first = self.picture()[0]
        self.wait(lambda: self.picture()[0] >= first + pictures)

    def seek(self, seconds):
        self.run("video.pause(); video.currentTime = arguments[0]", seconds)
        return self.picture()[0]

    def hears(self, pitch):
        self.wait(lambda: abs(self.run(PITCH) - pitch) < 15)

    def element(self, name):
        return self.driver.find_element("id", name)


@pytest.fixture(scope="session")
def chromium():
    browser = Viewer("--autoplay-policy=no-user-gesture-required")
    yield browser
    browser.close()


@pytest.fixture
def page(chromium):
    yield chromium
    log = chromium.driver.get_log("browser")
    chromium.driver.execute_script("try { localStorage.clear() } catch {}")
    chromium.driver.get("about:blank")
    assert not [entry for entry in log if re.search("MKMR-KEY|Content Security|Uncaught", entry["message"])]


class Server:
    """Serves www, and at the next port the same as another site, whose /open/ allows other pages."""

    def __init__(self, start):
        mkmr("web www")
        self.start, port = start, free_port()
        self.port, self.url, self.other = port, f"http://127.0.0.1:{port}/", f"http://127.0.0.1:{port + 1}/"
        temporary = " ".join(f"{name}_temp_path temp;" for name in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
        Path("nginx.conf").write_text(f"""daemon off; master_process off; pid nginx.pid; events {{}}
            http {{ log_format all '$body_bytes_sent $request $http_referer $http_cookie'; access_log access.log all; {temporary}
              types {{ text/html html; text/javascript js; text/css css; }} root www;
              server {{ listen 127.0.0.1:{port}; location /whole/ {{ alias www/; max_ranges 0; }} }}
              server {{ listen 127.0.0.1:{port + 1}; location /open/ {{ alias www/; add_header Access-Control-Allow-Origin * always; }} }} }}""")
        self.up()

    def up(self):
        self.process = self.start("/usr/sbin/nginx -c nginx.conf -e error.log -p", Path.cwd())
        wait_for_listener(self.port)

    def down(self):
        self.process.kill()
        self.process.wait()

    def link(self, name, key="bob"):
        return mkmr(f"link -k {key}.key", self.url + name).stdout.decode().strip()

    def sent(self):
        return sum(int(line.split()[0]) for line in Path("access.log").read_text().splitlines())


@pytest.fixture
def server(start):
    server = Server(start)
    yield server
    assert "MKMR" not in Path("access.log").read_text()


def film(name="in.mkv", seconds=20, options="-c:v libx264 -preset veryfast -c:a aac", more=""):
    ffmpeg("-f lavfi -i", [BARS.format(seconds)], f"-f lavfi -i sine=440:r=48000:d={seconds}", more, "-g 25 -pix_fmt yuv420p", options, name)
    return name


def on_air(start, *options):
    return start(MKMR, "encrypt -q -y --copy --realtime -o www/live.m3u8", *options)


def test_the_files_are_small_hold_no_table_of_aes_and_replace_nothing():
    mkmr("web www")
    files = {path.name: path.read_bytes() for path in Path("www").iterdir()}
    assert sum(len(gzip.compress(content)) for content in files.values()) < 500000
    assert bytes([0x63, 0x7C, 0x77, 0x7B]) not in files["mkmr.wasm"] and not re.search(rb"https?://", files["index.html"] + files["style.css"])
    mkmr("web www")
    Path("www/index.html").write_text("mine")
    assert "add -y" in mkmr("web www", status=1).log and Path("www/index.html").read_text() == "mine"
    mkmr("web -y www")
    assert files == {path.name: path.read_bytes() for path in Path("www").iterdir()}


def test_the_vectors_pass_in_a_worker(page, server):
    web = ROOT / "tools/web"
    run(web / "node_modules/.bin/esbuild", ROOT / "tests/end_to_end/viewer/vectors_worker.js", "--bundle --outfile=www/vectors.js", f"--alias:mkmr-wasm={BUILD}/tools/web/objects/mkmr.js")
    os.symlink(test_vectors.FOLDER, "www/vectors")
    vectors = test_vectors.VECTORS + test_vectors.PARITY_VECTORS
    Path("www/carrier").write_bytes(ffmpeg("-i", test_vectors.FOLDER / "carrier.nut", "-f rawvideo -"))
    jobs = [["vectors/" + one["key"], "carrier" if one["broadcast"] == "carrier.nut" else "vectors/" + one["broadcast"]] for one in vectors]
    page.open(server.url)
    page.driver.set_script_timeout(LIMIT)
    results = page.run("const worker = new Worker('vectors.js'); worker.postMessage(arguments[0]); return new Promise((done) => worker.onmessage = (event) => done(event.data))", jobs)
    for vector, result in zip(vectors, results, strict=True):
        assert vector["error"] in result["error"] if "error" in vector else (result["error"], result["lost"]) == ("", vector["lost"]), vector
        assert result["sha256"] == vector.get("sha256", result["sha256"]), vector


@pytest.mark.parametrize("name, how, media, codecs", [
    ("c.mkmr", "", "in.mp4", "-c:v libx264 -c:a aac"),
    ("c.ts", "--profile exact --fec 10", "in.ts", "-c:v libx264 -c:a aac"),
    ("c.m3u8", "--share", "in.webm", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -c:a libopus"),
    ("c.ts", "--profile air", "in.mkv", "-c:v libaom-av1 -usage realtime -cpu-used 8 -c:a libopus"),
])  # fmt: skip
def test_a_recording_plays_and_seeks(page, server, name, how, media, codecs):
    mkmr(f"encrypt --copy -o www/{name}", how, "bob.key=" + film(media, 50, codecs))
    page.open(server.link(name))
    page.wait_for_status("Playing")
    assert page.driver.current_url == server.url + "#src=" + (server.url + name).replace(":", "%3A").replace("/", "%2F")
    page.plays_on()
    page.hears(440)
    assert page.run("return video.duration") == pytest.approx(50, abs=0.2)
    start = page.seek(0.5)
    assert 9 <= start <= 12 and [page.seek(seconds) - start for seconds in [48.5, 3.5]] == [1200, 75]
    page.run("video.currentTime = 49.5; await video.play()")
    page.wait_for_status("end of the recording")
    assert page.picture()[0] == 1249


def test_a_seek_back_holds_while_the_browser_is_slow_to_clear(page, server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film("in.mp4", 50, "-c:v libx264 -preset ultrafast -an"))
    page.open(server.link("c.mkmr"))
    page.wait_for_status("Playing")
    assert page.seek(48.5) == 1212
    page.run("const { remove } = SourceBuffer.prototype; SourceBuffer.prototype.remove = function (...range) { setTimeout(() => remove.apply(this, range), 1000) }")
    page.run("video.currentTime = 3.5")
    time.sleep(2)
    assert page.picture()[0] == 87


def test_a_long_recording_is_not_read_whole(page, server):
    ffmpeg("-stream_loop 599 -i", film("in.mp4", 4, "-c:v libx264 -b:v 100k -minrate 100k -maxrate 100k -bufsize 100k -nal-hrd cbr -an"), "-c copy long.mp4")
    mkmr("encrypt --copy --profile air -o www/c.mkmr bob.key=long.mp4")
    page.open(mkmr("link -k bob.key --page", server.url, server.other + "open/c.mkmr").stdout.decode())
    page.wait_for_picture()
    assert page.run("return video.duration") == pytest.approx(2400, abs=0.1)
    assert [page.seek(seconds) for seconds in [2001.02, 402.02]] == [25, 50] and server.sent() < size("www/c.mkmr") / 3


def test_restarts_and_tracks_that_come_and_go(page, server):
    parts = [film("a.mp4", 8), film("b.webm", 40, "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -an"), film("c.mp4", 3)]
    Path("www/c.mkmr").write_bytes(b"".join(mkmr("encrypt --copy -o - bob.key=" + part).stdout for part in parts))
    page.open(server.link("c.mkmr"))
    page.wait_for_picture()
    assert page.run("return video.duration") == pytest.approx(51, abs=0.2)
    page.run("video.currentTime = 7.5")
    page.wait(lambda: page.picture()[1] > 8.5)
    number, seconds = page.picture()
    assert number == pytest.approx(25 * (seconds - 8), abs=2)
    page.run("video.currentTime = 47.5")
    page.hears(440)


def test_languages_and_subtitles_stay_text(page, server):
    trap = "<img src=x onerror=alert(1)>"
    Path("in.srt").write_text(f"1\n00:00:00,000 --> 00:00:20,000\n<i>Bonjour</i> {trap}\n")
    tags = ["-metadata", f"title={trap}", "-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=fre", "-metadata:s:a:1", f"title={trap}"]
    more = words(["-f lavfi -i sine=880:d=20 -i in.srt -map 0 -map 1 -map 2 -map 3 -c:s copy -metadata:s:s language=fre", tags])
    mkmr("encrypt --copy -o www/c.ts bob.key=" + film(more=more))
    page.driver.set_window_size(500, 800)
    page.open(server.link("whole/c.ts").replace("whole/#src=", "#src=whole/"))
    page.hears(440)
    assert page.element("title").text == page.driver.title == trap
    assert [option.text for option in Select(page.element("audio-track")).options] == ["English", f"French, {trap}"]
    page.element("audio-track").send_keys(Keys.DOWN)
    page.hears(880)
    page.plays_on()
    cue = "const track = video.textTracks[0]; track.mode = 'showing'; const text = track.activeCues[0]?.getCueAsHTML(); return text && [track.label, text.textContent, text.childElementCount]"
    assert page.wait(lambda: page.run(cue)) == ["French", f"Bonjour {trap}", 0] and not page.driver.find_elements("tag name", "img")
    page.element("video").send_keys(Keys.SPACE)
    page.wait_for_status("Paused")
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {"width": 320, "height": 640, "deviceScaleFactor": 2, "mobile": True})
    width = page.run("document.getElementById('settings').open = true; return document.documentElement.scrollWidth")
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width == 320


def test_keys_and_recordings_from_the_disk(page, server):
    mkmr("encrypt --copy -o c.ts bob.key=" + film(), "carol.key=" + film("sound.mka", options="-vn -c:a libopus"))
    key = Path("bob.key").read_text()
    Path("windows.key").write_bytes(f"# Bob\r\n“{key.strip().lower()}”\r\n".encode("utf-16"))
    page.open(server.url)
    page.wait_for_status("give your key")
    page.element("key-file").send_keys(os.path.abspath("voice.wav"))
    page.wait_for_status("not a key")
    page.element("key-file").send_keys(os.path.abspath("windows.key"))
    page.wait_for_status("choose a recording")
    page.element("recording").send_keys(os.path.abspath("c.ts"))
    page.plays_on()
    transfer = "const data = new DataTransfer(); data.items.add(new File([arguments[0]], 'a.key')); data.setData('text', arguments[0]);"
    page.run(transfer + "document.body.dispatchEvent(new DragEvent('drop', {dataTransfer: data, bubbles: true}))", Path("alice.key").read_text())
    page.wait_for_status("This key is not in the broadcast")
    page.run(transfer + "document.body.dispatchEvent(new ClipboardEvent('paste', {clipboardData: data, bubbles: true}))", "# Carol\n" + Path("carol.key").read_text())
    page.hears(440)
    assert page.run("return [video.videoWidth, localStorage.length]") == [0, 0]


def test_the_key_is_stored_only_when_asked(page, server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film())
    page.open(server.link("c.mkmr"))
    page.plays_on()
    page.driver.refresh()
    page.wait_for_status("give your key")
    page.element("key-text").send_keys(server.link("c.mkmr"), Keys.ENTER)
    page.plays_on()
    page.run("document.getElementById('settings').open = true")
    page.element("remember").send_keys(Keys.SPACE)
    page.driver.refresh()
    page.plays_on()
    page.run("document.getElementById('settings').open = true")
    page.element("forget").send_keys(Keys.ENTER)
    page.wait_for_status("give your key")
    assert page.run("return [localStorage.length, video.hidden]") == [0, True]


def test_a_remembered_key_is_tried_elsewhere_only_when_asked(page, server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film())
    page.open(server.link("c.mkmr"))
    page.plays_on()
    assert page.element("source").text == f"From 127.0.0.1:{server.port}" and not page.element("allow").is_displayed()
    page.driver.find_element("tag name", "summary").click()
    page.element("remember").click()
    # First the open page is led there, and then a new one.
    for visit, name in [(page.driver.get, "first"), (page.open, "second")]:
        os.link("www/c.mkmr", f"www/{name}.mkmr")
        visit(f"{server.url}#src={server.other}open/{name}.mkmr")
        page.wait_for_status("not given for this source")
        assert page.element("source").text == f"From 127.0.0.1:{server.port + 1}" and not page.element("video").is_displayed()
        assert name not in Path("access.log").read_text()
        page.element("allow").click()
        page.plays_on()
        assert not page.element("allow").is_displayed() and page.element("source").is_displayed()
    page.open(server.url + "#src=c.mkmr")
    page.plays_on()


def test_it_says_what_is_wrong(page, server):
    mkmr("encrypt --copy -o www/hevc.mkmr bob.key=" + film(seconds=1, options="-c:v libx265 -x265-params log-level=0 -an"))
    mkmr("encrypt -o www/raw.mkmr bob.key=voice.wav")
    cases = {"hevc.mkmr": "cannot play this codec: hevc", "raw.mkmr": "uncompressed audio", "page.js": "not a broadcast", "none.ts": "no broadcast at this address"}
    cases |= {"none.m3u8": "Waiting for the sender", server.other + "raw.mkmr": "does not allow this page", f"http://127.0.0.1:{free_port()}/c.ts": "cannot be reached"}
    for source, status in cases.items():
        page.open(server.link("c.ts").replace("c.ts", source))
        page.wait_for_status(status)
    page.open(server.link("raw.mkmr")[:-1])
    page.wait_for_status("not a key")


def test_a_loss_is_told_and_the_picture_is_never_wrong(page, server):
    data = mkmr("encrypt --copy --profile air -o - bob.key=" + film(seconds=6)).stdout
    Path("www/c.mkmr").write_bytes(data[: len(data) // 4] + data[len(data) // 4 + 6000 :])
    page.open(server.link("c.mkmr"))
    page.wait_for_status("was lost")
    while not page.run("return video.ended"):
        number, seconds = page.picture()
        assert number == pytest.approx(25 * seconds, abs=1)
    assert page.picture()[0] == 149


def test_live_outlasts_the_server_the_sender_and_a_pause(page, server, start):
    page.open(server.link("live.m3u8"))
    page.wait_for_status("Waiting for the sender")
    sender = on_air(start, "--share bob.key=" + film(seconds=150))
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
    on_air(start, "bob.key=in.mkv")
    page.wait(lambda: page.picture()[0] < before)
    page.plays_on()
    page.run("video.pause()")
    before = page.picture()[0]
    page.wait(lambda: Path("access.log").stat().st_mtime < time.time() - 2, 60)
    page.run("video.play().catch(() => {})")
    page.wait(lambda: page.picture()[0] > before + 500, 15)
    page.plays_on()


def test_access_begins_and_ends(page, server, start):
    def give(*names):
        Path("list.txt").write_text("".join(f"{name}.key=in.mkv\n" for name in names))

    film(seconds=120)
    give("alice")
    sender = on_air(start, "--share --list list.txt")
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
    page.wait_for_status("Your access has ended")


def test_without_a_tap_it_starts_silent(server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film())
    browser = Viewer("--autoplay-policy=document-user-activation-required")
    try:
        browser.open(server.link("c.mkmr"))
        time.sleep(3)  # a script of ours would count as a tap
        browser.wait_for_status("sound is off")
        browser.plays_on()
    finally:
        browser.close()
