"""The media of a drill with a link rate: what a camera makes, and what a player can show of it."""

from math import inf
from typing import NamedTuple

from offnet.drill.model import CameraSettings
from offnet.drill.record import Played, Record
from offnet.wire.feedback import Feedback

SPEECH_PERIOD = 0.040
_SPEECH_SIZE = 120  # octets: 24 kbit/s
_MAX_PAYLOAD = 1200
_MIN_PAYLOAD = 20
_KEY_FRAME_SIZE = 4  # times that of another picture
_RATE_WINDOW = 0.5  # seconds in which later pictures make up for a key frame's size


class SimulatedPacket(NamedTuple):
    kind: str  # "video" or "audio"
    size: int  # of the RTP payload; a keep-alive has none
    made: float
    number: int = 0  # counts one camera's video packets
    starts_key_frame: bool = False
    ends_picture: bool = False


class SimulatedEncoder:
    """Makes packets of the right sizes, and notes in the record when it did."""

    def __init__(self, camera: CameraSettings, record: Record, radio: str) -> None:
        self._camera = camera
        self._pictures = record.made.setdefault((radio, "video"), [])
        self._speech = record.made.setdefault((radio, "audio"), [])
        self._rate = camera.bit_rate
        self._key_frame_due = -inf
        self._excess = 0.0  # octets made beyond the rate
        self._number = 0

    def follow(self, feedback: Feedback) -> None:
        if feedback.rate and self._camera.adaptive:
            self._rate = min(feedback.rate, self._camera.bit_rate)
        if feedback.key_frame:
            self._key_frame_due = -inf

    def picture(self, now: float) -> list[SimulatedPacket]:
        camera = self._camera
        mean = self._rate / 8 / camera.fps
        size = max(mean - self._excess / max(1, camera.fps * _RATE_WINDOW), mean / _KEY_FRAME_SIZE)
        if key := now + 0.5 / camera.fps >= self._key_frame_due:
            self._key_frame_due = now + camera.key_frame_interval
            size *= _KEY_FRAME_SIZE
        self._excess += size - mean
        self._pictures.append(now)
        packets = []
        for left in range(round(size), 0, -_MAX_PAYLOAD):
            self._number += 1
            part = max(min(left, _MAX_PAYLOAD), _MIN_PAYLOAD)
            packets.append(
                SimulatedPacket("video", part, now, self._number, key, left <= _MAX_PAYLOAD)
            )
            key = False
        return packets

    def speech(self, now: float) -> SimulatedPacket:
        self._speech.append(now)
        return SimulatedPacket("audio", _SPEECH_SIZE, now)


class SimulatedPlayer:
    """Notes the speech and the whole pictures that one listener gets from one talker.

    A picture is whole if it and every packet since the last key frame arrived in order.
    """

    def __init__(self, record: Record, talker: str, listener: str) -> None:
        self._pictures = record.played.setdefault((talker, listener, "video"), [])
        self._speech = record.played.setdefault((talker, listener, "audio"), [])
        self._expected: int | None = None  # None until the next key frame
        self._latest = -inf

    def receive(self, time: float, packet: SimulatedPacket) -> None:
        """The simulator calls this in the order of sending, so `time` can go backwards."""
        kind, _, made, number, starts_key_frame, ends_picture = packet
        if kind == "audio":
            self._speech.append(Played(made, time - made))
        elif starts_key_frame or (number == self._expected and time >= self._latest):
            self._expected, self._latest = number + 1, time
            if ends_picture:
                self._pictures.append(Played(made, time - made))
        else:
            self._expected = None
