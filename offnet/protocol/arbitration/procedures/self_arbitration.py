"""Self arbitration. 7.1 describes it; the procedures are offnet's own.

Every transmitter declares its rank by announcing it. All radios order the transmitters in the same
way, by standing and then by SSRC, so each can decide alone whether it is the one that must leave.
"""

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.procedures import (
    announcing,
    delegating,
    holding,
    listening,
    requesting,
)
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RejectCause, RevokeCause

_PRE_EMPTED = RevokeCause.PRE_EMPTED.value


def originate(m: Machine, rank: Rank) -> None:
    m.requester.set_receive_only(False)
    m.requester.set_rank(rank)
    _begin(m, "call started")


def t201_expired(m: Machine, _: None) -> None:
    """With room, one round of requests settles any race. Without, the lowest should answer."""
    full = len(m.transmitters.live(m.now)) >= m.settings.max_transmitters
    if not requesting.repeat_request(m, requesting.contested_rounds(m) if full else 1):
        decide_alone(m, None)


def decide_alone(m: Machine, _: None) -> None:
    if m.may_go_unanswered:
        _begin(m, f"no objection to {m.requester.c201} requests")
    else:
        requesting.refuse_unanswered(m)


def rival_declared(m: Machine, heard: Received) -> None:
    """The winner of a race is on the air. If we have waited a round for it, ask once more only."""
    is_new = heard.sender not in m.transmitters
    listening.declared(m, heard)
    if is_new and m.now >= m.requester.began_asking_at + m.timers.request_round:
        m.requester.count_from(max(m.requester.c201, m.timers.C201 - 1))
        requesting.send_request(m)


def granted(m: Machine, heard: Received) -> None:
    _begin(m, f"{heard.sender} gave way")


def request(m: Machine, heard: Received) -> None:
    """At the limit, the lowest transmitter answers: it gives way or denies, by rank."""
    peer = heard.sender
    listening.request(m, heard)
    others = [other for other in m.transmitters.live(m.now) if other is not peer]
    full = len(others) + 1 >= m.settings.max_transmitters
    if delegating.only_receives(m, peer):
        delegating.reject(m, heard, RejectCause.RECEIVE_ONLY)
    elif full and not any(_is_lower(m, other) for other in others):
        if peer.rank > m.requester.rank:
            _give_way_to(m, peer)
            return
        if all(other.rank >= peer.rank for other in others):
            delegating.reject(m, heard)
    announcing.announce_soon(m)


def _is_lower(m: Machine, peer: Peer) -> bool:
    """If we have missed its declaration, its request may have told its rank."""
    if peer.declared:
        return not m.stands_below(peer)
    asked = peer.presence.asked_at > peer.presence.listed_at - m.timers.quiet
    return asked and peer.rank < m.requester.rank


def media(m: Machine, peer: Peer) -> None:
    known = peer in m.transmitters
    listening.media(m, peer)
    if peer in m.transmitters and (not known or m.is_over_limit):
        announcing.announce_soon(m)


def declared(m: Machine, heard: Received) -> None:
    """After simultaneous requests or a merge, leave if higher transmitters fill the limit."""
    listening.declared(m, heard)
    live = m.transmitters.live(m.now)
    above = sum(peer.declared and m.stands_below(peer) for peer in live)
    if above < m.settings.max_transmitters:
        if m.is_over_limit:
            announcing.announce_soon(m)
    elif m.requester.rank.call_type is not CallType.EMERGENCY:
        holding.give_way(m, "over the limit", "pre-empted", _PRE_EMPTED)
    elif not m.schedule.running(Timer.T201):
        requesting.ask(m)  # an emergency gives way only to a radio that answers it


def t201_expired_on_air(m: Machine, _: None) -> None:
    if not requesting.repeat_request(m, requesting.CLAIM_AFTER):
        m.stop_asking()


def revoked(m: Machine, heard: Received) -> None:
    """The sender is set to single arbitration. It learns our rank only from a request."""
    message, sender, _ = heard
    unasked = message.cause is not None and message.cause.code == RevokeCause.NO_PERMISSION
    if message.covers(m.requester.rank) and not (unasked and m.requester.rank > sender.rank):
        holding.give_way(m, f"Revoked by {sender}", "pre-empted", _PRE_EMPTED)
    elif not m.schedule.running(Timer.T201):
        requesting.ask(m)


def _begin(m: Machine, cause: str) -> None:
    m.go_on_air(State.HAS_PERMISSION, cause)
    m.announcer.needed(m.now)
    announcing.announce(m)


def _give_way_to(m: Machine, peer: Peer) -> None:
    m.transmitters.add_granted(peer, m.now)
    granted = ControlMessage(MessageType.GRANTED, peer.name, peer.rank)
    if announcing.transmit_anyway(m, f"pre-empted by {peer}"):
        m.send(granted)
        return
    m.emit(events.Revoked("pre-empted", _PRE_EMPTED))
    m.listen(f"pre-empted by {peer}")
    m.send_repeated_release(
        ControlMessage(MessageType.REVOKED, m.name, cause=Cause(_PRE_EMPTED)), granted
    )
