"""The transmission participant: inputs and the time go in; messages, events and a deadline out."""

from math import inf

from offnet.protocol.arbitration import events, messages
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.peers import Identity, Name, Peer
from offnet.protocol.arbitration.procedures import listening, requesting
from offnet.protocol.arbitration.rank import CallType, Rank, effective
from offnet.protocol.arbitration.settings import Kind, Settings
from offnet.protocol.arbitration.states import IDLE, ON_AIR, WAITING, State
from offnet.protocol.arbitration.table import TABLES, Input, Transition
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Field, Message, MessageType
from offnet.wire.medium import Medium

_M = MessageType
# The input that a message is, when it speaks of this radio and when of another.
_INPUTS: dict[MessageType, tuple[Input | None, Input | None]] = {
    _M.REQUEST: (None, Input.REQUEST),
    _M.RELEASE: (None, Input.RELEASE),
    _M.GRANTED: (Input.GRANTED_TO_ME, Input.GRANTED_TO_OTHER),
    _M.REJECTED: (Input.REJECTED_ME, Input.REJECTED_OTHER),
    _M.REVOKED: (Input.REVOKED_ME, Input.REVOKED_OTHER),
    _M.QUEUE_POSITION_REQUEST: (None, Input.POLL),
    _M.QUEUE_POSITION_INFO: (Input.MY_POSITION, Input.OTHERS_POSITION),
    _M.ARBITRATION_TAKEN: (None, Input.TAKEN),
    _M.ARBITRATION_RELEASE: (None, Input.ARBITRATION_RELEASE),
}
_SHOW_SETTINGS = (Input.REQUEST, Input.TAKEN, Input.DECLARED)  # by their indicator bits


class Participant:
    """One radio in one group. Times are seconds on any clock that never goes back.

    After each call, open or shut the gate by `transmitting`, send `take_messages()`, publish
    `take_events()`, and call `expire` when `deadline` comes.
    """

    def __init__(self, identity: Identity, settings: Settings) -> None:
        self.identity = identity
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
    ) -> None:
        self._request_anyway(anyway=anyway)
        self._run(now, Input.PRESS, self._rank(priority, call_type))

    def release(self, now: float, reason: str = "released") -> None:
        self._run(now, Input.USER_RELEASE, reason)

    def restart_request(self, now: float) -> None:
        """Count the requests afresh, if this radio is asking."""
        if self.state is State.PENDING_REQUEST:
            self._m.advance(now)
            requesting.ask(self._m)

    def rename(self, now: float, identity: Identity) -> None:
        """Take a new control SSRC, or new media SSRCs, after a collision."""
        self.identity = identity
        self._m.rename(identity)
        self._run(now, Input.RENAME)

    def media(self, now: float, medium: Medium, ssrc: int, source: str) -> None:
        """A stream was heard. Report its first packet, then one each `media_interval`."""
        peer = self._m.directory.streaming(medium, ssrc, source)
        peer.contact.heard_on_air(now)
        self._run(now, Input.MEDIA, peer)

    def receive(self, now: float, message: Message, source: str) -> None:
        m = self._m
        if message.ssrc == m.me.ssrc or message.type not in _INPUTS:
            return
        control = messages.read(message)
        self_naming = messages.is_about_its_sender(message)
        sender = m.directory.sender(
            message.ssrc, source, control.subject if self_naming else Name()
        )
        if sender.contact.message_at == -inf:
            self._forget_before_restart(now, sender)
        sender.contact.heard_message(now)
        trigger = subject = None
        # A message counts as lost if a later one from the same radio has arrived first.
        if sender.contact.accept_sequence(message.get(Field.SEQUENCE_NUMBER), now, m.timers.T203):
            if message.type.app_name == b"MCV1":  # only a radio on the air arbitrates
                sender.contact.heard_on_air(now)
            self._report_duplicate_id(sender)
            subject = sender if self_naming else self._subject(control, sender)
            trigger = self._classify(control, sender, mine=subject is None)
            if self_naming and message.type is _M.GRANTED:
                trigger = Input.DECLARED
            if trigger in _SHOW_SETTINGS:
                self._report_mismatch(sender, control.flags)
        self._run(now, trigger, Received(control, sender, subject or sender))

    def expire(self, now: float) -> None:
        """Run every timer that is due."""
        while key := self._m.schedule.pop_due(now):
            self._run(now, *key)

    # Outputs

    def take_messages(self) -> list[Message]:
        return self._m.take_messages()

    def take_events(self) -> list[events.Event]:
        return self._m.take_events()

    @property
    def settings(self) -> Settings:
        return self._m.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._m.settings = settings

    @property
    def deadline(self) -> float | None:
        return self._m.schedule.deadline

    @property
    def state(self) -> State:
        return self._m.state

    @property
    def transmitting(self) -> bool:
        return self._m.state in ON_AIR

    @property
    def rank(self) -> Rank | None:
        """What the user's press counts for, while it is waiting or on the air."""
        return self._m.requester.rank if self.state in ON_AIR + WAITING else None

    @property
    def anyway(self) -> bool:
        """Whether this radio is on the air outside the limit."""
        return self._m.requester.anyway

    @property
    def queue_position(self) -> int | None:
        return self._m.requester.position if self.state is State.QUEUED else None

    @property
    def queue(self) -> list[Peer]:
        """The others who wait, in order, as far as this radio knows."""
        m = self._m
        if not (m.transmitters or self.transmitting):
            return []
        return [peer for peer in m.queue if not listening.has_left_queue(m, peer)]

    @property
    def arbitrator(self) -> str | None:
        m = self._m
        if m.state is State.TRANSMISSION_ARBITRATION:
            return m.me.user_id
        other = m.transmitters.arbitrator
        return other.user if other else None

    @property
    def transmitters(self) -> list[Peer]:
        """The other radios on the air, the highest rank first. Render only their media."""
        return self._m.transmitters.best_first()

    @property
    def peers(self) -> list[Peer]:
        """The radios whose messages have been heard, the latest first."""
        heard = [peer for peer in self._m.directory.peers if peer.user and peer.ssrc is not None]
        return sorted(heard, key=lambda peer: peer.last_heard, reverse=True)

    @property
    def media_interval(self) -> float:
        """How often to report a stream: more often while a decision depends on who is heard."""
        m = self._m
        deciding = m.schedule.running(Timer.T201) or m.state is State.PENDING_DELEGATED
        return m.timers.T201 / 2 if deciding else m.timers.keep_alive

    @property
    def time_is_short(self) -> bool:
        """Whether T206 has expired in this transmission."""
        return self._m.schedule.running(Timer.T207)

    def time_left(self, now: float) -> float | None:
        due = self._m.schedule.due
        if (Timer.T206, None) in due:
            return max(0.0, due[Timer.T206, None] + self._m.timers.T207 - now)
        return max(0.0, due[Timer.T207, None] - now) if (Timer.T207, None) in due else None

    def _run(self, now: float, trigger: Input | Timer | None, argument: object = None) -> None:
        m = self._m
        m.advance(now)
        if trigger and (row := self._row(trigger)):
            had_arbitrator = m.transmitters.arbitrator is not None
            self._apply(row, argument)
            lost = had_arbitrator and m.transmitters.arbitrator is None
            if lost and (row := self._row(Input.ARBITRATOR_LOST)):
                self._apply(row, None)
            if m.queue and (row := self._row(Input.SERVE_QUEUE)):  # any input may have made room
                self._apply(row, None)
            if (arbitrator := self.arbitrator) != self._reported_arbitrator:
                self._reported_arbitrator = arbitrator
                m.emit(events.ArbitratorChanged(arbitrator))
        m.directory.trim(m.is_in_use)

    def _row(self, trigger: Input | Timer) -> Transition | None:
        m = self._m
        return TABLES[m.arbitrates_itself, m.requester.anyway].get((m.state, trigger))

    def _apply(self, row: Transition, argument: object) -> None:
        """The one place where a row runs. The tests check its `leads_to` here."""
        row.procedure(self._m, argument)

    def _request_anyway(self, *, anyway: bool) -> None:
        """A further press keeps the user's earlier choice to transmit anyway."""
        if anyway or self.rank is None:
            self._m.requester.set_anyway_requested(anyway)

    def _rank(self, priority: int | None, call_type: CallType) -> Rank:
        asked = Rank(call_type, self.settings.priority if priority is None else priority)
        return effective(asked, self.identity.user_id, self.settings)

    def _forget_before_restart(self, now: float, sender: Peer) -> None:
        """Drop the records that a radio left by restarting, so that they do not pile up."""
        m = self._m
        m.advance(now)
        m.drop_earlier_runs(sender)
        for run in m.directory.before_restart(sender):
            if now > run.last_heard + m.timers.T203 and not m.is_in_use(run):
                m.directory.forget(run)

    def _report_duplicate_id(self, sender: Peer) -> None:
        if sender.user == self.identity.user_id and not sender.duplicate_id:
            sender.mark_duplicate_id()
            self._m.emit(events.DuplicateId(self.identity.user_id, sender.source or ""))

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
                sender.set_differs(sender.differs ^ {setting})
                if different:
                    self._m.emit(events.Mismatch(sender.user, setting))

    def _subject(self, control: ControlMessage, sender: Peer) -> Peer | None:
        """The radio that an arbitrator's message speaks of, or None for this one."""
        m = self._m
        if control.subject.means(m.me):
            return None
        if control.subject == Name() and control.type is _M.REVOKED:
            # Table 9.2.10.1-1 names nobody. It can only mean us if nobody else holds a grant.
            alone = all(peer is sender for peer in m.transmitters)
            if alone and m.state is State.HAS_PERMISSION:
                return None
        return m.directory.named(control.subject)

    def _classify(self, control: ControlMessage, sender: Peer, *, mine: bool) -> Input | None:
        m = self._m
        named_next = control.next_arbitrator == m.me.user_id
        if control.type is _M.ARBITRATION_RELEASE and named_next:
            return Input.HANDED_TO_ME
        if control.type is _M.GRANTED and mine:
            # 7.2.3.3.5: the silent party of a private call grants, and does not arbitrate.
            silent_party = self.settings.kind is Kind.PRIVATE and sender not in m.transmitters
            if named_next or silent_party:
                return Input.HANDED_TO_ME
        return _INPUTS[control.type][not mine]
