"""Drives the viewer in a real Chromium, for the tests, the benchmark and the README's screenshot."""

import os
import shutil
import time
from collections.abc import Callable
from typing import Any, TypeVar

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

Result = TypeVar("Result")
VIDEO = "const video = document.getElementById('video');"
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
        return str(self.run("return document.getElementById('status').textContent"))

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
