"""Remake docs/images/report.png. Needs Chromium: `python -m scripts.report_picture`."""

from contextlib import closing
from pathlib import Path

from offnet.drill import promises, scenario, sim
from offnet.drill.page import render
from scripts.browser import Browser

PICTURE = Path(__file__).parent.parent / "docs/images/report.png"

if __name__ == "__main__":
    record = sim.run(scenario.find("islands-meet"), 1)
    with closing(Browser()) as browser:
        browser.open(render(record, promises.judge(record)))
        PICTURE.write_bytes(browser.screenshot())
