"""Of the gateways in range of each other, one carries the group and the others stand by."""

from math import inf

from offnet.protocol.calls.context import digests, is_among, remember
from offnet.protocol.gateways import MAX_GATEWAYS
from offnet.wire.monp import GatewayState

PERIOD = 0.5  # seconds between a gateway's statements
TAKE_OVER = 5 * PERIOD  # of silence from the one that carries the group

_LISTENING = 2.5 * PERIOD  # at the start


class Election:
    """The one that carries the group keeps it. Between equals, the lower ID wins."""

    def __init__(self, now: float, user: str) -> None:
        self.is_won = False
        self._user, self._listens_until = user, now + _LISTENING
        self._others: dict[str, tuple[GatewayState, float]] = {}
        self._disputed_since = inf

    def heard(self, now: float, state: GatewayState) -> None:
        if state.sender != self._user:
            remember(self._others, state.sender, (state, now), MAX_GATEWAYS)

    def decide(self, now: float, *, is_connected: bool) -> None:
        rivals = [s for s, at in self._others.values() if s.connected and now < at + TAKE_OVER]
        carriers = [state.sender for state in rivals if not state.standing_by]
        self._disputed_since = min(self._disputed_since, now) if carriers else inf
        if self.is_won:
            # A rival that never gives way does not hear us.
            is_deaf = now > self._disputed_since + TAKE_OVER + 2 * PERIOD
            loses = is_deaf or any(user < self._user for user in carriers)
        else:
            loses = bool(carriers) or any(state.sender < self._user for state in rivals)
        self.is_won = is_connected and not loses and now >= self._listens_until

    def is_alone(self, now: float, others: bytes | None) -> bool:
        """Whether the call's other participants, by their digests, are all of this site."""
        ours = [user for user, (_, at) in self._others.items() if now < at + TAKE_OVER]
        return others is not None and len(others) == len(
            digests(u for u in ours if is_among(u, others))
        )
