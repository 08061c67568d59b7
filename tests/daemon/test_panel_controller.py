"""Buttons and lights around a real adapter on loopback. The panel is a stand-in."""

import time

import pytest

from offnet.arbitration import CallType
from offnet.config import load
from offnet.config.board import load_board
from offnet.core import Loop
from offnet.daemon.groups import Groups
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.panel_controller import PanelController
from offnet.daemon.reactor import Reactor
from offnet.daemon.saved import SavedState
from offnet.hardware import Lights
from offnet.session import Press
from tests.support.waiting import until


class Rig:
    def __init__(self, config, loop, links):
        self.lights, self.keyed, self.endings, self.refusals = Lights(), None, 0, 0
        groups = Groups(
            Reactor(loop),
            links,
            Log(None),
            lambda *_: None,
            lambda: None,
            SavedState(config.radio.socket),
        )
        groups.configure(config)
        self.groups, self.config, self.loop = groups, config, loop
        self.controller = PanelController(
            load_board("raspberry-pi-4"), self.open, groups, LimitedLog(Log(None))
        )

    @property
    def adapter(self):
        return self.groups.named(None)

    def open(self, board, on_button, on_fault, on_position):
        self.turn = on_position
        self.button = on_button
        return self

    def show(self, lights):
        self.lights = lights

    def follow(self, channel):
        self.keyed = channel

    def ended(self, role):
        self.endings += 1

    def refused(self, now):
        self.refusals += 1

    def close(self):
        self.follow(None)

    def until(self, lights):
        def step():
            for event in self.loop.wait(time.monotonic()):
                self.adapter.hear(event)
            self.adapter.tick(time.monotonic())
            self.controller.refresh(time.monotonic())
            return self.lights == lights

        until(step, lights)

    @property
    def on_air(self):
        return self.adapter.participant.transmitting


@pytest.fixture
def rig(new_radio, new_group, own):
    radio = new_radio("alpha", new_group(), timers={"T206": "400ms", "T207": "400ms"})
    rig = Rig(load(radio.config), own(Loop()), own(LinkWatch()))
    rig.button("talk", True)
    rig.until(Lights(granted=True))
    return rig


def test_the_radio_is_on_the_air_until_the_last_button_is_up(rig):
    assert rig.keyed is rig.adapter.channel
    rig.button("emergency", True)
    rig.button("talk", False)
    assert rig.adapter.participant.rank.call_type is CallType.EMERGENCY
    rig.button("emergency", False)
    assert (rig.on_air, rig.lights, rig.keyed) == (False, Lights(), None)


def test_a_button_held_past_the_limit_does_nothing_until_it_is_pressed_afresh(rig):
    rig.until(Lights(granted=True, warning=True))
    rig.until(Lights())
    assert rig.endings == 1
    rig.button("emergency", True)
    rig.until(Lights(granted=True))
    rig.button("emergency", False)
    assert not rig.on_air  # although talk is still down
    rig.button("talk", False)
    rig.button("talk", True)
    rig.until(Lights(granted=True))


def test_with_button_and_socket_together_one_release_is_enough(rig):
    rig.adapter.apply(rig.adapter.session.press, Press())
    rig.button("talk", False)
    assert not rig.on_air


@pytest.mark.parametrize(("role", "resumes"), [("talk", False), ("emergency", True)])
def test_only_a_held_emergency_outlasts_a_change_of_its_group(rig, role, resumes):
    rig.button(role, True)
    rig.groups.configure(rig.config._replace(groups=(rig.config.groups[0]._replace(id="sip:new"),)))
    assert (rig.adapter.participant.rank is not None) is resumes
    rig.button("talk", False)
    rig.button("emergency", False)
    assert rig.adapter.participant.rank is None


def test_a_change_of_board_releases_its_button(rig):
    rig.controller.close()
    assert not rig.on_air


@pytest.fixture
def busy_rig(new_radio, new_group, own):
    """Another radio is on the air, in a group with a queue."""
    group = new_group(queueing=True)
    assert new_radio("bravo", group).start().press()["event"] == "granted"
    return Rig(load(new_radio("alpha", group).config), own(Loop()), own(LinkWatch()))


def test_a_button_waits_in_the_queue_only_while_it_is_down_and_anyway_does_not_wait(busy_rig):
    rig = busy_rig
    rig.button("talk", True)
    rig.until(Lights(receiving=True, queued=True))
    assert rig.endings == 0
    rig.button("talk", False)
    assert (rig.adapter.participant.rank, rig.lights) == (None, Lights(receiving=True))
    rig.button("anyway", True)
    rig.until(Lights(granted=True, receiving=True))
    assert rig.adapter.participant.anyway
    rig.button("anyway", False)
    assert not rig.on_air


def test_missing_hardware_is_reported_and_the_radio_still_works(new_radio, new_group, short_path):
    (short_path / "absent.toml").write_text(
        '[[button]]\nrole = "talk"\nchip = "no-such-chip"\nline = 1\n'
    )
    radio = new_radio("alpha", new_group()).start()
    assert radio.press()["event"] == "granted"
    radio.radio["board"] = "absent.toml"
    radio.write_config()
    assert radio.ask("reload")["ok"]
    until(lambda: "hardware: talk" in radio.log)
    assert "no-such-chip" in radio.ask("status")["hardware"]["faults"][0]
    assert radio.status()["transmitting"]


def test_the_select_button_and_a_rotary_switch_move_the_talk_button(new_radio, new_group, own):
    radio = new_radio("alpha", new_group(), new_group("medic"))
    rig = Rig(load(radio.config), own(Loop()), own(LinkWatch()))
    fire, medic = rig.groups
    for down in True, False:
        rig.button("select", down)
    rig.button("talk", True)
    rig.until(Lights(granted=True))
    assert (fire.participant.transmitting, medic.participant.transmitting) == (False, True)
    rig.turn(1)  # the press stays in its group, and its own button still ends it
    assert (rig.groups.selected, medic.participant.transmitting) == (fire, True)
    rig.button("talk", False)
    assert not medic.participant.transmitting
    rig.turn(3)
    assert (rig.groups.selected, rig.refusals) == (fire, 1)


@pytest.mark.parametrize(
    ("broken", "flashes"), [({"video", "audio"}, 3), ({"audio"}, 4), ({"talker"}, 0)]
)
def test_the_fault_light_tells_the_first_part_that_fails(rig, broken, flashes):
    rig.controller.refresh(time.monotonic(), broken)
    assert rig.lights.fault == flashes
    rig.adapter.sockets.awaited = "no carrier"
    rig.controller.refresh(time.monotonic(), broken)
    assert rig.lights.fault == 1


def test_the_alert_button_raises_and_only_a_long_press_cancels(rig, monkeypatch):
    for long_press, is_raised in (0, True), (60, True), (0, False):
        monkeypatch.setattr("offnet.daemon.panel_controller.LONG_PRESS", long_press)
        rig.button("alert", True)
        rig.button("alert", False)
        assert bool(rig.adapter.calls.alerts.serial) == is_raised


def test_the_alarm_light_stays_until_a_button_acknowledges(rig):
    rig.adapter.signal(lambda: rig.adapter.calls.emergency_on_air("sip:bravo", is_on=True))
    rig.until(Lights(alarm=True))
    rig.button("acknowledge", True)
    rig.until(Lights())
