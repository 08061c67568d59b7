"""Fits a group's media to the link, and measures how that goes."""

from collections import Counter, deque
from collections.abc import Callable

from offnet.client.types import Quality
from offnet.config import Group, RadioSettings
from offnet.daemon.core import LINK_OVERHEAD, Channel, NewEncoder
from offnet.protocol.rate import EncoderControl, RateController, Usage, share
from offnet.protocol.snapshot import GroupSnapshot
from offnet.wire import feedback
from offnet.wire.medium import Medium

_HEADERS = 28  # octets of IPv4 and UDP


class MediaFlow:
    def __init__(self, radio: RadioSettings, group: Group, channel: Channel) -> None:
        self.encoder = EncoderControl()
        self.video_rate: int | None = None  # what the encoder may use, during a press
        self._rates = RateController(radio.link_rate)
        self._channel = channel
        self._port = group.feedback_out
        self._encoder_ssrc = 0
        channel.set_h264(group.video_codec == "h264")

    def new_encoder(self, event: NewEncoder) -> None:
        if event.medium is Medium.VIDEO:
            self._encoder_ssrc = event.ssrc
        self.encoder.new_encoder()

    def follow(self, now: float, group: GroupSnapshot) -> None:
        """Call this after each input of the group, and regularly on the air."""
        if not group.transmitting:
            self._rates.pause()
        elif self._rates.is_due(now):
            self._rates.update(now, self._usage(), self._channel.queue_wait)
        self.video_rate = None
        if group.rank:
            ours = share(group.rank.call_type, (each.rank.call_type for each in group.talkers))
            self._channel.set_rate(self._rates.pacing_rate(ours))
            self.video_rate = self._rates.video_rate(ours)
        news = self.encoder.follow(now, group.transmitting, group.preroll, self.video_rate or 0)
        if news and self._port:
            datagram = feedback.write(news, group.identity.ssrc, self._encoder_ssrc)
            self._channel.send_local(self._port, datagram)

    def stop(self, group: GroupSnapshot) -> None:
        self.follow(0, group._replace(rank=None, transmitting=False, preroll=None))

    def _usage(self) -> Usage:
        counters, speech = self._channel.counters(), self._channel.sent(Medium.AUDIO)
        for_speech = counters["speech_repair_cost"]  # it does not shrink with the video
        return Usage(
            sent=8 * counters["cost_sent"],
            heard=8 * counters["cost_received"],
            speech=8 * (for_speech + speech.octets + speech.packets * (_HEADERS + LINK_OVERHEAD)),
            repair=8 * (counters["repair_cost"] - for_speech),
            pictures_dropped=counters["pictures_dropped"],
        )


PERIOD = 1.0  # seconds between samples, which are taken on the back of other work
SAMPLES = 6


class QualityMeter:
    def __init__(self, counters: Callable[[], dict[str, int]], warn: Callable[[str], None]) -> None:
        self._counters = counters
        self._warn = warn
        self._samples: deque[tuple[float, dict[str, int]]] = deque(maxlen=SAMPLES)
        self._active = False
        self.loss: float | None = None

    def follow(self, now: float, active: bool) -> None:
        """`active` says that this radio or another is on the air."""
        was_active, self._active = self._active, active
        if active and not was_active:
            self._samples.clear()
        if active != was_active or (active and now >= self._samples[-1][0] + PERIOD):
            self._samples.append((now, self._counters()))
            self.loss = quality["loss"] if (quality := self.status(now)) else None
            for warning in _warnings(self._change(-2)).values() if was_active else ():
                self._warn(warning)

    def status(self, now: float) -> Quality | None:
        """None until there is something to tell."""
        if len(self._samples) < 2:
            return None
        change, seconds = self._change(0), self._samples[-1][0] - self._samples[0][0]
        due = change["media_received"] + change["keep_alives_received"] + change["media_lost"]
        return {
            "seconds": seconds,
            "age": now - self._samples[-1][0],
            "channel_use": 8 * (change["cost_sent"] + change["cost_received"]) / max(seconds, 0.1),
            "loss": change["media_lost"] / due if due else None,
            "lost": change["media_lost"],
            "repaired": change["media_repaired"],
            "unrepaired": change["media_unrepaired"],
            "repair_share": change["repair_cost"] / max(change["cost_sent"], 1),
            "pictures_dropped": change["pictures_dropped"],
            "oversized": change["oversized"],
            "warnings": _warnings(change),
        }

    def _change(self, since: int) -> Counter[str]:
        return Counter(self._samples[-1][1]) - Counter(self._samples[since][1])


def _warnings(change: Counter[str]) -> dict[str, str]:
    found = {}
    if change["media_dropped"]:
        found["overload"] = "the link cannot carry the encoder's rate, so pictures are dropped"
    if change["oversized"]:
        found["mtu"] = "packets exceed the link's MTU, so they go in fragments and more are lost"
    if change["second_encoder"]:
        found["encoders"] = "two encoders send to one port, and the older is ignored"
    return found
