#!/usr/bin/python3
"""Runs samples/watch.sh, and saves what Alice sees in Chromium. docs/viewer.png is made so."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from browser import Browser

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    with tempfile.TemporaryDirectory() as work:
        environment = {**os.environ, "SECONDS_ON_AIR": "30"}
        with subprocess.Popen([ROOT / "samples/watch.sh", work], stdout=subprocess.PIPE, text=True, env=environment) as sample:
            link = next(line.split()[1] for line in sample.stdout or [] if line.startswith("alice: "))
            browser = Browser("--autoplay-policy=no-user-gesture-required", "--hide-scrollbars")
            try:
                metrics = {"width": 860, "height": 690, "deviceScaleFactor": 1, "mobile": False}
                browser.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
                browser.open(link)
                browser.wait_for_status("Live")
                browser.pick("Captions", "English")
                browser.wait(browser.subtitle)
                browser.open_menu("Channel")
                browser.wait(lambda: browser.shown(".shaka-sub-menu button", "Patterns"))
                picture.write_bytes(browser.driver.get_screenshot_as_png())
            finally:
                browser.close()
        if sample.returncode != 0:
            raise SystemExit("samples/watch.sh has failed")


if __name__ == "__main__":
    main()
