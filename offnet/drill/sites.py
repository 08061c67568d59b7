"""The simulator with several sites, whose gateways run the real `Site`, and a server."""

from collections.abc import Callable
from functools import partial

from offnet.drill.air import Air
from offnet.drill.camera import SimulatedPacket
from offnet.drill.model import SERVER_VERBS, Action, Scenario
from offnet.drill.record import Outage, RelayedMedia
from offnet.drill.sim import Sockets, Station, World
from offnet.drill.uplinks import SimulatedUplink, Uplinks
from offnet.media import rtp
from offnet.network.site import Site
from offnet.network.site_radio import SiteRadio, for_gateway
from offnet.protocol.presses import Press
from offnet.protocol.radio import Radio


class _Airs(Air):
    """No site hears another."""

    def __init__(self, scenario: Scenario, seed: int, outages: list[Outage]) -> None:
        super().__init__(seed, outages)
        self._sites = {radio.name: radio.site for radio in scenario.radios}

    def arrivals(self, now: float, sender: str, receiver: str) -> tuple[float, ...]:
        is_near = self._sites[sender] == self._sites[receiver]
        return super().arrivals(now, sender, receiver) if is_near else ()


class _WatchedRadio(SiteRadio):
    """Its bridge's presses go into the record as a user's do, so a site's promises cover them."""

    note: Callable[[str | None, Press | None], None]

    def press(
        self, now: float, press: Press, group: str | None = None, source: object | None = None
    ) -> None:
        self.note(group, press)
        super().press(now, press, group, source)

    def release(self, now: float, group: str | None = None, reason: str = "released") -> None:
        self.note(group, None)
        super().release(now, group, reason)


class _Gateway:
    def __init__(self, site: Site, uplink: SimulatedUplink) -> None:
        self.site, self.uplink = site, uplink
        self.wakes_at: float | None = None


class Sites(World):
    """Each packet of media holds its talker's name, which shows whose words a gateway sends."""

    def __init__(self, scenario: Scenario, seed: int, media: bool) -> None:
        super().__init__(scenario, seed, media)
        self._air = _Airs(scenario, seed, next(iter(self._records.values())).outages)
        self._names = {radio.id: radio.name for radio in scenario.radios}
        self._claimed: dict[tuple[str, str | None], str] = {}  # by gateway and group
        self._gateways: dict[str, _Gateway | None] = dict.fromkeys(sorted(scenario.gateways))
        for name in self._gateways:
            self._groups[name] = groups = list(map(for_gateway, self._groups[name]))
        self._uplinks = Uplinks(self, scenario, [group.place for group in groups], seed)
        self._uplinks.link = scenario.links[0]

    def _act(self, action: Action) -> None:
        super()._act(action)
        self._uplinks.link = action.link or self._uplinks.link
        if action.verb in SERVER_VERBS:
            getattr(self._uplinks, action.verb)()

    def _look_at(self, station: Station) -> None:
        if station.name not in self._gateways:
            super()._look_at(station)

    def _new_radio(self, name: str, booted: float) -> Radio:
        if name not in self._gateways:
            return super()._new_radio(name, booted)
        radio, own = _WatchedRadio(self._call_random.randbytes), self._scenario.radio(name)
        radio.note = partial(self._note_press, name)
        client = self._uplinks.new_client(own, self._hosts[name])
        site = Site(radio, client, self._call_random.randbytes)
        self._gateways[name] = _Gateway(
            site, SimulatedUplink(own, client, partial(self._enter, name, site))
        )
        return radio

    def _note_press(self, name: str, group: str | None, press: Press | None) -> None:
        action = Action(self.now, "release", name)
        if press:
            talker = self._names.get(press.far_talker or "", press.far_talker or "")
            action = Action(self.now, "press", name, press.priority, press.call_type, peer=talker)
            self._claimed[name, group] = talker
        self._records[group or ""].actions.append(action)

    def _enter(self, name: str, site: Site, give: Callable[[float], None]) -> None:
        """An input for one run of a gateway, which may be over."""
        if (station := self._stations.get(name)) and station.radio is site.radio:
            give(self.now - station.booted)
            self._step(station)

    def _step(self, station: Station) -> None:
        super()._step(station)
        if gateway := self._gateways.get(station.name):
            self._step_gateway(station, gateway, self.now - station.booted)

    def _step_gateway(self, station: Station, gateway: _Gateway, now: float) -> None:
        """As `offnet gateway` does."""
        site = gateway.site
        site.step(now)
        super()._step(station)
        self._uplinks.flush(gateway.uplink)
        for group, bridge in site.bridges.items():
            sender = station.groups[group]
            for _, packet in bridge.take_media():
                if sender.snapshot.transmitting:
                    talker = packet[rtp.HEADER_SIZE :].decode()
                    claimed = self._claimed[station.name, group]
                    sender.record.relayed.append(
                        RelayedMedia(self.now, station.name, talker, claimed)
                    )
                    self._reach_gateways(sender, talker)
        due = min(time for time in (site.deadline, site.client.deadline) if time is not None)
        if gateway.wakes_at is None or due < gateway.wakes_at:
            gateway.wakes_at = due
            self.at(max(due + station.booted, self.now), self._wake_gateway, station, gateway, due)

    def _wake_gateway(self, station: Station, gateway: _Gateway, due: float) -> None:
        if due == gateway.wakes_at and self._stations.get(station.name) is station:
            gateway.wakes_at, now = None, max(due, self.now - station.booted)
            gateway.site.client.expire(now)
            self._step_gateway(station, gateway, now)

    def _spread_media(self, sender: Sockets, packet: SimulatedPacket, ssrc: int) -> None:
        super()._spread_media(sender, packet, ssrc)
        if sender.station.name not in self._gateways:  # a gateway's own are mere keep-alives
            self._reach_gateways(sender, sender.station.name)

    def _reach_gateways(self, sender: Sockets, talker: str) -> None:
        ssrc, source = sender.snapshot.identity.video_ssrc, sender.station.name
        packet = rtp.Packet(False, 96, 0, 0, ssrc, talker.encode()).write()
        for listener in self._listeners.get(sender.sends_to, ()):
            if (name := listener.station.name) != source and (gateway := self._gateways.get(name)):
                hear = partial(gateway.site.bridges[listener.snapshot.name].hear, packet=packet)
                for time in self._air.arrivals(self.now, source, name)[:1]:
                    self.at(time, gateway.uplink.enter, hear)
