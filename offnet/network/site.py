"""A gateway's decisions, with no clock or socket: its radio, its client, and their bridges."""

from collections.abc import Callable

from offnet.network.bridge import Bridge
from offnet.network.client import GatewayClient
from offnet.network.site_radio import SiteRadio


class Site:
    """After any input to `radio` or `client`, and at `deadline`, call `step`. Then carry out what
    the radio, the client and each of `bridges` have to give, in that order."""

    def __init__(
        self, radio: SiteRadio, client: GatewayClient, random: Callable[[int], bytes]
    ) -> None:
        self.radio, self.client, self._random = radio, client, random
        self.bridges: dict[str, Bridge] = {}  # by the group's name
        self._serials: dict[str, int] = {}
        self._alerts: dict[str, list[str]] = {}  # as the server was last told

    @property
    def deadline(self) -> float | None:
        return min((bridge.deadline for bridge in self.bridges.values()), default=None)

    def step(self, now: float) -> None:
        groups = self.radio.snapshot.groups
        if (serials := {name: group.serial for name, group in groups.items()}) != self._serials:
            for name in [name for name in self.bridges if serials.get(name) != self._serials[name]]:
                if call := self.bridges.pop(name).call:
                    call.participant.end(now)
            for name in groups.keys() - self.bridges.keys():
                self.bridges[name] = Bridge(now, self.radio, groups[name], self._random)
            self._serials, self._alerts = serials, {}
            self.client.set_groups(now, [group.settings.place for group in groups.values()])
        for name, group in groups.items():
            bridge, place = self.bridges[name], group.settings.place
            bridge.step(now, self.client.calls.get(place), self.client.fault)
            if (users := bridge.team.in_alert(now)) != self._alerts.get(place, []):
                self._alerts[place] = users
                self.client.set_alerts(now, place, users)

    def stop(self, now: float) -> None:
        self.radio.stop(now, "the gateway is stopping")
        self.client.set_groups(now, [])
