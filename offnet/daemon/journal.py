"""A group's events as log lines, with a summary at the end of each transmission."""

from offnet.arbitration import Event, Peer, events
from offnet.core import Channel, Medium, Traffic
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.outputs import Stream, streams

_LINES: dict[type[Event], str] = {
    events.StateChanged: "{previous} -> {state}: {cause}",
    events.Granted: "granted: {call_type}, priority {priority}",
    events.Queued: "queued: position {position}",
    events.Rejected: "rejected: {reason}",
    events.Revoked: "revoked: {reason}",
    events.Released: "released: {reason}",
    events.TimeWarning: "{seconds_left:g} s of transmission time left",
    events.TransmitterStarted: "{id} is on air: {call_type}, priority {priority}",
    events.TransmitterStopped: "{id} is off air: {reason}",
    events.ArbitratorChanged: "arbitrator: {id}",
    events.Inactive: "inactive: T230 expired",
    events.DuplicateId: "the radio at {source} is also using the ID {id}",
    events.Mismatch: "{id} has another value for {setting}; set the two alike",
}
_NOTHING = Traffic(0, 0)
_MAX_REMEMBERED = 256  # streams whose totals are kept from one transmission to the next


class Journal:
    def __init__(self, log: Log, name: str, channel: Channel) -> None:
        self._name = name
        self._channel = channel
        # Far above what people pressing buttons cause, yet a bound on what packets can.
        self._events = LimitedLog(log, burst=300, rate=20)
        self._junk = LimitedLog(log)
        self._on_air_since: float | None = None
        self._sent = dict.fromkeys(Medium, _NOTHING)
        self._heard_since: dict[Peer, float] = {}
        self._received: dict[Stream, Traffic] = {}

    def say(self, text: str) -> None:
        self._events.say(f"{self._name}: {text}")

    def complain(self, text: str) -> None:
        """For what may repeat with every packet."""
        self._junk.say(f"{self._name}: {text}")

    def event(self, event: Event) -> None:
        values = event._asdict()
        nobody = "none known" if isinstance(event, events.ArbitratorChanged) else "an unknown radio"
        line = _LINES[type(event)].format_map(values | {"id": values.get("id") or nobody})
        if isinstance(event, events.DuplicateId | events.Mismatch):
            self.complain(line)
        else:
            self.say(f"{line}, outside the limit" if values.get("anyway") else line)

    def summarise(self, now: float, transmitting: bool, transmitters: list[Peer]) -> None:
        """Note who is on air now, and sum up each transmission that has ended."""
        if transmitting and self._on_air_since is None:
            self._on_air_since = now
        elif not transmitting and self._on_air_since is not None:
            sent = {medium: self._channel.sent(medium) for medium in Medium}
            parts = [_amount(medium, sent[medium], self._sent[medium]) for medium in Medium]
            self.say(f"transmitted for {now - self._on_air_since:.2f} s: {', '.join(parts)}")
            self._on_air_since, self._sent = None, sent
        for peer, since in self._heard_since.items():
            if peer not in transmitters:
                heard = ", ".join(map(self._heard, streams(peer))) or "no media"
                self.say(f"heard {peer} for {now - since:.2f} s: {heard}")
        self._heard_since = {peer: self._heard_since.get(peer, now) for peer in transmitters}

    def _heard(self, stream: Stream) -> str:
        before = self._received.pop(stream, _NOTHING)
        total = self._received[stream] = self._channel.received(*stream)
        if len(self._received) > _MAX_REMEMBERED:
            del self._received[next(iter(self._received))]
        return _amount(stream[0], total, before if before <= total else _NOTHING)


def _amount(medium: Medium, total: Traffic, before: Traffic) -> str:
    packets, octets = total.packets - before.packets, total.octets - before.octets
    return f"{medium.name.lower()} {packets} packets ({octets / 1000:.1f} kB)"
