"""Deciding for the group: 'O: transmission arbitration' (7.2.3.5)."""

from math import inf

from offnet.protocol.arbitration.claims import Claim, Peer, Phase, decide
from offnet.protocol.arbitration.machine import Machine
from offnet.protocol.arbitration.procedures import leaving, listening
from offnet.protocol.arbitration.procedures.announcing import announce, keep_announcing
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RejectCause, RevokeCause

MAX_QUEUE = 32
FRONT = 3  # radios up to this place are told of each change. The others learn of it as they poll


def take_the_air(m: Machine, cause: str) -> None:
    """7.2.3.7.6, 7.2.3.6.11: with the role, unless the group has no arbitrator."""
    state = State.HAS_PERMISSION if m.arbitrates_itself else State.TRANSMISSION_ARBITRATION
    m.go_on_air(state, cause)
    m.unsettled_at = m.now
    for peer in (*m.transmitters, *m.others):
        peer.is_admitted = False
        peer.answer_at = m.now + m.timers.T205 if peer.phase is Phase.GRANTED else inf
    announce(m)


def decide_for_all(m: Machine, _: str) -> Cause | None:
    """7.2.3.5.4, 7.2.3.5.7, 7.2.3.5.8: tell each radio that does other than was decided.

    Returns the cause, if this radio must itself leave the air.
    """
    _recall_queue_after_failed_grant(m)
    peers = [*m.in_slots(), *m.in_phase(Phase.ASKING, Phase.WAITING)]
    claims: list[Claim] = [m.own, *peers]
    winners, was_asked = decide(claims, m.settings), False
    rivals = m.arbitrators()  # each hears our announcement, and comes to the same decision
    for peer in peers:
        was_asked |= peer.answer_at <= m.now and peer.phase in (Phase.ASKING, Phase.ON_AIR)
        if peer not in winners and peer.has_slot and peer not in rivals:
            _revoke(m, peer, winners)
    for peer in m.in_phase(Phase.REVOKED):
        if peer.answer_at <= m.now:
            m.send(m.about(MessageType.REVOKED, peer, cause=Cause(peer.revocation)))
            peer.answer_at = m.now + m.timers.T201
    # A recording of a higher emergency can announce itself, but it does not ask us for its slot.
    live = [
        peer for peer in peers if not peer.has_slot or peer.is_admitted or peer.answer_at <= m.now
    ]
    if m.own not in winners and not (m.own.is_emergency and m.has_room_among(live)):
        return leaving.cause_of(m, m.own, winners)
    for peer in peers:
        if peer in winners and (not peer.has_slot or peer.answer_at <= m.now):
            _grant(m, peer)
    _queue_or_reject(m)
    if was_asked and m.announced_at < m.now:
        announce(m)  # the answers do not name their sender, and this does
    keep_announcing(m)
    watched = [*m.in_slots(), *m.in_phase(Phase.REVOKED)]
    times = [peer.answer_at for peer in watched]
    times += [peer.expires for peer in watched if m.others]
    m.start_at_first(Timer.T205, times)
    return None


def reject(m: Machine, peer: Peer, cause: Cause | None = None) -> None:
    is_listener = m.settings.kind is Kind.BROADCAST and not peer.is_emergency
    code = RejectCause.RECEIVE_ONLY if is_listener else RejectCause.LIMIT_REACHED
    message = m.about(MessageType.REJECTED, peer, cause=cause or Cause(code.value))
    m.send(message._replace(rank=peer.stated_rank))
    m.move(peer, Phase.NONE)


def _grant(m: Machine, peer: Peer) -> None:
    """7.2.3.5.13: again after T205, until its media are heard."""
    peer.ticket, peer.is_admitted = peer.ticket or m.next_ticket(), True
    if not peer.has_slot:
        listening.list_granted(m, peer)
    peer.answer_at = m.now + m.timers.T205 if peer.phase is Phase.GRANTED else inf
    m.send(m.about(MessageType.GRANTED, peer))


def _revoke(m: Machine, peer: Peer, winners: list[Claim]) -> None:
    """A radio known only by its media may be in an emergency. It gets a round in which to ask."""
    is_known = peer.stated_at > -inf or peer.ticket is not None
    if is_known or m.now >= peer.since + m.timers.request_round:
        cause = leaving.cause_of(m, peer, winners).code
        peer.revocation = cause if is_known else RevokeCause.NO_PERMISSION.value
        listening.revoke(m, peer)
        peer.answer_at = m.now


def _queue_or_reject(m: Machine) -> None:
    """4.1.1.5. A radio of a make with no queue must get Rejected."""
    losers = m.in_phase(Phase.ASKING, Phase.WAITING)
    queue = []
    for peer in losers:
        is_listener = m.settings.kind is Kind.BROADCAST and not peer.is_emergency
        can_wait = peer.can_wait or peer.phase is Phase.WAITING
        if m.settings.queueing and can_wait and not is_listener:
            peer.ticket = peer.ticket or m.next_ticket()
            queue.append(peer)
        else:
            reject(m, peer)
    queue.sort(key=lambda peer: peer.precedence, reverse=True)
    for position, peer in enumerate(queue, 1):
        has_asked = peer.phase is Phase.ASKING or peer.answer_at <= m.now
        if position > MAX_QUEUE:
            reject(m, peer, Cause(RejectCause.NO_RESOURCES.value, "the queue is full"))
        elif has_asked or (position != peer.position and position <= FRONT):
            interval = listening.poll_interval(position)
            if has_asked:
                m.move(peer, Phase.WAITING, m.timers.lease(interval))
            _tell_position(m, peer, position, interval)


def _recall_queue_after_failed_grant(m: Machine) -> None:
    """7.2.3.5.14. Others may have gone with that radio, so all who wait must poll now."""
    if any(peer.phase is Phase.GRANTED and peer.expires <= m.now for peer in m.transmitters):
        until = m.now + m.timers.lease(None) - m.timers.poll
        for peer in m.in_phase(Phase.WAITING):
            if peer.expires > until + m.timers.poll and peer.position:
                peer.expires = until
                _tell_position(m, peer, peer.position, None)


def _tell_position(m: Machine, peer: Peer, position: int, interval: int | None) -> None:
    peer.position, peer.answer_at = position, inf
    m.send(m.about(MessageType.QUEUE_POSITION_INFO, peer, position=position, duration=interval))
