"""Which datagrams of a fleet's updates a gateway passes on, in either direction.

They are under no group's key, so anybody in range can send to their port.
"""

from hashlib import sha256
from math import inf

from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import remember
from offnet.wire import update

_ECHO = 2.0  # seconds in which the same datagram is one that another gateway has passed on
_MAX_SEEN = 1024


class UpdateRelay:
    """Its rates leave most of the server's allowance to alerts and messages."""

    def __init__(self) -> None:
        self._pieces, self._announcements = Allowance(40, 16.0), Allowance(20, 4.0)
        self._seen: dict[bytes, float] = {}

    def admits(self, now: float, fleet: bytes, datagram: bytes) -> bool:
        if now < self._seen.get(digest := sha256(datagram).digest(), -inf) + _ECHO:
            return False
        if piece := update.read_piece(datagram):
            is_admitted = update.is_authentic(fleet, piece) and self._pieces.take(now)
        elif (said := update.read_announcement(datagram)) and update.is_certified(fleet, said):
            is_admitted = update.is_from_sender(said, datagram) and self._announcements.take(now)
        else:
            return False
        if is_admitted:
            remember(self._seen, digest, now, _MAX_SEEN)
        return is_admitted
