"""Detects more talkers than the limit for longer than arbitration takes to restore it.

Arbitration cannot correct this, because those talkers do not hear each other. A radio between them
can only tell its user.
"""

from collections.abc import Iterator
from itertools import islice

from offnet.protocol.arbitration import MAX_TRANSMITTERS, Participant, Peer

MAX_TALKERS = 2 * MAX_TRANSMITTERS  # followed at once

Talker = Peer | None  # None is this radio


class HiddenTalkers:
    """It goes by media, keep-alives included, and so needs no timer.

    The transmitter list would mislead. A dead talker stays on it for a while, and a talker that
    cannot hear its Revoked is taken off it.
    """

    def __init__(self, participant: Participant) -> None:
        self._participant = participant
        self._limit = participant.settings.max_transmitters
        self._quiet = participant.settings.timers.quiet
        self._settle = participant.settings.timers.settle
        self._heard: dict[Talker, tuple[float, float]] = {}  # first and last, with no long gap
        self._found: list[Talker] = []
        self.episodes = 0

    def media(self, now: float, ssrc: int) -> bool:
        """Call this after the session's `media`. True if an episode has just begun."""
        self._heard = {t: span for t, span in self._heard.items() if self._is_live(t, now)}
        for talker in (None, *islice(self._senders(ssrc), 1)):
            if self._counts(talker) and (talker in self._heard or len(self._heard) < MAX_TALKERS):
                self._heard[talker] = self._heard.get(talker, (now, now))[0], now
        was_found, self._found = self._found, self._overlapping()
        begun = bool(self._found) and not was_found
        self.episodes += begun
        return begun

    def users(self, now: float) -> list[str | None]:
        """The talkers' user IDs while they exceed the limit, in the order of their arrival."""
        me = self._participant.identity.user_id
        live = [talker for talker in self._found if self._is_live(talker, now)]
        return [t.user if t else me for t in live] if len(live) > self._limit else []

    def _senders(self, ssrc: int) -> Iterator[Peer]:
        """The short list is searched first."""
        participant = self._participant
        yield from (p for p in participant.transmitters if ssrc in (p.audio_ssrc, p.video_ssrc))
        yield from (p for p in participant.peers if ssrc in (p.audio_ssrc, p.video_ssrc))

    def _counts(self, talker: Talker) -> bool:
        if talker is None:
            return self._participant.transmitting and not self._participant.anyway
        return not talker.anyway

    def _is_live(self, talker: Talker, now: float) -> bool:
        return self._counts(talker) and now < self._heard[talker][1] + self._quiet

    def _overlapping(self) -> list[Talker]:
        """The most talkers that were all heard throughout one settling time, if too many."""
        if len(self._heard) <= self._limit:
            return []
        spans = self._heard.items()
        together = (
            [t for t, (first, last) in spans if first <= start and last > start + self._settle]
            for start, _ in self._heard.values()
        )
        most = max(together, key=len)
        return most if len(most) > self._limit else []
