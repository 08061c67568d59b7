"""The report's page, in a real browser: what is drawn, and what mouse and keyboard do."""

import os
from contextlib import closing

import pytest

from offnet import wire
from offnet.drill import promises, scenario, sim
from offnet.drill.model import DrillRadio
from offnet.drill.page import render
from offnet.drill.page.figures import share
from offnet.drill.record import RadioEvent, Record, SentDatagram
from scripts.browser import CHROMIUM, Browser
from tests.drill.story import Story

HOSTILE = '</script><img src=x onerror="window.ran=1"><!--{{7*7}}'
ARBITRATOR, PERMISSION, EMERGENCY, QUEUED = "0072b2", "56b4e9", "d55e00", "cc79a7"


class Page(Browser):
    def show(self, record):
        self.open(render(record, promises.judge(record)))

    def text(self, selector):
        return " ".join(self.evaluate(f"document.querySelector({selector!r}).innerText").split())

    def colours(self, lane, time):
        """Those of a few pixels along the top of a lane's bar."""
        where = f"Math.round(xOf({time})), laneAt({lane}).bar + 2, 9, 1"
        data = self.evaluate(  # from a copy, as Chromium warns of a canvas that is read twice
            f"(pen => (pen.drawImage(byId('lanes'), {where}, 0, 0, 9, 1),"
            "[...pen.getImageData(0, 0, 9, 1).data]))(new OffscreenCanvas(9, 1).getContext('2d'))"
        )
        return {bytes(data[at : at + 3]).hex() for at in range(0, len(data), 4)}

    def mouse(self, kind, time, lane=0, canvas="lanes", **more):
        x, y = self.evaluate(
            f"(box => [box.x + xOf({time}), box.y + laneAt({lane}).wire])"
            f"(byId('{canvas}').getBoundingClientRect())"
        )
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, canvas, start, end):
        for kind, time in ("Pressed", start), ("Moved", end), ("Released", end):
            self.mouse(kind, time, canvas=canvas, button="left")

    def key(self, key):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    def sees(self, start, end):
        return self.evaluate("[view.start, view.end]") == pytest.approx([start, end], abs=0.02)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM and not os.environ.get("CI"):
        pytest.skip("`chromium` is not on the PATH")
    with closing(Page()) as page:
        yield page


@pytest.fixture
def page(browser):
    yield browser
    browser.evaluate("0")
    assert browser.errors == []
    assert len(browser.requests) == 1  # the file itself


def run(name):
    return sim.run(scenario.find(name), 1)


def test_lanes_and_figures_tell_the_story(page):
    page.show(run("islands-meet"))
    assert "Passed" in page.text("#verdict")
    assert page.colours(0, 4) == page.colours(2, 1.76) == {ARBITRATOR}
    assert page.colours(1, 1.76) == page.colours(2, 4) == {PERMISSION}
    assert PERMISSION not in page.colours(1, 4)
    assert "2.500 s fault heal" in page.text("#happenings")
    assert "100% of 4 with room or rank" in page.text("#headlines")
    assert "alpha · 100% 61% 61%" in page.text("#hearing")


def test_an_emergency_has_its_own_colour(page):
    page.show(run("hand-over-emergency"))
    assert EMERGENCY in page.colours(0, 4.2)
    assert page.colours(0, 1.7) == {ARBITRATOR}


def test_pointing_at_a_message_says_who_missed_it(page):
    page.show(run("islands-meet"))
    page.mouse("Moved", 0.5)
    assert "alpha sent Request" in page.text("#tip")
    assert "Missed by charlie, delta" in page.text("#tip")


def test_mouse_and_keyboard_zoom_and_pan(page):
    page.show(run("islands-meet"))
    page.key("+")
    assert page.sees(1.5, 4.5)
    page.key("ArrowRight")
    assert page.sees(2.1, 5.1)
    page.drag("lanes", 3, 4)
    assert page.sees(1.1, 4.1)
    page.drag("axis", 2, 3)
    assert page.sees(2, 3)
    assert page.colours(2, 2.9) == {PERMISSION}
    page.key("0")
    assert page.sees(0, 6)
    page.mouse("Wheel", 3, deltaX=0, deltaY=-50, modifiers=2)
    page.evaluate("0")
    assert page.sees(1.18, 4.82)


def test_a_wrong_refusal_fails_counts_as_infinite_and_can_be_jumped_to(page):
    record = run("pre-emption")
    record.events = [RadioEvent(2.01, "charlie", {"event": "rejected", "reason": "full"})]
    record.actions = [a for a in record.actions if a.radio in ("", "charlie")]
    record.sent.clear()
    page.show(record)
    assert "Failed" in page.text("#verdict")
    assert "∞ refused" in page.text("#access")
    page.evaluate("jumps.find(button => button.innerText.includes('was refused')).click()")
    assert page.sees(1.9, 2.11)
    assert "b3123f" in page.colours(2, 2.0095)  # the edge of its outline
    page.mouse("Moved", 2.01, lane=2)
    assert "refused: full" in page.text("#tip")


def test_two_hundred_radios_each_have_a_lane(page):
    record = run("crowd")
    radios = tuple(DrillRadio(f"r{n:02}") for n in range(200, 0, -1))
    record.scenario = record.scenario._replace(radios=radios)
    (winner,) = promises.judge(record).history.at(2).arbitrators
    lane = radios.index(DrillRadio(winner))
    page.show(record)
    assert ARBITRATOR in page.colours(lane, 2.2) - page.colours(lane - 1, 2.2)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_bare_record_with_a_queued_radio(page):
    record = Record(scenario.find("pre-emption"), "fleet", 0)
    for time, state in (2, "queued"), (2.4, "silence"):  # any longer would be marked as stuck
        record.events.append(RadioEvent(time, "bravo", {"event": "state", "state": state}))
    page.show(record)
    assert page.colours(1, 2.2) == {QUEUED}
    assert "No media was recorded" in page.text("body")


def test_hostile_text_stays_text(page):
    record = run("pre-emption")
    radios = (*record.scenario.radios, DrillRadio(HOSTILE))
    record.scenario = record.scenario._replace(name=HOSTILE, description=HOSTILE, radios=radios)
    record.missing[HOSTILE] = HOSTILE
    record.notes.append(HOSTILE + "\u202e\udc80")
    message = wire.Message(wire.MessageType.REQUEST, 1, ((wire.Field.USER_ID, HOSTILE),))
    for data in wire.encode(message), b"junk":
        record.datagrams.append(SentDatagram(0.2, "alpha", "control", data))
    page.show(record)
    page.mouse("Moved", 0.2)
    for selector in "h1", ".title p", ".missing", "#happenings", "#hearing", "#notes", "#tip":
        assert HOSTILE in page.text(selector)
    assert "Unreadable" in page.text("#tip")
    assert "Who heard it was not recorded" in page.text("#tip")
    assert page.text("#notes").endswith(r"\u202e\udc80")
    assert page.evaluate("[document.images.length, 'ran' in window]") == [0, False]


@pytest.mark.parametrize(
    ("part", "text"), [(0, "0%"), (1e-6, "<0.1%"), (0.5, "50.0%"), (0.99999, "99.9%"), (1, "100%")]
)
def test_a_share_is_never_rounded_to_none_or_all(part, text):
    assert share(part) == text


def test_the_queue_and_anyway_periods(page):
    story = Story(queueing=True).talks("a", 1, 20).waits("b", 2).granted("b", 20.1, 40)
    story.anyway("c", 5, 30).verdict()
    page.show(story.record)
    assert page.colours(1, 10) == {QUEUED}
    assert page.colours(2, 10) == {"3d2b56"}
    assert "on air anyway" in page.text("#legend")
    assert "100% of 1 release" in page.text("#queue")
