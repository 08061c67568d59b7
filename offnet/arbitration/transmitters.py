"""The transmitter list: the other radios that are on the air, each with its T203."""

from collections.abc import Callable, Iterator

from offnet.arbitration.events import Event, TransmitterStarted, TransmitterStopped
from offnet.arbitration.peers import Peer
from offnet.arbitration.rank import Rank
from offnet.arbitration.settings import MAX_TRANSMITTERS, Timers
from offnet.arbitration.timers import Schedule, Timer

MAX_LISTED = 2 * MAX_TRANSMITTERS
"""Room for two full groups that have just met."""


class TransmitterList:
    def __init__(self, timers: Timers, schedule: Schedule, tell: Callable[[Event], None]) -> None:
        # In order of arrival, each with what the user was last told of it.
        self._listed: dict[Peer, TransmitterStarted] = {}
        self._timers = timers
        self._schedule = schedule
        self._tell = tell

    def __iter__(self) -> Iterator[Peer]:
        return iter(list(self._listed))

    def __len__(self) -> int:
        return len(self._listed)

    def __contains__(self, peer: object) -> bool:
        return peer in self._listed

    @property
    def counted(self) -> list[Peer]:
        """Those that take a slot."""
        return [peer for peer in self._listed if not peer.anyway]

    def best_first(self) -> list[Peer]:
        return sorted(self._listed, key=lambda peer: peer.rank, reverse=True)

    def is_live(self, peer: Peer, now: float) -> bool:
        """Heard, or granted, so lately that it must still be there."""
        return now < self.live_until(peer)

    def live_until(self, peer: Peer) -> float:
        return max(peer.heard_at, peer.listed_at) + self._timers.quiet

    def live(self, now: float) -> list[Peer]:
        return [peer for peer in self.counted if self.is_live(peer, now)]

    def just_left(self, peer: Peer, now: float) -> bool:
        """Media and grants that were overtaken by a release must not revive its sender."""
        return now < peer.left_at + self._timers.quiet

    def add(self, peer: Peer, now: float) -> None:
        """Enter a transmitter, or restart its T203."""
        if peer not in self._listed:
            if len(self._listed) >= MAX_LISTED:
                self.remove(min(self._listed, key=_worth), "too many transmitters")
            peer.listed_at = now
        self._schedule.start(Timer.T203, now + self._timers.T203, peer)
        rank = peer.rank
        news = TransmitterStarted(peer.user, rank.priority, rank.call_type.label, peer.anyway)
        if self._listed.get(peer) != news:
            self._listed[peer] = news
            self._tell(news)

    def add_granted(self, peer: Peer, now: float) -> None:
        """Enter a radio that was just granted, and give it the time to be heard."""
        self.add(peer, now)
        peer.listed_at = now

    def remove(self, peer: Peer, reason: str) -> None:
        peer.admitted = peer.anyway = peer.claims = False
        self._schedule.stop(Timer.T203, peer)
        self._schedule.stop(Timer.T205, peer)
        if told := self._listed.pop(peer, None):
            self._tell(TransmitterStopped(told.id, reason))


def _worth(peer: Peer) -> tuple[bool, bool, Rank, float]:
    return peer.admitted, peer.user is not None, peer.rank, peer.heard_at
