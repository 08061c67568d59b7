"""The debrief of a four-hour call-out, in Chromium, by touch."""

import shutil
from contextlib import closing

import pytest

from offnet.cli import main
from scripts.browser import CHROMIUM, Browser
from tests.post.scripted import Script
from tests.post.test_history import ALPHA, BRAVO, RELEASED
from tests.support.waiting import until

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")

HOURS, TALKS = 4, 637
EMERGENCY = 9000  # seconds from the start, which is at 12:00 UTC
MARKUP = "</script><img src=x>"
# The map is a canvas, so read what is written on it.
SPY = """const write = CanvasRenderingContext2D.prototype.fillText;
window.written = {};
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    if (this.canvas.id === "map") written[text] = [x, y];
    write.call(this, text, x, y);
}"""


class Debrief(Browser):
    def text(self, selector):
        return " ".join(self.evaluate(f"document.querySelector({selector!r}).innerText").split())

    def rows(self):
        found = self.evaluate("[...document.querySelectorAll('.row')].map((row) => row.innerText)")
        return [" ".join(row.split()) for row in found]

    def box(self, selector):
        return self.evaluate(
            f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()"
        )

    def touch(self, *points):
        for n, (x, y) in enumerate(points):
            kind = "touchMove" if n else "touchStart"
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": x, "y": y}])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def tap(self, selector):
        box = self.box(selector)
        self.touch((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def on_strip(self, seconds):
        box, margin = self.box("#strip"), 14
        x = box["x"] + margin + (box["width"] - 2 * margin) * seconds / (HOURS * 3600)
        return x, box["y"] + box["height"] / 2

    def set(self, name, value):
        control = f"Object.assign(document.getElementById({name!r}), {{value: {value!r}}})"
        self.evaluate(f"{control}.dispatchEvent(new Event('input', {{bubbles: true}}))")

    def shows(self, words, selector="#playing"):
        until(lambda: words in self.text(selector), f"{words!r} in {selector}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    script, folder = Script(), tmp_path_factory.mktemp("debrief")
    script.begin(0)
    script.names = {BRAVO: "Kestrel 4"}
    script.move(0, BRAVO, 54.45, -3.2)
    script.move(0, ALPHA, 54.46, -3.19)
    script.snapshot(0)
    for n in range(TALKS):
        script.start(at := 5 + n * 22.5, ALPHA)
        script.stop(at + 5, ALPHA)
    script.start(EMERGENCY - 3, ALPHA)
    script.stop(EMERGENCY, ALPHA, "revoked")
    script.start(EMERGENCY, BRAVO, "emergency")
    shutil.copy(next(RELEASED.glob("00002-*")), folder / script.clip(EMERGENCY, BRAVO))
    script.stop(EMERGENCY + 1, BRAVO)
    for at, state in (0.5, "raised"), (20, "acknowledged"), (600, "cancelled"):
        script.alarm(EMERGENCY + at, BRAVO, state)
    script.message(12_000, BRAVO, MARKUP, (54.455, -3.195))
    script.snapshot(HOURS * 3600)
    assert main(["report", str(script.save(folder))]) == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    with closing(Debrief()) as browser:
        browser.call("Emulation.setTimezoneOverride", timezoneId="Asia/Kolkata")  # UTC + 5:30
        browser.call("Emulation.setTouchEmulationEnabled", enabled=True)
        browser.call("Page.addScriptToEvaluateOnNewDocument", source=SPY)
        yield browser


@pytest.fixture
def page(browser, folder):
    browser.visit((folder / "report.html").as_uri(), 360, 640)
    yield browser
    assert browser.errors == []
    assert all(url.startswith((folder.as_uri(), "data:")) for url in browser.requests)


def test_a_touch_near_the_emergency_plays_it_and_everything_follows(page):
    assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [360, 640]
    assert "17:30 to 21:30" in page.text("#about")
    x, y = page.on_strip(EMERGENCY)
    page.touch((x + 12, y))
    page.shows("EMERGENCY · Kestrel 4")
    assert page.text(".row[aria-selected=true]").startswith("20:00:00 ! EMERGENCY")
    until(lambda: page.evaluate("player.ended && player.videoWidth"), "the clip has played")
    assert page.text("#clock") in ("20:00:00", "20:00:01")
    page.tap("#swap")
    until(lambda: page.evaluate("'EMERGENCY · 3 h' in written"), "the alarm, and its fix's age")


def test_a_drag_moves_the_list_and_a_touch_on_the_map_finds_that_radio(page):
    page.touch(page.on_strip(0), page.on_strip(3600), page.on_strip(7200))
    page.shows("19:30:00", "#clock")
    assert page.text(".row[aria-selected=true]").startswith("19:29:42 Talk · alpha")
    page.tap("#swap")
    x, y = until(lambda: page.evaluate("written['Kestrel 4']"), "a label")
    box = page.box("#map")
    page.touch((box["x"] + x + 10, box["y"] + y))
    page.shows("EMERGENCY · Kestrel 4")


def test_next_and_previous_keep_to_the_filter(page):
    page.set("kind", "pre-emptions")
    assert page.rows() == ["20:00:00 » Pre-empted · alpha fire · by Kestrel 4 (emergency)"]
    page.set("kind", "alerts")
    for button, words in (
        ("#next", "▲ Alert raised"),
        ("#next", "✓ Alert acknowledged"),
        ("#previous", "Alert raised"),
        (".row:last-child", "Alert cancelled"),
    ):
        page.tap(button)
        page.shows(words)
    assert (page.text("#clock"), page.evaluate("next.disabled")) == ("20:10:00", True)
    assert "1 urgent" in page.text("#emergencies")  # the press and its alert
    page.tap("#emergencies")
    page.shows("EMERGENCY")


def test_a_message_is_found_by_its_words_and_stays_text(page):
    page.set("search", "kestrel IMG")
    assert page.text("#count").startswith("1 of")
    page.tap(".row")
    page.shows(MARKUP, "#card")
    page.shows("54.45500, -3.19500", "#card")
    assert page.evaluate("document.images.length") == 0
