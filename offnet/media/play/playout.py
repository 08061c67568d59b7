"""When to play each packet of a talker. Times are seconds on the monotonic clock.

The daemon stamps both media from that clock, so one delay for both keeps them in step. The delay
grows at once for a late packet, so that it is still played. It shrinks only where both media
pause, so that nothing is skipped.
"""

from collections import deque
from math import inf
from typing import NamedTuple

from offnet.media.streams import AUDIO_CLOCK, VIDEO_CLOCK

MIN_DELAY, MAX_DELAY = 0.08, 1.0
AUDIO_AHEAD = 0.06  # sound must be this early, to pass through the sound card's buffer
VIDEO_BEHIND = 0.04  # a picture may be this late, since growing the delay interrupts the sound
HEADROOM = 0.02  # added when the delay grows, so that it grows less often
MEMORY = 10.0  # for this long, a late packet keeps the delay from shrinking
PAUSE = 0.1  # a longer step in both media's timestamps is a pause
MAX_CONCEALED = 0.2  # of lost sound in a row: more is left silent
MAX_OFFSET = 3.0  # timestamps further from the clock than this are not taken from it


class Timing(NamedTuple):
    at: float
    lost: float = 0.0  # seconds of sound to conceal, which end at `at`
    moved: bool = False  # it does not follow on from the packet before


class _Stream:
    def __init__(self, clock: int) -> None:
        self.clock = clock
        self.offset = 0  # ticks, added to timestamps that are far from the clock
        self.sequence = 0
        self.time = -inf
        self.delay = 0.0

    def media_time(self, timestamp: int, now: float) -> float:
        ticks = round(now * self.clock)
        for offset in 0, self.offset, ticks - timestamp:
            ahead = (timestamp + offset - ticks + 2**31) % 2**32 - 2**31
            if abs(ahead) <= MAX_OFFSET * self.clock:
                break
        self.offset = offset
        return (ticks + ahead) / self.clock


class Playout:
    """Each method takes fields of an RTP packet's header, and its time of arrival."""

    def __init__(self) -> None:
        self.delay = MIN_DELAY
        self._video, self._audio = _Stream(VIDEO_CLOCK), _Stream(AUDIO_CLOCK)
        self._needs: deque[tuple[int, float]] = deque()  # the largest delay needed in each second

    def video(self, timestamp: int, now: float) -> Timing:
        time = self._video.media_time(timestamp, now)
        self._adapt(time, now, now - time - VIDEO_BEHIND)
        self._video.time = time
        return Timing(time + self.delay)

    def audio(self, timestamp: int, sequence: int, clock: int, now: float) -> Timing:
        stream = self._audio
        stream.clock = clock
        time = stream.media_time(timestamp, now)
        step, frames = time - stream.time, (sequence - stream.sequence) % 2**16 or 1
        lost = step * (frames - 1) / frames if 0 < step < MAX_OFFSET else 0.0
        lost = lost if lost <= MAX_CONCEALED else 0.0
        self._adapt(time, now, now - (time - lost) + AUDIO_AHEAD)
        moved = self.delay != stream.delay or not 0 < step - lost <= PAUSE
        stream.time, stream.sequence, stream.delay = time, sequence, self.delay
        return Timing(time + self.delay, lost, moved)

    def _adapt(self, time: float, now: float, needed: float) -> None:
        needs, second = self._needs, int(now)
        wanted = min(max(needed + HEADROOM, MIN_DELAY), MAX_DELAY)
        if needs and needs[-1][0] == second:
            needs.append((second, max(wanted, needs.pop()[1])))
        else:
            needs.append((second, wanted))
        while needs[0][0] < now - MEMORY:
            needs.popleft()
        if (room := time - max(self._video.time, self._audio.time) - PAUSE) > 0:
            recent = max(need for _, need in needs)
            self.delay = min(self.delay, max(recent, self.delay - room))
        if needed > self.delay:
            self.delay = wanted
