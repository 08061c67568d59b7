# ruff: noqa: F811 (the fixtures are imported)
"""The live page in Chromium: it stays true through outages, and has the map and messages."""

import sqlite3
import struct
import time
import zlib
from contextlib import closing

import pytest

from offnet.cli import main
from tests.post.support import GROUP, Page
from tests.slow.page_support import MEDIC, NORTH_EAST, POST, post, serve, start  # noqa: F401
from tests.support.waiting import until

OUTAGE = 25  # seconds, which make TCP and the browser back off
READY = "!!document.querySelector('.live audio')?.srcObject"
SIZES = (360, 640), (640, 360), (1366, 768)


@pytest.fixture
def browse(network, own):
    """browse(link, size, script), where the script runs before the page's own."""

    def make(link, size=SIZES[2], script=""):
        page = own(Page(host := network.host()))
        page.host = host
        page.call("Page.addScriptToEvaluateOnNewDocument", source=script)
        page.visit(link, *size)
        until(lambda: page.evaluate(READY), "the state and the offer")
        return page

    return make


def choose(page, menu, value):
    until(lambda: page.evaluate(f"({menu}.value = {value!r}, {menu}.value)"), "the option")
    change = f"{menu}.dispatchEvent(new Event('change'))"
    page.evaluate(f"({menu}.value = {value!r}, {change})")


def cut_off(page, post):
    post.host.ignore(page.host)
    page.host.ignore(post.host)
    page.says("No connection")


def mend(page, post):
    for host in post.host, page.host:
        host.run("nft", "flush", "ruleset")


def is_alarmed(page):
    return page.box("#alarm")["height"] > 0


def test_the_header_and_the_button_name_where_talk_goes(start, serve, browse):
    groups = [
        g | {"call_control": True, "id": f"sip:{g['name']}@a.example"} for g in (GROUP, MEDIC)
    ]
    post, alpha = serve(start("post", groups=groups)), start("alpha", groups=groups)
    page = browse(post.links["talk"])
    choose(page, "group", "medic")
    page.says("to medic", "#talk")
    post.groups.append({"name": "dogs", "address": "239.255.58.3"})
    post.write_config()
    assert post.ask("reload")["ok"]
    page.says("dogs", "#group")
    assert page.evaluate("group.value") == "medic"

    assert alpha.ask("call", action="dial", id=post.id)["ok"]
    page.says("Private call from alpha: incoming", "#calls")
    assert "Nobody is talking" not in page.text()
    page.click("#calls button")
    page.says("to alpha (private)", "#talk")
    assert page.evaluate("group.selectedOptions[0].text") == "alpha (private)"
    page.says("to medic", "#emergency")
    page.says("End", "#calls")
    page.click("#calls button")
    page.says("to medic", "#talk")
    until(lambda: page.evaluate("group.value") == "medic", "the header")


def test_an_emergency_in_another_group_offers_the_switch(start, post, browse):
    alpha, page = start("alpha"), browse(post.links["talk"], SIZES[0])
    assert alpha.ask("select", group="medic")["ok"]
    assert alpha.ask("press", emergency=True)["ok"]
    page.says("Switch to medic to answer", "#alarm")
    page.says("to fire", "#talk")
    assert page.box("#group")["height"]
    page.click("#answer button")
    page.says("to medic", "#talk")
    assert "Switch" not in page.text()


def test_alarms_and_acknowledgements_outlast_an_outage(start, post, browse):
    alpha = start("alpha")
    watcher, talker = browse(post.links["watch"]), browse(post.links["talk"])
    alpha.press(emergency=True)
    watcher.says("s ago", "#alarm")
    watcher.click("#acknowledge")
    assert not is_alarmed(watcher)
    cut_off(watcher, post)
    alpha.release()
    assert alpha.ask("alert")["ok"]  # while the radio's own alarm is still unacknowledged
    talker.says("EMERGENCY ALERT", "#alarm")
    mend(watcher, post)
    until(lambda: is_alarmed(watcher), "a new takeover")

    cut_off(talker, post)
    talker.click("#acknowledge")
    talker.says("has not reached the radio yet")
    time.sleep(OUTAGE)
    assert not post.status()["alarms"][0]["acknowledged"]
    mend(talker, post)
    began = time.monotonic()
    until(lambda: post.status()["alarms"][0]["acknowledged"], "the acknowledgement")
    print(f"acknowledged {time.monotonic() - began:.1f} s after an outage of {OUTAGE} s")
    until(lambda: not is_alarmed(watcher), "silence for everybody")


def test_a_held_emergency_outlasts_a_clean_restart(post, browse):
    page = browse(post.links["talk"])
    page.prepare_to_talk()
    page.hold("#emergency")
    post.events.event("granted", call_type="emergency")
    post.stop()
    post.start()
    until(lambda: post.status()["transmitting"], "the second press")
    page.says("You are on the air")
    page.let_go()
    until(lambda: not post.status()["transmitting"], "the release")


def test_the_time_left_counts_down(start, serve, browse):
    page = browse(serve(start("post", T206="1s", T207="4s")).links["talk"])
    page.prepare_to_talk()
    page.hold("#talk")
    for seconds in 3, 2, 1:
        page.says(f"{seconds} s left", "#press")
    page.says("Cut off", "#press")


def test_a_queued_browser_is_not_said_to_talk(start, serve, browse):
    groups = [GROUP | {"max_transmitters": 1, "queueing": True}]
    post = serve(start("post", groups=groups))
    start("alpha", colour="red", groups=groups).press()
    for words in "Queued: position 1", "another browser is waiting to talk":
        page = browse(post.links["talk"])
        page.prepare_to_talk()
        page.hold("#talk")
        page.says(words, "#press")


def test_devices_are_truthful_and_end_with_the_link(post, browse, capsys):
    script = """const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
        window.opened = [];
        navigator.audioSession = {};
        navigator.mediaDevices.getUserMedia = async (wanted) => {
            if (!window.allowed) throw new Error("denied");
            const stream = await open(wanted);
            opened.push(...stream.getTracks());
            return stream;
        };"""
    page = browse(post.links["talk"], script=script)
    page.click("#talk")
    page.says("The microphone cannot be used: denied")
    assert page.evaluate("navigator.audioSession.type") == "playback"
    page.evaluate("window.allowed = true")
    page.prepare_to_talk()
    assert "denied" not in page.text()
    assert page.evaluate("navigator.audioSession.type") == "play-and-record"
    page.click("#camera")
    states = "opened.map((track) => track.readyState)"
    until(lambda: page.evaluate(states) == ["live", "live"], "the camera")
    assert main(["web", "--renew", "talk", "--config", str(post.config)]) == 0
    page.says("This link is not valid")
    assert page.evaluate(states) == ["ended", "ended"]


def test_it_says_when_it_could_miss_an_alarm(post, browse):
    script = """const session = navigator.wakeLock;
        session.request = async () => {
            if (!window.touched) throw new Error("needs a gesture");
            return Object.assign(new EventTarget(), {released: false});
        };
        addEventListener("pointerdown", () => { window.touched = true; });
        Object.defineProperty(AudioContext.prototype, "state", {value: "suspended"});
        Object.defineProperty(navigator, "userAgent", {value: "iPhone"});
        Object.defineProperty(navigator, "maxTouchPoints", {value: 5});"""
    page = browse(post.links["talk"], script=script)
    page.says("The silent switch mutes alarms. This page cannot keep the screen awake.")
    page.says("Alarms are silent")
    page.click("#sound")
    page.says("This browser cannot sound an alarm")
    assert "awake" not in page.text()
    browse(post.links["watch"]).says("cannot keep the screen awake without https")


def test_a_browser_whose_webrtc_needs_capture_is_asked_for_it(post, browse):
    script = """const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
        navigator.mediaDevices.getUserMedia = async (wanted) => window.granted = await open(wanted);
        const Peer = RTCPeerConnection;
        RTCPeerConnection = function (options) {
            const peer = new Peer(options);
            if (!window.granted) Object.defineProperty(peer, "connectionState", {value: "new"});
            return peer;
        };"""
    page = browse(post.links["talk"], script=script)
    page.says("WebRTC cannot reach the radio. Allow the microphone", "#trouble")
    page.click("#allow")
    until(lambda: not page.box("#trouble")["height"], "a new connection")
    assert page.evaluate("granted.active") is False


def test_positions_and_messages(start, post, browse):
    alpha, bravo = start("alpha", NORTH_EAST), start("bravo")
    page, watcher = browse(post.links["talk"]), browse(post.links["watch"])
    page.click("#who")
    page.says("400 m N (018°) of the post", "#roll")
    page.says("bravo answered", "#roll")
    page.click("#roll button")
    page.says("alpha: 54.47061, -3.25419", "#spot")
    page.click("#format")
    page.says("alpha: 30U VF 83526 35913", "#spot")
    page.click("#format")

    box = page.box("canvas")  # which has alpha in its middle
    at = {"x": box["x"] + box["width"] / 2 - 90, "y": box["y"] + box["height"] / 2}
    for kind in "mousePressed", "mouseReleased":
        page.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)
    page.says("Place: 54.4706", "#spot")
    page.click("#attach")
    page.call("Input.insertText", text="Meet <b>here</b>")
    bravo.stop()
    page.click("#send")
    page.says("Received by alpha Waiting for bravo", "#log")
    (message,) = alpha.ask("messages")["messages"]
    assert message["place"]["latitude"] == pytest.approx(NORTH_EAST[0], abs=2e-5)
    assert -3.26 < message["place"]["longitude"] < NORTH_EAST[1]
    bravo.start()
    page.says("Received by alpha, bravo", "#log")

    choose(page, "to", alpha.id)
    page.click("#text")
    page.call("Input.insertText", text="x" * 501)
    page.click("#send")
    page.says("Not confirmed", "#unsent")
    assert page.evaluate("text.value.length") == 501
    page.evaluate("text.value = 'For alpha alone'")
    page.click("#send")
    page.says("For alpha alone Received by alpha", "#log")
    assert alpha.ask("send", text="Coming")["ok"]
    watcher.says("Coming", "#log")
    assert "Meet <b>here</b>" in watcher.text("#log")
    assert ("alone" in watcher.text(), watcher.box("#compose")["height"]) == (False, 0)
    assert "For alpha alone" not in str(bravo.ask("messages"))
    assert page.errors == watcher.errors == []


def test_a_map_file_is_drawn(start, serve, browse, tmp_path):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">2I5B", 256, 256, 8, 2, 0, 0, 0)
    pixels = zlib.compress((b"\0" + b"\0\xff\0" * 256) * 256)
    green = (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
    )
    with closing(sqlite3.connect(path := tmp_path / "a.mbtiles")) as file, file:
        file.execute("CREATE TABLE metadata AS SELECT 'attribution' name, 'A survey' value")
        file.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        file.execute("INSERT INTO tiles VALUES (10, 502, 697, ?)", [green])  # that of the post
    page = browse(serve(start("post", POST), "--map", path).links["watch"])
    page.says("A survey", "#credit")
    pixel = "[...document.querySelector('canvas').getContext('2d').getImageData(99, 99, 1, 1).data]"
    until(lambda: page.evaluate(pixel) == [51, 255, 51, 255], "the tile, a little paler")


@pytest.mark.parametrize("size", SIZES)
def test_an_emergency_fits_the_screen_and_a_glove(start, post, browse, size):
    alpha, page = start("alpha", NORTH_EAST, "red"), browse(post.links["talk"], size)
    alpha.press(emergency=True)
    page.sees(alpha="red")
    page.says("of the post", "#alarm")
    assert page.box("figure:not([hidden])")["height"] >= 200
    faulty = page.evaluate("""[...document.querySelectorAll("button, select, label")]
        .filter((each) => each.offsetHeight && !each.closest(".scrolls")).filter((each) => {
            const {width, height, right, bottom} = each.getBoundingClientRect();
            return Math.min(width, height) < 48 || right > innerWidth || bottom > innerHeight
                || each.scrollWidth > each.clientWidth;
        }).map((each) => each.outerHTML)""")
    assert faulty == []
