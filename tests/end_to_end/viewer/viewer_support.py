"""The page in a real browser, against a real nginx and a real sender. Each picture shows its own number."""

import os
import re
import sys
import time
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.firefox.service import Service
from support import LIMIT, MKMR, ROOT, ffmpeg, free_port, mkmr, wait_for_listener

sys.path.insert(0, str(ROOT / "tools/web"))
from browser import Browser  # noqa: E402

BARS = "nullsrc=s=12x2:r=25:d={},geq='if(bitand(N,pow(2,X)),235,16)':128:128,scale=192:108:flags=neighbor"
SHOWN = """
  if (video.readyState < 2 || video.seeking) return null;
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
        return self.wait(lambda: self.run(SHOWN))

    def plays_on(self, pictures=10):
        first = self.picture()[0]
        self.wait(lambda: self.picture()[0] >= first + pictures)

    def seek(self, seconds):
        self.run("video.pause(); video.currentTime = arguments[0]", seconds)
        return self.picture()[0]

    def plays_to_the_end(self, words="end of the recording"):
        """Every picture that it looks at is the right one. Returns the last one's number."""
        deadline = time.monotonic() + LIMIT
        while not self.run("return video.ended"):
            number, seconds = self.picture()
            assert number == pytest.approx(25 * seconds, abs=1) and time.monotonic() < deadline
        self.wait_for_status(words)
        return self.picture()[0]

    def is_at_last(self, number):
        """A busy browser drops pictures, also the last."""
        return number - 20 < self.picture()[0] <= number

    def seconds_played(self):
        return self.run("return Array.from({length: video.played.length}, (_, i) => video.played.end(i) - video.played.start(i)).reduce((a, b) => a + b)")

    def losses(self):
        return self.driver.find_element("class name", "mkmr-losses").text

    def hears(self, pitch):
        self.wait(lambda: abs(self.run(PITCH) - pitch) < 15)

    def element(self, name):
        return self.driver.find_element("id", name)


class Firefox(Viewer):
    def __init__(self):
        options = webdriver.FirefoxOptions()
        options.binary_location = "/usr/bin/firefox-esr"
        options.add_argument("-headless")
        options.set_preference("media.autoplay.default", 0)
        # Whatever it would ask of other hosts goes to a port of this one that nobody serves.
        for name, value in {"type": 1, "socks": "127.0.0.1", "socks_port": free_port(), "socks_remote_dns": True, "failover_direct": False}.items():
            options.set_preference(f"network.proxy.{name}", value)
        self.driver = webdriver.Firefox(service=Service(os.environ.get("GECKODRIVER", "geckodriver"), log_path=os.devnull), options=options)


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
            http {{ log_format all '$body_bytes_sent $request $http_referer $http_cookie $http_cache_control'; access_log access.log all; {temporary}
              types {{ text/html html; text/javascript js; text/css css; }} root www;
              server {{ listen 127.0.0.1:{port}; location /whole/ {{ alias www/; max_ranges 0; }}
                if ($request_method != GET) {{ return 405; }} }}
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

    def requests(self, ending=""):
        """The words of each line of the log: the bytes, the method, the path and so on."""
        return [line.split() for line in Path("access.log").read_text().splitlines() if line.split()[2].endswith(ending)]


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
