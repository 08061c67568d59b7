"""The ways off the air, and 'O: pending delegated' (7.2.3.8)."""

from collections.abc import Mapping, Sequence

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.claims import Claim, Peer, Phase, decide
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage, describe
from offnet.protocol.arbitration.procedures import listening
from offnet.protocol.arbitration.procedures.announcing import may_go_anyway, try_anyway
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RevokeCause

_PRE_EMPTED = Cause(RevokeCause.PRE_EMPTED.value)
_NEAR_THE_FRONT = 2  # places. A radio further back says only once that it leaves the queue


def release(m: Machine, reason: str) -> None:
    """7.2.3.5.5, 7.2.3.5.6, 7.2.3.6.4, 7.2.3.7.4, 7.2.3.7.5"""
    m.events.append(events.Released(reason))
    if m.state is State.TRANSMISSION_ARBITRATION:
        _leave(m, reason, _hand_over(m, is_revoked=False))
        return
    is_far_back = m.state is State.QUEUED and (m.own.position or 0) > _NEAR_THE_FRONT
    m.successor = None
    _leave(m, reason, [m.about(MessageType.RELEASE)])
    if is_far_back:
        m.stop(Timer.REPEAT_RELEASE)


def t206_expired(m: Machine, _: None) -> None:
    """7.2.3.5.9, 7.2.3.6.6"""
    m.events.append(events.TimeWarning(m.timers.T207))
    m.start(Timer.T207, m.timers.T207)


def t207_expired(m: Machine, _: None) -> None:
    """7.2.3.5.10, 7.2.3.5.11, 7.2.3.6.7"""
    release(m, "time limit")


def cause_of(m: Machine, loser: Claim, winners: Sequence[Claim]) -> Cause:
    """A radio that has lost only to its equals keeps its turn, where there is a queue."""
    higher = sum(winner.rank > loser.rank for winner in winners)
    keeps_turn = m.settings.queueing and higher < m.settings.max_transmitters
    has_started = loser.phase is not Phase.GRANTED
    is_outranked = any(w.rank > loser.rank and not w.has_slot for w in winners) and has_started
    return Cause(RevokeCause.QUEUED.value) if keeps_turn and not is_outranked else _PRE_EMPTED


def give_way(m: Machine, why: str, cause: Cause, farewell: Sequence[ControlMessage] = ()) -> bool:
    """7.2.3.5.7, and Revoked for this radio. True if it is to ask again, with its ticket."""
    m.successor = None
    if m.state is State.TRANSMISSION_ARBITRATION:
        farewell = _hand_over(m, is_revoked=True)
    if may_go_anyway(m):
        m.send(*farewell)
        return not try_anyway(m, why)
    keeps_turn = cause.code == RevokeCause.QUEUED and m.settings.queueing
    told = _PRE_EMPTED if keeps_turn else cause
    m.events.append(events.Revoked(describe(told, RevokeCause), told.code))
    if keeps_turn:
        m.send(*farewell)
        m.renumber()
    else:
        _leave(m, why, farewell or [m.about(MessageType.RELEASE)])
    return keeps_turn


def own_revocation(m: Machine) -> ControlMessage:
    return m.about(MessageType.REVOKED, cause=_PRE_EMPTED)


def private_request(m: Machine, heard: Received) -> None:
    """7.2.3.3.5: in a private call the silent party grants. That is a hand-over."""
    if m.settings.kind is Kind.PRIVATE and not m.arbitrates_itself and not heard.sender.is_on_air:
        _leave(m, f"Request from {heard.sender}", _hand_over(m, is_revoked=False)[1:])


def repeat_hand_over(m: Machine, _: Received) -> None:
    """7.2.3.8.8 rejects a request. The successor may have missed the hand-over, and will answer."""
    if Timer.REPEAT_RELEASE not in m.due:
        m.send(*m.farewell)


def t208_expired(m: Machine, _: None) -> None:
    """7.2.3.8.10; or 7.2.3.8.11 and 7.2.3.8.12, after which the others elect one among them."""
    m.c208 += 1
    if m.c208 < m.timers.C208:
        m.send(*m.farewell)
        m.start(Timer.T208, m.timers.T208)
    else:
        m.listen(f"no answer from {m.successor}")


def decide_in_hand_over(m: Machine, cause: str) -> None:
    """7.2.3.8.4, 7.2.3.8.5, 7.2.3.8.9: it is over once somebody has the role, or none will."""
    successor = m.successor
    assert successor
    has_started = successor.phase is Phase.ON_AIR and any(
        each.type is MessageType.GRANTED and each.next_arbitrator for each in m.farewell
    )
    if m.arbitrators() or has_started or successor not in m.in_slots():
        m.listen(cause)
        m.farewell = [m.about(MessageType.RELEASE)]  # listeners may still have missed that we left
    else:
        m.due[Timer.CHECK] = successor.expires


def _leave(m: Machine, cause: str, farewell: Sequence[ControlMessage]) -> None:
    """7.2.3.8.3: a hand-over is repeated as any other farewell is."""
    if m.successor:
        m.own.phase, m.c208 = Phase.NONE, 0
        m.enter(State.PENDING_DELEGATED, cause)
        m.start(Timer.T208, m.timers.T208)
    else:
        m.listen(cause)
    m.send_farewell(*farewell)


def _hand_over(m: Machine, *, is_revoked: bool) -> list[ControlMessage]:
    """The arbitrator gives its slot away as it leaves, and names its successor."""
    winners = decide([*m.in_slots(), *m.in_phase(Phase.ASKING, Phase.WAITING)], m.settings)
    newcomers = [peer for peer in winners if not peer.has_slot]
    for peer in newcomers:
        peer.ticket = peer.ticket or m.next_ticket()
        listening.list_granted(m, peer)
    on_air = [peer for peer in winners if peer.phase is Phase.ON_AIR]
    candidates = [*newcomers, *on_air] if is_revoked else [*on_air, *newcomers]
    m.successor = successor = next((peer for peer in candidates + winners if peer.user), None)
    if not successor:
        return [m.about(MessageType.ARBITRATION_RELEASE)]
    others = tuple(peer.name for peer in winners if peer is not successor and peer.user)
    role = {"next_arbitrator": successor.user, "transmitters": others}
    grants = [_grant(m, peer, role if peer is successor else {}) for peer in newcomers]
    if is_revoked and successor in newcomers:
        return [own_revocation(m), *grants]
    return [m.about(MessageType.ARBITRATION_RELEASE, None, **role), *grants]


def _grant(m: Machine, peer: Peer, role: Mapping[str, object]) -> ControlMessage:
    seconds = min(round(m.timers.T206 + m.timers.T207), 0xFFFF) if role else None
    return m.about(MessageType.GRANTED, peer, duration=seconds, **role)
