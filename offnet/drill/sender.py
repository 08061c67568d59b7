"""A simulated radio's camera and send queue: a simple model of native/sender.c, without repair.

The pacing rate and the encoder's feedback come from the daemon's own code.
"""

from collections import Counter, deque
from collections.abc import Callable
from math import inf

from offnet.drill.camera import SPEECH_PERIOD, SimulatedEncoder, SimulatedPacket
from offnet.drill.channel import Clock, SharedChannel, cost
from offnet.drill.record import Record
from offnet.media import rtp
from offnet.protocol.rate import EncoderControl, RateController, Usage, share
from offnet.protocol.snapshot import GroupSnapshot

KERNEL_PACKETS = {"audio": 4, "video": 2}  # about what a paced socket's buffer holds
MAX_PICTURE_WAIT = 0.5
_KEY_FRAME_INTERVAL = 0.25  # the least between two requests for one
_LEAD = {"audio": 0.100, "video": 0.002}  # how far ahead of the pacing rate; speech goes first


class SimulatedSender:
    def __init__(
        self,
        clock: Clock,
        channel: SharedChannel,
        record: Record,
        radio: str,
        group: GroupSnapshot,
        crossed: Callable[[SimulatedPacket, int], None],
    ) -> None:
        """`crossed` is given each packet and its SSRC, once the channel has carried it."""
        self._clock, self._channel, self._crossed = clock, channel, crossed
        self._radio, self._group = radio, group
        self._camera = record.scenario.camera
        self._encoder = SimulatedEncoder(self._camera, record, radio)
        self._control = EncoderControl()
        self._rates = RateController(record.scenario.stated_rate)
        self._queues: dict[str, deque[SimulatedPacket]] = {kind: deque() for kind in _LEAD}
        self._in_kernel = dict.fromkeys(_LEAD, 0)
        self._sent: Counter[str] = Counter()  # bits
        self._pictures_dropped = 0
        self._press: object | None = None  # tells one run of the camera from the next
        self._preroll = 0.0
        self._opened: float | None = None  # when the gate opened
        self._pacing_rate: float | None = None
        self._busy_until = self._last_sent = self._next_key_frame_request = 0.0
        self._wakes_at = inf
        self._in_picture = self._skipping = False

    def follow(self, group: GroupSnapshot) -> None:
        """Call this after each input of the radio."""
        self._group, now = group, self._clock.now
        if not group.transmitting and group.preroll is None:
            if self._press:
                self.stop()
            return
        if self._opened is not None and not group.transmitting:
            self.stop()
        self._preroll = group.preroll or self._preroll
        opening = group.transmitting and self._opened is None
        if opening:
            self._opened = now
            for queue in self._queues.values():
                while queue and queue[0].made < now - self._preroll:
                    queue.popleft()
        self._adapt()
        if not self._press:
            self._press = object()
            self._clock.at(now, self._picture, self._press)
            if self._camera.speech:
                self._clock.at(now + SPEECH_PERIOD, self._speech, self._press)
        if opening:
            self._run()
            self._keep_alive(self._press)

    def stop(self) -> None:
        """The gate shuts. Only what is in the kernel still leaves."""
        self._press = self._opened = None
        self._in_picture = self._skipping = False
        self._preroll = 0.0
        for queue in self._queues.values():
            queue.clear()
        self._rates.pause()
        self._control.follow(self._clock.now, False, None, 0)

    def _adapt(self) -> None:
        group, now = self._group, self._clock.now
        if self._opened is not None and self._rates.is_due(now):
            sent = self._sent.total()
            heard = self._channel.carried - sent
            usage = Usage(sent, heard, self._sent["audio"], 0, self._pictures_dropped)
            self._rates.update(now, usage, self._video_wait())
        if rank := group.rank:
            ours = share(rank.call_type, (peer.rank.call_type for peer in group.talkers))
            self._pacing_rate = self._rates.pacing_rate(ours)
            rate = self._rates.video_rate(ours)
            if news := self._control.follow(now, group.transmitting, group.preroll, rate):
                self._encoder.follow(news)

    def _picture(self, press: object) -> None:
        if press is self._press:
            now = self._clock.now
            self._clock.at(now + 1 / self._camera.fps, self._picture, press)
            if self._opened is not None and self._rates.is_due(now):
                self._adapt()
            self._queues["video"] += self._encoder.picture(now)
            self._run()

    def _speech(self, press: object) -> None:
        if press is self._press:
            self._clock.at(self._clock.now + SPEECH_PERIOD, self._speech, press)
            self._queues["audio"].append(self._encoder.speech(self._clock.now))
            self._run()

    def _keep_alive(self, press: object) -> None:
        if press is self._press:
            now, interval = self._clock.now, self._group.settings.settings.timers.keep_alive
            due = self._last_sent + interval
            if due <= now:
                due = now + interval
                if self._in_kernel["video"] < KERNEL_PACKETS["video"]:
                    self._send(SimulatedPacket("video", 0, now))
            self._clock.at(due, self._keep_alive, press)

    def _run(self) -> None:
        if self._opened is None:
            return
        for kind, queue in self._queues.items():
            while queue and self._in_kernel[kind] < KERNEL_PACKETS[kind]:
                if (due := self._busy_until - _LEAD[kind]) > self._clock.now:
                    if due < self._wakes_at:
                        self._wakes_at = due
                        self._clock.at(due, self._wake, due)
                    break
                if kind == "video" and not self._admit(queue[0]):
                    self._pictures_dropped += queue.popleft().ends_picture
                else:
                    self._send(queue.popleft())

    def _wake(self, due: float) -> None:
        if due == self._wakes_at:
            self._wakes_at = inf
            self._run()

    def _video_wait(self) -> float:
        queue, opened = self._queues["video"], self._opened or 0.0
        return self._clock.now - max(queue[0].made, opened) if queue else 0.0

    def _admit(self, packet: SimulatedPacket) -> bool:
        """A picture that cannot start in time is dropped, with the rest up to a key frame."""
        if not self._in_picture:
            late = self._video_wait() > MAX_PICTURE_WAIT
            self._skipping = late or (self._skipping and not packet.starts_key_frame)
        self._in_picture = not packet.ends_picture
        if self._skipping and self._clock.now >= self._next_key_frame_request:
            self._next_key_frame_request = self._clock.now + _KEY_FRAME_INTERVAL
            self._control.key_frame_needed()
            self._adapt()
        return not self._skipping

    def _send(self, packet: SimulatedPacket) -> None:
        bits, identity = cost(rtp.HEADER_SIZE + packet.size), self._group.identity
        self._last_sent = now = self._clock.now
        if self._pacing_rate:
            self._busy_until = max(self._busy_until, now) + bits / self._pacing_rate
        self._sent[packet.kind] += bits
        self._in_kernel[packet.kind] += 1
        ssrc = identity.video_ssrc if packet.kind == "video" else identity.audio_ssrc
        self._channel.send(self._radio, bits, self._left, packet, ssrc)

    def _left(self, packet: SimulatedPacket, ssrc: int) -> None:
        self._in_kernel[packet.kind] -= 1
        self._crossed(packet, ssrc)
        self._run()
