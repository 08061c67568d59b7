"""How a radio on the air says so: Arbitration Taken from an arbitrator, else Granted to itself.

Also "transmit anyway" (7.1), in which a radio announces that it is outside the limit.
"""

from offnet.protocol.arbitration.machine import Machine
from offnet.protocol.arbitration.messages import ANYWAY, SELF_ARBITRATION, ControlMessage
from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import MessageType


def announce(m: Machine, _: object = None) -> None:
    """About once a second, and more often with others on the air."""
    if m.state is State.TRANSMISSION_ARBITRATION:
        if m.announcer.sent_at < m.now or not m.outbox:  # once is enough for one datagram
            m.send(ControlMessage(MessageType.ARBITRATION_TAKEN, m.name, m.requester.rank))
    else:
        flags = (ANYWAY if m.requester.anyway else 0) | (
            SELF_ARBITRATION if m.arbitrates_itself else 0
        )
        m.send(ControlMessage(MessageType.GRANTED, m.name, m.requester.rank, flags=flags))
    m.announcer.sent(m.now)
    m.start(Timer.ANNOUNCE, _period(m))


def announce_soon(m: Machine, _: object = None) -> None:
    """Somebody does not know of us: announce now, but at most once each T201."""
    m.announcer.needed(m.now)
    due = m.announcer.sent_at + m.timers.T201
    if m.now >= due:
        announce(m)
    else:
        m.schedule.start(Timer.ANNOUNCE, due)


def transmit_anyway(m: Machine, cause: str) -> bool:
    """Where a press would fail: go on the air outside the limit, if its user chose that."""
    if not m.may_go_anyway:
        return False
    m.requester.begin_anyway()
    if m.state in ON_AIR:
        m.emit_granted()
    m.go_on_air(State.HAS_PERMISSION, f"{cause}; transmitting anyway")
    m.schedule.stop(Timer.CHECK_ARBITRATOR)
    announce(m)
    return True


def _period(m: Machine) -> float:
    lately = m.now < m.announcer.needed_at + 2 * m.timers.quiet
    unconfirmed = not all(map(m.transmitters.is_confirmed, m.transmitters.counted))
    if lately and not m.requester.anyway and (unconfirmed or m.is_over_limit):
        return m.timers.T201
    # Another transmitter may have taken the role without our hearing it. Announcing reveals that.
    return m.timers.busy_announce if m.transmitters else m.timers.idle_announce
