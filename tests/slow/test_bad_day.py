"""One bad day, judged by decoded sound and pictures, and by what the page and the debrief say.

A field site loses 10% of its packets. Headquarters, called hotel, is a command post that listens
through the server. The change of keys takes its real two minutes, beside all else.
"""

import json
import signal
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from offnet.cli import main
from offnet.config.radio import GPSD_PORT
from offnet.drill.demo.gps import Gps
from offnet.protocol.updates import OVERLAP
from tests.post.support import Page, Program, decoded
from tests.support.media import LOOKS, Player, Process, clients, offnet, recorded, tone
from tests.support.sites import Sites
from tests.support.waiting import until

FIELD, LOSS, EDGE = ("alpha", "bravo", "charlie", "lima", "base+"), 10, 60
PLACES = {"alpha": (54.47061, -3.25419), "hotel": (54.4672, -3.2561)}
FLAGS = "--link-rate", "1Mbit/s", "--time-limit", "120s", "--gpsd"


class Day:
    def __init__(self, resources, directory):
        self.own = lambda thing: resources.enter_context(closing(thing))
        self.sites = sites = Sites(resources, directory, (FIELD, ["hotel+"]), *FLAGS)
        for name, place in PLACES.items():
            with sites.hosts[name].entered():
                self.own(Gps(lambda place=place: place, GPSD_PORT))
        for name in FIELD:
            self.lose(name.rstrip("+"), LOSS)
        sites.start()
        self.players = {
            name: self.own(Player(sites[name])) for name in ("bravo", "charlie", "lima")
        }
        for name in "alpha", "bravo", "hotel":
            colour, hertz = LOOKS[name]
            sources = "--video", f"test:{colour}", "--audio", f"test:{hertz}", "--size", "160x90"
            command = offnet("feed", sites[name], "gstreamer", *sources)
            self.own(Process(sites[name], command, stdout=subprocess.DEVNULL))
            until(lambda name=name: clients(sites[name], "feed"), f"{name}'s feed")
        self.folder = directory / "recording"
        self.page = self.own(Page(sites.hosts["hotel"]))
        self.start_post()
        self.page.visit(self.web.first["links"][0]["talk"], 1280, 720)

    def start_post(self):
        hotel = self.sites["hotel"]
        self.web = self.own(Program(hotel, "web", "--listen", f"{hotel.host.ipv4}:8580"))
        self.recorder = self.own(Program(hotel, "record", self.folder))

    def lose(self, name, percent):
        self.sites.hosts[name].run("nft", "flush", "ruleset")
        self.sites.hosts[name].lose(percent)

    def talks(self, name):
        """It asks until the air is free, as its user would."""
        until(lambda: self.sites[name].press()["event"] == "granted", f"{name}'s turn")

    def follow(self, talker, *listeners):
        for name in listeners:
            if name == "page":
                self.page.sees(**{talker: LOOKS[talker][0]})
                self.page.hears(LOOKS[talker][1])
            else:
                self.players[name].sees(talker, 5)
                self.players[name].hears(talker)

    def alarms(self, name):
        return {alarm["id"] for alarm in self.sites[name].status()["alarms"] if alarm["active"]}

    def acknowledge(self, *names):
        for name in names:
            assert self.sites[name].ask("alert", action="ack")["ok"]


@pytest.fixture
def day(network, short_path):
    with ExitStack() as resources:
        yield Day(resources, short_path)


@pytest.mark.timeout(600)
def test_a_bad_day(day):
    removed_at = a_radio_is_lost(day)
    two_emergencies_and_a_reboot(day)
    a_radio_walks_away_and_returns(day)
    the_server_dies_and_returns(day)
    the_post_restarts(day)
    the_lost_radio_is_shut_out(day, removed_at)
    nothing_sticks(day)
    the_debrief_is_true(day)


def a_radio_is_lost(day):
    sites = day.sites
    day.talks("alpha")
    day.follow("alpha", "bravo", "charlie", "lima", "page")
    update = sites.provision(without=["lima"]) / "update.offnet"
    assert main(["update", str(update), "--socket", str(sites["hotel"].socket)]) == 0
    for name in sites.keys() - {"lima"}:
        until(lambda name=name: sites[name].ask("status")["fleet"]["revision"] == 2, name)
    removed_at = time.monotonic()
    day.follow("alpha", "bravo", "charlie", "page")
    assert not [each for each in sites["alpha"].events.so_far() if each["event"] == "released"]
    sites["alpha"].release()
    return removed_at


def two_emergencies_and_a_reboot(day):
    alpha, bravo, charlie, page = (*map(day.sites.get, ("alpha", "bravo", "charlie")), day.page)
    buttons = {radio.name: radio.connect() for radio in (alpha, bravo)}
    for button in buttons.values():
        assert button.ask("press", emergency=True, hold=True)["ok"]
    for name in "charlie", "hotel":
        until(lambda name=name: day.alarms(name) == {alpha.id, bravo.id}, f"{name}'s alarms")
    for words in "alpha", "bravo", "400 m N":
        page.says(words, "#alarm")
    until(lambda: len(charlie.on_air()) == 1, "one of them")
    day.acknowledge("charlie", "bravo")

    state = alpha.config.with_suffix(".toml.state")
    until(lambda: state.exists() and json.loads(state.read_text())["alarms"], "alpha's disk")
    alpha.stop(signal.SIGKILL)
    day.follow("bravo", "charlie", "page")
    state.write_text(json.dumps(json.loads(state.read_text()) | {"boot": "an earlier one"}))
    alpha.start()
    until(lambda: day.sites["hotel"].id in alpha.status()["alert"]["received_by"], "a receipt")
    assert day.alarms("alpha") == {bravo.id}
    assert day.alarms("hotel") == {alpha.id, bravo.id}

    buttons["bravo"].close()
    page.click("#acknowledge")
    until(lambda: all(a["acknowledged"] for a in day.sites["hotel"].status()["alarms"]), "the post")
    for radio in alpha, bravo:
        assert radio.ask("alert", action="cancel")["ok"]
    until(lambda: not page.text("#standing") and not day.alarms("charlie"), "the alarms to end")


def a_radio_walks_away_and_returns(day):
    charlie, page = day.sites["charlie"], day.page
    day.lose("charlie", EDGE)
    day.talks("hotel")
    day.follow("hotel", "bravo")
    day.players["charlie"].hears("hotel")
    day.sites["hotel"].release()

    day.lose("charlie", 100)
    page.evaluate("document.querySelector('#text').value = 'Pull back <now>'")
    page.click("#send")
    page.says("aiting for charlie", "#log")
    assert charlie.ask("messages")["messages"] == []
    day.lose("charlie", LOSS)
    day.talks("charlie")
    charlie.release()
    until(lambda: "aiting for charlie" not in page.text("#log"), "charlie's receipt")
    assert [each["text"] for each in charlie.ask("messages")["messages"]] == ["Pull back <now>"]


def the_server_dies_and_returns(day):
    alpha = day.sites["alpha"]
    day.talks("alpha")
    day.follow("alpha", "page")
    day.sites.server.stop(signal.SIGKILL)
    day.page.says("OUT OF REACH", "#network")
    alpha.events.event("network", unheard=True, connected=False)
    day.page.sees()
    day.follow("alpha", "bravo", "charlie")
    day.sites.server.start()
    day.follow("alpha", "page")
    until(lambda: not day.page.box("#network")["height"], "the notice to go")
    alpha.release()


def the_post_restarts(day):
    hotel = day.sites["hotel"]
    assert day.web.stop()[0] == day.recorder.stop()[0] == hotel.stop() == 0
    day.page.says("No connection")
    day.talks("bravo")
    hotel.start()
    day.start_post()
    day.follow("bravo", "page")
    day.page.says("Pull back <now>", "#log")
    day.sites["bravo"].release()


def the_lost_radio_is_shut_out(day, removed_at):
    sites, player = day.sites, day.players["lima"]
    time.sleep(max(0, removed_at + 2 * OVERLAP - time.monotonic()))
    for name in sites.keys() - {"lima"}:
        until(lambda name=name: sites[name].status()["protection"]["retired"], f"{name}'s old key")
    pictures = len(player.pictures)
    assert sites["lima"].press(priority=255)["event"] == "granted"
    day.talks("alpha")
    day.follow("alpha", "bravo", "charlie", "page")
    assert sites["charlie"].on_air() == sites["hotel"].on_air() == [sites["alpha"].id]
    sites["lima"].release()
    day.follow("alpha", "bravo")
    assert (len(player.pictures), tone(player.sound.read_bytes())) == (pictures, None)
    sites["alpha"].release()


def nothing_sticks(day):
    def is_idle(radio):
        group = radio.status()
        return group["state"] == "silence" and not (group["alert"] or group["alarms"])

    for name in day.sites.keys() - {"lima"}:
        until(lambda name=name: is_idle(day.sites[name]), f"{name} to be idle")
    day.page.says("Nobody is talking")
    assert day.recorder.stop()[0] == 0


def the_debrief_is_true(day):
    talkers = []
    for clip in sorted(day.folder.glob("*.mp4")):
        if seen := recorded(clip):
            assert seen == [clip.stem.split("-")[-2]]
            assert decoded(clip)[1] > 0.01
            talkers += seen
    assert talkers[0] == "alpha"
    assert talkers[-5:] == ["hotel", "alpha", "alpha", "bravo", "alpha"]

    assert main(["report", str(day.folder)]) == 0
    day.page.visit((day.folder / "report.html").as_uri(), 1280, 4000)
    rows = day.page.evaluate("[...document.querySelectorAll('.row')].map((row) => row.innerText)")
    rows = [" ".join(row.lower().split()) for row in rows]
    print(*rows, sep="\n")
    wanted = [
        (name, step)
        for name in ("alpha", "bravo")
        for step in ("raised", "acknowledged", "cancelled")
    ]
    for words in (
        *wanted,
        ("hotel", "pull back <now>"),
        ("out of reach",),
        ("the recorder was not running",),
    ):
        assert sum(all(word in row for word in words) for row in rows) == 1, words
    assert "54.4706" in (day.folder / "tracks.gpx").read_text()
