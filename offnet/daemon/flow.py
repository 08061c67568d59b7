"""Fits a group's media to the link: it sets the gate's pacing, and sends the encoder feedback."""

from offnet.config import Group, Radio
from offnet.core import LINK_OVERHEAD, Channel, NewEncoder
from offnet.medium import Medium
from offnet.session import GroupSession
from offnet.session.encoder import EncoderControl
from offnet.session.rate import RateController, Usage, share
from offnet.wire import feedback

_HEADERS = 28  # octets of IPv4 and UDP


class MediaFlow:
    def __init__(self, radio: Radio, group: Group, channel: Channel, session: GroupSession) -> None:
        self.encoder = EncoderControl()
        self.video_rate: int | None = None  # what the encoder may use, during a press
        self._rates = RateController(radio.link_rate)
        self._channel = channel
        self._session = session
        self._port = group.feedback_out
        self._encoder_ssrc = 0
        channel.set_h264(group.video_codec == "h264")

    def new_encoder(self, event: NewEncoder) -> None:
        if event.medium is Medium.VIDEO:
            self._encoder_ssrc = event.ssrc
        self.encoder.new_encoder()

    def follow(self, now: float) -> None:
        """Call this after each input of the session, and regularly on the air."""
        session, participant = self._session, self._session.participant
        if not session.transmitting:
            self._rates.pause()
        elif self._rates.is_due(now):
            self._rates.update(now, self._usage(), self._channel.queue_wait)
        self.video_rate = None
        if rank := participant.rank:
            ours = share(rank.call_type, (peer.rank.call_type for peer in participant.transmitters))
            self._channel.set_rate(self._rates.pacing_rate(ours))
            self.video_rate = self._rates.video_rate(ours)
        news = self.encoder.follow(now, session.transmitting, session.preroll, self.video_rate or 0)
        if news and self._port:
            datagram = feedback.write(news, participant.identity.ssrc, self._encoder_ssrc)
            self._channel.send_local(self._port, datagram)

    def _usage(self) -> Usage:
        counters, speech = self._channel.counters(), self._channel.sent(Medium.AUDIO)
        return Usage(
            sent=8 * counters["cost_sent"],
            heard=8 * counters["cost_received"],
            speech=8 * (speech.octets + speech.packets * (_HEADERS + LINK_OVERHEAD)),
            repair=8 * counters["repair_cost"],
            pictures_dropped=counters["pictures_dropped"],
        )
