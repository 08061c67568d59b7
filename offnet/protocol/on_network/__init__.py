"""Who may transmit in a group with a server: TS 24.581 clause 6.

Theory of operation
-------------------
Each client has a `Participant`, and each call an `Arbitrator` at the server. Requests stand in
clause 7's order (`arbitration.claims`), and the first few may transmit. The server relays only
what `Arbitrator.routes` lists, so the limit holds whatever a client does.

The standard sends changes, and a lost one is seldom made good. Between offnet's own ends, state is
sent instead. A participant numbers its presses and repeats the present one every second. The server
repeats to each gateway who is transmitting. Whatever is not repeated expires. Another make sees
only the standard's messages, with a field or two that it ignores.

This package has no socket and no clock. docs/reference/clause-6.md lists its departures.
"""

from offnet.protocol.on_network.arbitrator import Arbitrator, GeneralState
from offnet.protocol.on_network.legs import Member
from offnet.protocol.on_network.messages import Transmission
from offnet.protocol.on_network.participant import Participant, State

__all__ = ["Arbitrator", "GeneralState", "Member", "Participant", "State", "Transmission"]
