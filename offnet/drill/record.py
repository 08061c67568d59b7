"""What happened in one run. Every back end makes one, and every report starts from it."""

from collections import Counter
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from offnet.client.types import Alarm, OnRoll
from offnet.drill.model import ONLY_GROUP, Action, Scenario

MEDIA = ("video", "audio")
SIGNALLING = "signalling"  # call control, on its own port


class RadioEvent(NamedTuple):
    """An event of the control socket."""

    time: float
    radio: str
    event: dict[str, Any]  # "event" and that event's own keys


class StatusSample(NamedTuple):
    """What a radio's status showed. The simulator looks around each stop, and at the end."""

    time: float
    radio: str
    has_alert: bool
    alarms: dict[str, Alarm]  # by user
    roll: dict[str, OnRoll]


class SentDatagram(NamedTuple):
    time: float  # when it was sent
    sender: str
    kind: str  # "control", SIGNALLING, one of MEDIA, or "repair" for loss repair and its requests
    data: bytes  # the UDP payload
    heard_by: tuple[str, ...] | None = None  # None where the back end cannot tell


class Crossing(NamedTuple):
    """A packet's passage over a channel with a rate."""

    time: float  # when its last bit was sent
    sender: str
    kind: str  # as of a SentDatagram
    bits: int  # of channel time
    heard: bool  # by any radio


class Outage(NamedTuple):
    """A burst of loss in which one radio missed all that another sent."""

    start: float
    end: float
    sender: str
    receiver: str


class Played(NamedTuple):
    """A whole picture, or a packet of speech, at one listener."""

    made: float
    delay: float


class RelayedMedia(NamedTuple):
    """A packet of a talker's media that a gateway has put on its site's air."""

    time: float
    gateway: str
    talker: str  # who made it
    claimed: str  # for whom the gateway had pressed


@dataclass
class Record:
    """One group's part of a run. The first group's record also holds those of the others.

    Times are seconds from the start of the drill, on one clock. Lists are in order of time.
    """

    scenario: Scenario
    back_end: str
    seed: int
    actions: list[Action] = field(default_factory=list)  # as carried out, at their real times
    events: list[RadioEvent] = field(default_factory=list)  # each radio starts in silence
    datagrams: list[SentDatagram] = field(default_factory=list)  # control; the rest if asked for
    sent: Counter[str] = field(default_factory=Counter)  # media packets
    heard: Counter[tuple[str, str]] = field(default_factory=Counter)  # by (sender, receiver)
    missing: dict[str, str] = field(default_factory=dict)  # radios with no whole record, and why
    notes: list[str] = field(default_factory=list)  # for the reader, such as clock offsets
    outages: list[Outage] = field(default_factory=list)  # only those that cost a packet
    # Only with a link rate. The keys are (talker, kind) and (talker, listener, kind).
    crossings: list[Crossing] = field(default_factory=list)
    made: dict[tuple[str, str], list[float]] = field(default_factory=dict)  # pictures and speech
    played: dict[tuple[str, str, str], list[Played]] = field(default_factory=dict)
    relayed: list[RelayedMedia] = field(default_factory=list)
    group: str = ONLY_GROUP
    views: list[StatusSample] = field(
        default_factory=list
    )  # of whole radios, so only in the first group's
    others: list["Record"] = field(default_factory=list)
    private: "Record | None" = None  # what happened in dialled calls

    @property
    def parts(self) -> list["Record"]:
        return [self, *self.others, *filter(None, [self.private])]


GRACE = 0.1
"""Seconds that a run goes on after the drill's end, so that its last events are collected."""


def finish(record: Record, start: float) -> Record:
    """Count times from `start`, keep what fell within the drill, and put it in order."""
    end, when = record.scenario.duration, attrgetter("time")
    actions = (a._replace(time=max(a.time - start, 0.0)) for a in record.actions)
    events = (e._replace(time=max(e.time - start, 0.0)) for e in record.events)
    datagrams = (d._replace(time=max(d.time - start, 0.0)) for d in record.datagrams)
    record.actions = sorted((a for a in actions if a.time <= end), key=when)
    record.events = sorted((e for e in events if e.time <= end), key=when)
    record.datagrams = sorted((d for d in datagrams if d.time <= end), key=when)
    crossings = (c._replace(time=c.time - start) for c in record.crossings)
    record.crossings = sorted((c for c in crossings if c.time <= end), key=when)
    for played in record.played.values():
        played.sort()
    return record
