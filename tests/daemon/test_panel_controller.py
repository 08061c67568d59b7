"""Buttons and lights around a real adapter on loopback. The panel is a stand-in."""

import os
import time

import pytest

from offnet.config import load
from offnet.config.board import load_board
from offnet.daemon.core import Loop, Ready
from offnet.daemon.driver import RadioDriver
from offnet.daemon.hardware import Lights
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.panel_controller import PanelController
from offnet.daemon.reactor import Reactor
from offnet.protocol.arbitration import CallType
from offnet.protocol.presses import Press
from offnet.protocol.radio import Radio
from offnet.wire import monp
from tests.support.waiting import until


class Rig:
    def __init__(self, config, own):
        loop, links = own(Loop()), own(LinkWatch())
        self.lights, self.keyed, self.refusals, self._ended = Lights(), None, 0, set()
        self.driver = RadioDriver(
            Radio(os.urandom, drains=True), config, Reactor(loop), links, Log(None), bool, bool
        )
        self.driver.configure(config)
        self.radio, self.config, self.loop = self.driver.radio, config, loop
        self.controller = PanelController(
            load_board("raspberry-pi-4"), self.open, self.driver, LimitedLog(Log(None)), bool
        )

    @property
    def adapter(self):
        return self.driver.adapters[self.radio.snapshot.default]

    def open(self, board, on_button, on_fault, on_position):
        self.turn = on_position
        self.button = on_button
        return self

    def show(self, lights):
        self.lights, self.over, self._ended = lights, self._ended, set()

    def follow(self, channel):
        self.keyed = channel

    def ended(self, role):
        self._ended.add(role)

    def refused(self, now):
        self.refusals += 1

    def close(self):
        self.follow(None)

    def until(self, lights):
        def step():
            for event in self.loop.wait(time.monotonic()):
                if not isinstance(event, Ready):
                    self.driver.hear(event)
            self.driver.tick(time.monotonic())
            self.controller.refresh()
            return self.lights == lights

        until(step, lights)

    @property
    def on_air(self):
        return self.adapter.snapshot.transmitting


@pytest.fixture
def rig(new_radio, new_group, own):
    radio = new_radio("alpha", new_group(), timers={"T206": "400ms", "T207": "400ms"})
    rig = Rig(load(radio.config), own)
    rig.button("talk", True)
    rig.until(Lights(granted=True))
    return rig


def test_the_radio_is_on_the_air_until_the_last_button_is_up(rig):
    assert rig.keyed is rig.adapter.channel
    rig.button("emergency", True)
    rig.button("talk", False)
    assert rig.adapter.snapshot.rank.call_type is CallType.EMERGENCY
    rig.button("emergency", False)
    assert (rig.on_air, rig.lights, rig.keyed) == (False, Lights(alert=True), None)


def test_a_button_held_past_the_limit_does_nothing_until_it_is_pressed_afresh(rig):
    rig.until(Lights(granted=True, warning=True))
    rig.until(Lights())
    assert "talk" in rig.over
    rig.button("emergency", True)
    rig.until(Lights(granted=True, alert=True))
    rig.button("emergency", False)
    assert not rig.on_air  # although talk is still down
    rig.button("talk", False)
    rig.button("talk", True)
    rig.until(Lights(granted=True, alert=True))


def test_with_button_and_socket_together_one_release_is_enough(rig):
    rig.radio.press(time.monotonic(), Press())
    rig.button("talk", False)
    assert not rig.on_air


@pytest.mark.parametrize(("role", "resumes"), [("talk", False), ("emergency", True)])
def test_only_a_held_emergency_outlasts_a_change_of_its_group(rig, role, resumes):
    rig.button(role, True)
    rig.driver.configure(rig.config._replace(groups=(rig.config.groups[0]._replace(id="sip:new"),)))
    assert (rig.adapter.snapshot.rank is not None) is resumes
    rig.button("talk", False)
    rig.button("emergency", False)
    assert rig.adapter.snapshot.rank is None


def test_a_change_of_board_releases_its_button(rig):
    rig.controller.close()
    assert not rig.on_air


@pytest.fixture
def busy_rig(new_radio, new_group, own):
    """Another radio is on the air, in a group with a queue."""
    group = new_group(queueing=True)
    assert new_radio("bravo", group).start().press()["event"] == "granted"
    return Rig(load(new_radio("alpha", group).config), own)


def test_a_button_waits_in_the_queue_only_while_it_is_down_and_anyway_does_not_wait(busy_rig):
    rig = busy_rig
    rig.button("talk", True)
    rig.until(Lights(receiving=True, queued=True))
    assert "talk" not in rig.over
    rig.button("talk", False)
    assert (rig.adapter.snapshot.rank, rig.lights) == (None, Lights(receiving=True))
    rig.button("anyway", True)
    rig.until(Lights(granted=True, receiving=True))
    assert rig.adapter.snapshot.anyway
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
    rig = Rig(load(radio.config), own)
    fire, medic = rig.driver
    for down in True, False:
        rig.button("select", down)
    rig.button("talk", True)
    rig.until(Lights(granted=True))
    assert (fire.snapshot.transmitting, medic.snapshot.transmitting) == (False, True)
    rig.turn(1)  # the press stays in its group, and its own button still ends it
    assert (rig.adapter, medic.snapshot.transmitting) == (fire, True)
    rig.button("talk", False)
    assert not medic.snapshot.transmitting
    rig.turn(3)
    assert (rig.adapter, rig.refusals) == (fire, 1)


@pytest.mark.parametrize(
    ("broken", "flashes"), [({"video", "audio"}, 3), ({"audio"}, 4), ({"talker"}, 0)]
)
def test_the_fault_light_tells_the_first_part_that_fails(rig, broken, flashes):
    rig.controller.refresh(broken)
    assert rig.lights.fault == flashes
    rig.adapter.sockets.awaited = "no carrier"
    rig.controller.refresh(broken)
    assert rig.lights.fault == 1


def test_the_alert_light_outlasts_the_emergency_button(rig):
    for role, down in ("emergency", True), ("emergency", False), ("talk", False):
        rig.button(role, down)
    rig.until(Lights(alert=True))


def test_the_alarm_light_stays_until_a_button_acknowledges(rig):
    alert = monp.Alert(group="sip:team", originator="sip:bravo", organization="fire")
    rig.radio.receive_call(time.monotonic(), "fire", alert, "192.0.2.9")
    rig.until(Lights(alarm=True))
    rig.button("acknowledge", True)
    rig.until(Lights())
