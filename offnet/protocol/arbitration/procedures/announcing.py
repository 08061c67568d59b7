"""How a radio on the air states its claim: Arbitration Taken, or else Granted to itself."""

from offnet.protocol.arbitration.claims import Phase
from offnet.protocol.arbitration.machine import Machine
from offnet.protocol.arbitration.messages import ANYWAY, SELF_ARBITRATION
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import MessageType


def announce(m: Machine, _: object = None) -> None:
    if m.state is State.TRANSMISSION_ARBITRATION:
        m.send(m.about(MessageType.ARBITRATION_TAKEN))
    else:
        flags = (ANYWAY if m.own.anyway else 0) | (SELF_ARBITRATION if m.arbitrates_itself else 0)
        m.send(m.about(MessageType.GRANTED, flags=flags))
    m.announced_at = m.now


def keep_announcing(m: Machine) -> None:
    """Seldom when alone, often beside others, and at every T201 while the air is in dispute."""
    timers, others = m.timers, m.in_slots()
    period = timers.busy_announce if others else timers.idle_announce
    is_disputed = len(others) >= m.settings.max_transmitters or not (
        m.arbitrates_itself or all(peer.is_admitted for peer in others)
    )
    if is_disputed and not m.own.anyway and m.now < m.unsettled_at + 2 * timers.quiet:
        period = timers.T201
    if m.now >= m.announced_at + period:
        announce(m)
    m.due[Timer.ANNOUNCE] = m.announced_at + period


def may_go_anyway(m: Machine) -> bool:
    is_listener = m.settings.kind is Kind.BROADCAST and m.state not in ON_AIR
    return m.wants_anyway and m.settings.allow_anyway and (m.own.is_emergency or not is_listener)


def try_anyway(m: Machine, cause: str) -> bool:
    """7.1. Where a press would fail: go on the air outside the limit, if its user chose that."""
    if may_go_anyway(m):
        m.go_on_air(State.HAS_PERMISSION, f"{cause}; transmitting anyway", Phase.ANYWAY)
        announce(m)
    return m.own.anyway
