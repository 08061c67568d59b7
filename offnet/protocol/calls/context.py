"""What a group's state machines share: who this radio is, the timers, and their actions."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import crc32

from offnet.protocol.facts import Facts
from offnet.protocol.schedule import Schedule
from offnet.protocol.settings import Group
from offnet.wire import sdp
from offnet.wire.monp import Message, Reason

if TYPE_CHECKING:
    from offnet.client.events import Envelope, Event

MAX_HEARD = 250  # users whose digests one message lists
LAST_DATE = 2**40 - 1  # that a message can hold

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


class YieldToEmergency(NamedTuple):
    """Somebody in this group needs help, so no call may stand in the way."""


Action = Send | Report | PushToGroup | CallSettled | YieldToEmergency


class Context(Schedule):
    def __init__(self, group: Group, facts: Facts) -> None:
        super().__init__()
        self.facts, self.user, self.keyed = facts, facts.user, bool(group.keys)
        self.envelope: Envelope = {"group": group.name}
        self.name, self.place, self.timers = group.name, group.place, group.calls.timers
        self.adopt(group)
        ports = group.audio_port, group.video_port, group.control_port, group.repair_port
        self.media = sdp.Media(group.address, *ports, queueing=group.settings.queueing)
        # Radios that have set no ID still agree on the address and the port.
        self._id, self._plain_id = group.id, f"offnet:{self.place}"
        self.group = group.id if group.id and self.settings.call_control else self._plain_id
        self.address = "0.0.0.0"  # this radio's
        self.loss: float | None = None  # of the media lately heard
        self.addresses: dict[str, str | None] = {}  # by user, as learnt from the air
        self.answer_due_until = 0.0  # any call may be the answer to this user's emergency
        self.actions: deque[Action] = deque()

    def adopt(self, group: Group) -> None:
        self.keys, self.settings = group.keys, group.calls
        self.members = tuple(group.settings.members or ())

    @property
    def no_emergency(self) -> bool:
        facts = self.facts
        return not (facts.in_alert or facts.others_in_emergency or self.now < self.answer_due_until)

    @property
    def may_hear_position(self) -> bool:
        """A keyed team's positions stay out of its clear groups. Only an alert overrides that."""
        return self.keyed or not self.facts.keyed_places

    def speaks_for(self, places: Iterable[str]) -> bool:
        """Of a radio heard in those groups. Anybody can send in a clear one, under any name."""
        return self.keyed or self.facts.keyed_places.isdisjoint(places)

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

    def random(self) -> float:
        """From 0 to 1."""
        return self.new_call_id() / 0xFFFF

    def new_call_id(self) -> int:
        return int.from_bytes(self.facts.random(2))

    def date_after(self, earlier: int = -1) -> int:
        """The date for a message. It is later than `earlier`, however the clocks differ."""
        return min(max(int(self.facts.date(self.now)), earlier + 1), LAST_DATE)


def remember(table: dict[Any, Any], key: Hashable, value: object, limit: int) -> None:
    """Make this the newest entry. Beyond the limit, the oldest goes."""
    table.pop(key, None)
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]


def digests(users: Iterable[str]) -> bytes:
    """Tells these users that their answers have arrived, so that only the others answer again."""
    return b"".join(map(_digest, list(users)[:MAX_HEARD]))


def is_among(user: str, listed: bytes) -> bool:
    return _digest(user) in (listed[at : at + _DIGEST] for at in range(0, len(listed), _DIGEST))


def write_counts(counts: Mapping[str, int]) -> bytes:
    return b"".join(_digest(user) + bytes([min(count, 255)]) for user, count in counts.items())


def count_of(user: str, counts: bytes) -> int:
    entries = (counts[at : at + _DIGEST + 1] for at in range(0, len(counts) - _DIGEST, _DIGEST + 1))
    return next((entry[-1] for entry in entries if entry[:-1] == _digest(user)), 0)


def _digest(user: str) -> bytes:
    return crc32(user.encode()).to_bytes(4)[:_DIGEST]
