"""Emergency alerts at the server (TS 24.281 11.2.3).

Gateways tell each other of their sites' alerts end to end, so these reach only the other clients.
"""

from functools import partial
from typing import NamedTuple

from offnet.network import documents, sip
from offnet.network.agent import Agent
from offnet.network.documents import Info
from offnet.network.registrar import Binding, Registrar
from offnet.network.sip import Message, Parts, SipRefusalError
from offnet.protocol.schedule import Schedule

MAX_ALERTS = 256  # of one client in one group
RENEWAL = 60.0  # seconds that a returning gateway has to repeat the alerts that are still on

_Key = tuple[str, str]  # the client that raised it, and the user in trouble


class _Alert(NamedTuple):
    is_gateways: bool
    priority: int
    location: Parts
    needs_renewal: bool = False


class AlertRelay:
    """An alert outlasts its sender's connection."""

    def __init__(self, agent: Agent, schedule: Schedule, registrar: Registrar) -> None:
        self._agent, self._schedule, self._registrar = agent, schedule, registrar
        self._groups: dict[str, dict[_Key, _Alert]] = {}

    def hear(self, request: Message, binding: Binding, group: str, info: Info) -> None:
        """A request with an alert-ind. Raises the refusal, and leaves success to the caller."""
        client, alerts = binding.client, self._groups.setdefault(group, {})
        key = client.id, info.calling_user or client.id if client.is_gateway else client.id
        if info.alert:
            if key not in alerts and sum(sender == client.id for sender, _ in alerts) >= MAX_ALERTS:
                raise SipRefusalError(403)
            location = {k: v for k, v in request.parts.items() if k == documents.LOCATION}
            for body in location.values():
                documents.parse(body)  # pass on nothing that we would refuse
            is_repeated = key in alerts and not location
            alerts[key] = _Alert(client.is_gateway, client.priority, location)
            if not is_repeated:
                self._spread(group, key, is_on=True, but=binding)
            return
        if info.originated_by and info.originated_by != key[1]:
            key = info.originated_by, info.originated_by
            if key in alerts and alerts[key].priority > client.priority:
                raise SipRefusalError(403)
        if key in alerts:
            self._cancel(group, key, but=binding)

    def confirm(self, binding: Binding, info: Info) -> None:
        """6.3.3.1.14: the sender is told that the server has it."""
        receipt = Info(None, binding.client.id, alert=info.alert, client_id=info.client_id)
        self._send(binding, documents.write_info(receipt._replace(alert_received=True)))

    def tell(self, binding: Binding, group: str, *, is_on: bool) -> None:
        """A client that affiliates learns of those that are on. One that leaves forgets them."""
        for key in self._groups.get(group, ()):
            if key[0] != binding.client.id and (is_on or binding.client.is_gateway):
                self._tell(binding, group, key, is_on=is_on)

    def await_renewal(self, sender: str) -> None:
        """A gateway is back, and may have forgotten alerts that ended while it was away."""
        for alerts in self._groups.values():
            alerts |= {
                k: v._replace(needs_renewal=True) for k, v in alerts.items() if k[0] == sender
            }
        self._schedule.start(("alerts", sender), RENEWAL, partial(self.prune, sender))

    def prune(self, overdue: str = "") -> None:
        """Cancel those of clients that have lost the group, and `overdue`'s unrenewed ones."""
        for group, alerts in self._groups.items():
            for key, alert in list(alerts.items()):
                client = self._registrar.clients.get(key[0])
                if (
                    not client
                    or group not in client.groups
                    or (alert.needs_renewal and key[0] == overdue)
                ):
                    self._cancel(group, key)
        self._groups = {group: alerts for group, alerts in self._groups.items() if alerts}

    def _cancel(self, group: str, key: _Key, but: Binding | None = None) -> None:
        alerts = self._groups[group]
        # A site's standby gateway may have taken the same alert over.
        if not any(other != key and other[1] == key[1] for other in alerts):
            self._spread(group, key, is_on=False, but=but)
        del alerts[key]

    def _spread(self, group: str, key: _Key, *, is_on: bool, but: Binding | None) -> None:
        for binding in self._registrar.members(group):
            if binding is not but:
                self._tell(binding, group, key, is_on=is_on)

    def _tell(self, binding: Binding, group: str, key: _Key, *, is_on: bool) -> None:
        alert = self._groups[group][key]
        if not (alert.is_gateways and binding.client.is_gateway):
            parts = documents.write_info(Info(None, binding.client.id, key[1], group, alert=is_on))
            self._send(binding, {**parts, **(alert.location if is_on else {})})

    def _send(self, binding: Binding, parts: Parts) -> None:
        headers = [*sip.ACCEPT_CONTACT, ("P-Asserted-Service", sip.ICSI)]
        self._agent.send(self._registrar.dialog(binding), "MESSAGE", headers, parts)
