"""The transmitter list: the other radios that are on the air, each with its T203."""

from collections.abc import Callable, Iterator

from offnet.protocol.arbitration.events import Event, TransmitterStarted, TransmitterStopped
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.rank import Rank
from offnet.protocol.arbitration.roles import Arbitrator
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Timers
from offnet.protocol.arbitration.timers import Schedule, Timer

MAX_LISTED = 2 * MAX_TRANSMITTERS
"""Room for two full groups that have just met."""


class TransmitterList:
    def __init__(
        self, timers: Timers, schedule: Schedule, role: Arbitrator, emit: Callable[[Event], None]
    ) -> None:
        # In order of arrival, each with the latest event that reported it.
        self._listed: dict[Peer, TransmitterStarted] = {}
        self.arbitrator: Peer | None = None  # never this radio: its state shows that
        self._role = role
        self._timers = timers
        self._schedule = schedule
        self._emit = emit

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
        return max(peer.contact.on_air_at, peer.presence.listed_at) + self._timers.quiet

    def live(self, now: float) -> list[Peer]:
        return [peer for peer in self.counted if self.is_live(peer, now)]

    def just_left(self, peer: Peer, now: float) -> bool:
        """Media and grants that were overtaken by a release must not revive its sender."""
        return now < peer.presence.left_at + self._timers.quiet

    def add(self, peer: Peer, now: float) -> None:
        """Enter a transmitter, or restart its T203. One that has just left stays out."""
        if self.just_left(peer, now):
            return
        if peer not in self._listed:
            if len(self._listed) >= MAX_LISTED:
                self.remove(min(self._listed, key=self._importance), "too many transmitters")
            peer.presence.listed(now)
        self._schedule.start(Timer.T203, now + self._timers.T203, peer)
        rank = peer.rank
        started = TransmitterStarted(peer.user, rank.priority, rank.call_type.label, peer.anyway)
        if self._listed.get(peer) != started:
            self._listed[peer] = started
            self._emit(started)

    def add_granted(self, peer: Peer, now: float) -> None:
        """Enter a radio that was just granted, and give it the time to be heard."""
        peer.presence.returned()
        self.add(peer, now)
        peer.presence.listed(now)

    def remove(self, peer: Peer, reason: str) -> None:
        peer.unlisted()
        self._role.forget_transmitter(peer)
        self._schedule.stop(Timer.T203, peer)
        self._schedule.stop(Timer.T205, peer)
        if started := self._listed.pop(peer, None):
            self._emit(TransmitterStopped(started.id, reason))

    def set_arbitrator(self, peer: Peer | None) -> None:
        self.arbitrator = peer

    def forget_arbitrator(self, peer: Peer) -> None:
        """Forget the stored arbitrator, if it is `peer`."""
        if peer is self.arbitrator:
            self.arbitrator = None

    def is_confirmed(self, peer: Peer) -> bool:
        """Whether its place is settled: we admitted it, or it declared under self arbitration."""
        return peer.declared or peer in self._role.admitted

    def _importance(self, peer: Peer) -> tuple[bool, bool, Rank, float]:
        return self.is_confirmed(peer), peer.user is not None, peer.rank, peer.contact.on_air_at
