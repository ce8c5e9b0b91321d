"""The viewer's page, its keys, and the element in a page of somebody else's."""

import gzip
import os
import re
import time
from pathlib import Path

import pytest
import test_vectors
from selenium.webdriver import Keys
from support import BUILD, LIMIT, ROOT, ffmpeg, free_port, mkmr, run
from viewer_support import Viewer, film

pytestmark = pytest.mark.slow


def test_the_files_are_small_hold_no_table_of_aes_and_replace_nothing():
    mkmr("web www")
    files = {path.name: path.read_bytes() for path in Path("www").iterdir()}
    assert sum(len(gzip.compress(content)) for content in files.values()) < 750000
    assert bytes([0x63, 0x7C, 0x77, 0x7B]) not in files["mkmr.wasm"]
    styles = re.sub(rb"(?s)/\*.*?\*/", b"", files["style.css"] + files["mkmr-video.css"])
    assert not re.search(rb"https?://(?!www.w3.org/2000/svg)", files["index.html"] + styles)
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
    assert page.run("return [localStorage.length, !video.offsetParent]") == [0, True]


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
        assert page.element("source").text == f"From 127.0.0.1:{server.port + 1}" and not page.element("viewer").is_displayed()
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
    for name, lines in {"number": "#EXT-X-MEDIA-SEQUENCE:1e999\nraw.mkmr", "address": "http://[", "scheme": "c:raw.mkmr"}.items():
        Path(f"www/{name}.m3u8").write_text(f"#EXTM3U\n{lines}\n")
        cases[f"{name}.m3u8"] = "not a broadcast"
    for source, status in cases.items():
        page.open(server.link("c.ts").replace("c.ts", source))
        page.wait_for_status(status)
    page.open(server.link("raw.mkmr")[:-1])
    page.wait_for_status("not a key")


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


def test_the_manuals_page_embeds_the_element(page, server):
    mkmr("encrypt --split --copy -o www/live.m3u8 bob.key=" + film("Stage.mkv", 4), "bob.key=" + film("Backstage.mkv", 4))
    mkmr("web www/viewer")
    (example,) = re.findall(r"```html\n(.*?)```", (ROOT / "docs/reference/browser.md").read_text(), re.S)
    Path("www/mine.html").write_text("<!doctype html><link rel=icon href=data:,>" + example)
    page.open(server.url + "mine.html#" + Path("bob.key").read_text().split()[-1])
    page.wait(lambda: page.driver.title == "finished")
    assert page.is_at_last(99)
    assert page.run("return video.closest('mkmr-video').findChannels()") == ["Stage", "Backstage"]
    # It plays anew where it is put next.
    page.run("const element = video.closest('mkmr-video'); element.remove(); document.body.append(element)")
    page.wait(lambda: page.driver.title == "playing")
