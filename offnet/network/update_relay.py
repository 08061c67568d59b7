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
_SHARE = 10, 2.0  # at once and a second: for each radio, and for all outdated pieces


class UpdateRelay:
    """Its rates leave most of the server's allowance to alerts and messages."""

    def __init__(self) -> None:
        self._pieces, self._announcements = Allowance(40, 16.0), Allowance(20, 4.0)
        self._seen: dict[bytes, float] = {}
        self._shares: dict[bytes | None, Allowance] = {}
        self._latest = update.Version(0)

    def admits(self, now: float, fleet: bytes, datagram: bytes) -> bool:
        if now < self._seen.get(digest := sha256(datagram).digest(), -inf) + _ECHO:
            return False
        if piece := update.read_piece(datagram):
            if not update.is_authentic(fleet, piece):
                return False
            self._latest = max(self._latest, piece.version)
            has_share = piece.version == self._latest or self._take_share(now, None)
            is_admitted = has_share and self._pieces.take(now)
        elif (said := update.read_announcement(datagram)) and update.is_certified(fleet, said):
            self._latest = max(self._latest, said.version)
            has_share = update.is_from_sender(said, datagram) and self._take_share(now, said.sender)
            is_admitted = has_share and self._announcements.take(now)
        else:
            return False
        if is_admitted:
            remember(self._seen, digest, now, _MAX_SEEN)
        return is_admitted

    def _take_share(self, now: float, sender: bytes | None) -> bool:
        """A lost radio can still sign announcements, and holds the pieces of earlier updates."""
        share = self._shares.get(sender) or Allowance(*_SHARE)
        remember(self._shares, sender, share, _MAX_SEEN)
        return share.take(now)
