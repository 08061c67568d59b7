"""What the encoder must be told: to run only during a press, at what rate, and when to make a key
frame."""

from offnet.wire.feedback import Feedback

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
