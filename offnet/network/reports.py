"""What a gateway reports in one group: whether it reaches the server, and who is not heard.

Its own site is told which local talkers do not reach every other site. The other gateways are
told which of their talkers have found no room on this site's air.
"""

from collections.abc import Iterable
from contextlib import suppress

from offnet.network.client import ClientCall
from offnet.network.election import PERIOD, TAKE_OVER, Election
from offnet.network.site_radio import SiteRadio
from offnet.network.streams import GroupCipher
from offnet.protocol.calls.context import digests, is_among, remember
from offnet.protocol.snapshot import GroupSnapshot
from offnet.wire import MalformedError, monp

_ANSWER = 0.8  # seconds without the server's grant, after which a talker is told
_OFF_AIR = 0.2  # seconds for which a far talker may be off this air before its site is told
_PRE_EMPTION = 0.25  # seconds for the air to follow the server's Revoked, before a talker is told
_REPEATS, _REPEAT_GAP = 3, 0.1  # a change is sent this many times, this many seconds apart
_MAX_SITES = 256


class Reporter:
    """Call `report` after each change, and at `deadline`."""

    def __init__(
        self,
        now: float,
        radio: SiteRadio,
        group: GroupSnapshot,
        election: Election,
        cipher: GroupCipher,
    ) -> None:
        self._radio, self._name, self._user = radio, group.name, group.identity.user_id
        self._election, self._cipher = election, cipher
        self.deadline = now
        self._on_air_since: dict[str, float] = {}  # this site's talkers
        self._granted_at: dict[str, float] = {}  # when each last had the server's grant
        self._off_air_since: dict[str, float] = {}  # the far talkers that are not on this air
        self._off_air = b""  # those of them that the other sites have been told of
        self._off_air_far: dict[str, tuple[bytes, float]] = {}  # by gateway, each with its expiry
        self._stated = monp.GatewayState(sender="")
        self._repeats = 0

    def set_local_talkers(self, now: float, users: Iterable[str]) -> None:
        self._on_air_since = {user: self._on_air_since.get(user, now) for user in users}

    def set_off_air(self, now: float, users: Iterable[str], asked_for: str | None) -> None:
        """The far talkers that the server has granted, but that this air does not carry.

        The one that is `asked_for` counts only if it did before, since a slow link grants slowly.
        """
        since = self._off_air_since
        self._off_air_since = {u: since.get(u, now) for u in users if u != asked_for or u in since}

    def receive(self, now: float, packet: bytes) -> None:
        """RTCP from another gateway, which may be its report."""
        with suppress(MalformedError):
            if isinstance(state := monp.decode(monp.unwrap(packet) or b""), monp.GatewayState):
                off_air = state.unheard or b"", now + TAKE_OVER
                remember(self._off_air_far, state.sender, off_air, _MAX_SITES)

    def report(
        self, now: float, call: ClientCall | None, fault: str | None, asked_for: str | None
    ) -> None:
        """`asked_for` is the local talker for whom the gateway has asked the server."""
        carried = call if self._election.is_won else None
        reason = (fault or "the server does not answer").encode()[: monp.MAX_FAULTS]
        state = monp.GatewayState(
            sender=self._user,
            connected=call is not None,
            standing_by=carried is None,
            faults=None if call else reason.decode(errors="ignore"),
            unheard=digests(self._unheard(now, carried, asked_for)) or None if carried else None,
        )
        off_air = digests(user for user, at in self._off_air_since.items() if now >= at + _OFF_AIR)
        if (state, off_air) != (self._stated, self._off_air):
            self._stated, self._off_air = state, off_air
            self._repeats, self.deadline = _REPEATS, now
        if now >= self.deadline:
            self._radio.send(now, self._name, state)
            if carried and self._cipher.keys and (off_air or self._repeats):
                news = monp.GatewayState(sender=self._user, unheard=off_air or None)
                packet = monp.wrap(news, self._cipher.ssrc)
                carried.send_to_sites(self._cipher.protect_control(packet))
            self._repeats = max(self._repeats - 1, 0)
            self.deadline = now + (_REPEAT_GAP if self._repeats else PERIOD)

    def _unheard(self, now: float, call: ClientCall, asked_for: str | None) -> list[str]:
        """The local talkers that lack the server's grant, or room on some other site's air."""
        if self._election.is_alone(now, call.others):
            return list(self._on_air_since)
        off_air = b"".join(users for users, until in self._off_air_far.values() if now < until)
        granted = {t.user: now for t in (call.participant.own, *call.participant.receiving) if t}
        lately = {user: at for user, at in self._granted_at.items() if now < at + _PRE_EMPTION}
        self._granted_at = lately | granted
        crossing = {user for user in self._granted_at if not is_among(user, off_air)}
        told = self._stated.unheard or b""
        return [
            user
            for user, since in self._on_air_since.items()
            if user not in crossing
            if now >= since + _ANSWER
            or user != asked_for
            or call.is_turned_away
            or is_among(user, told + off_air)
        ]
