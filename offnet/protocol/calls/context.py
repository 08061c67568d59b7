"""What a group's state machines share: who this radio is, the timers, and their actions."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import crc32

from offnet.protocol.settings import Group
from offnet.wire import sdp
from offnet.wire.monp import Message, Reason

if TYPE_CHECKING:
    from offnet.client import types
    from offnet.client.events import Envelope, Event

MAX_HEARD = 250  # users whose digests one message lists
LAST_DATE = 2**40 - 1  # that a message can hold

_POSITION = struct.Struct("!iiH")  # degrees times 10^7, and the age in seconds
_DIGEST = 3  # octets


class Send(NamedTuple):
    message: Message
    to: str | None = None  # one radio's address, or else the group's


class Report(NamedTuple):
    event: Event


class PushToGroup(NamedTuple):
    """The user has agreed to show the camera to the group, which takes a press."""


class CallSettled(NamedTuple):
    """A private call that this radio made has connected, or else has failed."""

    failure: Reason | None


Action = Send | Report | PushToGroup | CallSettled


class Fix(NamedTuple):
    latitude: float
    longitude: float
    time: float  # on this radio's monotonic clock


class Facts:
    """What holds for the whole radio. `Radio` keeps it up to date, and its groups read it."""

    def __init__(self, random: Callable[[int], bytes]) -> None:
        self.random = random
        self.user = ""
        self.date_at_zero = 0.0  # Unix seconds. It may be years out, so no timer depends on it
        self.fix: Fix | None = None
        self.in_private_call = False
        self.selected_is_keyed = False
        self.ports_in_use: Collection[int] = ()  # on this machine


class Context:
    def __init__(self, group: Group, facts: Facts) -> None:
        self.facts, self.user, self.keyed = facts, facts.user, bool(group.keys)
        self.envelope: Envelope = {"group": group.name}
        self.settings, self.timers = group.calls, group.calls.timers
        self.members = tuple(group.settings.members or ())
        ports = group.audio_port, group.video_port, group.control_port, group.repair_port
        self.media = sdp.Media(group.address, *ports, queueing=group.settings.queueing)
        # Radios that have set no ID still agree on the address and the port.
        self._id, self._plain_id = group.id, f"offnet:{group.address}:{group.control_port}"
        self.group = group.id if group.id and self.settings.call_control else self._plain_id
        self.address = "0.0.0.0"  # this radio's
        self.loss: float | None = None  # of the media lately heard
        self.addresses: dict[str, str | None] = {}  # by user, as learnt from the air
        self.in_alert = self.others_in_emergency = False
        self.answer_due_until = 0.0  # any call may be the answer to this user's emergency
        self.now = 0.0
        self.deadline: float | None = None
        self.actions: deque[Action] = deque()
        self._due: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    @property
    def no_emergency(self) -> bool:
        return not (self.in_alert or self.others_in_emergency or self.now < self.answer_due_until)

    def is_our_group(self, group: str) -> bool:
        return group in (self._plain_id, self._id) or not (self._id or group.startswith("offnet:"))

    def send(self, message: Message, to: str | None = None) -> None:
        self.actions.append(Send(message, to))

    def report(self, event: Event) -> None:
        self.actions.append(Report(event))

    def forget_address(self, user: str) -> None:
        """That radio has not answered. It may have moved, so the next try goes to the group."""
        if user in self.addresses:
            self.addresses[user] = None

    def start(self, timer: Hashable, seconds: float, then: Callable[[], None]) -> None:
        """Start a timer, or restart it."""
        self._due[timer] = self.now + seconds, then
        self.stop()

    def stop(self, *timers: Hashable) -> None:
        for timer in timers:
            self._due.pop(timer, None)
        self.deadline = min((due for due, _ in self._due.values()), default=None)

    def is_running(self, timer: Hashable) -> bool:
        return timer in self._due

    def repeat(
        self,
        timer: Hashable,
        seconds: float,
        times: int,
        action: Callable[[], None],
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Do `action` now and at each expiry, `times` in all. The last expiry does `then`."""
        if times > 0:
            action()
            self.start(timer, seconds, lambda: self.repeat(timer, seconds, times - 1, action, then))
        else:
            then()

    def expire(self) -> None:
        while self.deadline is not None and self.deadline <= self.now:
            timer, (_, then) = min(self._due.items(), key=lambda item: item[1][0])
            self.stop(timer)
            then()

    def random(self) -> float:
        """From 0 to 1."""
        return self.new_call_id() / 0xFFFF

    def new_call_id(self) -> int:
        return int.from_bytes(self.facts.random(2))

    def date_after(self, earlier: int = -1) -> int:
        """The date for a message. It is later than `earlier`, however the clocks differ."""
        return min(max(int(self.facts.date_at_zero + self.now), earlier + 1), LAST_DATE)

    def write_position(self) -> bytes | None:
        if (fix := self.facts.fix) is None:
            return None
        age = min(max(round(self.now - fix.time), 0), 0xFFFF)
        return _POSITION.pack(round(fix.latitude * 1e7), round(fix.longitude * 1e7), age)

    def read_position(self, octets: bytes | None) -> Fix | None:
        if octets is None or len(octets) < _POSITION.size:
            return None
        latitude, longitude, age = _POSITION.unpack_from(octets)
        fix = Fix(latitude / 1e7, longitude / 1e7, self.now - age)
        return fix if abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 else None


def remember(table: dict[Any, Any], key: Hashable, value: object, limit: int) -> None:
    """Make this the newest entry. Beyond the limit, the oldest goes."""
    table.pop(key, None)
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]


def describe_position(fix: Fix | None, now: float) -> types.Position | None:
    return fix and {"latitude": fix.latitude, "longitude": fix.longitude, "age": now - fix.time}


def digests(users: Iterable[str]) -> bytes:
    """Tells these users that their answers have arrived, so that only the others answer again."""
    return b"".join(map(_digest, list(users)[:MAX_HEARD]))


def is_among(user: str, listed: bytes) -> bool:
    return _digest(user) in (listed[at : at + _DIGEST] for at in range(0, len(listed), _DIGEST))


def _digest(user: str) -> bytes:
    return crc32(user.encode()).to_bytes(4)[:_DIGEST]
