"""Three radios and the packets between them, as a value that can be copied and compared.

Nothing here knows the core's attributes, so a core that grows new ones needs no change.
"""

import pickle
from collections import deque
from enum import Enum
from functools import lru_cache
from hashlib import blake2b
from math import inf
from types import MethodType
from typing import NamedTuple

from offnet import wire
from offnet.protocol.arbitration import CallType, Identity, Medium, State

RADIOS = "abc"  # in order of SSRC
LATENCY = 0.004
MEDIA = b""  # in place of a datagram

_decode, _pack = lru_cache(50_000)(wire.decode), lru_cache(50_000)(wire.pack)


class Press(NamedTuple):
    """What a user can do: `core.<method>(now, priority, call_type, **dict(options))`."""

    name: str
    priority: int = 0
    call_type: CallType = CallType.NORMAL
    method: str = "press"
    options: tuple = ()


class Packet(NamedTuple):
    sent: float
    sender: str
    receiver: str
    data: bytes

    def __str__(self):
        titles = [m.type.name for m in wire.decode(self.data)] if self.data else ["media"]
        return f"{'+'.join(titles)} from {self.sender} to {self.receiver}"


class World:
    def __init__(self, core, settings):
        self.settings = settings
        self.now = 0.0
        self.air = []
        self.buttons = {}  # the press of each radio that is waiting or on the air
        self.emergencies = frozenset()  # every radio that has had one
        self.anyway_requested = frozenset()  # those whose user still wants to transmit anyway
        self._media_due = {}
        self._deadlines = {}
        self._frozen = {}  # each core is either pickled with its digest, and shared among copies,
        self._thawed = {}  # or in use
        for n, radio in enumerate(RADIOS, 1):
            identity = Identity(f"sip:{radio}", 10 * n, 10 * n + 1, 10 * n + 2)
            self._thawed[radio] = core(identity, settings)
            self._input(radio, "listen")

    def core(self, radio):
        if radio not in self._thawed:
            self._thawed[radio] = pickle.loads(self._frozen.pop(radio)[0])
        return self._thawed[radio]

    def copy(self):
        self._freeze()
        clone = object.__new__(World)
        vars(clone).update(
            {k: v.copy() if isinstance(v, dict | list) else v for k, v in vars(self).items()}
        )
        return clone

    def key(self):
        self._freeze()
        cores = [self._frozen[radio][1] for radio in RADIOS]
        rest = (
            self.air,
            self.buttons.items(),
            self.emergencies,
            self.anyway_requested,
            self._media_due.items(),
        )
        return _digest([self.now, cores, *map(sorted, rest)])

    def _freeze(self):
        for radio, core in self._thawed.items():
            self._frozen[radio] = pickle.dumps(core), _digest(flatten(core, {}))
        self._thawed = {}

    def __str__(self):
        return ", ".join(f"{radio} {self.core(radio).state}" for radio in RADIOS)

    def in_state(self, *states):
        return [radio for radio in RADIOS if self.core(radio).state in states]

    @property
    def on_air(self):
        return sorted(self._media_due)

    @property
    def next_timer(self):
        return min([*self._deadlines.values(), *self._media_due.values()])

    def due_first(self):
        time = self.next_timer
        return [r for r in RADIOS if time in (self._deadlines[r], self._media_due.get(r))]

    # Steps

    def press(self, radio, press):
        self.buttons[radio] = press
        if press.call_type is CallType.EMERGENCY:
            self.emergencies |= {radio}
        if dict(press.options).get("anyway"):
            self.anyway_requested |= {radio}
        self._input(radio, press.method, press.priority, press.call_type, **dict(press.options))

    def release(self, radio):
        self.anyway_requested -= {radio}
        self._input(radio, "release")

    def lose(self, packet):
        self.air.remove(packet)

    def deliver(self, packet):
        self.air.remove(packet)
        _, sender, radio, data = packet
        if data == MEDIA:
            self._input(radio, "media", Medium.VIDEO, 10 * RADIOS.index(sender) + 12, sender)
        else:
            for message in _decode(data):
                self.core(radio).receive(self.now, message, sender)
            self._collect(radio)

    def expire(self, radio):
        """Go to the next timer, which is this radio's. Packets in the air stay there."""
        self.now = max(self.now, self.next_timer)
        if self._deadlines[radio] <= self.now:
            self._input(radio, "expire")
        else:
            # The sparsest stream that a radio may send: keep-alives alone.
            self._media_due[radio] = self.now + self.settings.timers.keep_alive
            self._send(radio, MEDIA)

    def run(self, seconds, cut_off=""):
        for _ in self.running(seconds, cut_off):
            pass

    def running(self, seconds, cut_off=""):
        """Let time pass, yielding after each input. Only the radios in `cut_off` lose packets."""
        end = self.now + seconds
        while True:
            arrival = self.air[0].sent + LATENCY if self.air else inf
            timer = self.next_timer
            if min(arrival, timer) > end:
                self.now = end
                return
            if timer < arrival:
                self.expire(self.due_first()[0])
            elif self.air[0].sender in cut_off or self.air[0].receiver in cut_off:
                self.lose(self.air[0])
            else:
                self.now = max(self.now, arrival)
                self.deliver(self.air[0])
            yield

    def _input(self, radio, method, *arguments, **options):
        getattr(self.core(radio), method)(self.now, *arguments, **options)
        self._collect(radio)

    def _collect(self, radio):
        core = self._thawed[radio]
        core.take_events()
        for data in _pack(tuple(core.take_messages())):
            self._send(radio, data)
        deadline = core.deadline
        self._deadlines[radio] = inf if deadline is None else deadline
        if core.transmitting:
            self._media_due.setdefault(radio, self.now + 0.02)
        else:
            self._media_due.pop(radio, None)
            if core.state in _NOT_ASKING:
                self.buttons.pop(radio, None)

    def _send(self, sender, data):
        self.air += [Packet(self.now, sender, radio, data) for radio in RADIOS if radio != sender]


_NOT_ASKING = (State.START_STOP, State.SILENCE, State.HAS_NO_PERMISSION, State.PENDING_DELEGATED)


def flatten(value, seen):
    """Any object graph as nested lists. Objects are numbered as they are met, so cycles end."""
    if value is None or isinstance(value, str | int | float | bytes | Enum):
        return value.name if isinstance(value, Enum) else value
    if isinstance(value, dict):  # in order, since a core may go by it
        return [flatten(item, seen) for pair in value.items() for item in pair]
    if isinstance(value, set | frozenset):
        return sorted((flatten(item, seen) for item in value), key=repr)
    if isinstance(value, MethodType):
        return [value.__name__, flatten(value.__self__, seen)]
    if isinstance(value, tuple | list | deque):
        return [flatten(item, seen) for item in value]
    if id(value) in seen:
        return ("object", seen[id(value)])
    seen[id(value)] = len(seen)
    return [type(value).__name__, flatten(value.__getstate__(), seen)]


def _digest(value):
    return blake2b(repr(value).encode(), digest_size=16).digest()
