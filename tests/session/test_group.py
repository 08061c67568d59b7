"""Presses, outages and failed sends, in virtual time."""

from random import Random

import pytest

from offnet import wire
from offnet.arbitration import CallType, Identity, Participant, Settings
from offnet.arbitration.events import NAMES
from offnet.calls.context import GroupProfile, Station
from offnet.medium import Medium
from offnet.session import GroupSession, Press
from offnet.session.signalling import Signalling
from tests.calls.support import MEDIA

EMERGENCY = Press(call_type=CallType.EMERGENCY)
ANSWERS = ("granted", "queued", "rejected", "revoked", "released")


class Radio:
    def __init__(self, name="sip:me", ssrc=1, **settings):
        identity = Identity(name, ssrc, ssrc + 1, ssrc + 2)
        core, random = Participant(identity, Settings(**settings)), Random(ssrc).randbytes
        signalling = Signalling(core, GroupProfile(name, MEDIA), Station(random, lambda: 0.0))
        self.session = GroupSession(core, random, signalling)
        self.now, self.fault, self.peer = 0.0, None, None
        self.answers, self.gate_opened = [], False
        self.do("listen")

    def do(self, action, *arguments):
        getattr(self.session, action)(self.now, *arguments)
        self.gate_opened |= self.session.transmitting
        left = []
        while datagrams := self.session.take_datagrams(0):
            left += [] if self.fault else datagrams
            self.session.sent(self.now, self.fault)
            self.gate_opened |= self.session.transmitting
        self.answers += [e for e in self.session.take_events() if NAMES[type(e)] in ANSWERS]
        for datagram in left if self.peer else ():
            self.peer.now = self.now
            self.peer.do("receive", wire.decode(datagram), "elsewhere")
        return self

    def wait(self, seconds):
        end = self.now + seconds
        while (due := self.session.deadline) is not None and due <= end:
            self.now = due
            self.do("expire")
        self.now = end
        return self

    @property
    def told(self):
        return [NAMES[type(answer)] for answer in self.answers]


@pytest.mark.parametrize("action", ["press", "start_call"])
def test_a_press_is_refused_if_none_of_its_datagrams_left(action):
    radio = Radio()
    radio.fault = "the queue is full"
    radio.do(action, Press()).wait(5)
    assert (radio.told, radio.answers[0].reason) == (["rejected"], "the queue is full")
    assert (radio.gate_opened, radio.session.preroll) == (False, None)


@pytest.mark.parametrize("works_at", [0, 1, 2, 3])
def test_one_datagram_that_left_is_enough(works_at):
    radio = Radio()
    for turn in range(4):  # three requests, then Arbitration Taken
        radio.fault = None if turn == works_at else "no buffer"
        radio.do("press", Press()) if turn == 0 else radio.wait(0.0401)
    assert (radio.told, radio.session.transmitting) == (["granted"], True)


def test_a_held_emergency_tries_again_until_sends_work():
    radio = Radio()
    radio.fault = "no buffer"
    radio.do("press", EMERGENCY, "button").wait(1)
    assert (radio.told, radio.session.presses.suspended) == (["rejected"] * 2, True)
    radio.fault = None
    assert radio.wait(1).answers[-1].call_type == "emergency"
    assert radio.session.transmitting


@pytest.mark.parametrize(
    ("press", "holder", "resumes"),
    [(EMERGENCY, "button", True), (EMERGENCY, None, False), (Press(), "button", False)],
)
def test_only_a_held_emergency_outlasts_an_outage(press, holder, resumes):
    radio = Radio().do("press", press, holder).wait(1).do("suspend", "no carrier").wait(1)
    assert (radio.told, radio.session.transmitting) == (["granted", "released"], False)
    assert radio.do("resume").wait(1).session.transmitting is resumes


def test_letting_go_during_an_outage_ends_the_emergency():
    radio = Radio().do("suspend", "no carrier").do("press", EMERGENCY, "button")
    radio.do("let_go", "button", "up").do("resume").wait(1)
    assert (radio.told, radio.gate_opened) == (["rejected", "released"], False)


def test_a_stopped_session_refuses_even_an_emergency():
    radio = Radio().do("stop", "stopping").do("press", EMERGENCY, "button").do("resume").wait(1)
    assert (radio.told, len(radio.session.presses)) == (["rejected"], 0)


def test_media_is_buffered_from_the_press_and_for_less_long_in_the_queue():
    talker, radio = Radio("sip:a", 10, queueing=True), Radio(queueing=True)
    assert talker.do("press", Press()).session.preroll == 1
    assert talker.wait(0.2).session.preroll is None
    radio.now, radio.peer, talker.peer = talker.now, talker, radio
    assert (radio.do("press", Press()).told, radio.session.preroll) == (["queued"], 0.25)
    assert radio.do("release", "up").session.preroll is None


def test_a_session_that_ends_makes_the_repeats_of_its_release_at_once():
    radio = Radio().do("press", Press()).wait(1).do("release", "up")
    radio.session.finish_release(radio.now)
    owed = [[m.type for m in wire.decode(d)] for d in radio.session.take_datagrams(0)]
    assert owed == [[wire.MessageType.ARBITRATION_RELEASE]] * 3


def test_late_packets_from_before_a_reload_are_not_another_radio():
    old, new = Radio().do("press", Press()).wait(1), Radio(ssrc=50)
    old.session.expire(2)
    (taken,) = old.session.take_datagrams(0)
    new.do("take_over_from", old.do("suspend", "reload").session)
    new.do("receive", wire.decode(taken), "self").do("media", Medium.VIDEO, 3, "self")
    assert new.session.participant.transmitters == []
