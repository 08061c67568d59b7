"""What this radio remembers in each of its roles.

Only a class itself writes its attributes. The procedures read them, and call a method to change
them. No class here sends a message or starts a timer.
"""

from math import inf

from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.rank import LOWEST, Rank, Standing
from offnet.protocol.arbitration.states import ON_AIR, WAITING, State


class Requester:
    """The user's press, from the first Transmission Request until it leaves the air."""

    def __init__(self) -> None:
        self.rank = LOWEST
        self.lateness = 0  # on the air: see `Standing`
        self.lost: set[Peer] = set()  # the transmitters whose slot it took when they fell silent
        self.claims_slot = False  # it was revoked by an arbitrator that had not heard its standing
        self.c201 = 0  # requests sent
        self.yielded_to: Peer | None = None  # the rival that last went first in a race
        self.room_since = inf  # every request since then was sent with room or rank
        self.began_asking_at = -inf
        self.asked_at = -inf  # the latest Transmission Request or Queue Position Request
        self.left_queue_at = -inf  # because another radio in the queue had lost the arbitrator
        self.position: int | None = None  # in the queue
        self.former_position: int | None = None  # when it went on the air
        self.anyway_requested = False  # the user wants to transmit even without permission
        self.anyway = False  # this radio is on the air outside the limit
        self.receive_only = False  # it joined a broadcast call (7.2.3.2.9)
        self.confirmed_by: set[Peer] = set()  # the arbitrators that granted the present rank

    @property
    def standing(self) -> Standing:
        return Standing(self.rank, -self.lateness)

    def begin_transmitting(self, lateness: int, lost: set[Peer]) -> None:
        self.lateness, self.lost, self.former_position = lateness, lost, self.position

    def claim_slot(self, lateness: int) -> None:
        self.claims_slot, self.lateness = True, lateness

    def entered(self, state: State) -> None:
        self.claims_slot = False
        if state not in ON_AIR:
            self.lateness, self.lost = 0, set()
        if state not in WAITING:
            self.position = None
        if state is not State.HAS_PERMISSION:
            self.anyway = False

    def set_rank(self, rank: Rank) -> None:
        """A position in the queue holds only for the rank that it was given to."""
        self.rank, self.position = rank, None

    def set_receive_only(self, receive_only: bool) -> None:
        self.receive_only = receive_only

    def set_anyway_requested(self, requested: bool) -> None:
        self.anyway_requested = requested

    def begin_anyway(self) -> None:
        self.anyway, self.lateness = True, 0

    def begin_asking(self, now: float) -> None:
        self.began_asking_at, self.c201, self.yielded_to = now, 0, None
        self.room_since = inf

    def yield_to(self, rival: Peer) -> None:
        self.c201, self.yielded_to = 1, rival

    def resume_count(self, c201: int) -> None:
        self.c201, self.yielded_to = max(self.c201, c201), None

    def count_from(self, c201: int) -> None:
        self.c201 = c201

    def sent_request(self, now: float, *, had_room: bool) -> None:
        self.c201 += 1
        self.room_since = min(self.room_since, now) if had_room else inf
        self.asked_at = now

    def sent_poll(self, now: float) -> None:
        self.asked_at = now

    def queued_at_position(self, position: int | None) -> None:
        self.position = position

    def leave_queue(self, now: float) -> None:
        self.left_queue_at = now

    def confirm(self, arbitrator: Peer) -> None:
        self.confirmed_by.add(arbitrator)

    def forget_confirmation(self, arbitrator: Peer) -> None:
        self.confirmed_by.discard(arbitrator)

    def forget_confirmations(self) -> None:
        self.confirmed_by.clear()


class Arbitrator:
    """What this radio has granted and revoked. It is empty unless this radio arbitrates."""

    def __init__(self) -> None:
        self.admitted: set[Peer] = set()  # the transmitters that it has given a slot
        self.c205: dict[Peer, int] = {}  # how often Granted was sent to each
        self.revoking: dict[Peer, ControlMessage] = {}  # the Revoked that is repeated to each
        self.missing: dict[Peer, float] = {}  # admitted, then lost: until when each may return

    def admit(self, peer: Peer) -> None:
        self.admitted.add(peer)

    def free_slot(self, peer: Peer) -> None:
        self.admitted.discard(peer)

    def lost(self, peer: Peer, now: float, until: float) -> None:
        if peer in self.admitted:
            self.missing = {p: at for p, at in self.missing.items() if at > now} | {peer: until}

    def is_back(self, peer: Peer, now: float) -> bool:
        return now < self.missing.pop(peer, -inf)

    def forget_missing(self, peer: Peer) -> None:
        self.missing.pop(peer, None)

    def sent_grant(self, peer: Peer, count: int) -> None:
        self.c205[peer] = count

    def begin_revoking(self, peer: Peer, revoked: ControlMessage) -> None:
        self.revoking[peer] = revoked

    def stop_revoking(self, peer: Peer) -> None:
        self.revoking.pop(peer, None)

    def merge(self, duplicate: Peer, peer: Peer) -> None:
        if duplicate in self.admitted:
            self.admit(peer)

    def forget_transmitter(self, peer: Peer) -> None:
        self.free_slot(peer)
        self.c205.pop(peer, None)

    def reset(self) -> None:
        self.missing.clear()
        self.admitted.clear()
        self.c205.clear()
        self.revoking.clear()


class HandOver:
    """Who is to arbitrate next. It is empty outside 'O: pending delegated'."""

    def __init__(self) -> None:
        self.successor: Peer | None = None
        self.candidates: list[Peer] = []  # who is next, in order, if the successor does not answer
        self.attempts = 0  # C205 for a hand-over by Granted, C208 for one by Arbitration Release

    def begin(self, successor: Peer, candidates: list[Peer]) -> None:
        self.successor, self.candidates, self.attempts = successor, candidates, 1

    def count_attempt(self) -> None:
        self.attempts += 1

    def merge(self, duplicate: Peer, peer: Peer) -> None:
        if duplicate is self.successor:
            self.successor = peer

    def reset(self) -> None:
        self.successor, self.candidates, self.attempts = None, [], 0


class PendingRelease:
    """The messages with which this radio last left the air, kept so that it can repeat them."""

    def __init__(self) -> None:
        self.messages: tuple[ControlMessage, ...] = ()
        self.times_sent = 0

    def begin(self, *messages: ControlMessage) -> None:
        self.messages, self.times_sent = messages, 0

    def shorten(self, message: ControlMessage) -> None:
        self.messages = (message,)

    def count_sent(self) -> None:
        self.times_sent += 1


class Announcer:
    """The times that decide when a radio on the air next announces itself."""

    def __init__(self) -> None:
        self.sent_at = -inf
        self.needed_at = -inf  # the latest sign that some radio does not know of this one

    def sent(self, now: float) -> None:
        self.sent_at = now

    def needed(self, now: float) -> None:
        self.needed_at = now
