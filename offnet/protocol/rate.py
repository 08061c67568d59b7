"""How fast a radio may send on a shared channel, and what its encoder must be told."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from offnet.protocol.arbitration import CallType
from offnet.wire.feedback import Feedback

WEIGHTS = {CallType.NORMAL: 1, CallType.IMMINENT_PERIL: 2, CallType.EMERGENCY: 3}
"""Each talker has the channel in proportion to its weight."""

PACING = 0.95  # of a talker's share: the rest is for other radios' messages
PLANNED = 0.72  # of that share, on average: the rest is for key frames and bursts of repair
PAYLOAD = 0.85  # of a video packet's channel time

MIN_VIDEO, MAX_VIDEO = 30_000, 100_000_000  # bit/s
PERIOD = 0.25  # seconds between two updates
CONGESTED = 0.2  # seconds of wait in the send queue that show the channel to be full
BACK_OFF = 0.85  # of the estimated capacity, at each update while the channel is full
PROBE = 0.01  # its growth at each update otherwise; each further update adds as much again
CAREFUL_PROBE = 0.001  # the same, once that growth has filled the channel again
MAX_PROBE = 0.15
SMOOTHING = 0.25


class Usage(NamedTuple):
    """Running totals. Channel time is in bits, with every overhead."""

    sent: float = 0
    heard: float = 0
    speech: float = 0  # part of `sent`, with its repair
    repair: float = 0  # of the video; likewise
    pictures_dropped: float = 0


def share(own: CallType, others: Iterable[CallType]) -> float:
    return WEIGHTS[own] / (WEIGHTS[own] + sum(WEIGHTS[other] for other in others))


class RateController:
    """What it has learnt of the link carries over from one transmission to the next."""

    def __init__(self, link_rate: int | None) -> None:
        self._link_rate = link_rate
        self._capacity = inf  # as last seen when the channel was full, and then raised slowly
        self._carried = 0.0  # the most that it has lately carried, so that a stall does not count
        self._probe, self._probe_step = 0.0, PROBE
        self._speech = 55_000.0  # bit/s of channel time
        self._repair = 0.1  # channel time of repair, for each unit of video
        self._before: tuple[float, Usage] | None = None

    def pacing_rate(self, share: float) -> float | None:
        return self._link_rate and self._link_rate * share * PACING

    def video_rate(self, share: float) -> int:
        """Bit/s of payload. Speech and repair come first."""
        channel = min(self._link_rate or inf, self._capacity) * share * PLANNED
        left = (channel - self._speech) / (1 + self._repair) * PAYLOAD
        return round(min(max(left, MIN_VIDEO), MAX_VIDEO))

    def is_due(self, now: float) -> bool:
        return self._before is None or now >= self._before[0] + PERIOD

    def update(self, now: float, usage: Usage, queue_wait: float) -> None:
        """Call this on the air, whenever `is_due`."""
        before, self._before = self._before, (now, usage)
        if before is None:
            return
        seconds = now - before[0]
        rate = Usage(*((new - old) / seconds for new, old in zip(usage, before[1], strict=True)))
        self._speech += (rate.speech - self._speech) * SMOOTHING
        if (video := rate.sent - rate.speech - rate.repair) > 0:
            ratio = min(rate.repair / video, 1.5)
            self._repair += (ratio - self._repair) * SMOOTHING
        self._carried = max(rate.sent + rate.heard, self._carried * BACK_OFF)
        if queue_wait > CONGESTED or rate.pictures_dropped:
            # The floor is for an encoder that ignores its rate, and so keeps the channel full.
            floor = max(self._carried / 2, MIN_VIDEO)
            self._capacity = max(min(self._capacity * BACK_OFF, self._carried), floor)
            if self._probe:  # other traffic, such as another group, takes part of the channel
                self._probe, self._probe_step = 0.0, CAREFUL_PROBE
        elif self._capacity >= MAX_VIDEO:
            self._probe, self._probe_step = 0.0, PROBE
        elif queue_wait < CONGESTED / 4:
            self._probe = min(self._probe + self._probe_step, MAX_PROBE)
            self._capacity *= 1 + self._probe

    def pause(self) -> None:
        """The transmission is over. The other traffic may be gone by the next."""
        self._before, self._probe_step = None, PROBE


RATE_STEP = 0.05  # a smaller change of rate is not passed on


class EncoderControl:
    def __init__(self) -> None:
        self.rate = 0  # as last told; 0 while nobody presses
        self.key_frames = 0  # asked for so far
        self._rate: int | None = None  # what the present encoder knows
        self._key_frame = False  # one is wanted
        self._buffered_since: float | None = None  # the key frame of a press that awaits its grant
        self._preroll = 0.0

    def new_encoder(self) -> None:
        """It has missed all that was said so far."""
        self._rate = None

    def key_frame_needed(self) -> None:
        self._key_frame = True

    def follow(
        self, now: float, transmitting: bool, preroll: float | None, rate: int
    ) -> Feedback | None:
        """`transmitting` and `preroll` are the session's. Returns what to send, if anything."""
        if not transmitting and preroll is None:
            rate = 0
        key_frame = rate > 0 and (self._key_frame or not self._rate)
        if preroll is not None:
            self._preroll = preroll
            self._buffered_since = now if key_frame else self._buffered_since
        elif self._buffered_since is not None:
            # After a long wait, the pre-roll buffer no longer holds the press's key frame.
            key_frame |= transmitting and now > self._buffered_since + self._preroll * 0.9
            self._buffered_since = None
        self._key_frame = False
        told = self._rate
        if not key_frame and told is not None and abs(rate - told) <= told * RATE_STEP:
            return None
        self._rate = self.rate = rate
        self.key_frames += key_frame
        return Feedback(rate, key_frame)
