"""Presses, outages and failed sends, in virtual time."""

import pytest

from offnet import wire
from offnet.protocol.arbitration import Medium
from offnet.protocol.presses import Press
from tests.protocol.support import EMERGENCY

ANSWERS = ("granted", "queued", "rejected", "revoked", "released")
JUST_AFTER_T201 = 0.0401


@pytest.fixture
def radio(air):
    return air.radio("alpha", call_control=False)


def answers(radio):
    return [event["event"] for event in radio.events if event["event"] in ANSWERS]


def set_link(radio, *, up):
    return radio.do("set_link", "fire", *((radio.address, None) if up else (None, "no carrier")))


@pytest.mark.parametrize("action", ["press", "start_call"])
def test_a_press_is_refused_if_none_of_its_datagrams_left(air, radio, action):
    radio.fault = "the queue is full"
    radio.do(action, Press())
    for _ in range(100):
        assert not radio.on_air
        air.wait(0.01)
    assert (answers(radio), radio.told("rejected", "reason")) == (["rejected"], [radio.fault])
    assert radio.group.preroll is None


@pytest.mark.parametrize("works_at", [0, 1, 2, 3])
def test_one_datagram_that_left_is_enough(air, radio, works_at):
    for turn in range(4):  # three requests, then Arbitration Taken
        radio.fault = None if turn == works_at else "no buffer"
        radio.do("press", Press()) if turn == 0 else air.wait(JUST_AFTER_T201)
    assert (answers(radio), radio.on_air) == (["granted"], True)


def test_a_held_emergency_tries_again_until_sends_work(air, radio):
    radio.fault = "no buffer"
    radio.do("press", EMERGENCY, source="button")
    air.wait(1)
    assert radio.told("rejected", "resumes") == [True, True]
    radio.fault = None
    air.wait(1)
    assert (radio.told("granted", "call_type"), radio.on_air) == (["emergency"], True)


@pytest.mark.parametrize(
    ("press", "source", "resumes"),
    [(EMERGENCY, "button", True), (EMERGENCY, None, False), (Press(), "button", False)],
)
@pytest.mark.parametrize("fault", ["outage", "reload"])
def test_only_a_held_emergency_outlasts_a_fault(air, radio, press, source, resumes, fault):
    radio.do("press", press, source=source)
    air.wait(1)
    if fault == "outage":
        set_link(radio, up=False)
        air.wait(1)
        assert not radio.on_air
        set_link(radio, up=True)
    else:
        radio.do("configure", radio.id, radio.groups, restart=True)
    air.wait(1)
    assert (answers(radio)[:2], radio.on_air) == (["granted", "released"], resumes)


def test_letting_go_during_an_outage_ends_the_emergency(air, radio):
    set_link(radio, up=False).do("press", EMERGENCY, source="button").do("let_go", "button", "up")
    set_link(radio, up=True)
    air.wait(1)
    assert (answers(radio), radio.control) == (["rejected", "released"], [])


def test_a_stopped_radio_refuses_even_an_emergency(air, radio):
    radio.do("stop", "stopping").do("press", EMERGENCY, source="button")
    air.wait(1)
    assert (answers(radio), radio.radio.press_sources) == (["rejected"], [])


def test_media_is_buffered_from_the_press_and_for_less_long_in_the_queue(air):
    talker, radio = (air.radio(name, rules={"queueing": True}) for name in ("alpha", "bravo"))
    assert talker.do("press", Press()).group.preroll == 1
    air.wait(1)
    assert talker.group.preroll is None
    radio.do("press", Press())
    air.wait(0.01)
    assert (answers(radio), radio.group.preroll) == (["queued"], 0.25)
    assert radio.do("release").group.preroll is None


def test_a_group_that_ends_makes_the_repeats_of_its_release_at_once(air, radio):
    radio.do("press", Press())
    air.wait(1)
    radio.radio.configure(air.now, radio.id, radio.groups, restart=True)
    owed = [[m.type for m in wire.decode(d.data)] for d in radio.radio.take_datagrams(air.now)]
    assert owed == [[wire.MessageType.ARBITRATION_RELEASE]] * 4


def test_late_packets_from_before_a_reload_are_not_another_radio(air, radio):
    radio.do("press", Press())
    air.wait(1)
    taken, video = radio.control[-1], radio.group.identity.video_ssrc
    radio.do("configure", radio.id, radio.groups, restart=True)
    radio.do("receive", "fire", [taken], "self").do("media", "fire", Medium.VIDEO, video, "self")
    assert radio.group.talkers == ()


def test_a_release_that_names_no_group_ends_the_press_that_the_switch_has_left(air):
    radio = air.radio("alpha", groups=("fire", "medic")).do("press", Press())
    air.wait(1)
    assert radio.do("select", "MEDIC").on_air
    assert not radio.do("release").on_air
