"""6.2.5: the client's side of reception control. A radio has no menu, so it asks for all."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from offnet.protocol.arbitration import MAX_TRANSMITTERS
from offnet.protocol.on_network import messages, timers
from offnet.protocol.on_network.messages import Fields, Transmission
from offnet.protocol.schedule import Schedule
from offnet.wire import Field, Message, MessageType


class ReceptionState(Enum):
    PENDING_REQUEST = auto()  # 6.2.5.4
    HAS_PERMISSION = auto()  # 6.2.5.5
    PENDING_RELEASE = auto()  # 6.2.5.6
    TERMINATED = auto()  # 6.2.5.8; the stream goes on without us


@dataclass(eq=False)
class _Stream:
    sender: str | None  # the client, which may be a gateway
    transmission: Transmission
    state: ReceptionState = ReceptionState.TERMINATED


class Receiver:
    def __init__(self, schedule: Schedule, send: Callable[[MessageType, Fields], None]) -> None:
        self._schedule, self._send = schedule, send
        self._streams: dict[tuple[int, int], _Stream] = {}  # by SSRCs, oldest first
        # These three keep a message that was overtaken from undoing a later one.
        self._ended: deque[tuple[int, int]] = deque(maxlen=MAX_TRANSMITTERS)
        self._sequence: int | None = None
        self._is_idle = False

    @property
    def transmissions(self) -> list[Transmission]:
        ours = [s for s in self._streams.values() if s.state is ReceptionState.HAS_PERMISSION]
        return sorted((s.transmission for s in ours), key=lambda t: t.rank, reverse=True)

    def receive(self, message: Message) -> None:
        match message.type:
            case MessageType.TRANSMISSION_NOTIFICATION:
                # One with no Duration comes only once, and may be numbered apart from Idle.
                if self._is_latest(message) or not (self._is_idle and message.get(Field.DURATION)):
                    self._notified(message)
            case MessageType.IDLE if self._is_latest(message):
                for stream in list(self._streams.values()):
                    self._forget(stream)
            case MessageType.END_NOTIFY:
                self._end_notified(message)
            case MessageType.RECEPTION_END_REQUEST:  # 6.2.5.5.5
                self._send(MessageType.RECEPTION_END_RESPONSE, messages.echo_stream(message))
                for stream in self._named(message):
                    self._enter(stream, ReceptionState.TERMINATED)
            case _:
                for stream in self._named(message):
                    self._answered(stream, message)

    def _answered(self, stream: _Stream, message: Message) -> None:
        match stream.state, message.type:
            case (
                ReceptionState.PENDING_REQUEST,
                MessageType.RECEIVE_MEDIA_RESPONSE,
            ):  # 6.2.5.4.2, .5
                is_granted = message.get(Field.RESULT)
                self._enter(
                    stream,
                    ReceptionState.HAS_PERMISSION if is_granted else ReceptionState.TERMINATED,
                )
            case ReceptionState.HAS_PERMISSION, MessageType.OVERRIDE_NOTIFICATION:  # 6.2.5.5.4
                if message.get(Field.OVERRIDDEN_ID) == stream.sender:
                    stream.state = ReceptionState.PENDING_RELEASE
                    self._repeat(stream, MessageType.RECEPTION_END_REQUEST, timers.T104)
            case ReceptionState.PENDING_RELEASE, MessageType.RECEPTION_END_RESPONSE:  # 6.2.5.6.4
                self._enter(stream, ReceptionState.TERMINATED)

    def _is_latest(self, message: Message) -> bool:
        number, latest = message.get(Field.SEQUENCE_NUMBER), self._sequence
        if number is not None and latest is not None and messages.is_after(latest, number):
            return False
        self._sequence, self._is_idle = number, message.type is MessageType.IDLE
        return True

    def _notified(self, message: Message) -> None:
        """6.2.5.3.2"""
        ssrcs, rank = messages.read_ssrcs(message), messages.read_rank(message)
        sender = message.get(Field.TRANSMITTING_USER) or message.get(Field.USER_ID)
        # Another make may use the same SSRCs again, but then it does not repeat itself either.
        lease = message.get(Field.DURATION)
        if not any(ssrcs) or (lease and ssrcs in self._ended):
            return
        if not (stream := self._streams.get(ssrcs)):
            if len(self._streams) == MAX_TRANSMITTERS:
                self._forget(next(iter(self._streams.values())))
            talker = message.get(Field.FUNCTIONAL_ALIAS) or sender or ""
            stream = self._streams[ssrcs] = _Stream(sender, Transmission(talker, rank, *ssrcs))
        elif rank > stream.transmission.rank:
            stream.transmission = stream.transmission._replace(rank=rank)
        if message.get(Field.RECEPTION_MODE) == messages.AUTOMATIC:
            self._enter(stream, ReceptionState.HAS_PERMISSION)
        else:
            self._ask(stream)
        if lease:
            self._schedule.start(("lease", stream), lease, lambda: self._forget(stream))

    def _end_notified(self, message: Message) -> None:
        """6.2.5.3.4"""
        if (ssrcs := messages.read_ssrcs(message)) not in self._ended:
            self._ended.append(ssrcs)
        for stream in self._named(message):
            self._forget(stream)
        for stream in self._streams.values():  # there may now be room for one that was refused
            self._ask(stream)

    def _ask(self, stream: _Stream) -> None:
        """6.2.5.3.3, 6.2.5.4.3, 6.2.5.4.4"""
        if stream.state is ReceptionState.TERMINATED:
            stream.state = ReceptionState.PENDING_REQUEST
            self._repeat(stream, MessageType.RECEIVE_MEDIA_REQUEST, timers.T103)

    def _repeat(self, stream: _Stream, kind: MessageType, waits: Sequence[float]) -> None:
        fields = messages.stream_fields(stream.sender, stream.transmission.ssrcs)
        fields[Field.INDICATOR] = messages.indicator(stream.transmission.rank.call_type)
        timers.repeat(
            self._schedule,
            stream,
            waits,
            lambda: self._send(kind, fields),
            lambda: self._enter(stream, ReceptionState.TERMINATED),
        )

    def _named(self, message: Message) -> list[_Stream]:
        streams = self._streams.items()
        return [s for ssrcs, s in streams if messages.is_about(message, s.sender, ssrcs)]

    def _enter(self, stream: _Stream, state: ReceptionState) -> None:
        stream.state = state
        self._schedule.stop(stream)

    def _forget(self, stream: _Stream) -> None:
        del self._streams[stream.transmission.ssrcs]
        self._schedule.stop(stream, ("lease", stream))
