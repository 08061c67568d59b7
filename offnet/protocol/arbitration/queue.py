"""The radios that wait for room. The arbitrator keeps the queue; the others overhear it."""

from collections.abc import Callable, Iterator
from math import inf

from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.settings import Timers

MAX_QUEUE = 32

FRONT = 4
"""Radios up to this position are told of each change. The others learn of it when they poll."""

MAX_POLL_INTERVAL = 6


def poll_interval(position: int) -> int | None:
    """Seconds that a radio may wait between polls. None is `Timers.poll`.

    The further back it is, the longer. So a long queue takes little more of the channel.
    """
    return min(position // 2, MAX_POLL_INTERVAL) or None


def lease(interval: int | None, timers: Timers) -> float:
    """How long a place is kept after a poll: until the next is due, and eight tries of it."""
    return timers.queue_timeout + max(0, (interval or 0) - timers.poll)


class Queue:
    """In order of rank, then of ticket, then of arrival.

    A ticket is the position that a radio had under an earlier arbitrator. Newcomers have none.
    """

    def __init__(self) -> None:
        self._tickets: dict[Peer, tuple[float, int]] = {}  # with the number of its arrival
        self._lapsed: dict[Peer, tuple[float, int]] = {}  # at most MAX_QUEUE
        self._arrivals = 0
        self._reported: dict[Peer, int] = {}

    def __iter__(self) -> Iterator[Peer]:
        return iter(list(self._tickets))

    def __len__(self) -> int:
        return len(self._tickets)

    def __contains__(self, peer: object) -> bool:
        return peer in self._tickets

    def place(self, peer: Peer, ticket: float = inf) -> None:
        self._arrivals += 1
        self._tickets[peer] = ticket, self._arrivals
        self._sort()

    def place_again(self, peer: Peer, ticket: float) -> None:
        """A radio that was out of range gets its old place, if that was in this very queue."""
        if peer in self._lapsed:
            self._tickets[peer] = self._lapsed.pop(peer)
        elif peer not in self._tickets:
            self.place(peer, ticket)
        self._sort()

    def front_before(self, position: int) -> list[Peer]:
        return [peer for peer, (ticket, _) in self._tickets.items() if ticket < position][:FRONT]

    def forget_lapsed(self) -> None:
        self._lapsed.clear()

    def _sort(self) -> None:
        by_ticket = sorted(self._tickets.items(), key=lambda item: item[1])
        self._tickets = dict(sorted(by_ticket, key=lambda item: item[0].rank, reverse=True))

    def remove(self, peer: Peer) -> None:
        self._tickets.pop(peer, None)
        self._reported.pop(peer, None)
        self._lapsed.pop(peer, None)

    def remove_if(self, gone: Callable[[Peer], bool]) -> None:
        for peer in filter(gone, self):
            ticket = self._tickets[peer]
            self.remove(peer)
            if ticket[0] == inf:
                self._lapsed = dict([*self._lapsed.items(), (peer, ticket)][-MAX_QUEUE:])

    def report_again(self, peer: Peer) -> None:
        self._reported[peer] = 0

    def take_unreported(self) -> list[tuple[Peer, int]]:
        """The radios that must now be sent their position."""
        before = self._reported
        self._reported = {peer: n for n, peer in enumerate(self._tickets, 1)}
        return [
            (peer, n)
            for peer, n in self._reported.items()
            if before.get(peer) == 0 or (before.get(peer) != n and n <= FRONT)
        ]
