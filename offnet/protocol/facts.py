"""What holds for the whole radio: who and where it is, the date, and its present challenge."""

from __future__ import annotations

import struct
from collections.abc import Callable, Collection
from math import inf
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from offnet.client import types

CHALLENGE = 4  # octets
CHALLENGE_TIME = 30.0  # seconds for which one is sent. An answer counts for twice as long

_CLOCK_ERROR = 60.0  # seconds
_POSITION = struct.Struct("!iiH")  # degrees times 10^7, and the age in seconds


class Fix(NamedTuple):
    latitude: float
    longitude: float
    time: float  # on this radio's monotonic clock

    def write(self, now: float) -> bytes:
        age = min(max(round(now - self.time), 0), 0xFFFF)
        return _POSITION.pack(round(self.latitude * 1e7), round(self.longitude * 1e7), age)

    @classmethod
    def read(cls, octets: bytes | None, now: float) -> Fix | None:
        if octets is None or len(octets) < _POSITION.size:
            return None
        latitude, longitude, age = _POSITION.unpack_from(octets)
        fix = cls(latitude / 1e7, longitude / 1e7, now - age)
        return fix if abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 else None


def describe_fix(fix: Fix | None, now: float) -> types.Position | None:
    return fix and {"latitude": fix.latitude, "longitude": fix.longitude, "age": now - fix.time}


class Health(NamedTuple):
    """What a roll call learns of a radio."""

    version: str | None = None
    battery: int | None = None  # percent
    faults: tuple[str, ...] = ()
    revision: int | None = None  # of its fleet's roster


class Facts:
    """`Radio` keeps these up to date, and its parts read them."""

    def __init__(self, random: Callable[[int], bytes]) -> None:
        self.random = random
        self.user = ""
        self.fix: Fix | None = None
        self.health = Health()
        self.in_alert = self.others_in_emergency = False
        self.in_private_call = self.selected_is_keyed = False
        self.keyed_places: frozenset[str] = frozenset()  # of the radio's keyed groups
        self.network_tone: str | None = None  # the latest
        self.ports_in_use: Collection[int] = ()  # on this machine
        self.date_source: str | None = None  # None while the date may be days or years behind
        self._date_at_zero = 0.0  # Unix seconds. No timer depends on it
        self._challenges = [(b"", -inf)] * 2  # the newer last, each with when it was drawn

    def date(self, now: float) -> float:
        return self._date_at_zero + now

    def set_date(self, now: float, date: float, source: str | None) -> None:
        """A date with no source only ever falls behind, so the latest of those is the best."""
        if source or (self.date_source is None and date > self.date(now)):
            self._date_at_zero, self.date_source = date - now, source

    def write_date(self, now: float) -> bytes | None:
        """Only one that this radio knows at first hand."""
        is_own = self.date_source not in (None, "another radio")
        return (int(self.date(now)) % 2**40).to_bytes(5) if is_own else None

    def hear_date(self, now: float, octets: bytes | None) -> None:
        if octets and len(octets) == 5 and self.date_source in (None, "another radio"):
            self.set_date(now, int.from_bytes(octets), "another radio")

    def lag(self, now: float, octets: bytes | None) -> float:
        """Seconds since a message with this date was sent, as a recording may have been.

        It is 0 unless both radios know the date, and for as much as two good clocks may differ.
        """
        if not (octets and len(octets) == 5 and self.write_date(now)):
            return 0.0
        lag = self.date(now) - int.from_bytes(octets)
        return lag if lag > _CLOCK_ERROR else 0.0

    def write_position(self, now: float) -> bytes | None:
        return self.fix.write(now) if self.fix else None

    def challenge(self, now: float, *, new: bool = False) -> bytes:
        """A message that returns this was made after it was drawn, and so is no recording."""
        if new or now >= self._challenges[-1][1] + CHALLENGE_TIME:
            self._challenges = [self._challenges[-1], (self.random(CHALLENGE), now)]
        return self._challenges[-1][0]

    def is_answered(self, now: float, answers: bytes | None, within: float = inf) -> bool:
        """Whether `answers` holds a challenge that is valid, and no older than `within`."""
        listed = answers or b""
        given = {listed[at : at + CHALLENGE] for at in range(0, len(listed), CHALLENGE)}
        oldest = now - min(2 * CHALLENGE_TIME, within)
        return any(challenge in given and at > oldest for challenge, at in self._challenges)
