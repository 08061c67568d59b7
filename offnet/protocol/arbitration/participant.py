"""The transmission participant: inputs and the time go in; messages, events and a deadline out."""

from math import inf

from offnet.protocol.arbitration import events, messages
from offnet.protocol.arbitration.claims import Identity, Name, Peer, Phase, is_later
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.procedures import listening, requesting
from offnet.protocol.arbitration.rank import CallType, Rank, effective
from offnet.protocol.arbitration.settings import Settings
from offnet.protocol.arbitration.states import IDLE, ON_AIR, WAITING, State
from offnet.protocol.arbitration.table import TABLE, Input, Transition
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, Field, Message, MessageType, RevokeCause
from offnet.wire.medium import Medium

_M = MessageType
_ANSWERS = {
    _M.GRANTED: Input.GRANTED,
    _M.REJECTED: Input.REJECTED,
    _M.REVOKED: Input.REVOKED,
    _M.QUEUE_POSITION_INFO: Input.POSITION,
}
_STATEMENTS = {
    _M.REQUEST: Input.REQUEST,
    _M.ARBITRATION_TAKEN: Input.TAKEN,
    _M.ARBITRATION_RELEASE: Input.ARBITRATION_RELEASE,
}
_RELEASES = _M.RELEASE, _M.ARBITRATION_RELEASE


class Participant:
    """One radio in one group. Times are seconds on any clock that never goes back.

    After each call, open or shut the gate by `transmitting`, send `take_messages()`, publish
    `take_events()`, and call `expire` when `deadline` comes.
    """

    def __init__(self, identity: Identity, settings: Settings) -> None:
        self._m = Machine(identity, settings)
        self._reported_arbitrator: str | None = None

    # Inputs

    def listen(self, now: float) -> None:
        self._run(now, Input.LISTEN)

    def start_call(
        self, now: float, priority: int | None = None, call_type: CallType = CallType.NORMAL
    ) -> None:
        """Originate a call. With others already on the air, the caller must ask like anyone."""
        self._request_anyway(anyway=False)
        trigger = Input.START_CALL if self.state in IDLE else Input.PRESS
        self._run(now, trigger, self._rank(priority, call_type))

    def join_call(self, now: float) -> None:
        self._run(now, Input.JOIN_CALL)

    def end_call(self, now: float) -> None:
        self._run(now, Input.END_CALL, "call ended")

    def press(
        self,
        now: float,
        priority: int | None = None,
        call_type: CallType = CallType.NORMAL,
        anyway: bool = False,
        far_talker: str | None = None,
    ) -> None:
        self._request_anyway(anyway=anyway)
        self._m.own.far_talker = far_talker
        self._run(now, Input.PRESS, self._rank(priority, call_type))

    def release(self, now: float, reason: str = "released") -> None:
        self._run(now, Input.USER_RELEASE, reason)

    def restart_request(self, now: float) -> None:
        """Count the requests afresh, if this radio is asking."""
        if self.state is State.PENDING_REQUEST:
            self._m.now = max(self._m.now, now)
            requesting.ask(self._m)

    def rename(self, now: float, identity: Identity) -> None:
        """Take a new control SSRC, or new media SSRCs, after a collision."""
        self._m.me, self._m.own.ssrc = identity, identity.ssrc
        self._run(now, Input.RENAME)

    def media(self, now: float, medium: Medium, ssrc: int, source: str) -> None:
        """A stream was heard. Report its first packet, then one each `media_interval`."""
        m = self._m
        m.now = max(m.now, now)
        listening.media(m, peer := m.directory.streaming(medium, ssrc, source))
        self._run(now, None, cause=f"media from {peer}")

    def receive(self, now: float, message: Message, source: str) -> None:
        m, kind = self._m, message.type
        if message.ssrc == m.me.ssrc or not (kind in _ANSWERS or kind in messages.SELF_NAMING):
            return
        m.now, control = max(m.now, now), messages.read(message)
        is_about_sender = messages.is_about_its_sender(message)
        sender = m.directory.sender(
            message.ssrc, source, control.subject if is_about_sender else Name()
        )
        trigger = heard = None
        if self._is_in_order(sender, message.get(Field.SEQUENCE_NUMBER)):
            heard = Received(control, sender, sender if is_about_sender else self._subject(control))
            trigger = self._note(heard, is_about_sender=is_about_sender)
        self._run(now, trigger, heard, f"{kind.title} from {sender}")

    def expire(self, now: float) -> None:
        """Run every timer that is due."""
        m = self._m
        while m.due and (timer := min(m.due, key=lambda each: (m.due[each], each))):
            if m.due[timer] > now:
                return
            del m.due[timer]
            self._run(now, timer, cause=f"{timer.name} expired")

    # Outputs

    def take_messages(self) -> list[Message]:
        taken, self._m.outbox = self._m.outbox, []
        return taken

    def take_events(self) -> list[events.Event]:
        taken, self._m.events = self._m.events, []
        return taken

    @property
    def identity(self) -> Identity:
        return self._m.me

    @property
    def settings(self) -> Settings:
        return self._m.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._m.settings = settings

    @property
    def deadline(self) -> float | None:
        return min(self._m.due.values(), default=None)

    @property
    def state(self) -> State:
        return self._m.state

    @property
    def transmitting(self) -> bool:
        return self._m.state in ON_AIR

    @property
    def rank(self) -> Rank | None:
        """What the user's press counts for, while it is waiting or on the air."""
        return self._m.own.rank if self.state in ON_AIR + WAITING else None

    @property
    def anyway(self) -> bool:
        """Whether this radio is on the air outside the limit."""
        return self._m.own.anyway

    @property
    def queue_position(self) -> int | None:
        return self._m.own.position if self.state is State.QUEUED else None

    @property
    def queue(self) -> list[Peer]:
        """The others who wait, in order, as far as this radio knows."""
        m = self._m
        if not (m.transmitters or self.transmitting):
            return []
        return sorted(m.in_phase(Phase.WAITING), key=lambda peer: peer.precedence, reverse=True)

    @property
    def arbitrator(self) -> str | None:
        m = self._m
        if m.state is State.TRANSMISSION_ARBITRATION:
            return m.me.user_id
        latest = max(m.transmitters, key=lambda peer: peer.role_at, default=None)
        return latest.user if latest and latest.role_at > -inf else None

    @property
    def transmitters(self) -> list[Peer]:
        """The other radios on the air, the highest rank first. Render only their media."""
        return sorted(self._m.transmitters, key=lambda peer: peer.rank, reverse=True)

    @property
    def peers(self) -> list[Peer]:
        """The radios whose messages have been heard, the latest first."""
        heard = [peer for peer in self._m.directory.peers if peer.user and peer.ssrc is not None]
        return sorted(heard, key=lambda peer: peer.last_heard, reverse=True)

    @property
    def media_interval(self) -> float:
        """How often to report a stream: more often while a decision depends on who is heard."""
        m = self._m
        deciding = Timer.T201 in m.due or m.state is State.PENDING_DELEGATED
        return m.timers.T201 / 2 if deciding else m.timers.keep_alive

    @property
    def time_is_short(self) -> bool:
        """Whether T206 has expired in this transmission."""
        return Timer.T207 in self._m.due

    def time_left(self, now: float) -> float | None:
        due = self._m.due
        end = due[Timer.T206] + self._m.timers.T207 if Timer.T206 in due else due.get(Timer.T207)
        return None if end is None else max(0.0, end - now)

    def _run(
        self, now: float, trigger: Input | Timer | None, argument: object = None, cause: str = ""
    ) -> None:
        m = self._m
        m.now = max(m.now, now)
        if trigger and (row := TABLE.get((m.state, trigger))):
            self._apply(row, argument)
        state = None
        while state is not m.state:
            state = m.state
            if state in ON_AIR and (row := TABLE.get((state, Input.DECIDE))):
                self._apply(row, cause)  # first, so that a radio which it revokes is not reported
            listening.update_list(m)
            if state not in ON_AIR and (row := TABLE.get((state, Input.DECIDE))):
                self._apply(row, cause)
        if (arbitrator := self.arbitrator) != self._reported_arbitrator:
            self._reported_arbitrator = arbitrator
            m.events.append(events.ArbitratorChanged(arbitrator))
        for peer in m.directory.trim():
            m.move(peer, Phase.NONE)

    def _apply(self, row: Transition, argument: object) -> None:
        """The one place where a row runs. The tests check its `leads_to` here."""
        row.procedure(self._m, argument)

    def _request_anyway(self, *, anyway: bool) -> None:
        """A further press keeps the user's earlier choice to transmit anyway."""
        if anyway or self.rank is None:
            self._m.wants_anyway = anyway

    def _rank(self, priority: int | None, call_type: CallType) -> Rank:
        asked = Rank(call_type, self.settings.priority if priority is None else priority)
        return effective(asked, self._m.own.far_talker or self.identity.user_id, self.settings)

    def _is_in_order(self, sender: Peer, sequence: int | None) -> bool:
        """A message counts as lost if a later one from the same radio has arrived first."""
        m, latest = self._m, sender.sequence
        if sender.sequence_at == -inf:
            self._forget_earlier_runs(sender)
        sender.last_heard = m.now
        is_recent = m.now < sender.sequence_at + m.timers.T203
        if is_recent and not (sequence is None or latest is None or is_later(sequence, latest)):
            return False
        sender.sequence, sender.sequence_at = sequence, m.now
        return True

    def _forget_earlier_runs(self, sender: Peer) -> None:
        """A radio that restarts has new SSRCs. Its former slot or place in the queue is free."""
        m = self._m
        for run in m.directory.before_restart(sender):
            m.move(run, Phase.NONE, reason="lost")
            if m.now > run.last_heard + m.timers.T203:
                m.directory.forget(run)

    def _note(self, heard: Received, *, is_about_sender: bool) -> Input | None:
        """Take in what the message tells of other radios, and say which input it is."""
        m, (message, sender, subject) = self._m, heard
        kind, sender.is_foreign = message.type, message.press is None
        if message.ticket:
            m.note_ticket(message.ticket)
        if sender.user == m.me.user_id and not sender.duplicate_id:
            sender.duplicate_id = True
            m.events.append(events.DuplicateId(m.me.user_id, sender.source or ""))
        has_left = sender.phase is Phase.ENDED
        if kind in _RELEASES or (kind is _M.REVOKED and subject is sender):
            sender.press = message.press or sender.press
            listening.release(m, sender, "revoked" if kind is _M.REVOKED else "released")
        elif is_about_sender:
            listening.statement(m, heard)
            if kind is not _M.QUEUE_POSITION_REQUEST:
                self._report_mismatch(sender, message.flags)
        else:
            listening.answer(m, heard)
        if m.state is not State.TRANSMISSION_ARBITRATION:
            listening.adopt_list(m, message)
        if subject:
            return _STATEMENTS.get(kind)
        if has_left and kind is not _M.GRANTED:  # as printed, a former arbitrator rejects all
            return None
        if self._answers_own_claim(message):
            return _ANSWERS[kind]
        return None if kind is _M.REJECTED else Input.STALE_ANSWER

    def _answers_own_claim(self, message: ControlMessage) -> bool:
        """Another make returns no press number, but may return the rank that it has judged."""
        own = self._m.own
        if own.phase is Phase.NONE:
            return False
        if message.press is not None:
            return message.press == own.press
        if message.type is _M.REJECTED:
            return message.rank is None or message.rank >= own.rank
        if message.type is _M.REVOKED and own.is_emergency:  # it may not know of the emergency yet
            is_judged = message.cause != Cause(RevokeCause.NO_PERMISSION)
            return (
                is_judged and message.rank is not None and message.rank >= Rank(own.rank.call_type)
            )
        return True

    def _report_mismatch(self, sender: Peer, flags: int) -> None:
        settings = self.settings
        differs = {
            "queueing": bool(flags & messages.QUEUEING) != settings.queueing,
            "arbitration": bool(flags & messages.SELF_ARBITRATION) != self._m.arbitrates_itself,
            # This one shows only when it is used, so it is remembered.
            "allow_anyway": "allow_anyway" in sender.differs
            or bool(flags & messages.ANYWAY and not settings.allow_anyway),
        }
        for setting, different in differs.items():
            if different != (setting in sender.differs):
                sender.differs ^= {setting}
                if different:
                    self._m.events.append(events.Mismatch(sender.user, setting))

    def _subject(self, control: ControlMessage) -> Peer | None:
        """The radio that an arbitrator's message speaks of, or None for this one."""
        m = self._m
        # Table 9.2.10.1-1 names nobody. It can only mean us if nobody else holds a grant.
        is_unnamed = control.subject == Name() and control.type is _M.REVOKED
        is_only_holder = m.state is State.HAS_PERMISSION and len(m.transmitters) <= 1
        if control.subject.means(m.me) or (is_unnamed and is_only_holder):
            return None
        return m.directory.named(control.subject)
