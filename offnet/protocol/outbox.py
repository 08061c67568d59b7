"""The control messages that wait to be sent.

On a full channel a radio gets one turn for each packet, however short. If every answer took a
datagram, the answers would fall ever further behind. So while a datagram still waits in the kernel,
later messages collect here and then leave together.
"""

from math import inf

from offnet import wire
from offnet.protocol.arbitration.messages import ControlMessage, read

RECHECK = 0.004
"""Seconds between looks at the kernel's queue. Nothing tells when it is empty."""

MAX_HELD = 64  # messages


class Outbox:
    def __init__(self, longest_hold: float) -> None:
        """`longest_hold` counts from the previous datagram, so a stalled link still shows."""
        self.deadline: float | None = None  # when to call `take` again
        self._longest_hold = longest_hold
        self._batches: list[list[wire.Message]] = []
        self._sent_at = -inf

    def __bool__(self) -> bool:
        return bool(self._batches)

    def add(self, messages: list[wire.Message]) -> None:
        """Each call gives datagrams of their own, unless they have to wait."""
        if messages:
            self._batches.append(messages)

    def take(self, now: float, *, backlog: bool) -> list[bytes]:
        """`backlog` says that an earlier control datagram has not left the radio yet."""
        if backlog and now < self._sent_at + self._longest_hold:
            self._batches = [_without_repeats([m for batch in self._batches for m in batch])]
            if len(self._batches[0]) < MAX_HELD:
                self.deadline = min(now + RECHECK, self._sent_at + self._longest_hold)
                return []
        batches, self._batches, self._sent_at, self.deadline = self._batches, [], now, None
        return [datagram for batch in batches for datagram in wire.pack(batch)]


def _without_repeats(messages: list[wire.Message]) -> list[wire.Message]:
    """Leave out each message that says the same as the one before it about the same radio."""
    latest: dict[object, ControlMessage] = {}
    kept = []
    for message in messages:
        control = read(message)
        if latest.get(key := (message.ssrc, control.subject)) != control:
            latest[key] = control
            kept.append(message)
    return kept
