"""What a group's state machines share: who this radio is, the timers, and what goes out."""

import struct
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple
from zlib import crc32

from offnet.calls.settings import CallSettings
from offnet.json_types import Json
from offnet.wire import sdp
from offnet.wire.monp import Message, Type

MAX_HEARD = 250  # users whose digests one message lists
LAST_DATE = 2**40 - 1  # that a message can hold

_POSITION = struct.Struct("!iiH")  # degrees times 10^7, and the age in seconds
_DIGEST = 3  # octets


class CallError(Exception):
    """What the user asked for cannot be done. The text says why."""


class CallEvent(NamedTuple):
    name: str
    values: Json


class Position(NamedTuple):
    latitude: float
    longitude: float
    time: float  # of the fix, on this radio's monotonic clock


class Station:
    """What the machines need to know of the radio around them. The daemon keeps it up to date."""

    def __init__(self, random: Callable[[int], bytes], date: Callable[[], float]) -> None:
        self.random = random
        self.date = date  # Unix seconds. It may be years out, so no timer depends on it
        self.address = "0.0.0.0"
        self.position: Callable[[], Position | None] = lambda: None
        self.loss: Callable[[], float | None] = lambda: None  # of the media lately heard
        self.is_busy: Callable[[], bool] = lambda: False  # with a private call, in any group
        self.is_keyed: Callable[[], bool] = lambda: False  # its selected group has a key
        self.ports_in_use: Callable[[], Iterable[int]] = tuple  # on this machine


class GroupProfile(NamedTuple):
    """One group, as call control sees it."""

    user: str
    media: sdp.Media  # as configured
    id: str | None = None
    settings: CallSettings = CallSettings()
    keyed: bool = False
    is_broadcast: bool = False
    members: tuple[str, ...] = ()
    other_ports: tuple[int, ...] = ()  # those of other groups on this address


class Context:
    def __init__(self, profile: GroupProfile, station: Station) -> None:
        self.profile, self.station, self.user = profile, station, profile.user
        self.settings, self.timers = profile.settings, profile.settings.timers
        # Radios that have set no ID still agree on the address and the port.
        self._plain_id = f"offnet:{profile.media.address}:{profile.media.control_port}"
        self.group = profile.id if profile.id and self.settings.call_control else self._plain_id
        self.now = 0.0
        self.deadline: float | None = None
        self.addresses: dict[str, str | None] = {}  # by user, as learnt from the air
        self.outbox: list[tuple[Message, str | None]] = []  # each with its address
        self.events: list[CallEvent] = []
        self._due: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    def is_our_group(self, group: str) -> bool:
        known = self._plain_id, self.profile.id
        return group in known or not (self.profile.id or group.startswith("offnet:"))

    def message(self, of_type: Type, **values: Any) -> Message:
        """From this user, in this group."""
        return Message(of_type, group=self.group, sender=self.user, **values)

    def send(self, message: Message, to: str | None = None) -> None:
        """Without an address, it goes to the group's."""
        self.outbox.append((message, to))

    def doubt_address(self, user: str) -> None:
        """That radio has not answered. It may have moved, so the next try goes to the group."""
        if user in self.addresses:
            self.addresses[user] = None

    def emit(self, event: str, **values: object) -> None:
        self.events.append(CallEvent(event, values))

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
        return int.from_bytes(self.station.random(2))

    def date_after(self, earlier: int = -1) -> int:
        """The date for a message. It is later than `earlier`, however the clocks differ."""
        return min(max(int(self.station.date()), earlier + 1), LAST_DATE)

    def write_position(self) -> bytes | None:
        if (fix := self.station.position()) is None:
            return None
        age = min(max(round(self.now - fix.time), 0), 0xFFFF)
        return _POSITION.pack(round(fix.latitude * 1e7), round(fix.longitude * 1e7), age)

    def read_position(self, octets: bytes | None) -> Position | None:
        if octets is None or len(octets) < _POSITION.size:
            return None
        latitude, longitude, age = _POSITION.unpack_from(octets)
        fix = Position(latitude / 1e7, longitude / 1e7, self.now - age)
        return fix if abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 else None


def remember(table: dict[Any, Any], key: Hashable, value: object, limit: int) -> None:
    """Make this the newest entry. Beyond the limit, the oldest goes."""
    table.pop(key, None)
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]


def describe_position(fix: Position | None, now: float) -> Json | None:
    return fix and {"latitude": fix.latitude, "longitude": fix.longitude, "age": now - fix.time}


def digests(users: Iterable[str]) -> bytes:
    """Tells these users that their answers have arrived, so that only the others answer again."""
    return b"".join(map(_digest, list(users)[:MAX_HEARD]))


def is_among(user: str, listed: bytes) -> bool:
    return _digest(user) in (listed[at : at + _DIGEST] for at in range(0, len(listed), _DIGEST))


def _digest(user: str) -> bytes:
    return crc32(user.encode()).to_bytes(4)[:_DIGEST]
