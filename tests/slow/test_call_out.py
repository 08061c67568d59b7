"""A call-out of twelve people from roster to debrief, judged by decoded pictures and sound."""

import time
from contextlib import closing

import pytest

from benchmarks.link.counting import PACKET_COST, RATE
from offnet.cli import main
from offnet.post.debrief.history import read_history
from tests.post.support import Page, Program, decoded
from tests.support.media import LOOKS, level, recorded
from tests.support.waiting import until

FIRE = ["alpha", "bravo", "charlie", "delta", "echo", "foxtrot", "golf"]
MEDIC = ["hotel", "india", "juliet", "kilo"]
GROUPS = dict.fromkeys(FIRE, "Fire") | dict.fromkeys(MEDIC, "Medic")
GROUPS |= {"golf": "Fire, Medic", "post": "all"}


@pytest.mark.timeout(400)
def test_a_call_out(new_team, own, tmp_path):
    team = new_team(GROUPS)
    channel = team.channel
    alpha, bravo, charlie, golf, hotel, post = (
        team[name].radio for name in ("alpha", "bravo", "charlie", "golf", "hotel", "post")
    )
    web = own(Program(post, "web", "--listen", f"{post.host.ipv4}:8580"))
    recorder = own(Program(post, "record", tmp_path))
    page = own(Page(post.host))
    page.visit(web.first["links"][0]["talk"], 1280, 720)
    page.prepare_to_talk()

    # Both groups talk at once, and each hears its own talker.
    began = time.time()
    assert alpha.press()["event"] == hotel.press()["event"] == "granted"
    team.follows("alpha", FIRE)
    team.follows("hotel", MEDIC)
    page.sees(alpha="blue")
    page.hears(LOOKS["alpha"][1])
    print(f"channel use with two talkers: {use(channel, began):.0%}")

    # Bravo waits its turn, and golf switches channel.
    assert bravo.press()["event"] == "queued"
    alpha.release()
    bravo.events.event("granted")
    team.follows("bravo", FIRE)
    assert golf.ask("select", group="medic")["ok"]
    team.follows("hotel", ["golf"])

    # Charlie raises an alert and pre-empts bravo. That reaches golf on the other channel too.
    assert charlie.ask("alert")["ok"]
    for name in {*FIRE, "post"} - {"charlie"}:
        team[name].radio.events.event("alarm", id=charlie.id, cause="alert")
        assert name == "post" or team[name].radio.ask("alert", action="ack")["ok"]
    page.says("EMERGENCY ALERT: charlie", "#alarm")
    assert charlie.press(emergency=True)["event"] == "granted"
    bravo.events.event("revoked")
    team.follows("charlie", FIRE)
    page.sees(charlie="red")
    page.hears(LOOKS["charlie"][1])
    charlie.release()
    hotel.release()

    # The command post answers from the browser. Chromium's camera is green, and it beeps.
    while page.evaluate("document.querySelector('#alarm').offsetHeight"):
        page.click("#acknowledge")
        time.sleep(0.5)
    page.click("#camera")
    time.sleep(1)
    player = team["charlie"].player
    pictures, sound = len(player.pictures), player.sound.stat().st_size
    page.hold("#talk")
    page.says("You are on the air")
    until(lambda: [c for _, c in player.pictures[pictures:]].count("green") > 25, "the post")
    until(lambda: beeps(player.sound.read_bytes()[sound:]), "the post's voice")
    page.let_go()
    until(lambda: not alpha.on_air(), "the post's release")

    # Alpha dies on the air. Bravo gets its turn, and alpha returns to the call and the alert.
    assert alpha.press()["event"] == "granted"
    team.follows("alpha", FIRE[:-1])
    assert bravo.press()["event"] == "queued"
    team["alpha"].die()
    bravo.events.event("granted")
    team["alpha"].switch_on()
    until(lambda: alpha.status()["alarms"], "charlie's alert at alpha")
    assert alpha.ask("alert", action="ack")["ok"]
    team.follows("bravo", FIRE[:-1])
    bravo.release()
    assert charlie.ask("alert", action="cancel")["ok"]

    # Nothing sticks, and nobody saw the other group.
    until(team.is_idle, "silence")
    assert team["delta"].player.order() == ["alpha", "bravo", "charlie", "bravo", "alpha", "bravo"]
    assert {tuple(team[name].player.order()) for name in MEDIC[1:]} == {("hotel",)}
    loss = channel.measured_loss([post.host])  # only the post has joined both groups throughout
    print(f"loss as measured: {loss:.1%}")
    assert 0.08 < loss < 0.13
    assert (page.errors, recorder.stop()) == ([], (0, ""))
    debrief(tmp_path, post)


def use(channel, since):
    octets = (28 + len(p.payload) + PACKET_COST for p in channel.tap.packets() if p.time >= since)
    return 8 * sum(octets) / RATE / (time.time() - since)


def beeps(pcm):
    """Chromium's beep is a square wave of 400 Hz, 20 ms long."""
    return any(level(pcm[end - 9600 : end], 400) > 1000 for end in range(9600, len(pcm), 4800))


def debrief(folder, post):
    history = read_history(folder)
    talkers = []
    for span, name in history.clips:
        talkers.append(talker := span.user.removeprefix("sip:").partition("@")[0])
        assert recorded(folder / name) == ["bravo" if talker == "post" else talker]  # both green
        assert decoded(folder / name)[1] > 0.01
    talkers.remove("hotel")
    assert talkers == ["alpha", "bravo", "charlie", "post", "alpha", "bravo"]

    assert main(["report", str(folder)]) == 0
    with closing(Page(post.host)) as page:
        page.visit((folder / "report.html").as_uri(), 1280, 720)
        page.evaluate("""Object.assign(search, {value: "charlie emergency"})
            .dispatchEvent(new Event("input", {bubbles: true}))""")
        page.click(".row .emergency")
        page.says("charlie", "#playing")
        until(lambda: page.evaluate("player.currentTime > 0.3 && player.videoWidth"), "it plays")
        assert page.errors == []
