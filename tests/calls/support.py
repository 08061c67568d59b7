"""Whole sessions on a simulated channel, in virtual time."""

import heapq
from functools import partial
from itertools import count
from random import Random

from offnet import wire
from offnet.arbitration import CallType, Identity, Participant, Settings
from offnet.arbitration.events import NAMES
from offnet.calls.context import GroupProfile, Station
from offnet.calls.settings import CallSettings, CallTimers
from offnet.medium import Medium
from offnet.session import GroupSession, Press
from offnet.session.signalling import Signalling
from offnet.wire import monp, sdp

MEDIA = sdp.Media("239.255.0.1", 20036, 20034, 20032, 20035)
GROUP, DATE, YEAR, DELAY = "sip:fire", 1_800_000_000, 365 * 86_400, 0.002
EMERGENCY, PERIL = Press(call_type=CallType.EMERGENCY), Press(call_type=CallType.IMMINENT_PERIL)


class Air:
    def __init__(self, seed=1, loss=0.0):
        self.now, self.random, self.loss = 0.0, Random(seed), loss
        self.radios, self._due, self._order = [], [], count()

    def radio(self, name, **options):
        self.radios.append(Radio(self, name, **options))
        return self.radios[-1]

    def at(self, time, action):
        heapq.heappush(self._due, (time, next(self._order), action))

    def spread(self, sender, hear, to=None):
        for radio in self.radios:
            reaches = radio is not sender and radio.island == sender.island
            if reaches and to in (None, radio.address) and self.random.random() >= self.loss:
                self.at(self.now + DELAY, partial(hear, radio))

    def wait(self, seconds):
        end = self.now + seconds
        while self._due and self._due[0][0] <= end:
            self.now, _, action = heapq.heappop(self._due)
            action()
        self.now = end


class Radio:
    def __init__(self, air, name, *, years=0, keyed=False, timers=None, rules=None, **settings):
        number = len(air.radios) + 1
        self.air, self.id, self.address, self.island = air, f"sip:{name}", f"10.0.0.{number}", 0
        self.station = Station(air.random.randbytes, lambda: DATE + years * YEAR + air.now)
        self.station.address = self.address
        identity = Identity(self.id, 3 * number, 3 * number + 1, 3 * number + 2)
        core = Participant(identity, Settings(**rules or {}))
        settings = {"call_control": True, "timers": CallTimers(**timers or {})} | settings
        profile = GroupProfile(self.id, MEDIA, GROUP, CallSettings(**settings), keyed)
        signalling = Signalling(core, profile, self.station)
        self.session = GroupSession(core, air.random.randbytes, signalling)
        self.calls, self.log, self.control, self.events = signalling.calls, [], [], []
        self._wakes_at, self._streams = None, False
        self.do("listen")

    def do(self, action, *arguments):
        session, now = self.session, self.air.now
        getattr(session, action)(now, *arguments)
        while True:
            for data, _, to in session.signalling.take_datagrams():
                message = monp.decode(monp.unwrap(data) or data)
                self.log.append((now, message))
                self.air.spread(self, partial(Radio.hear, message=message, source=self.address), to)
            if not (datagrams := session.take_datagrams(0)):
                break
            for messages in map(wire.decode, datagrams):
                self.control += messages
                self.air.spread(self, lambda r, m=messages: r.do("receive", m, self.address))
            session.sent(now, None)
        self.events += [(NAMES[type(e)], e._asdict()) for e in session.take_events()]
        self.events += session.take_call_events()
        if (due := session.deadline) is not None and due != self._wakes_at:
            self._wakes_at = due
            self.air.at(max(due, now), partial(self._wake, due))
        if session.transmitting and not self._streams:
            self._stream()

    def _wake(self, due):
        if due == self._wakes_at:
            self._wakes_at = None
            self.do("expire")

    def _stream(self):
        self._streams = self.session.transmitting
        if self._streams:
            ssrc = self.session.participant.identity.video_ssrc
            self.air.spread(self, lambda r: r.do("media", Medium.VIDEO, ssrc, self.address))
            self.air.at(self.air.now + 0.05, self._stream)

    def signal(self, action, *arguments, **options):
        self.do("signal", partial(action, *arguments, **options))

    def hear(self, message, source="10.0.0.99"):
        self.signal(self.calls.receive, message, source)

    def sent(self, *types):
        return [message for _, message in self.log if message.type in types or not types]

    def times(self, of_type):
        return [round(time, 3) for time, message in self.log if message.type is of_type]

    def told(self, name, key="state"):
        return [values.get(key) for event, values in self.events if event == name]

    def status(self, part):
        return self.calls.status(self.air.now)[part]

    @property
    def on_air(self):
        return self.session.transmitting


def announcement(**values):
    """From a radio that is not offnet."""
    usual = {
        "call_id": 1000,
        "refresh": 10_000,
        "start_time": DATE - 5,
        "change_time": DATE - 5,
        "group": GROUP,
        "sdp": sdp.write(MEDIA, "10.0.0.99"),
        "originator": "sip:tester",
        "changer": "sip:tester",
    }
    return monp.Message(monp.Type.ANNOUNCEMENT, **usual | values)
