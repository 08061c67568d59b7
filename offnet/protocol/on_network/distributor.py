"""6.3.6 and 6.3.7: who is told of each stream, and who receives it."""

from collections import deque
from collections.abc import Callable, Collection, Hashable

from offnet.protocol.arbitration import CallType, Kind, Settings
from offnet.protocol.on_network import messages, timers
from offnet.protocol.on_network.legs import Leg, Request
from offnet.protocol.on_network.messages import Fields
from offnet.protocol.schedule import Schedule
from offnet.wire import Cause, Field, Message, MessageType

_TOO_MANY_STREAMS, _NO_SUCH_STREAM = Cause(7), Cause(255)  # 9.2.15.2


class Distributor:
    """A client is 'U: permitted to receive' (6.3.7.4) each stream of which it is a viewer."""

    def __init__(
        self,
        settings: Settings,
        schedule: Schedule,
        legs: Collection[Leg],
        on_t11: Callable[[Request], None],
    ) -> None:
        self.call_type = CallType.NORMAL
        self.routes: dict[int, tuple[Hashable, tuple[Hashable, ...]]] = {}
        # The viewers of each stream, and whether each of them asked for it.
        self.streams: dict[Request, dict[Leg, bool]] = {}
        self._schedule, self._legs, self._on_t11 = schedule, legs, on_t11
        self._is_broadcast = settings.kind is Kind.BROADCAST
        self._just_ended: deque[Request] = deque(maxlen=settings.max_transmitters)
        self._quick_repeats = 0

    @property
    def call_fields(self) -> Fields:
        """For a message that is about no stream."""
        return {Field.INDICATOR: messages.indicator(self.call_type, self._is_broadcast)}

    def join(self, leg: Leg) -> None:
        """6.3.5.2.2"""
        for stream in self.streams:
            self._offer(stream, [leg])
        if not self.streams:
            self._send_idle(leg)
        if leg.member.is_gateway:
            self._repeat_soon()

    def leave(self, leg: Leg) -> None:
        for stream in self.streams:
            self._remove(stream, leg)

    def announce(self, stream: Request) -> None:
        """6.3.6.3.3, 6.3.6.4.10: a stream starts, or rises in rank."""
        self._schedule.stop("T2")
        self.streams.setdefault(stream, {})
        self._offer(stream, [leg for leg in self._legs if leg is not stream.leg])
        self._repeat_soon()

    def end(self, stream: Request) -> None:
        """6.3.6.4.11, 6.3.7.4.7, 6.3.7.4.8"""
        viewers = self.streams.pop(stream)
        for ssrc in stream.ssrcs:
            del self.routes[ssrc]
        self._schedule.stop(("T11", stream), *[("T6", stream, leg) for leg in viewers])
        for leg in self._legs:
            if leg is not stream.leg:
                leg.send(MessageType.END_NOTIFY, _name(stream), stream.wants_acks)
            if viewers.get(leg):
                leg.send(MessageType.RECEPTION_END_REQUEST, _name(stream), stream.wants_acks)
        self._just_ended.append(stream)
        self._repeat_soon()

    def announce_idle(self) -> None:
        """6.3.4.3.2, 6.3.4.3.4. T2 is for the clients that get no other repeats."""

        def send() -> None:
            for leg in self._legs:
                if not leg.member.is_gateway:
                    self._send_idle(leg)

        timers.repeat(self._schedule, "T2", timers.T2, send)
        for leg in self._legs:
            if leg.member.is_gateway:
                self._send_idle(leg)

    def receive(self, leg: Leg, message: Message) -> None:
        named = [
            stream
            for stream in self.streams
            if stream.leg is not leg
            and messages.is_about(message, stream.leg.member.user, stream.ssrcs)
        ]
        match message.type:
            case MessageType.RECEIVE_MEDIA_REQUEST:
                self._admit(leg, message, named)
            case MessageType.RECEPTION_END_REQUEST:  # 6.3.6.4.4, 6.3.7.4.9
                for stream in named:
                    self._remove(stream, leg)
                fields = _name(named[0]) if named else messages.echo_stream(message)
                leg.send(MessageType.RECEPTION_END_RESPONSE, fields)
            case MessageType.ACK if messages.acknowledges(
                message, MessageType.RECEIVE_MEDIA_RESPONSE
            ):
                self._schedule.stop(*[("T6", stream, leg) for stream in named])

    def _admit(self, leg: Leg, message: Message, named: list[Request]) -> None:
        """6.3.6.3.6, 6.3.6.4.3, 6.3.7.3.4, 6.3.7.4.10"""
        kind = MessageType.RECEIVE_MEDIA_RESPONSE
        fields: Fields = {**self.call_fields, Field.USER_ID: leg.member.user, Field.RESULT: 0}
        # The printed request names no stream. It then means the best that it does not yet have.
        stream = max(named, key=lambda s: (leg not in self.streams[s], s.precedence), default=None)
        held = sum(leg in viewers for viewers in self.streams.values())  # C9
        if not stream:
            leg.send(
                kind, fields | messages.echo_stream(message) | {Field.REJECT_CAUSE: _NO_SUCH_STREAM}
            )
        elif leg not in self.streams[stream] and held >= timers.C9:
            leg.send(kind, fields | _name(stream) | {Field.REJECT_CAUSE: _TOO_MANY_STREAMS})
        else:
            self.streams[stream][leg] = True
            self._route(stream)
            fields |= _name(stream) | {Field.RESULT: 1, Field.INDICATOR: self._indicator(stream)}
            timers.repeat(
                self._schedule, ("T6", stream, leg), timers.T6, lambda: leg.send(kind, fields, True)
            )

    def _offer(self, stream: Request, legs: list[Leg]) -> None:
        is_for_all = self._is_broadcast or self.call_type or stream.rank.call_type
        for leg in legs:
            if is_for_all or leg.member.automatic_reception:
                self.streams[stream].setdefault(leg, False)
            self._notify(stream, leg, stream.wants_acks)
        self._route(stream)

    def _remove(self, stream: Request, leg: Leg) -> None:
        self.streams[stream].pop(leg, None)
        self._schedule.stop(("T6", stream, leg))
        self._route(stream)

    def _route(self, stream: Request) -> None:
        viewers, t11 = tuple(leg.key for leg in self.streams[stream]), ("T11", stream)
        self.routes.update(dict.fromkeys(stream.ssrcs, (stream.leg.key, viewers)))
        # A site that is alone keeps its slot, so that one which joins hears the rest.
        if viewers or stream.leg.member.is_gateway or stream.is_emergency:
            self._schedule.stop(t11)
        elif not self._schedule.is_running(t11):  # 6.3.6.3.9
            self._schedule.start(t11, timers.T11, lambda: self._on_t11(stream))

    def _repeat_soon(self) -> None:
        if not self._quick_repeats:  # a run of changes must not put the repeat off for ever
            self._schedule.start("refresh", timers.QUICK[0], self._refresh)
        self._quick_repeats = len(timers.QUICK)

    def _refresh(self) -> None:
        """Tell each gateway all that is true, so that one message makes good any that were lost."""
        gateways = [leg for leg in self._legs if leg.member.is_gateway]
        for leg in gateways:
            if not self.streams:
                self._send_idle(leg)
                continue
            for stream in self._just_ended:
                if stream.leg is not leg:
                    leg.send(MessageType.END_NOTIFY, _name(stream))
            for stream in self.streams:
                if stream.leg is not leg:
                    self._notify(stream, leg)
        self._quick_repeats = max(0, self._quick_repeats - 1)
        if self._quick_repeats:
            self._schedule.start("refresh", timers.QUICK[0], self._refresh)
        else:
            self._just_ended.clear()
            if gateways:
                self._schedule.start("refresh", timers.REFRESH, self._refresh)

    def _notify(self, stream: Request, leg: Leg, ack: bool = False) -> None:
        """9.2.13. It has the stream's own rank, since that is what a gateway claims on its air."""
        sender, is_viewer = stream.leg.member.user, leg in self.streams[stream]
        fields: Fields = {
            Field.USER_ID: sender,  # where the published test case looks for it
            Field.FUNCTIONAL_ALIAS: None if stream.talker == sender else stream.talker,
            Field.PERMISSION_TO_REQUEST: int(not self._is_broadcast),
            Field.SEQUENCE_NUMBER: leg.next_sequence(),
            Field.RECEPTION_MODE: messages.AUTOMATIC if is_viewer else messages.MANUAL,
            Field.DURATION: timers.LEASE if leg.member.is_gateway else None,
        }
        fields |= _name(stream) | messages.rank_fields(stream.rank, self._is_broadcast)
        leg.send(MessageType.TRANSMISSION_NOTIFICATION, fields, ack)

    def _send_idle(self, leg: Leg) -> None:
        leg.send(MessageType.IDLE, self.call_fields | {Field.SEQUENCE_NUMBER: leg.next_sequence()})

    def _indicator(self, stream: Request) -> int:
        return messages.indicator(stream.rank.call_type, self._is_broadcast)


def _name(stream: Request) -> Fields:
    return messages.stream_fields(stream.leg.member.user, stream.ssrcs)
