"""How a radio on the air says so: Arbitration Taken from an arbitrator, else Granted to itself.

Also "transmit anyway" (7.1), which is no more than saying that one is outside the limit.
"""

from offnet.arbitration.machine import Machine
from offnet.arbitration.messages import ANYWAY, SELF_ARBITRATION, ControlMessage
from offnet.arbitration.states import ON_AIR, State
from offnet.arbitration.timers import Timer
from offnet.wire import MessageType

ANNOUNCE_PERIOD = 1.0


def announce(m: Machine, _: object = None) -> None:
    """About once a second, and more often with others on the air."""
    if m.state is State.TRANSMISSION_ARBITRATION:
        if m.announced_at < m.now or not m.outbox:  # once is enough for one datagram
            m.send(ControlMessage(MessageType.ARBITRATION_TAKEN, m.name, m.rank))
    else:
        flags = (ANYWAY if m.anyway else 0) | (SELF_ARBITRATION if m.arbitrates_itself else 0)
        m.send(ControlMessage(MessageType.GRANTED, m.name, m.rank, flags=flags))
    m.announced_at = m.now
    m.start(Timer.ANNOUNCE, _period(m))


def challenge(m: Machine, _: object = None) -> None:
    """Somebody does not know of us: announce now, but at most once each T201."""
    m.challenged_at = m.now
    due = m.announced_at + m.timers.T201
    if m.now >= due:
        announce(m)
    else:
        m.schedule.start(Timer.ANNOUNCE, due)


def transmit_anyway(m: Machine, cause: str) -> bool:
    """Where a press would fail: go on the air outside the limit, if its user chose that."""
    if not (m.insists and m.settings.allow_anyway):
        return False
    m.anyway = True
    if m.state in ON_AIR:
        m.tell_granted()
    m.go_on_air(State.HAS_PERMISSION, f"{cause}; transmitting anyway")
    m.schedule.stop(Timer.WATCH)
    announce(m)
    return True


def _period(m: Machine) -> float:
    lately = m.now < m.challenged_at + 2 * m.timers.quiet
    strangers = not all(peer.admitted for peer in m.transmitters.counted)
    if lately and not m.anyway and (strangers or m.is_over_limit):
        return m.timers.T201
    # A listed transmitter may have claimed the role unheard, and only this would show that.
    return max(3 * m.timers.keep_alive if m.transmitters else ANNOUNCE_PERIOD, m.timers.T201)
