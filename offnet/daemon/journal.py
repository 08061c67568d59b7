"""A group's log: its events, and a summary at the end of each transmission."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from offnet.client.wording import describe
from offnet.daemon.core import Channel, Medium, Traffic
from offnet.daemon.log import LimitedLog, Log
from offnet.protocol.snapshot import Stream, Talker

if TYPE_CHECKING:
    from offnet.client.events import Event

_UNLOGGED = "tone", "output", "link", "message", "position"
_MAY_FLOOD = "twin", "mismatch", "collision", "hidden_talkers", "media_fault"
_NOTHING = Traffic(0, 0)
_MAX_REMEMBERED = 256  # streams whose totals are kept from one transmission to the next


class Journal:
    def __init__(self, log: Log, name: str, channel: Channel) -> None:
        self.hidden_talker_episodes = 0
        self._name = name
        self._channel = channel
        # Far above what people pressing buttons cause, yet a bound on what packets can.
        self._events = LimitedLog(log, burst=300, rate=20)
        self._junk = LimitedLog(log)
        self._on_air_since: float | None = None
        self._sent = dict.fromkeys(Medium, _NOTHING)
        self._talkers: dict[int, tuple[float, Talker]] = {}  # each since when
        self._received: dict[Stream, Traffic] = {}

    def say(self, text: str) -> None:
        self._events.say(f"{self._name}: {text}")

    def complain(self, text: str) -> None:
        """For what may repeat with every packet."""
        self._junk.say(f"{self._name}: {text}")

    def event(self, event: Event) -> None:
        self.hidden_talker_episodes += event["event"] == "hidden_talkers"
        if event["event"] not in _UNLOGGED:
            log = self._junk if event["event"] in _MAY_FLOOD else self._events
            log.say(f"{event['group']}: {describe(event)}")

    def summarise(self, now: float, transmitting: bool, talkers: Sequence[Talker]) -> None:
        """Note who is on air now, and sum up each transmission that has ended."""
        if transmitting and self._on_air_since is None:
            self._on_air_since = now
        elif not transmitting and self._on_air_since is not None:
            sent = {medium: self._channel.sent(medium) for medium in Medium}
            parts = [_amount(medium, sent[medium], self._sent[medium]) for medium in Medium]
            self.say(f"transmitted for {now - self._on_air_since:.2f} s: {', '.join(parts)}")
            self._on_air_since, self._sent = None, sent
        before, self._talkers = self._talkers, {}
        for talker in talkers:
            self._talkers[talker.key] = before.pop(talker.key, (now,))[0], talker
        for since, talker in before.values():
            heard = ", ".join(map(self._heard, talker.streams)) or "no media"
            self.say(f"heard {talker.label} for {now - since:.2f} s: {heard}")

    def _heard(self, stream: Stream) -> str:
        before = self._received.pop(stream, _NOTHING)
        total = self._received[stream] = self._channel.received(*stream)
        if len(self._received) > _MAX_REMEMBERED:
            del self._received[next(iter(self._received))]
        return _amount(stream[0], total, before if before <= total else _NOTHING)


def _amount(medium: Medium, total: Traffic, before: Traffic) -> str:
    packets, octets = total.packets - before.packets, total.octets - before.octets
    return f"{medium.name.lower()} {packets} packets ({octets / 1000:.1f} kB)"
