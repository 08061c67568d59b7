"""Adds the talkers' speech and the tones on one time line. No clock and no I/O.

Sound is one channel of 16-bit samples. Times are seconds on the monotonic clock.
"""

from array import array
from collections.abc import Hashable
from typing import NamedTuple

from offnet.media.streams import AUDIO_CLOCK

LEAD = 0.045  # sound goes to the sound card this long before it is due
SOONEST = 0.02  # and sound that is later than this is played later
SNAP = 0.01  # a smaller gap in a source is rounding, and would only click
MAX_LAG = 1.0  # a source whose sound has piled up beyond this loses some, until it has caught up
MAX_AHEAD = 3.0


class _Piece(NamedTuple):
    source: Hashable
    start: int  # in samples
    data: bytes

    @property
    def end(self) -> int:
        return self.start + len(self.data) // 2


class Mixer:
    def __init__(self) -> None:
        self._pieces: list[_Piece] = []
        self._ends: dict[Hashable, int] = {}  # of the sources that have sound to come
        self._taken = 0  # all before this sample has been taken

    def add(self, source: Hashable, data: bytes, at: float | None, now: float) -> None:
        """Without a time, the sound follows what the source has waiting, or else plays at once."""
        floor = max(self._taken, _sample(now + SOONEST))
        wanted, end = floor if at is None else _sample(at), self._ends.get(source, 0)
        start = max(end if wanted < end + _sample(SNAP) else wanted, floor)
        in_time = at is None or start - max(wanted, floor) <= _sample(MAX_LAG)
        if data and in_time and start < _sample(now + MAX_AHEAD):
            self._pieces.append(piece := _Piece(source, start, data))
            self._ends[source] = piece.end

    def is_playing(self, source: Hashable, now: float) -> bool:
        return self._ends.get(source, 0) > _sample(now)

    def keep_only(self, source: Hashable | None) -> None:
        self._pieces = [piece for piece in self._pieces if piece.source == source]
        self._ends = {key: end for key, end in self._ends.items() if key == source}

    @property
    def deadline(self) -> float | None:
        """When `take` has something new."""
        starts = (max(piece.start, self._taken) for piece in self._pieces)
        first = min(starts, default=None)
        return None if first is None else first / AUDIO_CLOCK - LEAD + SNAP

    def take(self, now: float) -> tuple[float, bytes] | None:
        """The next unbroken stretch of sound that is due at the card, with its time."""
        self._make_up_for_stall(now)
        limit = _sample(now + LEAD)
        due = sorted((p for p in self._pieces if p.start < limit), key=lambda piece: piece.start)
        if not due or self._taken >= limit:
            return None
        start = end = max(due[0].start, self._taken)
        mixed = array("h")
        for piece in due:
            if piece.start > end:
                break
            first, last = max(piece.start, start), min(piece.end, limit)
            samples = array("h", piece.data[2 * (first - piece.start) : 2 * (last - piece.start)])
            shared = slice(first - start, min(end, last) - start)
            sums = map(sum, zip(mixed[shared], samples, strict=False))
            mixed[shared] = array("h", (max(-32768, min(32767, value)) for value in sums))
            mixed += samples[shared.stop - shared.start :]
            end = max(end, last)
        self._taken = end
        self._pieces = [piece for piece in self._pieces if piece.end > end]
        self._ends = {key: at for key, at in self._ends.items() if at > _sample(now)}
        return start / AUDIO_CLOCK, mixed.tobytes()

    def _make_up_for_stall(self, now: float) -> None:
        """The card would drop what is overdue. After a stall of this process, all plays later."""
        first = min((max(piece.start, self._taken) for piece in self._pieces), default=None)
        if first is not None and first < _sample(now):
            shift = _sample(now + SOONEST) - first
            self._pieces = [piece._replace(start=piece.start + shift) for piece in self._pieces]
            self._ends = {source: end + shift for source, end in self._ends.items()}
            self._taken += shift


def _sample(time: float) -> int:
    return round(time * AUDIO_CLOCK)
