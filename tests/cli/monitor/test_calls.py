"""The keys for alerts, the roll call and calls. Each radio needs its own address and port 8809."""

import pytest

from tests.cli.monitor.tmux import Terminal
from tests.support.keyed import ADDRESS
from tests.support.waiting import until


@pytest.fixture
def radios(network, new_radio):
    group = {"name": "fire", "id": "sip:fire", "address": ADDRESS, "call_control": True}
    return [new_radio(name, group, host=network.host()).start() for name in ("alpha", "bravo")]


@pytest.fixture
def screen(radios, own):
    terminal = own(Terminal(radios[0]))
    terminal.shows("IDLE")
    return terminal


def test_an_alert_is_raised_and_cancelled(radios, screen):
    alpha, bravo = radios
    screen.keys("!")
    bravo.events.event("alarm", id=alpha.id, state="raised")
    screen.shows("c cancels | your emergency alert is on; received by sip:bravo")
    screen.keys("c")
    until(lambda: not bravo.status()["alarms"], "the alarm has ended")
    until(lambda: "c cancels" not in screen.screen(), "the hint has gone")


def test_an_alarm_rings_and_is_acknowledged(radios, screen):
    alpha, bravo = radios
    bravo.ask("alert")
    screen.shows(f"k acknowledges | EMERGENCY ALERT from {bravo.id}")
    until(screen.has_rung)
    screen.keys("k")
    assert "k acknowledges" not in screen.shows("acknowledged)")
    assert [alarm["acknowledged"] for alarm in alpha.status()["alarms"]] == [True]


def test_the_roll_call_lists_who_answered(radios, screen):
    screen.keys("w")
    lines = screen.shows("ROLL CALL: 1 in range", "answered").splitlines()
    assert any(radios[1].id in line and "answered" in line for line in lines)


def test_a_call_is_accepted_and_ended(radios, screen):
    alpha, bravo = radios
    dial(bravo, alpha, screen)
    screen.keys("y")
    bravo.events.event("private_call", state="connected")
    screen.shows("n ends it")
    screen.keys("n")
    bravo.events.event("private_call", state="ended")
    screen.shows(" fire | ")


def test_a_call_is_rejected(radios, screen):
    alpha, bravo = radios
    dial(bravo, alpha, screen)
    screen.keys("n")
    assert "declined" in bravo.events.event("private_call", state="ended")["reason"]


def dial(caller, callee, screen):
    caller.ask("who")  # an idle radio is silent, so its address is not known before this
    caller.events.event("roll_call")
    assert caller.ask("call", action="dial", id=callee.id)["ok"]
    screen.shows(f"y accepts, n rejects | private call from {caller.id}")
