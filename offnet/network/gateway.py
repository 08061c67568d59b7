"""`offnet gateway`: runs `Site` on real sockets and the real clock. It decides nothing."""

import os
import signal
import socket
import time
from contextlib import ExitStack, closing, suppress

from offnet import __version__
from offnet.config import Config, Group
from offnet.config.gateway import GatewaySettings
from offnet.config.model import media_socket
from offnet.config.radio import read_socket
from offnet.daemon import core
from offnet.daemon.driver import RadioDriver
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.plain_port import PlainPort
from offnet.daemon.reactor import Reactor, earliest
from offnet.daemon.supervisor import Supervisor
from offnet.errors import SetupError
from offnet.media.streams import LOOPBACK
from offnet.network.client import GatewayClient
from offnet.network.host import PERIOD, HostRadio
from offnet.network.site import Site
from offnet.network.site_radio import SiteRadio, for_gateway
from offnet.network.update_relay import UpdateRelay
from offnet.network.uplink import Uplink
from offnet.protocol.arbitration import Kind
from offnet.wire import update
from offnet.wire.medium import Medium

_BATCH = 64  # packets between two looks at the timers
_BUFFER = 1 << 20  # octets


def run(path: str, settings: GatewaySettings, log: Log) -> None:
    """Until SIGTERM or SIGINT. Raises `SetupError` if it cannot start."""
    with ExitStack() as resources:
        _claim(resources.enter_context(socket.socket(socket.AF_UNIX)), read_socket(path))
        host = resources.enter_context(closing(HostRadio(path)))
        supervisor = resources.enter_context(closing(Supervisor()))
        supervisor.notify("READY=1")
        if not host.config:
            log.say(f"waiting for the radio: {host.fault}")
        while not host.config:
            supervisor.tick(time.monotonic())
            time.sleep(PERIOD / 10)
        Gateway(host, host.config, settings, supervisor, log, resources).run()


def _claim(lock: socket.socket, radio_socket: str) -> None:
    """Two on one radio would take the call from each other without end."""
    try:
        lock.bind(f"{media_socket(radio_socket)}+")
    except OSError:
        raise SetupError("this radio's gateway is running already; stop that one first") from None


class Gateway:
    def __init__(
        self,
        host: HostRadio,
        config: Config,
        settings: GatewaySettings,
        supervisor: Supervisor,
        log: Log,
        resources: ExitStack,
    ) -> None:
        self._host, self._id, self._supervisor = host, settings.id, supervisor
        self._log, self._news = log, LimitedLog(log, burst=20, rate=0.2)
        self._followed, self._told, self._stopping = config, "", False
        self._inputs: dict[str, tuple[int, int]] = {}  # the gate's ports, by the group's place
        self._loop = resources.enter_context(core.Loop())
        self._reactor = reactor = Reactor(self._loop)
        reactor.schedule(supervisor)
        reactor.catch(
            {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: lambda: None}
        )
        self._site = site = Site(
            SiteRadio(os.urandom), GatewayClient(settings, os.urandom), os.urandom
        )
        links, own = resources.enter_context(closing(LinkWatch())), self._own(config)
        self._driver = RadioDriver(
            site.radio, own, reactor, links, log, lambda: None, lambda _: None
        )
        self._driver.configure(own)
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._resources = resources
        self._taps: dict[str, tuple[socket.socket, socket.socket]] = {}  # by the group's name
        self._updates = UpdateRelay()
        self._to_gate = resources.enter_context(socket.socket(type=kind))
        self._to_gate.bind(("", 0))  # on every address, so that no other user can share the port
        port = PlainPort(reactor, self._hear_update, unicast=False, port=update.PORT)
        self._update_port = resources.enter_context(closing(port))
        self._update_air: core.Endpoint | None = None
        self._uplink = Uplink(site.client, settings, reactor, lambda: None)
        resources.callback(self._uplink.close)
        log.say(f"offnet {__version__} ready: gateway {settings.id}, server {settings.host}")

    def run(self) -> None:
        while not self._stopping:
            self._follow_host()
            self._site.step(time.monotonic())
            self._carry_out()
            self._wait(self._site.deadline)
        self._site.stop(now := time.monotonic())
        self._carry_out()
        while time.monotonic() < (until := max(self._site.radio.releasing_until, now + 0.1)):
            self._wait(until)

    def _wait(self, limit: float | None) -> None:
        for event in self._loop.wait(earliest(self._reactor.deadline, limit)):
            if isinstance(event, core.Ready):
                self._reactor.dispatch(event.fd)
            else:
                self._hear_media()  # a talker's last packets come before its release
                self._driver.hear(event)
        self._reactor.run_due()

    def _carry_out(self) -> None:
        self._driver.carry_out()
        self._uplink.flush()
        self._follow_updates()
        for name, bridge in self._site.bridges.items():
            adapter, talker = self._driver.adapters[name], bridge.talker
            wanted = {stream: [self._tap(name)] for stream in (talker.streams if talker else ())}
            if wanted != adapter.outputs.subscribers:
                adapter.outputs.subscribers = wanted
                adapter.outputs.route(adapter.snapshot.talkers)
            for medium, packet in bridge.take_media():
                port = adapter.group.video_in if medium is Medium.VIDEO else adapter.group.audio_in
                with suppress(OSError):
                    self._to_gate.sendto(packet, (LOOPBACK, port))
            while bridge.team.updates:
                if self._admits(datagram := bridge.team.updates.pop(0)):
                    self._update_port.send(datagram, None)
        self._tell()

    def _tap(self, group: str) -> int:
        """Each group has its own, since a radio in another could take the same SSRC."""
        if group not in self._taps:
            pair = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
            reader, writer = self._taps[group] = pair
            for end in pair:
                self._resources.enter_context(end)
            writer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
            self._reactor.watch(reader.fileno(), self._hear_media, True, False)
        return self._taps[group][1].fileno()

    def _hear_media(self) -> None:
        for group, (reader, _) in self._taps.items():
            with suppress(BlockingIOError):
                for _packet in range(_BATCH):
                    packet = reader.recv(core.MAX_MEDIA)
                    if bridge := self._site.bridges.get(group):
                        bridge.hear(time.monotonic(), packet)

    def _hear_update(self, datagram: bytes, _source: str, _is_direct: bool) -> None:
        """Any site may hold radios of the fleet, so it goes by every group."""
        for bridge in self._site.bridges.values() if self._admits(datagram) else ():
            if bridge.call:
                bridge.team.send_update(bridge.call, datagram)

    def _admits(self, datagram: bytes) -> bool:
        fleet = self._followed.fleet
        return bool(fleet and self._updates.admits(time.monotonic(), fleet.public_key, datagram))

    def _follow_updates(self) -> None:
        air, fleet = next(iter(self._driver)).channel.air, self._followed.fleet
        if fleet and air is not self._update_air:
            self._update_air = air
            self._update_port.follow(air and air._replace(address=update.address(fleet.public_key)))

    def _follow_host(self) -> None:
        if (config := self._host.config) and config is not self._followed:
            self._followed = config
            self._driver.configure(self._own(config))

    def _own(self, host: Config) -> Config:
        """The host radio's configuration, as the gateway's own radio needs it."""
        if not host.radio.multicast_loop:
            fix = "set multicast_loop = true in [radio]"
            raise SetupError(f"{host.path}: a gateway could not hear this radio; {fix}")
        groups: list[Group] = []
        for group in (each for each in host.groups if each.settings.kind is not Kind.PRIVATE):
            video, audio = self._inputs.setdefault(group.place, _free_ports())
            groups.append(for_gateway(group)._replace(video_in=video, audio_in=audio))
        if not groups:
            raise SetupError(f"{host.path}: a gateway needs a group that is no private call")
        radio = host.radio._replace(id=self._id, board=None, gpsd=None)
        return host._replace(radio=radio, groups=tuple(groups))

    def _tell(self) -> None:
        client, parts = self._site.client, []
        for name, group in self._site.radio.snapshot.groups.items():
            is_connected, bridge = (
                group.settings.place in client.calls,
                self._site.bridges.get(name),
            )
            role = "connected" if bridge and bridge.call else "connected, standing by"
            parts.append(f"{name}: {role if is_connected else client.fault or 'connecting'}")
        if (text := "; ".join(filter(None, [*parts, self._host.fault]))) != self._told:
            self._told = text
            self._news.say(text)
            self._supervisor.status(text[:500])

    def _stop(self) -> None:
        self._stopping = True


def _free_ports() -> tuple[int, int]:
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as two:
        one.bind((LOOPBACK, 0))
        two.bind((LOOPBACK, 0))
        return one.getsockname()[1], two.getsockname()[1]
