"""Who may transmit in a group with no server: TS 24.581 clause 7.

Theory of operation
-------------------
Each press is a *claim*: a press number, a rank and a ticket. Every message about a radio carries
its claim, so one that arrives makes good all that were lost, and a claim expires unless it is heard
again. All claims stand in one order (`claims.Claim.precedence`), and the first few may transmit
(`claims.decide`). Radios that have heard the same claims therefore agree.

One of the radios on the air, the *arbitrator*, acts on that decision after every input. It sends
Granted, Rejected, Revoked or a place in the queue, wherever a radio does other than was decided.
A radio whose requests go unanswered acts on the decision itself, and becomes the arbitrator. Of two
arbitrators, the later in the order gives up the role. Under *self arbitration* there is none, and
each transmitter acts only for itself.

The code
--------
This package has no socket and no clock. `Participant` takes an input and the time. It notes what
the input tells of other radios (`procedures.listening`). It then runs the row of `table` for that
input and the present state, and last the row that decides.
"""

from offnet.protocol.arbitration.claims import Identity, Peer
from offnet.protocol.arbitration.events import Event
from offnet.protocol.arbitration.participant import Participant
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Approach, Kind, Settings, Timers
from offnet.protocol.arbitration.states import State
from offnet.wire.medium import Medium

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
