"""Recordings in the browser: ordinary media, the controls, and what is lost."""

import os
import time
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import Keys
from support import ffmpeg, mkmr, size, words
from viewer_support import Firefox, film

pytestmark = pytest.mark.slow
TRAP = "<img src=x onerror=alert(1)> &amp;"


@pytest.mark.parametrize("name, how, media, codecs", [
    ("c.mkmr", "", "in.mp4", "-c:v libx264 -c:a aac"),
    ("c.ts", "--profile exact --fec 10", "in.ts", "-c:v libx264 -c:a aac"),
    ("c.m3u8", "--share", "in.webm", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -c:a libopus"),
    ("c.m3u8", "--split", "in.mkv", "-c:v libx264 -c:a aac"),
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
    assert page.is_at_last(1249)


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
    assert [page.seek(seconds) for seconds in [2001.02, 402.02]] == [25, 50]
    # One answer is broken off once it has told the length, and until then fills the buffers on its way.
    assert sum(sorted(int(words[0]) for words in server.requests(".mkmr"))[:-1]) < size("www/c.mkmr") / 3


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


def two_languages():
    Path("in.srt").write_text(f"1\n00:00:00,000 --> 00:01:30,000\n<i>Bonjour</i> {TRAP}\n")
    tags = ["-metadata", f"title={TRAP}", "-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=fre", "-metadata:s:a:1", f"title={TRAP}"]
    return film(seconds=90, more=words(["-f lavfi -i sine=880:d=90 -i in.srt -map 0 -map 1 -map 2 -map 3 -c:s copy -metadata:s:s language=fre", tags]))


def test_the_mouse_chooses_and_seeks_and_names_stay_text(page, server):
    mkmr("encrypt --copy -o www/c.ts bob.key=" + two_languages())
    page.open(server.link("c.ts"))
    page.hears(440)
    assert page.element("title").text == page.driver.title == TRAP and not page.subtitle()
    page.pick("Language", f"French, {TRAP}")
    page.hears(880)
    page.plays_on()
    page.pick("Captions", "French")
    assert page.wait(page.subtitle) == f"Bonjour {TRAP}" and not page.driver.find_elements("css selector", "img[src=x]")
    page.press(".shaka-play-button")
    page.wait_for_status("Paused")
    page.press(".shaka-seek-bar")
    page.wait(lambda: page.picture()[0] == pytest.approx(1125, abs=25))
    page.press(".shaka-fullscreen-button")
    page.wait(lambda: page.run("return document.fullscreenElement?.contains(video)"))
    page.press(".shaka-fullscreen-button")
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {"width": 320, "height": 640, "deviceScaleFactor": 2, "mobile": True})
    width = page.run("document.getElementById('settings').open = true; return document.documentElement.scrollWidth")
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width == 320


def test_the_keyboard_does_so_too_from_a_server_without_ranges(page, server):
    def go_to(label):
        for _ in range(30):
            focus = page.driver.switch_to.active_element
            if label in (focus.get_attribute("aria-label") or focus.get_attribute("textContent")) and focus.tag_name == "button":
                return focus.send_keys(Keys.ENTER)
            webdriver.ActionChains(page.driver).send_keys(Keys.TAB).perform()
        pytest.fail(f"the keyboard does not reach {label}")

    mkmr("encrypt --copy -o www/c.ts bob.key=" + two_languages())
    page.open(server.link("whole/c.ts").replace("whole/#src=", "#src=whole/"))
    page.hears(440)
    for label in ["More settings", "Language", "French"]:
        go_to(label)
    page.hears(880)
    webdriver.ActionChains(page.driver).send_keys(Keys.ESCAPE).perform()
    for label in ["More settings", "Captions", "French"]:
        go_to(label)
    assert page.wait(page.subtitle).startswith("Bonjour")
    before = page.picture()[0]
    webdriver.ActionChains(page.driver).send_keys(Keys.ESCAPE, Keys.RIGHT, Keys.RIGHT, "k").perform()
    page.wait_for_status("Paused")
    assert page.picture()[0] >= before + 250


def test_firefox_plays_a_channel_and_seeks(server):
    mkmr("encrypt --split --copy -o www/c.m3u8 bob.key=" + film("Stage.mkv", 60), "bob.key=" + film("Backstage.mkv", 60, more="-s 384x216"))
    browser = Firefox()
    try:
        browser.open(server.link("c.m3u8"))
        browser.plays_on()
        browser.pick("Channel", "Backstage")
        browser.wait(lambda: browser.run("return video.videoHeight") == 216)
        browser.plays_on()
        assert [browser.seek(seconds) for seconds in [50.5, 3.5]] == pytest.approx([1262, 87], abs=1)
    finally:
        browser.close()


def test_only_the_chosen_channel_is_fetched(page, server):
    Path("list.csv").write_text(f"key,input,channel\nbob.key,{film('a.mkv', 60)},Stage\nbob.key,{film('b.mkv', 60, more='-af volume=0 -s 384x216')},{TRAP}: a=b\n")
    mkmr("encrypt --split --copy --list list.csv -o www/c.m3u8")
    page.open(server.link("c.m3u8"))
    page.hears(440)
    (other,) = (playlist.read_text() for playlist in Path("www").glob("*-65536.m3u8"))
    assert not [path for _, _, path, *_ in server.requests() if path[1:] and path[1:] in other]
    page.seek(20.5)
    page.pick("Channel", f"{TRAP}: a=b")
    page.wait(lambda: page.run("return video.videoHeight") == 216)
    assert page.picture()[0] == pytest.approx(512, abs=1) and not page.losses()
    page.run("video.closest('mkmr-video').channel = 'Nowhere'")
    page.wait_for_status("no channel of that name")


def test_a_second_picture_can_be_chosen(page, server):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film(more="-map 0 -map 0 -map 1 -s:v:1 384x216 -metadata:s:v:1 title=Large"))
    page.open(server.link("c.mkmr"))
    page.plays_on()
    page.pick("Picture", "Large")
    page.wait(lambda: page.run("return video.videoHeight") == 216)
    page.plays_on()


@pytest.mark.parametrize("options, missing", [
    ("-c:v libx264 -tune zerolatency -intra-refresh 1 -c:a aac", ""),
    ("-c:v libx264 -x264-params open-gop=1 -c:a aac -af atrim=end=1", ""),
    ("-c:v libx264 -c:a libopus -af atrim=start=2", ""),
    ("-c:v libx264 -c:a aac -af aformat=channel_layouts=5.1(side)", "This browser cannot play this codec: aac."),
])  # fmt: skip
def test_ordinary_media_shows_its_pictures_to_the_end(page, server, options, missing):
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film(seconds=4, options=options))
    page.open(server.link("c.mkmr"))
    page.wait_for_picture()
    page.wait(lambda: page.run("return video.ended"))
    page.wait_for_status("end of the recording")
    assert page.losses() == missing
    assert page.is_at_last(99) and page.seconds_played() > 3 and page.run("return video.getVideoPlaybackQuality().totalVideoFrames") > 75


def test_far_key_frames_cost_no_picture(page, server):
    ffmpeg("-f lavfi -i testsrc2=d=90:s=160x90:r=4 -pix_fmt yuv420p -sc_threshold 0 -g 250 in.mp4")
    mkmr("encrypt --copy -o www/c.mkmr bob.key=in.mp4")
    page.open(server.link("c.mkmr"))
    page.wait_for_status("Playing")
    page.run("video.playbackRate = 12")
    page.wait(lambda: page.run("return video.ended"), 90)
    assert page.seconds_played() > 80


def test_webvtt_shows_only_its_words(page, server):
    Path("in.vtt").write_text("WEBVTT\n\n00:00.000 --> 00:01.000\nOne&nbsp;two<00:00:00.500> <lang fr>trois</lang> <ruby>four<rt>4</rt></ruby> &lt;\n")
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film(more="-i in.vtt -c:s copy"))
    page.open(server.link("c.mkmr"))
    page.wait_for_picture()
    page.pick("Captions", "Track 1")
    page.seek(0.5)
    assert page.wait(page.subtitle) == "One\xa0two trois four(4) <"


def test_a_busy_page_keeps_the_first_subtitles(page, server):
    words = ["one", "two", "three"]
    Path("in.srt").write_text("".join(f"{i + 1}\n00:00:0{i},000 --> 00:00:0{i + 1},000\n{word}\n\n" for i, word in enumerate(words)))
    mkmr("encrypt --copy -o www/c.mkmr bob.key=" + film(seconds=3, more="-i in.srt -c:s copy"))
    busy = "window.busy = setInterval(() => { for (const end = Date.now() + 300; Date.now() < end; ); }, 400)"
    script = page.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": busy})
    page.open(server.link("c.mkmr"))
    page.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", script)
    page.wait_for_picture()
    page.run("clearInterval(window.busy)")
    page.pick("Captions", "Track 1")
    for second, word in enumerate(words):
        page.seek(second + 0.5)
        page.wait(lambda: page.subtitle() == word)


def test_a_loss_and_a_cut_are_told_and_the_picture_is_never_wrong(page, server):
    data = mkmr("encrypt --copy --profile air -o - bob.key=" + film(seconds=8)).stdout
    Path("www/c.mkmr").write_bytes(data[: len(data) // 4] + data[len(data) // 4 + 6000 : len(data) * 7 // 8])
    page.open(server.link("c.mkmr"))
    page.wait_for_status("was lost")
    assert page.plays_to_the_end("") > 150
    assert page.losses() in [f"Something was lost at: 0:0{second}. The recording is cut short: its end is missing." for second in (1, 2)]


def test_a_long_hole_is_leapt_over(page, server):
    mkmr("encrypt --split --copy -o www/c.m3u8 bob.key=" + film(seconds=60))
    (playlist,) = Path("www").glob("*-0.m3u8")
    names = [line for line in playlist.read_text().splitlines() if not line.startswith("#")]
    playlist.write_text("\n".join(line for line in playlist.read_text().splitlines() if line not in names[2:-3]))
    os.remove("www/" + names[-3])
    page.open(server.link("c.m3u8"))
    page.wait_for_picture()
    page.wait(lambda: page.run("return video.ended"))
    assert page.is_at_last(1499) and "lost at: 0:0" in page.losses()
    playlist.unlink()
    page.open(server.link("c.m3u8"))
    page.wait_for_status("lacks a file")
