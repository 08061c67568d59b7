"""Giving up arbitration: the ways out of 7.2.3.5, and 'O: pending delegated' (7.2.3.8)."""

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.machine import Machine, Procedure, Received
from offnet.protocol.arbitration.messages import QUEUEING, ControlMessage
from offnet.protocol.arbitration.peers import Name, Peer
from offnet.protocol.arbitration.procedures import announcing, listening
from offnet.protocol.arbitration.rank import CallType
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RejectCause, RevokeCause


def release(m: Machine, reason: str) -> None:
    """7.2.3.5.5, 7.2.3.5.6: the arbitrator's user releases."""
    m.emit(events.Released(reason))
    hand_over(m, reason)


def t207_expired(m: Machine, _: None) -> None:
    """7.2.3.5.10, 7.2.3.5.11: the arbitrator's time limit."""
    release(m, "time limit")


def hand_over(m: Machine, cause: str) -> None:
    m.drop_quiet()
    _name_successor(m, _successor_candidates(m), cause)


def revoke_self(m: Machine, peer: Peer | None) -> None:
    """7.2.3.5.7: the lowest transmitter is the arbitrator, so the role goes with the grant."""
    code, cause = RevokeCause.PRE_EMPTED.value, f"pre-empted by {peer}" if peer else "outranked"
    revoked = ControlMessage(MessageType.REVOKED, m.name, cause=Cause(code))
    if m.may_go_anyway:
        m.send(revoked, *([_grant_with_role(m, peer)] if peer else []))
        announcing.transmit_anyway(m, cause)
        return
    m.emit(events.Revoked("pre-empted", code))
    if peer:
        _delegate_with_grant(m, peer, cause, revoked)
    else:
        hand_over(m, cause)


def private_request(m: Machine, heard: Received) -> None:
    """7.2.3.3.5: in a private call the silent party grants. That is a hand-over."""
    listening.request(m, heard)
    if m.settings.kind is Kind.PRIVATE:
        m.transmitters.add(heard.sender, m.now)
        _delegate_with_grant(m, heard.sender, f"Request from {heard.sender}")


def request(m: Machine, heard: Received) -> None:
    """7.2.3.8.8: receive Transmission Request.

    The successor may have missed the hand-over, so repeat it. A request with room or rank is left
    for the successor to grant.
    """
    peer = heard.sender
    listening.request(m, heard)
    m.send(*m.pending_release.messages)
    no_room = peer not in m.transmitters and not m.has_room_or_rank(peer.rank)
    if no_room and not can_wait(m, heard):
        reject(m, heard)


def can_wait(m: Machine, heard: Received) -> bool:
    """Whether to queue a request. A radio without queueing must get Rejected instead."""
    return m.settings.queueing and bool(heard.message.flags & QUEUEING and heard.sender.user)


def only_receives(m: Machine, peer: Peer) -> bool:
    """The note in 7.2.3.2.9: a broadcast's receivers may not transmit. An emergency still may."""
    ordinary = peer not in m.transmitters and peer.rank.call_type is not CallType.EMERGENCY
    return ordinary and m.settings.kind is Kind.BROADCAST


def reject(m: Machine, heard: Received, why: RejectCause = RejectCause.LIMIT_REACHED) -> None:
    cause = Cause(why.value)
    m.send(ControlMessage(MessageType.REJECTED, heard.sender.name, heard.message.rank, cause))


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.8.2: receive RTP media. From the radio just granted, it is an answer."""
    listening.media(m, peer)
    if m.schedule.running(Timer.T205, peer) and peer is m.hand_over.successor:
        listening.follow(m, peer)
        m.listen(f"media from {peer}")


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.8.9: the successor has answered, or another has stepped in."""
    listening.arbitration_taken(m, heard)
    m.listen(f"Arbitration Taken by {heard.sender}")
    # Listeners may still have missed that we left. They do not need the lists again.
    m.pending_release.shorten(ControlMessage(MessageType.RELEASE, m.name))


def and_check_successor(procedure: Procedure) -> Procedure:
    """7.2.3.8.7: follow the air as a listener does, and replace a successor that has left it."""

    def checked(m: Machine, argument: object) -> None:
        procedure(m, argument)
        if m.hand_over.successor not in m.transmitters.counted:
            _try_next_candidate(m, f"{m.hand_over.successor} has left the air")

    return checked


def arbitration_release(m: Machine, heard: Received) -> None:
    """If the successor has taken the role and released it again, our hand-over is finished."""
    listening.arbitration_release(m, heard)
    if heard.sender is m.hand_over.successor:
        m.listen(f"Arbitration Release from {heard.sender}")


def granted_to_other(m: Machine, heard: Received) -> None:
    """We may have missed the successor's Taken, and this grant may pass the role on again."""
    listening.granted_to_other(m, heard)
    if m.hand_over.successor not in m.transmitters:
        m.listen(f"hand-over from {heard.sender}")


def t205_expired(m: Machine, peer: Peer) -> None:
    """7.2.3.8.3: repeat Granted; or 7.2.3.8.4, 7.2.3.8.5: give up on it."""
    if peer is m.hand_over.successor and m.hand_over.attempts < m.timers.C205:
        m.hand_over.count_attempt()
        m.send(*m.pending_release.messages)
        m.start(Timer.T205, m.timers.T205, peer)
    elif peer is m.hand_over.successor:
        m.drop(peer, "no media followed the grant")
        _try_next_candidate(m, f"no answer from {peer}")


def t208_expired(m: Machine, _: None) -> None:
    """7.2.3.8.10: repeat Arbitration Release; or 7.2.3.8.11, 7.2.3.8.12: give up on it."""
    if m.hand_over.attempts < m.timers.C208:
        m.hand_over.count_attempt()
        m.send(*m.pending_release.messages)
        m.start(Timer.T208, m.timers.T208)
    else:
        _try_next_candidate(m, f"no answer from {m.hand_over.successor}")


def _try_next_candidate(m: Machine, cause: str) -> None:
    _name_successor(m, m.hand_over.candidates, cause)


def _name_successor(m: Machine, candidates: list[Peer], cause: str) -> None:
    """Send Arbitration Release, to the next in line or to nobody."""
    message = ControlMessage(MessageType.ARBITRATION_RELEASE, m.name)
    candidates = [peer for peer in candidates if peer in m.transmitters.counted]
    listening.prune_queue(m)
    if not candidates and m.queue:  # the first in the queue gets the slot and the role together
        candidates = [first := next(iter(m.queue))]
        m.queue.remove(first)
        m.transmitters.add_granted(first, m.now)
    if not candidates:
        m.listen(cause)
        m.send_repeated_release(message)
        return
    m.enter(State.PENDING_DELEGATED, cause)
    successor, *others = candidates
    m.hand_over.begin(successor, others)
    m.schedule.stop(Timer.T205, successor)
    m.start(Timer.T208, m.timers.T208)
    m.send_repeated_release(_handing_over(m, message, successor, others))


def _grant_with_role(m: Machine, peer: Peer) -> ControlMessage:
    others = [other for other in _successor_candidates(m) if other is not peer]
    seconds = min(round(m.timers.T206 + m.timers.T207), 0xFFFF)
    granted = ControlMessage(MessageType.GRANTED, peer.name, peer.rank, duration=seconds)
    return _handing_over(m, granted, peer, others)


def _delegate_with_grant(m: Machine, peer: Peer, cause: str, *first: ControlMessage) -> None:
    m.enter(State.PENDING_DELEGATED, cause)
    m.hand_over.begin(peer, [other for other in _successor_candidates(m) if other is not peer])
    m.pending_release.begin(*first, _grant_with_role(m, peer))
    m.schedule.stop(Timer.REPEAT_RELEASE)
    m.send(*m.pending_release.messages)
    m.start(Timer.T205, m.timers.T205, peer)


def _successor_candidates(m: Machine) -> list[Peer]:
    """The transmitter list in order, but those who have gone quiet come last."""
    named = [peer for peer in m.transmitters.counted if peer.user]
    return sorted(named, key=lambda peer: not m.transmitters.is_live(peer, m.now))


def _handing_over(
    m: Machine, message: ControlMessage, successor: Peer, others: list[Peer]
) -> ControlMessage:
    return message._replace(
        next_arbitrator=successor.user,
        transmitters=tuple(peer.name for peer in others),
        queue=tuple((Name(peer.user, peer.ssrc), peer.rank.priority) for peer in m.queue),
    )
