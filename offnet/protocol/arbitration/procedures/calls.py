"""Where call control begins and ends a call: 7.2.3.2 and 7.2.3.9."""

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.claims import Phase
from offnet.protocol.arbitration.machine import Machine
from offnet.protocol.arbitration.procedures import arbitrating
from offnet.protocol.arbitration.rank import Rank
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import ON_AIR, WAITING, State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import MessageType


def listen(m: Machine, _: None) -> None:
    """7.2.1: a radio that joins a call under way enters silence."""
    m.listen("listening")


def originate(m: Machine, rank: Rank) -> None:
    """7.2.3.2.2: the caller has the first transmission without asking."""
    m.only_receives, m.own.rank, m.own.ticket = False, rank, None
    m.renumber()
    arbitrating.take_the_air(m, "call started")
    if not m.arbitrates_itself:
        m.send(m.about(MessageType.GRANTED))


def terminate(m: Machine, _: None) -> None:
    """7.2.3.2.3, 7.2.3.2.4, 7.2.3.2.9: the called party of a group, private or broadcast call."""
    m.only_receives = m.settings.kind is Kind.BROADCAST
    if m.settings.kind is Kind.GROUP or m.transmitters:
        m.listen("call joined")
    else:
        m.enter(State.HAS_NO_PERMISSION, "call joined")
        m.start(Timer.CHECK, m.timers.T203)


def t230_expired(m: Machine, _: None) -> None:
    """7.2.3.3.7: inactivity."""
    m.events.append(events.Inactive())
    end(m, "T230 expired")


def end(m: Machine, reason: str) -> None:
    """7.2.3.9.2: call release. One last message spares the others a wait."""
    if m.state in ON_AIR + WAITING:
        m.events.append(events.Released(reason))
        has_role = m.state is State.TRANSMISSION_ARBITRATION
        m.send(m.about(MessageType.ARBITRATION_RELEASE if has_role else MessageType.RELEASE))
    for peer in list(m.transmitters):
        m.move(peer, Phase.NONE, reason=reason)
    m.only_receives, m.own.phase = False, Phase.NONE
    m.enter(State.START_STOP, reason)
