"""What a radio knows of the way to the other sites, from its group's gateways."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from offnet.protocol.calls.context import Context, is_among, remember
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types

SILENCE = 5.0  # seconds after which a gateway counts as gone. It speaks twice a second
MAX_GATEWAYS = 16

_AFTER_GO_AHEAD = 0.5  # seconds, so that a talker can tell the two tones apart


class Gateways:
    """For one group. `status` is None until one is heard, or is overdue."""

    def __init__(self, context: Context) -> None:
        self._c = context
        self.status: types.Network | None = None
        self._heard: dict[str, tuple[monp.GatewayState, float]] = {}  # each with its expiry
        self._expected_by = inf
        self._carried_until = -inf  # until then, one that stands by counts as about to take over
        self._tell_at = inf  # from then on, this radio's talker is told if it is not heard

    def __contains__(self, user: object) -> bool:
        return user in self._heard

    def heard(self, now: float, state: monp.GatewayState) -> None:
        remember(self._heard, state.sender, (state, now + SILENCE), MAX_GATEWAYS)
        if state.connected and not state.standing_by:
            self._carried_until = now + SILENCE

    def follow(self, now: float, *, is_on_air: bool, is_expected: bool) -> bool:
        """After each input. True if it has reported a change."""
        c = self._c
        if is_expected and self._expected_by == inf:
            c.now, self._expected_by = now, now + SILENCE
            c.start("Gateway", SILENCE, lambda: None)
        if not (self._heard or (is_expected and now >= self._expected_by)):
            self.status = None
            return False
        live = [each for each in self._heard.values() if each[1] > now]
        states = [state for state, _ in live]
        best = max(states, key=lambda s: (s.connected, not s.standing_by, s.sender), default=None)
        self._tell_at = min(self._tell_at, now + _AFTER_GO_AHEAD) if is_on_air else inf
        if not (best and best.connected):
            self._carried_until = -inf
        is_connected = now < self._carried_until
        is_carried = best and is_connected and not is_among(c.user, best.unheard or b"")
        reason = (best.faults or "the gateway stands by") if best else "no gateway is heard"
        status: types.Network = {
            "connected": is_connected,
            "gateway": best.sender if best else None,
            "reason": None if is_connected else reason,
            "unheard": now >= self._tell_at and not is_carried,
        }
        if times := [at for at in (self._tell_at, *(at for _, at in live)) if now < at < inf]:
            c.now = now
            c.start("Gateway", min(times) - now, lambda: None)  # any input leads here again
        before, self.status = self.status, status
        if status == before:
            return False
        c.report({"event": "network", **c.envelope, **status})
        if before and before["connected"] != status["connected"]:
            tone = "network_back" if status["connected"] else "network_lost"
            if c.facts.network_tone != tone:  # once for all of the radio's groups
                c.facts.network_tone = tone
                c.report({"event": "tone", "tone": tone})
        elif status["unheard"] and not (before and before["unheard"]):
            c.report({"event": "tone", "tone": "unheard"})
        return True
