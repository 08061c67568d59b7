"""The lease on a channel's media gate. C shuts the gate when Python stops renewing it."""

from offnet.core import Channel

LEASE = 0.3  # seconds: the longest that a frozen daemon stays on the air
RENEWAL = 0.1

KEPT, KEPT_IN_QUEUE = 1.0, 0.25
"""Seconds of media before a grant that are sent with it. Listeners lag by as much as was kept, and
a user who has been told to wait is not yet talking to them."""


class Gate:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._renewed_at: float | None = None
        self._kept: float | None = None  # the age limit, while a press awaits its answer
        self.barred = False  # the daemon is catching up, so its permission may be out of date

    @property
    def deadline(self) -> float | None:
        return None if self._renewed_at is None else self._renewed_at + RENEWAL

    def press(self) -> None:
        """Keep media from now on, for the grant (7.2.3.5.2). A second press changes nothing."""
        if self._renewed_at is None and self._kept is None:
            self._keep(KEPT)

    def queue(self) -> None:
        if self._kept is not None:
            self._keep(KEPT_IN_QUEUE)

    def discard(self) -> None:
        """The press has been refused or withdrawn."""
        if self._kept is not None:
            self._shut()

    def _keep(self, age: float) -> None:
        self._kept = age
        self._channel.keep(age)

    def _shut(self) -> None:
        self._channel.shut_gate()
        self._renewed_at = self._kept = None

    def follow(self, permitted: bool, now: float) -> None:
        if self.barred:
            self._shut()
        elif not permitted:
            if self._kept is None:
                self._shut()
        elif self._renewed_at is None or now < self._renewed_at + LEASE:
            self._channel.open_gate(now + LEASE)
            self._renewed_at, self._kept = now, None
        # A lapsed lease stays lapsed. Its overdue deadline makes the daemon catch up first.
