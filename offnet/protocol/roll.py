"""The roll: one record of each other radio that has been heard in this call-out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from offnet.json_types import Json
from offnet.protocol.calls.context import Context
from offnet.protocol.facts import Fix, Health, describe_fix

if TYPE_CHECKING:
    from offnet.client import types

MAX_RADIOS = 1000
CALL_OUT = 24 * 3600.0  # seconds of silence after which a radio belongs to an earlier call-out
MAX_SERIES = 8  # of one radio's alerts


class RollEntry:
    def __init__(self, user: str, now: float) -> None:
        self.user, self.heard_at = user, now
        self.places: set[str] = set()  # of the groups in which it was heard
        self.proven_at: float | None = None  # when it last showed that it was no recording
        self.before_restart = False  # so the time since then is not known
        self.fix: Fix | None = None
        self.date = 0  # by its own clock, of its latest word on its position in a keyed group
        self.health = Health()
        self.key_id: str | None = None
        self.in_alert = False
        self.cancelled: dict[bytes, int] = {}  # the latest count in each series of its alerts

    def status(self, now: float) -> types.OnRoll:
        return {
            "id": self.user,
            "age": now - self.heard_at,
            "proven_age": None if self.proven_at is None else now - self.proven_at,
            "before_restart": self.before_restart,
            "position": describe_fix(self.fix, now),
            "alert": self.in_alert,
            "version": self.health.version,
            "revision": self.health.revision,
            "battery": self.health.battery,
            "key_id": self.key_id,
            "faults": list(self.health.faults),
        }


class Roll:
    def __init__(self) -> None:
        self.records: dict[str, RollEntry] = {}
        self.has_grown = self.has_changed = False  # since it was last saved

    def heard(self, user: str, group: Context, now: float, *, is_fresh: bool = False) -> RollEntry:
        """In a clear group nothing can be proven, so everything is taken as fresh."""
        if not (record := self.records.get(user)):
            if len(self.records) >= MAX_RADIOS:
                keyed = group.facts.keyed_places  # anybody can fill a clear group with names
                oldest = min(
                    self.records.values(),
                    key=lambda r: (not keyed.isdisjoint(r.places), r.in_alert, r.heard_at),
                )
                del self.records[oldest.user]
            record = self.records[user] = RollEntry(user, now)
        if group.place not in record.places:
            record.places.add(group.place)
            self.has_grown = True
        record.heard_at, record.before_restart, self.has_changed = now, False, True
        if (is_fresh or not group.keyed) and group.speaks_for(record.places):
            record.proven_at = now
        return record

    def take_position(
        self, record: RollEntry, group: Context, fix: Fix | None, *, is_fresh: bool
    ) -> None:
        """A recording must not move a radio from where it was known to be."""
        may_move = is_fresh or (record.proven_at is None and not record.date)
        if fix and (record.fix is None or (may_move and group.speaks_for(record.places))):
            self.has_grown |= record.fix is None
            record.fix = fix

    def forget(self, user: str, group: Context) -> None:
        """In that group only."""
        if record := self.records.get(user):
            record.places.discard(group.place)
            if not record.places:
                del self.records[user]

    def of(self, group: Context, now: float) -> Iterator[RollEntry]:
        records = self.records.values()
        return (r for r in records if group.place in r.places and now < r.heard_at + CALL_OUT)

    def clear(self) -> None:
        """For a new call-out. A radio that calls for help stays."""
        self.records = {user: record for user, record in self.records.items() if record.in_alert}

    def save(self, now: float) -> list[Json]:
        self.has_grown = self.has_changed = False
        return [
            {
                "id": record.user,
                "places": sorted(record.places),
                "heard_at": record.heard_at,
                "proven_at": record.proven_at,
                "before_restart": record.before_restart,
                "fix": record.fix,
                "date": record.date,
                "in_alert": record.in_alert,
                "cancelled": {series.hex(): n for series, n in record.cancelled.items()},
            }
            for record in self.records.values()
            if now < record.heard_at + CALL_OUT
        ]

    def restore(self, saved: list[Json], shift: float, *, is_exact: bool) -> None:
        for each in saved[:MAX_RADIOS]:
            user = str(each["id"])
            record = self.records[user] = RollEntry(user, each["heard_at"] + shift)
            record.places, record.in_alert = set(map(str, each["places"])), bool(each["in_alert"])
            record.proven_at = None if each["proven_at"] is None else each["proven_at"] + shift
            record.before_restart = bool(each["before_restart"]) or not is_exact
            record.fix, record.date = restore_fix(each["fix"], shift), int(each["date"])
            record.cancelled = {bytes.fromhex(s): int(n) for s, n in each["cancelled"].items()}


def restore_fix(saved: list[float] | None, shift: float) -> Fix | None:
    return Fix(float(saved[0]), float(saved[1]), saved[2] + shift) if saved else None
