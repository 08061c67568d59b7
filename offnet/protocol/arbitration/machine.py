"""The state of one participant, and the few steps that every procedure is made of."""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

from offnet.protocol.arbitration import events, messages
from offnet.protocol.arbitration.claims import Claim, Identity, Name, Peer, Phase, decide
from offnet.protocol.arbitration.directory import Directory
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Approach, Kind, Settings
from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.timers import TIMERS_OF, Timer
from offnet.wire import Message, MessageType

MAX_LISTED = 2 * MAX_TRANSMITTERS  # room for two full groups that have just met

_UNKNOWN_TICKETS = 256  # skipped for a transmitter whose ticket we have missed
_LAST_TICKET = 0xFFFF


class Received(NamedTuple):
    """A message from the air, with the radios in it looked up."""

    message: ControlMessage
    sender: Peer
    subject: Peer | None  # None is this radio


class Machine:
    def __init__(self, me: Identity, settings: Settings) -> None:
        self.me, self.settings, self.timers = me, settings, settings.timers
        self.arbitrates_itself = settings.arbitration is Approach.SELF
        self.now = 0.0
        self.state = State.START_STOP
        self.due: dict[Timer, float] = {}
        self.outbox: list[Message] = []
        self.events: list[events.Event] = []
        self._sequence = 0

        self.directory = Directory(self._merged)
        self.transmitters: dict[Peer, events.TransmitterStarted | None] = {}  # each as reported
        self.others: dict[Peer, None] = {}  # those that ask, wait, or are being revoked
        self.highest_ticket, self.ticket_heard_at = 0, -inf
        self.unheard_ticket_at = -inf  # a transmitter with no known ticket was last heard

        self.own = Claim(me.ssrc)
        self.wants_anyway = self.only_receives = False
        self.c201, self.had_room, self.asked_at = 0, False, -inf
        self.queued_by: Peer | None = None
        self.room_since = inf  # while it waits with no arbitrator
        self.announced_at = self.unsettled_at = -inf
        self.successor: Peer | None = None
        self.farewell: list[ControlMessage] = []  # what it has left the air with, to be repeated
        self.repeats = self.c208 = 0

    # States and timers

    def enter(self, state: State, cause: str) -> None:
        """The one place where the state changes."""
        if state is not self.state:
            self.events.append(events.StateChanged(self.state.value, state.value, cause))
            self.state = state
            self.due = {timer: due for timer, due in self.due.items() if timer in TIMERS_OF[state]}
            if state is State.SILENCE:
                self.start(Timer.T230, self.timers.T230)

    def listen(self, cause: str) -> None:
        """Enter 'O: has no permission', or 'O: silence' if nobody is on the air."""
        self.own.phase = Phase.NONE
        self.stop(Timer.CHECK)
        self.enter(State.HAS_NO_PERMISSION if self.transmitters else State.SILENCE, cause)

    def go_on_air(self, state: State, cause: str, phase: Phase = Phase.ON_AIR) -> None:
        """7.2.3.5.2, 7.2.3.6.2. T206 starts once, so a change of role does not extend it."""
        own = self.own
        is_news, own.phase, own.position = own.phase is not phase, phase, None
        own.ticket = own.ticket or self.next_ticket()
        if self.state not in ON_AIR:
            self.start(Timer.T206, self.timers.T206)
        if is_news:
            self.report_grant()
        self.enter(state, cause)
        self.stop(Timer.T201, Timer.ANNOUNCE)

    def report_grant(self) -> None:
        rank = self.own.rank
        self.events.append(events.Granted(rank.priority, rank.call_type.label, self.own.anyway))

    def start(self, timer: Timer, seconds: float) -> None:
        self.due[timer] = self.now + seconds

    def stop(self, *timers: Timer) -> None:
        for timer in timers:
            self.due.pop(timer, None)

    def start_at_first(self, timer: Timer, times: Iterable[float]) -> None:
        if (first := min((time for time in times if time > self.now), default=inf)) < inf:
            self.due[timer] = first
        else:
            self.stop(timer)

    # Claims

    def renumber(self) -> None:
        """From now on, an answer to the claim as it was does not count."""
        self.own.press = self.own.press % 0xFFFF + 1

    def next_ticket(self) -> int:
        """After every claim that may still stand, even one whose radio is out of range just now."""
        since = self.now - self.timers.T203
        highest = self.highest_ticket if self.ticket_heard_at > since or self.others else 0
        is_unsure = self.unheard_ticket_at > since and self.state not in ON_AIR
        self.note_ticket(min(highest + (_UNKNOWN_TICKETS if is_unsure else 1), _LAST_TICKET))
        return self.highest_ticket

    def note_ticket(self, ticket: int) -> None:
        if self.now > self.ticket_heard_at + self.timers.T203 and not self.others:
            self.highest_ticket = 0
        self.highest_ticket, self.ticket_heard_at = max(ticket, self.highest_ticket), self.now

    def move(self, peer: Peer, phase: Phase, seconds: float = 0, reason: str = "released") -> None:
        """The one place where another radio's phase changes. Its claim lasts for `seconds`."""
        if phase is not peer.phase:
            peer.phase, peer.since = phase, self.now
        peer.expires = self.now + seconds
        if peer.is_on_air:
            self.others.pop(peer, None)
            if peer not in self.transmitters:
                self.transmitters[peer], self.unsettled_at = None, self.now
            if len(self.transmitters) > MAX_LISTED:
                least = min(self.transmitters, key=lambda p: (p.is_admitted, p.precedence))
                self.move(least, Phase.NONE, reason="too many transmitters")
            return
        peer.role_at, peer.answered_press, peer.is_admitted = -inf, 0, False
        if started := self.transmitters.pop(peer, None):
            self.events.append(events.TransmitterStopped(started.id, reason))
        if seconds:
            self.others[peer] = None
        else:
            self.others.pop(peer, None)

    def in_slots(self) -> list[Peer]:
        """The other radios that occupy a slot."""
        return [peer for peer in self.transmitters if peer.has_slot and peer.expires > self.now]

    def in_phase(self, *phases: Phase) -> list[Peer]:
        return [peer for peer in self.others if peer.phase in phases and peer.expires > self.now]

    def has_room_among(self, others: Iterable[Claim]) -> bool:
        return self.own in decide([self.own, *others], self.settings)

    def role_ends(self, peer: Peer) -> float:
        """An arbitrator announces itself often while others are on the air, and otherwise seldom.

        As printed, it need never do so again.
        """
        timers = self.timers
        wait = timers.role_timeout if self.state in ON_AIR else timers.idle_announce + timers.quiet
        return min(peer.expires, inf if peer.is_foreign else peer.role_at + wait)

    def arbitrators(self) -> list[Peer]:
        """Two may be out of each other's range."""
        return [p for p in self.transmitters if p.role_at > -inf and self.role_ends(p) > self.now]

    # Messages

    def about(self, kind: MessageType, peer: Peer | None = None, **more: Any) -> ControlMessage:
        """A message that carries that radio's claim, or else this one's."""
        me, claim = self.me, peer or self.own
        name = peer.name if peer else Name(me.user_id, me.audio_ssrc, me.video_ssrc)
        if not peer and kind in (MessageType.RELEASE, MessageType.ARBITRATION_RELEASE):
            return ControlMessage(kind, name, press=claim.press, **more)
        stated = ControlMessage(kind, name, claim.rank, press=claim.press, **more)
        return stated._replace(ticket=claim.ticket, far_talker=claim.far_talker or None)

    def send(self, *items: ControlMessage) -> None:
        flags = messages.BROADCAST if self.settings.kind is Kind.BROADCAST else 0
        flags |= messages.QUEUEING if self.settings.queueing else 0
        for message in items:
            self._sequence = (self._sequence + 1) & 0xFFFF
            self.outbox.append(messages.write(message, self.me, self._sequence, flags))

    def send_farewell(self, *items: ControlMessage) -> None:
        """These are repeated, since one lost release would block a slot."""
        self.farewell, self.repeats = list(items), 0
        self.repeat_farewell()

    def repeat_farewell(self, _: None = None) -> None:
        self.send(*self.farewell)
        self.repeats += 1
        if self.repeats < self.timers.C205:
            self.start(Timer.REPEAT_RELEASE, self.timers.T201)

    def _merged(self, duplicate: Peer, peer: Peer) -> None:
        """Two records were one radio."""
        if duplicate.is_on_air and not peer.is_on_air:
            peer.rank, peer.on_air_at = max(peer.rank, duplicate.rank), duplicate.on_air_at
            self.move(peer, duplicate.phase, duplicate.expires - self.now)
        self.move(duplicate, Phase.NONE, reason="identified")
