"""The state of one participant, and the few steps that every procedure is made of."""

from math import inf
from typing import NamedTuple

from offnet.arbitration import events, messages
from offnet.arbitration.messages import ControlMessage
from offnet.arbitration.peers import Directory, Identity, Name, Peer
from offnet.arbitration.queue import Queue
from offnet.arbitration.rank import LOWEST, CallType, Rank
from offnet.arbitration.settings import Approach, Kind, Settings
from offnet.arbitration.states import ON_AIR, WAITING, State
from offnet.arbitration.timers import Schedule, Timer
from offnet.arbitration.transmitters import TransmitterList
from offnet.wire import Message, MessageType

_T = Timer
TIMERS_OF = {
    State.START_STOP: frozenset[Timer](),
    State.SILENCE: frozenset({_T.T230, _T.FAREWELL}),
    State.HAS_NO_PERMISSION: frozenset({_T.T203, _T.FAREWELL}),
    State.PENDING_REQUEST: frozenset({_T.T203, _T.T201, _T.ANSWER}),
    State.HAS_PERMISSION: frozenset(
        {_T.T203, _T.T206, _T.T207, _T.T201, _T.ANSWER, _T.WATCH, _T.ANNOUNCE}
    ),
    State.QUEUED: frozenset({_T.T203, _T.POLL, _T.ANSWER, _T.WATCH}),
    State.TRANSMISSION_ARBITRATION: frozenset(
        {_T.T203, _T.T205, _T.T206, _T.T207, _T.ANNOUNCE, _T.OVERLAP, _T.REVOKE}
    ),
    State.PENDING_DELEGATED: frozenset({_T.T203, _T.T205, _T.T208, _T.FAREWELL}),
}
"""The timers that may run in each state. Entering a state stops all others."""


class Received(NamedTuple):
    """A message from the air, with the radios in it looked up."""

    notice: ControlMessage
    sender: Peer
    subject: Peer  # the sender again, if the message speaks of this radio


class Machine:
    def __init__(self, me: Identity, settings: Settings) -> None:
        self.me = me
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
        self.events: list[events.Event] = []
        self.sequence = 0

        self.directory = Directory(self._merged)
        self.transmitters = TransmitterList(self.timers, self.schedule, self.tell)
        self.queue = Queue()
        self.arbitrator: Peer | None = None  # never this radio: the state says that
        self.receive_only = False  # it joined a broadcast call (7.2.3.2.9)

        # The user's press
        self.rank = LOWEST
        self.c201 = 0
        self.began_asking_at = self.asked_at = -inf
        self.raced_at = -inf  # when it last left the queue on another's word
        self.position: int | None = None  # in the queue
        self.insists = False  # the user would transmit anyway
        self.anyway = False  # and is doing so
        self.confirmed_by: set[Peer] = set()  # the arbitrators that granted this very rank

        # As arbitrator, or on the air without one
        self.announced_at = -inf
        self.challenged_at = -inf  # when there was last a sign that somebody does not know us
        self.revoking: dict[Peer, ControlMessage] = {}

        # On leaving the air
        self.farewell: tuple[ControlMessage, ...] = ()
        self.farewells = 0
        self.successor: Peer | None = None
        self.heirs: list[Peer] = []  # who is next if the successor fails
        self.c208 = 0

    @property
    def name(self) -> Name:
        return Name(self.me.user_id, self.me.audio_ssrc, self.me.video_ssrc)

    def enter(self, state: State, cause: str) -> None:
        """The one place where the state changes."""
        if state is self.state:
            return
        self.tell(events.StateChanged(self.state.value, state.value, cause))
        if self.state is State.TRANSMISSION_ARBITRATION:
            self.revoking.clear()
            for peer in self.transmitters:
                peer.admitted = False
        self.state = state
        self.schedule.keep_only(TIMERS_OF[state])
        if state not in WAITING:
            self.position = None
        if state is not State.HAS_PERMISSION:
            self.anyway = False
        if state is State.SILENCE:
            self.start(Timer.T230, self.timers.T230)
        if state is not State.PENDING_DELEGATED:
            self.successor, self.heirs = None, []

    def listen(self, cause: str) -> None:
        """Be without permission: with nobody on the air, that is silence."""
        if self.transmitters:
            self.enter(State.HAS_NO_PERMISSION, cause)
        else:
            self.arbitrator = None
            self.enter(State.SILENCE, cause)

    def go_on_air(self, state: State, cause: str) -> None:
        """7.2.3.5.2, 7.2.3.6.2. T206 starts once, so a change of role does not extend it."""
        if self.state not in ON_AIR:
            self.start(Timer.T206, self.timers.T206)
            self.tell_granted()
        self.enter(state, cause)
        self.stop_asking()

    def stop_asking(self) -> None:
        self.schedule.stop(Timer.T201)
        self.schedule.stop(Timer.ANSWER)

    def drop(self, peer: Peer, reason: str) -> None:
        """Take a radio off the transmitter list, and forget it as arbitrator."""
        self.transmitters.remove(peer, reason)
        self.confirmed_by.discard(peer)
        if peer is self.arbitrator:
            self.arbitrator = None

    def dismiss(self, peer: Peer, reason: str) -> None:
        """Drop a radio that was released or revoked, and ignore its late media."""
        peer.left_at = self.now
        self.queue.remove(peer)
        self.drop(peer, reason)

    def has_room_or_rank(self, rank: Rank) -> bool:
        """Whether a press of this rank may be on the air, going by the transmitters heard."""
        no_lower = sum(peer.rank >= rank for peer in self.transmitters.live(self.now))
        return no_lower < self.settings.max_transmitters

    @property
    def may_go_unanswered(self) -> bool:
        """What never answers may be a recording, and must not hold back an emergency."""
        return self.has_room_or_rank(self.rank) or self.rank.call_type is CallType.EMERGENCY

    @property
    def is_over_limit(self) -> bool:
        """For a radio on the air."""
        return len(self.transmitters.live(self.now)) >= self.settings.max_transmitters

    @property
    def arbitrator_is_live(self) -> bool:
        return self.arbitrator is not None and self.transmitters.is_live(self.arbitrator, self.now)

    @property
    def may_ask_at_once(self) -> bool:
        """Two arbitrators that both answer with Taken must not make us ask without pause."""
        return self.now >= self.asked_at + self.timers.T201 / 2

    def trusts(self, sender: Peer) -> bool:
        """Whether to take `sender` for the arbitrator: the stored one, or else a successor."""
        return sender is self.arbitrator or not self.arbitrator_is_live

    def heeds(self, sender: Peer) -> bool:
        """Whether an answer to our press counts. Of two hidden arbitrators, either may give it."""
        return sender.claims or self.trusts(sender)

    def is_in_use(self, peer: Peer) -> bool:
        return peer in self.transmitters or peer in self.revoking or peer in self.queue

    def start(self, timer: Timer, seconds: float, peer: Peer | None = None) -> None:
        self.schedule.start(timer, self.now + seconds, peer)

    def send(self, *items: ControlMessage) -> None:
        for notice in items:
            self.sequence = (self.sequence + 1) & 0xFFFF
            self.outbox.append(messages.write(notice, self.me, self.sequence, self.flags))

    def send_release(self) -> None:
        self.send(ControlMessage(MessageType.RELEASE, self.name))

    def say_farewell(self, *items: ControlMessage) -> None:
        """Send a release that will be repeated: lost, it would block a slot until T203."""
        self.farewell, self.farewells = items, 0
        self.repeat_farewell()

    def repeat_farewell(self) -> None:
        self.send(*self.farewell)
        self.farewells += 1
        if self.farewells < self.timers.C205:
            self.start(Timer.FAREWELL, self.timers.T201)

    def tell(self, event: events.Event) -> None:
        self.events.append(event)

    def tell_granted(self) -> None:
        self.tell(events.Granted(self.rank.priority, self.rank.call_type.label, self.anyway))

    def _merged(self, double: Peer, peer: Peer) -> None:
        if double is self.arbitrator:
            self.arbitrator = peer
        self.queue.remove(double)
        if double is self.successor:
            self.successor = peer
        if double in self.transmitters:
            peer.rank = max(peer.rank, double.rank)
            peer.admitted |= double.admitted
            self.transmitters.remove(double, "identified")
            self.transmitters.add(peer, self.now)
