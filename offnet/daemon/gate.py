"""The lease on a channel's media gate. C shuts the gate when Python stops renewing it."""

from offnet.daemon.core import Channel

LEASE = 0.3  # seconds: the longest that a frozen daemon stays on the air
RENEWAL = 0.1


class Gate:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._renewed_at: float | None = None
        self.held_shut = False  # the daemon is catching up, so its permission may be out of date

    @property
    def deadline(self) -> float | None:
        return None if self._renewed_at is None else self._renewed_at + RENEWAL

    def follow(self, permitted: bool, now: float, preroll: float | None = None) -> None:
        """Without permission, the latest `preroll` seconds of media are buffered for the grant."""
        if permitted and not self.held_shut:
            # A lapsed lease stays lapsed. Its overdue deadline makes the daemon catch up first.
            if self._renewed_at is None or now < self._renewed_at + LEASE:
                self._channel.open_gate(now + LEASE)
                self._renewed_at = now
            return
        if preroll is None or self.held_shut or self._renewed_at is not None:
            self._channel.shut_gate()
            self._renewed_at = None
        if preroll is not None and not self.held_shut:
            self._channel.keep(preroll)
