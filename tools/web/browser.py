"""Drives the web player in a real browser through what a person sees, for the tests, the benchmark and the README's screenshot."""

import os
import shutil
import time
from collections.abc import Callable
from typing import Any, TypeVar

from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.remote.webelement import WebElement

Result = TypeVar("Result")
VIDEO = "const video = document.querySelector('video');"
QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Browser:
    def __init__(self, *flags: str) -> None:
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium") or "chromium"
        # Chromium does not start as root with its sandbox.
        for flag in ["--headless", "--disable-gpu", *QUIET, *flags, *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
            options.add_argument(flag)  # type: ignore[no-untyped-call]
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver") or "chromedriver"), options=options)

    def open(self, link: str) -> None:
        self.driver.get("about:blank")
        self.driver.get(link)

    def run(self, script: str, *arguments: object) -> Any:
        """The script may await, and has the element `video`."""
        return self.driver.execute_script(f"{VIDEO} return (async () => {{ {script} }})()", *arguments)  # type: ignore[no-untyped-call]

    def status(self) -> str:
        return str(self.run("return [...document.querySelectorAll('[role=status]')].filter(one => one.offsetParent).map(one => one.textContent).join('')"))

    def shown(self, selector: str, words: str = "") -> list[WebElement]:
        """Those that can be seen, while the mouse moves over the picture."""
        picture = self.driver.find_element("css selector", "mkmr-video")
        webdriver.ActionChains(self.driver, duration=0).move_to_element_with_offset(picture, 3, -50).move_by_offset(3, 3).perform()  # type: ignore[no-untyped-call]
        return [one for one in self.driver.find_elements("css selector", selector) if one.is_displayed() and words in one.text]

    def press(self, selector: str, words: str = "") -> None:
        def has_pressed() -> bool:
            try:
                self.shown(selector, words)[0].click()
            except (IndexError, WebDriverException):
                return False
            return True

        self.wait(has_pressed)

    def open_menu(self, name: str) -> None:
        if not self.shown(".shaka-overflow-menu"):
            self.press(".shaka-overflow-menu-button")
        self.press(".shaka-overflow-menu > button", name)

    def pick(self, menu: str, choice: str) -> None:
        self.open_menu(menu)
        self.press(".shaka-sub-menu button:enabled:not(.shaka-back-to-overflow-button)", choice)
        self.driver.switch_to.active_element.send_keys(webdriver.Keys.ESCAPE)

    def subtitle(self) -> str:
        return str(self.run("return document.querySelector('.shaka-text-container')?.innerText ?? ''"))

    def wait(self, condition: Callable[[], Result], seconds: float = 40) -> Result:
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline:
                state = self.run("return [video.currentTime, video.readyState, video.error?.message]")
                raise TimeoutError(f"the page says '{self.status()}', and its video is at {state}")
            time.sleep(0.05)
        return result

    def wait_for_status(self, words: str) -> None:
        self.wait(lambda: words in self.status())

    def wait_for_picture(self) -> None:
        self.wait(lambda: bool(self.run("return video.readyState >= 2 && video.getVideoPlaybackQuality().totalVideoFrames > 0")))

    def close(self) -> None:
        self.driver.quit()
