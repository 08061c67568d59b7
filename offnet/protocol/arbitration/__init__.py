"""Who may transmit in a group with no server: TS 24.581 clause 7.

Theory of operation
-------------------
A group allows a limited number of transmitters. One of the radios on the air, the *arbitrator*,
keeps that limit. A radio whose user presses sends Transmission Request to the whole group:

- If there is room, the arbitrator answers Granted.
- If the request outranks a transmitter, the arbitrator revokes that one and grants the request.
  This is *pre-emption*. A *rank* is the type of call, such as emergency, and then the priority.
- Otherwise the arbitrator answers Rejected, or queues the request if the group has a queue.
- If nobody answers, the radio goes on the air and becomes the arbitrator itself.

An arbitrator that leaves the air hands its role to another transmitter, the *successor*. Any
message can be lost, so senders repeat on timers, and the arbitrator keeps announcing itself. When
two arbitrators hear each other, the lower one gives up the role. Under *self arbitration* there is
no arbitrator: each transmitter announces its rank, and the lowest one leaves when there is no room.

The code
--------
This package has no socket and no clock. `Participant` takes an input and the time. It looks up the
present state and that input in `table`, and runs the function from `procedures` that it finds. The
caller then collects the messages to send, the events to publish and the next deadline.

The procedures keep no state. They work on a `Machine`, whose parts each have one writer:

- `roles`: this radio as requester, as arbitrator, in a hand-over, releasing and announcing.
- `peers`, `directory`, `transmitters` and `queue`: what is known of the other radios.
- `timers`: the running timers. Its docstring says how to add one.
"""

from offnet.protocol.arbitration.events import Event
from offnet.protocol.arbitration.participant import Participant
from offnet.protocol.arbitration.peers import Identity, Peer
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
