"""6.2.4: the client's side of transmission control."""

from collections.abc import Callable, Sequence
from enum import IntEnum, StrEnum

from offnet.protocol.arbitration import Rank
from offnet.protocol.arbitration.messages import describe
from offnet.protocol.on_network import messages, timers
from offnet.protocol.on_network.messages import Fields, Transmission
from offnet.protocol.on_network.receiver import Receiver
from offnet.protocol.schedule import Schedule
from offnet.wire import Field, Message, MessageType, RejectCause, RevokeCause

NO_ANSWER = "the server does not answer"

_TIMER = "T100, T101 or T102"  # only one runs at a time


class State(StrEnum):
    """A `Participant` lives as long as its call, so it has no 'Start-stop' or 'Call releasing'."""

    HAS_NO_PERMISSION = "has_no_permission"  # 6.2.4.3
    PENDING_REQUEST = "pending_request"  # 6.2.4.4
    HAS_PERMISSION = "has_permission"  # 6.2.4.5
    PENDING_END = "pending_end"  # 6.2.4.6
    QUEUED = "queued"  # 6.2.4.9


_WAITING = State.PENDING_REQUEST, State.QUEUED
_PRESSED = *_WAITING, State.HAS_PERMISSION


class Participant:
    """One client in one call. Make a new one for each join, because its numbers start afresh."""

    def __init__(self, user: str, ssrc: int, *, queueing: bool) -> None:
        self.state = State.HAS_NO_PERMISSION
        self.own: Transmission | None = None  # while it has permission
        self.queue_position: int | None = None
        self.refusal: str | None = None  # why the latest request failed or was revoked
        self._user, self._ssrc, self._queueing = user, ssrc, queueing
        self._press = 0
        self._rank = Rank()
        self._talker: str | None = None
        self._is_upgrading = False
        self._is_echoed = False  # the server returns our Press Numbers, so it is offnet's
        self._schedule = Schedule()
        self._outbox: list[Message] = []
        self._receiver = Receiver(self._schedule, self._send)

    @property
    def deadline(self) -> float | None:
        return self._schedule.deadline

    @property
    def receiving(self) -> list[Transmission]:
        """The streams that the server sends us, highest rank first."""
        return self._receiver.transmissions

    def take_messages(self) -> list[Message]:
        taken, self._outbox = self._outbox, []
        return taken

    def request(self, now: float, rank: Rank, talker: str | None = None) -> None:
        """6.2.4.3.2. A higher rank upgrades the request. Another talker replaces it."""
        self._schedule.now = now
        if self.state not in _PRESSED or talker != self._talker or rank > self._rank:
            self._begin(rank, talker)
            self._ask()

    def expect_answer(self, now: float, rank: Rank) -> None:
        """6.2.4.2.2: the INVITE or re-INVITE was an implicit request."""
        self._schedule.now = now
        self._begin(rank, self._talker if self.state in _PRESSED else None)
        self._schedule.start(_TIMER, timers.T100[0], self._ask)

    def granted_in_answer(self, now: float, rank: Rank, audio_ssrc: int, video_ssrc: int) -> None:
        """mc_granted, which 6.2.4.2.2 overlooks."""
        self.expect_answer(now, rank)
        self._permit(rank, (audio_ssrc, video_ssrc))

    def end(self, now: float) -> None:
        """6.2.4.4.7, 6.2.4.5.3, 6.2.4.9.4"""
        self._schedule.now = now
        if self.state in _PRESSED:
            self._end()

    def receive(self, now: float, message: Message) -> None:
        self._schedule.now = now
        if message.ack:
            self._send(MessageType.ACK, messages.ack_fields(message, messages.PARTICIPANT))
        self._receiver.receive(message)
        procedure, number = _TABLE.get((self.state, message.type)), message.get(Field.PRESS_NUMBER)
        self._is_echoed |= number is not None
        if procedure and number in (None, self._press):
            procedure(self, message)

    def expire(self, now: float) -> None:
        self._schedule.now = now
        self._schedule.expire()

    # What we ask

    def _begin(self, rank: Rank, talker: str | None) -> None:
        """An upgrade on the air keeps its press and its SSRCs. All else is a new press."""
        self._is_upgrading = self.own is not None and talker == self._talker
        self._rank, self._talker, self.refusal = rank, talker, None
        if not self._is_upgrading:
            self._press = messages.following(self._press)
            self._enter(State.PENDING_REQUEST)

    def _ask(self) -> None:
        """6.2.4.4.3, 6.2.4.4.4"""
        fields = messages.rank_fields(self._rank) | {Field.FUNCTIONAL_ALIAS: self._talker}
        self._repeat(MessageType.REQUEST, fields, timers.T100, self._time_out)

    def _poll(self) -> None:
        """6.2.4.9.3, 6.2.4.9.7, 6.2.4.9.8"""
        self._repeat(MessageType.QUEUE_POSITION_REQUEST, {}, timers.T102, self._time_out)

    def _refresh(self, ask: Callable[[], None]) -> None:
        """Show the server that we are still here, however often it speaks unasked."""
        if not self._schedule.is_running("refresh"):
            self._schedule.start("refresh", timers.REFRESH, ask)

    def _time_out(self) -> None:
        self.refusal = NO_ANSWER
        if self.state is State.PENDING_REQUEST:
            self._rest()
        else:
            self._end()

    def _end(self, _: Message | None = None) -> None:
        """6.2.4.6.2, 6.2.4.6.3"""
        fields = self._name()
        self._enter(State.PENDING_END)
        self._repeat(MessageType.END_REQUEST, fields, timers.T101, self._rest)

    def _name(self) -> Fields:
        return messages.stream_fields(self._user, self.own.ssrcs) if self.own else {}

    # What the server answers

    def _granted(self, message: Message) -> None:
        """6.2.4.4.6, 6.2.4.9.9"""
        rank, ssrcs = messages.read_rank(message), messages.read_ssrcs(message)
        if not any(ssrcs):
            self.refusal = "the grant names no SSRC"
            self._end()
        elif message.get(Field.PRESS_NUMBER) is None:  # another make, or an implicit request
            self._permit(rank, ssrcs)
        elif rank.call_type >= self._rank.call_type:  # if not, it crossed our upgrade
            self._permit(max(rank, self.own.rank) if self.own else rank, ssrcs)
            self._refresh(self._ask)

    def _permit(self, rank: Rank, ssrcs: tuple[int, int]) -> None:
        self._enter(State.HAS_PERMISSION)
        self.own = Transmission(self._talker or self._user, rank, *ssrcs)

    def _rejected(self, message: Message) -> None:
        """6.2.4.4.2, 6.2.4.9.6"""
        self.refusal = _reason(message, RejectCause)
        self._rest()

    def _queued(self, message: Message) -> None:
        """6.2.4.4.5, 6.2.4.9.2"""
        info = message.get(Field.QUEUE_INFO)
        if not self._queueing or (info and info.position == messages.NOT_QUEUED):
            self.refusal = "not in the queue"
            self._end()
            return
        self._enter(State.QUEUED)
        self.queue_position = (
            info.position if info and info.position < messages.NOT_QUEUED else None
        )
        self._refresh(self._poll)

    def _revoked(self, message: Message) -> None:
        """6.2.4.5.5"""
        cause = message.get(Field.REJECT_CAUSE)
        if cause and cause.code == RevokeCause.QUEUED and self._queueing:
            self._enter(State.QUEUED)
            self._poll()
            return
        if self._is_upgrading and not self._is_echoed:  # 6.3.5.6 takes no Request before this
            self._send(MessageType.END_REQUEST, self._name() | {Field.PRESS_NUMBER: self._press})
        self._stop(message, self._end)

    def _ended_by_server(self, message: Message) -> None:
        """6.2.4.5.7. A repeat is answered too, in case our answer was lost."""
        named = messages.stream_fields(self._user, messages.read_ssrcs(message))
        self._send(MessageType.END_RESPONSE, named | {Field.PRESS_NUMBER: self._press})
        if self.state in _PRESSED:
            self._stop(message, self._rest)

    def _stop(self, message: Message, then: Callable[[], None]) -> None:
        if self._is_upgrading:  # the server had not heard our higher rank, so ask with that
            self._rest()
            self._begin(self._rank, self._talker)
            self._ask()
        else:
            self.refusal = _reason(message, RevokeCause)
            then()

    def _rest(self, _: Message | None = None) -> None:
        self._enter(State.HAS_NO_PERMISSION)

    def _enter(self, state: State) -> None:
        self._schedule.stop(_TIMER)
        if state is not self.state:
            self._schedule.stop("refresh")
        self.state, self.own, self.queue_position, self._is_upgrading = state, None, None, False

    def _repeat(
        self, kind: MessageType, fields: Fields, waits: Sequence[float], then: Callable[[], None]
    ) -> None:
        fields = fields | {Field.PRESS_NUMBER: self._press}
        # 6.3.5.3.7 answers a second End Request with Idle, which would end all that we receive.
        if self._is_echoed or kind is not MessageType.END_REQUEST:
            waits = timers.quick(waits)
        timers.repeat(self._schedule, _TIMER, waits, lambda: self._send(kind, fields), then)

    def _send(self, kind: MessageType, fields: Fields) -> None:
        sender: Fields = {} if kind is MessageType.ACK else {Field.USER_ID: self._user}
        self._outbox.append(messages.write(kind, self._ssrc, fields | sender))


def _reason(message: Message, codes: type[IntEnum]) -> str:
    cause = message.get(Field.REJECT_CAUSE)
    return describe(cause, codes) if cause else "the server gave no reason"


_ROWS: tuple[tuple[Sequence[State], MessageType, Callable[[Participant, Message], None]], ...] = (
    (_PRESSED, MessageType.GRANTED, Participant._granted),
    (_WAITING, MessageType.REJECTED, Participant._rejected),
    (_WAITING, MessageType.QUEUE_POSITION_INFO, Participant._queued),
    (_WAITING, MessageType.CANCEL_REQUEST_NOTIFY, Participant._rejected),
    (_PRESSED, MessageType.REVOKED, Participant._revoked),
    (tuple(State), MessageType.END_REQUEST, Participant._ended_by_server),
    ((State.PENDING_END,), MessageType.END_RESPONSE, Participant._rest),  # 6.2.4.6.4
    # 6.2.4.3 discards these two, although the server waits for our End Request.
    ((State.HAS_NO_PERMISSION,), MessageType.GRANTED, Participant._end),
    ((State.HAS_NO_PERMISSION,), MessageType.REVOKED, Participant._end),
)
_TABLE = {(state, kind): procedure for states, kind, procedure in _ROWS for state in states}
"""A message with no row is discarded (6.2.4.1), and so is one about an earlier press."""
