"""The state of one participant, and the few steps that every procedure is made of."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from offnet.protocol.arbitration import events, messages
from offnet.protocol.arbitration.directory import Directory
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.peers import Identity, Name, Peer
from offnet.protocol.arbitration.queue import Queue
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.protocol.arbitration.roles import (
    Announcer,
    Arbitrator,
    HandOver,
    PendingRelease,
    Requester,
)
from offnet.protocol.arbitration.settings import Approach, Kind, Settings
from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.timers import TIMERS_OF, Schedule, Timer
from offnet.protocol.arbitration.transmitters import TransmitterList
from offnet.wire import Message, MessageType

Procedure = Callable[["Machine", Any], None]


class Received(NamedTuple):
    """A message from the air, with the radios in it looked up."""

    message: ControlMessage
    sender: Peer
    subject: Peer  # the sender again, if the message speaks of this radio


def lateness_after(predecessors: list[Peer]) -> int:
    """See `Standing`."""
    return min(max((peer.lateness + 1 for peer in predecessors), default=0), messages.MAX_LATENESS)


class Machine:
    """Holds the parts of the state together. A step that changes several parts is a method here."""

    def __init__(self, me: Identity, settings: Settings) -> None:
        self.rename(me)
        self.settings = settings
        self.timers = settings.timers
        self.arbitrates_itself = settings.arbitration is Approach.SELF
        self.flags = (messages.BROADCAST if settings.kind is Kind.BROADCAST else 0) | (
            messages.QUEUEING if settings.queueing else 0
        )
        self.now = 0.0
        self.state = State.START_STOP
        self.schedule = Schedule()
        self.outbox: list[Message] = []
        self._events: list[events.Event] = []
        self.sequence = 0

        self.directory = Directory(self._merged)
        self.requester = Requester()
        self.arbitrator = Arbitrator()  # this radio's role; another's is `transmitters.arbitrator`
        self.hand_over = HandOver()
        self.pending_release = PendingRelease()
        self.announcer = Announcer()
        self.transmitters = TransmitterList(self.timers, self.schedule, self.arbitrator, self.emit)
        self.queue = Queue()

    def advance(self, now: float) -> None:
        self.now = max(self.now, now)

    def rename(self, me: Identity) -> None:
        self.me = me
        self.name = Name(me.user_id, me.audio_ssrc, me.video_ssrc)

    def enter(self, state: State, cause: str) -> None:
        """The one place where the state changes."""
        if state is self.state:
            return
        self.emit(events.StateChanged(self.state.value, state.value, cause))
        if State.TRANSMISSION_ARBITRATION in (self.state, state):
            self.queue.forget_lapsed()
        if self.state is State.TRANSMISSION_ARBITRATION:
            self.arbitrator.reset()
        self.state = state
        self.schedule.keep_only(TIMERS_OF[state])
        self.requester.entered(state)
        if state is State.SILENCE:
            self.start(Timer.T230, self.timers.T230)
        if state is not State.PENDING_DELEGATED:
            self.hand_over.reset()

    def listen(self, cause: str) -> None:
        """Enter 'O: has no permission', or 'O: silence' if nobody is on the air."""
        if self.transmitters:
            self.enter(State.HAS_NO_PERMISSION, cause)
        else:
            self.transmitters.set_arbitrator(None)
            self.enter(State.SILENCE, cause)

    def go_on_air(self, state: State, cause: str) -> None:
        """7.2.3.5.2, 7.2.3.6.2. T206 starts once, so a change of role does not extend it."""
        if self.state not in ON_AIR:
            self.start(Timer.T206, self.timers.T206)
            self._note_predecessors()
            self.emit_granted()
        self.enter(state, cause)
        self.stop_asking()

    def predecessors(self, rank: Rank, newcomer: Peer | None = None) -> list[Peer]:
        """The transmitters that may still fill the limit against a newcomer (None: this radio).

        A transmitter that fell silent without a release may only be out of range.
        """
        since = self.now - self.timers.T203
        known = [
            peer
            for peer in self.directory.peers
            if not peer.presence.off_air
            and max(peer.contact.on_air_at, peer.presence.listed_at) > since
            and peer.rank >= rank
            and not peer.anyway
            and peer is not newcomer
        ]
        ours = newcomer is not None and self.requester.rank >= rank
        return known if len(known) + ours >= self.settings.max_transmitters else []

    def _note_predecessors(self) -> None:
        known = [] if self.requester.anyway else self.predecessors(self.requester.rank)
        lost = {peer for peer in known if not self.transmitters.is_live(peer, self.now)}
        # An untold lateness counts as 1, or as 3 if the talker is still heard and so came first.
        least = (2 if peer in lost else 4 for peer in known if not peer.told_lateness)
        self.requester.begin_transmitting(max([lateness_after(known), *least]), lost)

    def stop_asking(self) -> None:
        self.schedule.stop(Timer.T201)
        self.schedule.stop(Timer.ANSWER)

    def drop(self, peer: Peer, reason: str) -> None:
        """Take a radio off the transmitter list, and forget it as arbitrator."""
        if not self.transmitters.just_left(peer, self.now):
            self.arbitrator.lost(peer, self.now, self.now + self.timers.T203)
        self.transmitters.remove(peer, reason)
        self.requester.forget_confirmation(peer)
        self.transmitters.forget_arbitrator(peer)

    def drop_departed(self, peer: Peer, reason: str, *, keep_rank: bool = False) -> None:
        """Drop a radio that was released or revoked, and ignore its late media."""
        peer.presence.left(self.now)
        if not keep_rank:  # its next press is likely to have the same priority, but not type
            peer.set_rank(Rank(priority=peer.rank.priority))
        self.arbitrator.forget_missing(peer)
        self.queue.remove(peer)
        self.drop(peer, reason)

    def drop_quiet(self, *, admitted_too: bool = False) -> None:
        """Free the slots of radios that have gone without a release.

        A radio that follows only the printed standard may be silent while it has permission. If we
        admitted it, it keeps its slot until T203.
        """
        for peer in self.transmitters:
            may_be_silent = (
                not (admitted_too or peer.keeps_alive) and peer in self.arbitrator.admitted
            )
            if not (may_be_silent or self.transmitters.is_live(peer, self.now)):
                self.drop(peer, "lost")

    def drop_earlier_runs(self, sender: Peer) -> None:
        """A radio that restarts has new SSRCs. Its former slot or place in the queue is free."""
        for peer in [*self.transmitters, *self.queue]:
            unheard = self.now > peer.contact.on_air_at + self.timers.quiet
            if peer.user and peer.user == sender.user and peer is not sender and unheard:
                self.drop_departed(peer, "lost")

    def has_room_or_rank(self, rank: Rank) -> bool:
        """Whether a press of this rank may start, going by the transmitters heard."""
        no_lower = sum(peer.rank >= rank for peer in self.transmitters.live(self.now))
        return no_lower < self.settings.max_transmitters

    @property
    def has_place(self) -> bool:
        """Whether our own press may start, or if it is on the air, stay there."""
        if self.state not in ON_AIR:
            return self.has_room_or_rank(self.requester.rank)
        ours = self.requester.standing
        no_lower = sum(peer.standing >= ours for peer in self.transmitters.live(self.now))
        return no_lower < self.settings.max_transmitters

    def stands_below(self, peer: Peer) -> bool:
        """By the announced ranks, so that both sides agree even if their member tables do not."""
        theirs = peer.announced_rank, -peer.lateness, peer.ssrc or 0
        return theirs > (*self.requester.standing, self.me.ssrc)

    @property
    def may_go_unanswered(self) -> bool:
        """Whether the press may go on the air though nobody answers its requests.

        An emergency always may: a transmitter that never answers could be a replayed recording.
        """
        return self.has_place or self.requester.rank.call_type is CallType.EMERGENCY

    @property
    def may_go_anyway(self) -> bool:
        listens = self.settings.kind is Kind.BROADCAST and self.state not in ON_AIR
        allowed = not listens or self.requester.rank.call_type is CallType.EMERGENCY
        return self.requester.anyway_requested and self.settings.allow_anyway and allowed

    @property
    def is_over_limit(self) -> bool:
        """Whether the others fill the limit, so that this radio on the air is one too many."""
        return len(self.transmitters.live(self.now)) >= self.settings.max_transmitters

    @property
    def arbitrator_live_until(self) -> float:
        """The stored arbitrator must be heard on the air, and keep showing that it has the role.

        It announces itself often while it knows of another transmitter, and otherwise seldom.
        """
        if (arbitrator := self.transmitters.arbitrator) is None:
            return -inf
        on_air = self.transmitters.live_until(arbitrator)
        if not arbitrator.keeps_alive:  # by the printed standard, it need never announce itself
            return on_air
        timers, contact = self.timers, arbitrator.contact
        seldom = contact.in_role_at + timers.idle_announce + timers.quiet
        if self.state is not State.HAS_PERMISSION:
            return min(on_air, seldom)
        knows_us = arbitrator in self.requester.confirmed_by or not arbitrator.claims_role
        heard_at = contact.in_role_at if knows_us else max(contact.in_role_at, contact.on_air_at)
        return min(on_air, seldom, heard_at + timers.role_timeout)

    @property
    def arbitrator_is_live(self) -> bool:
        return self.now < self.arbitrator_live_until

    @property
    def may_ask_at_once(self) -> bool:
        """Two arbitrators that both answer with Taken must not make us ask without pause."""
        return self.now >= self.requester.asked_at + self.timers.T201 / 2

    def accepts_as_arbitrator(self, sender: Peer) -> bool:
        """True for the stored arbitrator, and for any radio once that one has gone quiet.

        A successor that we know only by name could be any sender whose name we do not know.
        """
        stored = self.transmitters.arbitrator
        if stored and stored.ssrc is None and sender.user is None:
            return True
        return sender is stored or not self.arbitrator_is_live

    def accepts_answer_from(self, sender: Peer) -> bool:
        """Two arbitrators may be out of each other's range. Either may answer our press."""
        return sender.claims_role or self.accepts_as_arbitrator(sender)

    def is_in_use(self, peer: Peer) -> bool:
        return peer in self.transmitters or peer in self.arbitrator.revoking or peer in self.queue

    def start(self, timer: Timer, seconds: float, peer: Peer | None = None) -> None:
        self.schedule.start(timer, self.now + seconds, peer)

    def send(self, *items: ControlMessage) -> None:
        flags = self.flags | messages.lateness_flags(self.requester.lateness)
        for message in items:
            self.sequence = (self.sequence + 1) & 0xFFFF
            self.outbox.append(messages.write(message, self.me, self.sequence, flags))

    def send_release(self) -> None:
        self.send(ControlMessage(MessageType.RELEASE, self.name))

    def send_repeated_release(self, *items: ControlMessage) -> None:
        """Leave the air with these messages. One lost release would block a slot until T203."""
        self.pending_release.begin(*items)
        self.repeat_release()

    def repeat_release(self) -> None:
        self.send(*self.pending_release.messages)
        self.pending_release.count_sent()
        if self.pending_release.times_sent < self.timers.C205:
            self.start(Timer.REPEAT_RELEASE, self.timers.T201)

    def emit(self, event: events.Event) -> None:
        self._events.append(event)

    def emit_granted(self) -> None:
        rank = self.requester.rank
        self.emit(events.Granted(rank.priority, rank.call_type.label, self.requester.anyway))

    def take_messages(self) -> list[Message]:
        taken, self.outbox = self.outbox, []
        return taken

    def take_events(self) -> list[events.Event]:
        taken, self._events = self._events, []
        return taken

    def _merged(self, duplicate: Peer, peer: Peer) -> None:
        """Two records were one radio: every part now refers to the one that remains."""
        if duplicate is self.transmitters.arbitrator:
            self.transmitters.set_arbitrator(peer)
        self.queue.remove(duplicate)
        self.hand_over.merge(duplicate, peer)
        if duplicate in self.transmitters:
            peer.merge_transmission(duplicate)
            self.arbitrator.merge(duplicate, peer)
            self.transmitters.remove(duplicate, "identified")
            self.transmitters.add(peer, self.now)
