"""The page in Chromium, judged by decoded pictures and sound."""

import time

import pytest

from offnet.cli import main
from tests.daemon.test_channel_switch import MediaClient
from tests.post.support import Program, decoded
from tests.support.waiting import until


def test_watching(start, post, phone):
    alpha, bravo, charlie = start("alpha", "blue"), start("bravo", "green", 700), start("c", "red")
    alpha.press()
    page = phone(post.links["watch"])
    page.sees(alpha="blue")
    page.hears(500)
    bravo.press()
    page.sees(alpha="blue", bravo="green")
    page.hears(700)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert "talk" not in page.text()

    bravo.release()
    alpha.camera.has_picture = False
    page.says("The picture stopped")
    page.sees()

    charlie.press(emergency=True)
    page.says("EMERGENCY: c", "#alarm")
    page.sees(c="red")
    charlie.release()
    alpha.release()
    page.says("EMERGENCY: c", "#alarm")
    page.click("#acknowledge")
    page.says("Nobody is talking")
    assert not post.status()["alarms"][0]["acknowledged"]  # a viewer silences only its own screen

    post.stop()
    page.says("cannot be reached")
    post.start()
    bravo.press()
    page.sees(bravo="green")
    assert page.errors == []
    assert all(url.startswith(("http://192.0.2.", "data:")) for url in page.requests)


def test_talking(start, post, phone, own, tmp_path):
    alpha, page = start("alpha", "red"), phone(post.links["talk"])
    recorder = own(Program(alpha, "record", tmp_path / "heard"))
    feed = own(MediaClient(post, role="feed", video=True))
    page.prepare_to_talk()
    page.turn_camera_on()
    page.hold("#talk")
    page.says("You are on the air")
    page.sees(post="green")  # the colour of Chromium's fake camera
    feed.socket.setblocking(False)
    with pytest.raises(BlockingIOError):  # the radio's own camera is never asked for
        feed.until(lambda: feed.state["video_ports"])
    time.sleep(2)  # its fake microphone beeps each second
    start("bravo").press(priority=1)
    alpha.press(emergency=True)
    page.says("Cut off: pre-empted")
    page.let_go()
    page.sees(alpha="red")
    page.click("#acknowledge")
    until(lambda: post.status()["alarms"][0]["acknowledged"], "the radio's alarm is silent")
    page.hold("#talk")
    page.says("Refused: limit reached")
    page.let_go()
    assert recorder.stop() == (0, "")
    heard = [decoded(path) for path in (tmp_path / "heard").glob("*-post-*")]
    assert sum(colours.count("green") for colours, _ in heard) > 5
    assert max(peak for _, peak in heard) > 0.01

    alpha.release()
    page.click("#emergency")
    time.sleep(1.5)  # longer than the hold that an emergency needs
    assert not post.status()["transmitting"]
    page.hold("#emergency")
    alpha.events.event("transmitter_started", id=post.id, call_type="emergency")
    page.sees(post="green")
    page.let_go()
    until(lambda: not post.status()["transmitting"], "the release")

    page.says("your emergency alert is on")
    page.click("#cancel")
    post.events.event("alert", state="cancelled")
    until(lambda: page.evaluate("document.getElementById('own-alert').hidden"), "the layout")
    page.click("#show-team")
    page.click("#who")
    page.says("bravo answered", "#roll")
    page.evaluate("(group.value = 'medic', group.dispatchEvent(new Event('change')))")
    post.events.event("selected", group="medic")
    assert page.errors == []


def test_one_browser_talks_and_a_lost_one_releases(post, phone):
    first, second = phone(post.links["talk"]), phone(post.links["talk"])
    for page, words in (first, "You are on the air"), (second, "another browser is talking"):
        page.prepare_to_talk()
        page.hold("#talk")
        page.says(words)
    second.let_go()
    first.host.ignore(post.host)
    post.host.ignore(first.host)
    post.events.event("released")
    first.says("No connection")
    second.hold("#talk")
    post.events.event("granted")
    second.call("Page.navigate", url="about:blank")
    post.events.event("released")


def test_links_are_renewed_and_text_stays_text(start, post, phone, capsys):
    page, radio = phone(post.links["watch"]), start("odd", id="sip:<img src=x>@test.example")
    assert radio.ask("alert")["ok"]
    page.says("EMERGENCY ALERT: <img src=x>")
    assert main(["web", "--renew", "watch", "--config", str(post.config)]) == 0
    assert post.links["talk"].partition("#")[2] in capsys.readouterr().out
    page.says("This link is not valid")
    assert "img" not in page.text()


@pytest.mark.parametrize(
    ("link", "words"),
    [("http://{host}:8580/", "not valid"), ("http://{host}:8580/#{talk}", "only with https")],
)
def test_nothing_is_shown_without_a_proper_link(post, phone, link, words):
    page = phone(link.format(host=post.host.ipv4, talk=post.links["talk"].partition("#")[2]))
    page.says(words)
    assert not {"post", "fire"} & set(page.text().split())


def test_a_held_emergency_outlasts_another_finger_and_a_gap(post, phone):
    page = phone(post.links["talk"])
    page.prepare_to_talk()

    def touch(kind, button, finger):
        event = f"new PointerEvent('pointer{kind}', {{pointerId: {finger}, bubbles: true}})"
        page.evaluate(f"{button}.dispatchEvent({event})")

    touch("down", "emergency", 1)
    post.events.event("granted", call_type="emergency")
    touch("down", "talk", 2)
    touch("up", "talk", 2)
    assert "You are on the air" in page.text()
    post.host.ignore(page.host)
    post.events.event("released")
    post.host.run("nft", "flush", "ruleset")
    assert post.events.event("granted")["call_type"] == "emergency"
    touch("up", "emergency", 1)
    post.events.event("released")


def test_a_browser_without_h264_still_hears(start, post, phone):
    page = phone("about:blank")
    source = "RTCRtpReceiver.getCapabilities = () => ({codecs: []})"
    page.call("Page.addScriptToEvaluateOnNewDocument", source=source)
    page.visit(post.links["watch"])
    start("alpha", "blue").press()
    page.says("Sound only")
    page.says("No picture")
    page.hears(500)
