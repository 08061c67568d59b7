"""Whole radios on a simulated channel, in virtual time."""

import heapq
import json
from functools import partial
from itertools import count
from random import Random

from offnet import wire
from offnet.protocol import radio as product
from offnet.protocol.arbitration import CallType, Identity, Medium, Participant, Settings
from offnet.protocol.keys import Key
from offnet.protocol.presses import Press
from offnet.protocol.session import Route
from offnet.protocol.settings import CallSettings, CallTimers, Group
from offnet.wire import monp, sdp

MEDIA = sdp.Media("239.255.0.1", 20036, 20034, 20032, 20035)
GROUP, DATE, YEAR, DELAY = "sip:fire", 1_800_000_000, 365 * 86_400, 0.002
EMERGENCY, PERIL = Press(call_type=CallType.EMERGENCY), Press(call_type=CallType.IMMINENT_PERIL)
KEY = Key(bytes(16), 1, bytes(16))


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
    """It is in the group "fire", and in any others that `groups` names."""

    def __init__(
        self, air, name, *, groups=("fire",), years=0, keyed=False, timers=None, rules=None, **calls
    ):
        number, self._drains = len(air.radios) + 1, calls.pop("drains", False)
        self.air, self.id, self.address, self.island = air, f"sip:{name}", f"10.0.0.{number}", 0
        self._ssrcs, self._years = count(1000 * number), years
        calls = CallSettings(**{"call_control": True, "timers": CallTimers(**timers or {})} | calls)
        usual = {"settings": Settings(**rules or {}), "calls": calls, "repair_port": 20035}
        usual["keys"] = (KEY,) if keyed else ()
        self.groups = [Group(g, f"sip:{g}", _address_of(g), **usual) for g in groups]
        self.log, self.control, self.events, self.fault = [], [], [], None
        self.boot()

    def boot(self, saved=None):
        self.radio = product.Radio(self.air.random.randbytes, self._core, drains=self._drains)
        self.radio.set_date(0, DATE + self._years * YEAR, None if self._years else "system")
        if saved:
            self.radio.restore(self.air.now, json.loads(json.dumps(saved)), same_clock=False)
        self._wakes_at, self._streams, self._open = None, set(), {}
        self.do("configure", self.id, self.groups)

    def reboot(self):
        self.boot(self.radio.saved)

    def _core(self, group):
        return Participant(Identity(self.id, *(next(self._ssrcs) for _ in "abc")), group.settings)

    def do(self, action, *arguments, **options):
        """Give the radio an input, and do a daemon's part."""
        getattr(self.radio, action)(self.air.now, *arguments, **options)
        now = self.air.now
        self._send_all()
        known, self._open = self._open, self.radio.snapshot.groups
        for name, group in self._open.items():
            if name not in known or known[name].serial != group.serial:
                self.do("set_link", name, self.address, None)
        self.events += self.radio.take_events()
        if (due := self.radio.deadline) is not None and due != self._wakes_at:
            self._wakes_at = due
            self.air.at(max(due, now), partial(self._wake, due))
        for name in self.radio.snapshot.groups.keys() - self._streams:
            self._stream(name)
        return self

    def _send_all(self):
        while datagrams := self.radio.take_datagrams(self.air.now):
            for name, route, data, to in datagrams:
                if route is Route.ARBITRATION:
                    self.control += (messages := wire.decode(data))
                    self._spread(name, "receive", messages)
                    self.radio.sent(self.air.now, name, self.fault)
                else:
                    self.log.append(
                        (self.air.now, message := monp.decode(monp.unwrap(data) or data))
                    )
                    self._spread(name, "receive_carried", message, to=to)

    def _spread(self, name, action, *arguments, to=None):
        def arrive(other):
            for group in list(other.radio.snapshot.groups.values()):
                if (group.own_media or group.media)[:2] == place:
                    other.do(action, group.name, *arguments, self.address)

        place = self._open[name].media[:2]
        if not self.fault:
            self.air.spread(self, arrive, to)

    def _wake(self, due):
        if due == self._wakes_at:
            self._wakes_at = None
            self.do("expire")

    def _stream(self, name):
        self._streams.discard(name)
        if (group := self.radio.snapshot.groups.get(name)) and group.transmitting:
            self._streams.add(name)
            self._spread(name, "media", Medium.VIDEO, group.identity.video_ssrc)
            self.air.at(self.air.now + 0.05, partial(self._stream, name))

    def hear(self, message, source="10.0.0.99"):
        self.do("receive_carried", self.group.name, message, source)

    def sent(self, *types):
        return [message for _, message in self.log if message.type in types or not types]

    def times(self, of_type):
        return [round(time, 3) for time, message in self.log if message.type is of_type]

    def told(self, name, key="state"):
        return [event.get(key) for event in self.events if event["event"] == name]

    def status(self, part, group=None):
        return self.radio.status(self.air.now, group or self.group.name)[part]

    @property
    def group(self):
        return self.radio.snapshot.groups[self.groups[0].name]

    @property
    def calls(self):
        return self.radio._sessions[self.group.name].calls

    @property
    def on_air(self):
        return self.group.transmitting


def _address_of(group):
    return MEDIA.address if group == "fire" else f"239.255.1.{sum(group.encode()) % 250}"


def as_type(message, of_type, **changes):
    """Another type of message, with those of its elements that this one has."""
    return monp.Message(of_type, **vars(message) | changes)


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
