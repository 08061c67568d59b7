"""TS 24.581 clause 7: who may transmit. Pure: no socket, no clock."""

from offnet.arbitration.events import Event
from offnet.arbitration.participant import Participant
from offnet.arbitration.peers import Identity, Peer
from offnet.arbitration.rank import CallType, Rank
from offnet.arbitration.settings import MAX_TRANSMITTERS, Approach, Kind, Settings, Timers
from offnet.arbitration.states import State
from offnet.medium import Medium

__all__ = [
    "MAX_TRANSMITTERS",
    "Approach",
    "CallType",
    "Event",
    "Identity",
    "Kind",
    "Medium",
    "Participant",
    "Peer",
    "Rank",
    "Settings",
    "State",
    "Timers",
]
