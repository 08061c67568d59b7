"""Alerts, the roll, positions, messages and the fleet's updates, between the sites of one group.

The radios' own messages cross as they are, under the group's key. So their repeats, receipts and
proofs of life work across sites as they do on one, and the server reads none of them.
"""

from collections.abc import Iterator
from math import inf

from offnet.network.client import ClientCall
from offnet.network.path import MAX_SITE_DATA
from offnet.network.site_radio import SiteRadio
from offnet.network.streams import GroupCipher
from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import MAX_HEARD, remember
from offnet.protocol.settings import Group
from offnet.wire import monp

_UPDATE = b"\0"  # begins a datagram of an update. The fleet has signed it, and it needs no key
_BURST, _RATE = 200, 40.0  # messages onto the air: in one burst, and per second
_QUICK_REPEATS = 3


class TeamRelay:
    def __init__(self, radio: SiteRadio, group: Group, cipher: GroupCipher) -> None:
        self._radio, self._name, self._cipher = radio, group.name, cipher
        self.updates: list[bytes] = []  # datagrams for the air
        self._in_alert: dict[str, float] = {}  # this site's users, each with when that lapses
        self._allowances = {kind: Allowance(_BURST, _RATE) for kind in ("alert", "team")}
        self._call: ClientCall | None = None
        # Of clients that are no gateways: whether each is in alert, the repeats, and the next time.
        self._alerts: dict[str, tuple[bool, int, float]] = {}

    def in_alert(self, now: float) -> list[str]:
        return [user for user, until in self._in_alert.items() if now < until]

    def send_update(self, call: ClientCall, datagram: bytes) -> None:
        _send(call, _UPDATE + datagram)

    def exchange(
        self,
        now: float,
        call: ClientCall,
        group: Group,
        overheard: list[monp.OfTheTeam],
        from_sites: list[bytes],
    ) -> Iterator[bytes]:
        """Yields the RTCP from other gateways that is no message of the team."""
        for ours in overheard:
            self._note_alert(now, ours, group)
            _send(call, self._cipher.protect_control(monp.wrap(ours, self._cipher.ssrc)))
        self._sound_alerts(now, call, group)
        for data in from_sites:
            if data.startswith(_UPDATE):
                self.updates = [*self.updates[-_BURST:], data[1:]]
            elif opened := self._cipher.open_control(data):
                packet, key = opened
                message = monp.team_message(monp.unwrap(packet))
                if is_retired := key.gmk_id in group.retired_keys:
                    message = monp.under_a_retired_key(message) if message else None
                if message:
                    self._repeat(now, message)
                elif not is_retired:
                    yield packet

    def _repeat(self, now: float, message: monp.OfTheTeam) -> None:
        if self._allowances["alert" if isinstance(message, monp.Alert) else "team"].take(now):
            sender = self._radio.snapshot.groups[self._name].identity.user_id
            relayed = monp.Relayed(sender=sender, payload=monp.encode(message))
            self._radio.send(now, self._name, relayed)

    def _note_alert(self, now: float, message: monp.OfTheTeam, group: Group) -> None:
        if isinstance(message, monp.Alert):
            remember(self._in_alert, message.originator, now + group.calls.timers.TFE1, MAX_HEARD)
        elif isinstance(message, monp.AlertCancel):
            self._in_alert.pop(message.originator, None)

    def _sound_alerts(self, now: float, call: ClientCall, group: Group) -> None:
        """Repeat on the air the alerts that came by SIP.

        Losing the server cancels none of them: each times out, and shows as lost.
        """
        if call is not self._call:
            self._call, self._alerts = call, {}
        for user in dict.fromkeys([*self._alerts, *call.alerts]):
            was_on, count, due = self._alerts.get(user, (False, 0, -inf))
            if (is_on := user in call.alerts) != was_on:
                count, due = 0, -inf
            if now < due:
                continue
            ids = {"group": f"offnet:{group.place}", "originator": user}
            others = {"organization": group.calls.organization, "sender": user}
            kind = monp.Alert if is_on else monp.AlertCancel
            self._repeat(now, kind(**ids, **others))  # type: ignore[arg-type]  # each takes its own
            gap = 0.1 if count < _QUICK_REPEATS else group.calls.timers.TFE2
            self._alerts[user] = is_on, count + 1, now + gap
            if not is_on and count >= _QUICK_REPEATS:
                del self._alerts[user]


def _send(call: ClientCall, data: bytes) -> None:
    if len(data) <= MAX_SITE_DATA:  # offnet's own messages fit
        call.send_to_sites(data)
