"""6.3.4 and 6.3.5: the server's side of transmission control."""

import struct
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from enum import StrEnum
from itertools import count
from math import ceil

from offnet.protocol.arbitration import CallType, Kind, Rank, Settings
from offnet.protocol.arbitration.claims import Phase, decide
from offnet.protocol.on_network import messages, timers
from offnet.protocol.on_network.distributor import Distributor
from offnet.protocol.on_network.legs import Leg, Member, Outbox, Request
from offnet.protocol.on_network.messages import Fields, Transmission
from offnet.protocol.schedule import Schedule
from offnet.wire import Cause, Field, Message, MessageType, QueueInfo, RejectCause, RevokeCause

_NOT_HEARD = Cause(RevokeCause.OTHER_REASON, "the server lost contact")  # 255 in Rejected too


class GeneralState(StrEnum):
    TRANSMIT_IDLE = "transmit_idle"  # 6.3.4.3
    TRANSMIT_TAKEN = "transmit_taken"  # 6.3.4.4. 6.3.4.5, pending revoke, is kept for each sender


class Arbitrator:
    """One call. Each input changes some requests, and `_decide` then acts on them all."""

    def __init__(self, settings: Settings, random: Callable[[int], bytes]) -> None:
        self.state = GeneralState.TRANSMIT_IDLE
        self.is_inactive = False  # T1 has expired, and nobody has joined or transmitted since
        self._settings, self._random = settings, random
        self._is_broadcast = settings.kind is Kind.BROADCAST
        self._time_limit = settings.timers.T206 + settings.timers.T207
        self._schedule = Schedule()
        self._outbox: Outbox = []
        self._tickets = count(1)
        self._legs: dict[Hashable, Leg] = {}
        self._media = Distributor(settings, self._schedule, self._legs.values(), self._t11_expired)
        self.routes: Mapping[int, tuple[Hashable, Sequence[Hashable]]] = self._media.routes
        """By media SSRC: who may send it, and who gets it."""

    @property
    def deadline(self) -> float | None:
        return self._schedule.deadline

    @property
    def transmissions(self) -> Mapping[Hashable, Transmission]:
        return {stream.leg.key: stream.transmission for stream in self._media.streams}

    @property
    def unresponsive(self) -> list[Hashable]:
        """6.3.5.6.3: the clients that have ignored every Revoked, and should be disconnected."""
        return [key for key, leg in self._legs.items() if leg.is_unresponsive]

    def take_messages(self) -> Outbox:
        taken = self._outbox.copy()
        self._outbox.clear()
        return taken

    def join(self, now: float, key: Hashable, member: Member) -> None:
        """6.3.5.2.2. A client that joins again starts afresh."""
        self.leave(now, key)
        leg = self._legs[key] = Leg(key, member, self._schedule, self._outbox)
        self._media.join(leg)
        if self.state is GeneralState.TRANSMIT_IDLE:
            self._start_t1()

    def leave(self, now: float, key: Hashable) -> None:
        """6.3.3, 6.3.4.4.11"""
        self._schedule.now = now
        if leg := self._legs.pop(key, None):
            self._release(leg)
            leg.stop()
            self._media.leave(leg)
            self._outbox[:] = [item for item in self._outbox if item[0] != key]
            self._decide()

    def request(
        self, now: float, key: Hashable, rank: Rank, *, in_answer: bool
    ) -> Transmission | None:
        """An implicit request: 6.3.4.2.2, 6.3.4.3.6, 6.3.4.4.12.

        With `in_answer`, a grant that can be made at once is returned, and no Granted is sent.
        """
        self._schedule.now = now
        leg, granted = self._legs[key], MessageType.GRANTED
        self._request(leg, rank, leg.request.talker if leg.request else None)
        self._decide()
        if not (in_answer and leg.request and leg.request.has_slot):
            return None
        leg.stop("T4")
        self._outbox[:] = [(k, m) for k, m in self._outbox if (k, m.type) != (key, granted)]
        return leg.request.transmission

    def set_priorities(
        self, members: Mapping[str, int] | None, clients: Iterable[tuple[Hashable, int]]
    ) -> None:
        """The highest that each may ask for. A request that has been made keeps its rank."""
        self._settings = self._settings._replace(members=members)
        for key, priority in clients:
            if leg := self._legs.get(key):
                talkers = (members or {}) if leg.member.is_gateway else None
                leg.member = leg.member._replace(max_priority=priority, talkers=talkers)

    def set_call_type(self, now: float, call_type: CallType) -> None:
        """In an emergency or imminent peril call, every client receives without asking."""
        self._schedule.now = now
        before, self._media.call_type = self._media.call_type, call_type
        if call_type > before:
            for stream in self._media.streams:
                self._media.announce(stream)
        if call_type != before and not self._media.streams:  # Idle carries the type of call
            self._media.announce_idle()

    def receive(self, now: float, key: Hashable, message: Message) -> None:
        self._schedule.now = now
        if not (leg := self._legs.get(key)):
            return
        if message.type is MessageType.REQUEST and not leg.allowance.take(now):
            return
        leg.is_unresponsive = False
        if message.ack:
            leg.send(MessageType.ACK, messages.ack_fields(message, messages.CONTROLLING_FUNCTION))
        match message.type:
            case MessageType.REQUEST:
                self._requested(leg, message)
            case MessageType.QUEUE_POSITION_REQUEST:
                self._polled(leg, message)
            case MessageType.END_REQUEST | MessageType.END_RESPONSE:
                self._ended(leg, message)
            case MessageType.ACK if messages.acknowledges(message, MessageType.GRANTED):
                leg.stop("T4")
                return
            case _:
                self._media.receive(leg, message)
                return
        self._decide()

    def expire(self, now: float) -> None:
        self._schedule.now = now
        self._schedule.expire()
        self._decide()

    # What a client asks

    def _is_current(self, leg: Leg, number: int | None) -> bool:
        """Note a message's Press Number. False if that press is over, so the message is late."""
        if number is None:
            return True
        if messages.is_after(number, leg.press):
            leg.press = number
            leg.stop("T3")
            if leg.request and leg.request.number is None:  # it was an implicit request
                leg.request.number = number
            else:
                self._release(leg)
            return True
        request = leg.request
        return bool(request and request.number == number and request.phase is not Phase.REVOKED)

    def _requested(self, leg: Leg, message: Message) -> None:
        """6.3.5.3.4, 6.3.5.4.4, 6.3.5.5.7"""
        number, rank = message.get(Field.PRESS_NUMBER), messages.read_rank(message)
        is_alone = len(self._legs) == 1 and not (leg.member.is_gateway or rank.call_type)
        if not self._is_current(leg, number):
            self._repeat_refusal(leg, number)
        elif is_alone and not leg.request:  # 6.3.4.3.3
            self._reject(leg, number, Cause(RejectCause.ONLY_ONE_PARTICIPANT))
        else:
            self._request(leg, rank, message.get(Field.FUNCTIONAL_ALIAS), number, message.ack)

    def _request(
        self, leg: Leg, asked: Rank, alias: str | None, number: int | None = None, ack: bool = False
    ) -> None:
        talker, rank = leg.member.allows(asked, alias, self._settings)
        # As in clause 7, the listeners of a broadcast may still call for help.
        is_for_help = self._is_broadcast and rank.call_type is CallType.EMERGENCY
        request = leg.request
        if not request or request.phase is Phase.REVOKED or request.talker != talker:
            self._release(leg)
            leg.stop("T3")
            if leg.member.receive_only and not is_for_help:
                self._reject(leg, number, Cause(RejectCause.RECEIVE_ONLY))
                return
            request = leg.request = Request(leg, talker, rank, next(self._tickets))
            request.number, request.wants_acks = number, ack
        elif rank <= request.rank:
            self._restate(request)
        elif request.has_slot:
            if rank.call_type > request.rank.call_type:  # a late emergency gets its full time
                self._start_time_limit(request)
            request.rank = rank
            self._announce(request)
        else:
            request.rank, request.position = rank, None
        self._renew(request)

    def _polled(self, leg: Leg, message: Message) -> None:
        """6.3.5.4.7"""
        number = message.get(Field.PRESS_NUMBER)
        if not self._is_current(leg, number):
            self._repeat_refusal(leg, number)
        elif leg.request:
            self._restate(leg.request)
            self._renew(leg.request)
        else:
            self._send_position(leg, number, QueueInfo(messages.NOT_QUEUED, 0))

    def _ended(self, leg: Leg, message: Message) -> None:
        """6.3.4.4.6, 6.3.4.5.4, 6.3.4.5.7, 6.3.5.3.7, 6.3.5.4.5"""
        number, request = message.get(Field.PRESS_NUMBER), leg.request
        if message.type is MessageType.END_REQUEST:  # always answered, since the client waits
            fields = _address(leg, number)
            if any(ssrcs := request.ssrcs if request else messages.read_ssrcs(message)):
                fields |= messages.stream_fields(leg.member.user, ssrcs)
            leg.send(MessageType.END_RESPONSE, fields, ack=True)
        elif request and request.phase is not Phase.REVOKED:
            return  # it answers an End Request for an earlier transmission
        if request:
            request.wants_acks = message.ack
        if self._is_current(leg, number) or number == leg.press:
            leg.stop("T3")
            self._release(leg)

    def _renew(self, request: Request) -> None:
        """A client that numbers its presses also repeats them, so silence means that it is gone."""

        def lapse() -> None:
            if request.has_slot:
                self._revoke(request, _NOT_HEARD)
            elif request.phase is not Phase.REVOKED:
                self._reject(request.leg, request.number, _NOT_HEARD)
            self._release(request.leg)

        if request.number is not None:
            request.leg.start("lease", timers.LEASE, lapse)

    # The decision

    def _decide(self) -> None:
        """6.3.4.3.3, 6.3.4.4.7, 6.3.4.4.7A, and the queue, by the one order of clause 7."""
        requests = [leg.request for leg in self._legs.values() if leg.request]
        requests = [request for request in requests if request.phase is not Phase.REVOKED]
        winners = decide(requests, self._settings)
        losers = [request for request in requests if request not in winners]
        for request in losers:
            if request.has_slot:
                self._revoke(request, Cause(RevokeCause.PRE_EMPTED))
        for request in winners:
            if not request.has_slot and self._find_slot(request):
                self._grant(request)
        self._queue([r for r in losers if r.phase in (Phase.ASKING, Phase.WAITING)])
        if self.state is GeneralState.TRANSMIT_TAKEN and not self._media.streams:  # 6.3.4.3.2
            self.state = GeneralState.TRANSMIT_IDLE
            self._media.announce_idle()
            self._start_t1()

    def _find_slot(self, request: Request) -> bool:
        """Whether Cx is under its limit. An emergency does not wait for a revoked client to end."""
        streams, limit = self._media.streams, self._settings.max_transmitters
        if len(streams) >= limit and request.is_emergency:
            self._release(next(s for s in streams if s.phase is Phase.REVOKED).leg)
        return len(streams) < limit

    def _queue(self, requests: list[Request]) -> None:
        positions = count(1)
        for request in sorted(requests, key=lambda request: request.precedence, reverse=True):
            if not (self._settings.queueing and request.leg.member.queueing):
                self._reject(request.leg, request.number, Cause(RejectCause.LIMIT_REACHED))
            elif (position := min(next(positions), messages.NOT_QUEUED - 1)) != request.position:
                request.phase, request.position = Phase.WAITING, position
                self._restate(request)

    def _grant(self, request: Request) -> None:
        """6.3.4.4.2"""
        taken = {0, *self.routes, *(leg.member.ssrc for leg in self._legs.values())}
        while len(set(request.ssrcs) - taken) < 2:
            request.ssrcs = struct.unpack("!II", self._random(8))
        request.phase, request.position = Phase.ON_AIR, None
        self.state, self.is_inactive = GeneralState.TRANSMIT_TAKEN, False
        self._schedule.stop("T1")
        # An Idle that has not left yet is no longer true.
        self._outbox[:] = [item for item in self._outbox if item[1].type is not MessageType.IDLE]
        self._start_time_limit(request)
        self._announce(request)

    def _announce(self, request: Request) -> None:
        """6.3.4.4.9, 6.3.4.4.10"""
        request.leg.repeat("T4", timers.T4, self._granted(request)._replace(ack=True))
        self._media.announce(request)

    def _revoke(
        self, request: Request, cause: Cause, kind: MessageType = MessageType.REVOKED
    ) -> None:
        """6.3.4.5.2, 6.3.5.6.3"""
        leg = request.leg
        if not request.has_slot:
            return
        fields = self._describe(request) | {Field.REJECT_CAUSE: cause, Field.PRIORITY: None}
        fields[Field.TRANSMITTING_USER] = leg.member.user
        request.phase, leg.refusal = Phase.REVOKED, leg.write(kind, fields)
        leg.stop("T4")

        def insist() -> None:  # 6.2.4.5.5 answers only two causes, but 6.2.4.5.7 answers any
            end = leg.write(MessageType.END_REQUEST, fields)
            leg.repeat("T3", timers.T3, end, lambda: setattr(leg, "is_unresponsive", True))

        leg.repeat("T3", timers.T3, leg.refusal, insist)
        if leg.member.is_gateway:  # the relay stops its media, so there is nothing to wait for
            self._release(leg)
        else:
            leg.start("time limit", timers.T3[0], lambda: self._release(leg))

    def _reject(self, leg: Leg, number: int | None, cause: Cause) -> None:
        fields = _address(leg, number) | self._media.call_fields | {Field.REJECT_CAUSE: cause}
        leg.refusal = leg.write(MessageType.REJECTED, fields)
        leg.post(leg.refusal)
        self._release(leg)

    def _release(self, leg: Leg) -> None:
        """Forget a client's request, and free its slot or its place in the queue."""
        if request := leg.request:
            leg.request = None
            leg.stop("T4", "time limit", "lease")
            if request in self._media.streams:
                self._media.end(request)

    # Timers

    def _start_t1(self) -> None:
        """6.3.4.3.5"""
        self.is_inactive = False
        self._schedule.start("T1", timers.T1, lambda: setattr(self, "is_inactive", True))

    def _start_time_limit(self, request: Request) -> None:
        cause = Cause(RevokeCause.BURST_TOO_LONG)
        request.leg.start("time limit", self._time_limit, lambda: self._revoke(request, cause))

    def _t11_expired(self, request: Request) -> None:
        """6.3.4.4.13"""
        self._revoke(request, Cause(RevokeCause.NO_RECEIVER), MessageType.END_REQUEST)

    # Answers

    def _restate(self, request: Request) -> None:
        """6.3.4.4.8, 6.3.5.4.7"""
        if request.has_slot:
            request.leg.post(self._granted(request))
        elif request.position:
            info = QueueInfo(request.position, request.rank.priority)
            self._send_position(request.leg, request.number, info)

    def _repeat_refusal(self, leg: Leg, number: int) -> None:
        if leg.refusal and leg.refusal.get(Field.PRESS_NUMBER) == number:
            leg.post(leg.refusal)

    def _send_position(self, leg: Leg, number: int | None, info: QueueInfo) -> None:
        fields = _address(leg, number) | self._media.call_fields | {Field.QUEUE_INFO: info}
        leg.send(MessageType.QUEUE_POSITION_INFO, fields)

    def _granted(self, request: Request) -> Message:
        fields = self._describe(request) | {Field.DURATION: min(ceil(self._time_limit), 0xFFFF)}
        return request.leg.write(MessageType.GRANTED, fields)

    def _describe(self, request: Request) -> Fields:
        fields = _address(request.leg, request.number) | messages.stream_fields(None, request.ssrcs)
        return fields | messages.rank_fields(request.rank, self._is_broadcast)


def _address(leg: Leg, number: int | None) -> Fields:
    return {Field.USER_ID: leg.member.user, Field.PRESS_NUMBER: number}
