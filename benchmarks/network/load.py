"""One server with 100 gateways' clients in 10 groups, a talker in each; then a C relay likewise.

The clients are the gateway's own, with TLS and keep-alives, but have no radio behind them.
"""

import os
import secrets
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.daemon.rig import LOOPBACK, cpu_time, resident, subjects_core
from benchmarks.network.sites import Row
from offnet.config import gateway, server, storage
from offnet.daemon import core
from offnet.daemon.reactor import Reactor
from offnet.fleet import authority
from offnet.network.client import GatewayClient
from offnet.network.uplink import Uplink
from offnet.protocol.arbitration import Rank
from offnet.protocol.arbitration.settings import Settings, Timers
from tests.support.network import Namespace
from tests.support.sites import Service

GROUPS, SITES = 10, 10  # and so 100 gateways

_ROUND = 0.02  # seconds. In each, a talker sends its speech twice, as a gateway does, and video
_SIZES = 94, 94, 1000  # octets. The video is then 400 kbit/s
_RELAY_PORT = 5070
_PATIENCE = 30.0  # seconds


class Cost(NamedTuple):
    share: float  # of a core
    each: float  # seconds of CPU for a packet that arrives at a listener
    arrived: float  # the share of those that were due


class _Load:
    """Every client and listener, on one loop."""

    def __init__(self, resources: ExitStack) -> None:
        self.reactor = Reactor(resources.enter_context(core.Loop()))
        self.received, self._timers_at = 0, 0.0

    def wait(self, until: float) -> None:
        while True:
            for event in self.reactor.loop.wait(until):
                self.reactor.dispatch(event.fd)
            if (now := time.monotonic()) >= self._timers_at:  # to ask 100 clients is dear
                self._timers_at = now + 0.01
                self.reactor.run_due()
            if now >= until:
                return

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"timed out waiting for {what}"
            self.wait(time.monotonic() + 0.02)

    def measure(self, pid: int, seconds: float, send: Callable[[int, int], None]) -> Cost:
        """`send` takes a group and a size. Packets are spread evenly, as from many sites."""
        turns = [(group, size) for size in _SIZES for group in range(GROUPS)]
        total = round(seconds / _ROUND) * len(turns)
        start, before, self.received = time.monotonic(), cpu_time(pid), 0
        for number in range(total):
            self.wait(start + number * _ROUND / len(turns))
            send(*turns[number % len(turns)])
        used, taken = (cpu_time(pid) - before) / 1e9, time.monotonic() - start
        self.wait(time.monotonic() + 0.3)
        assert taken < 1.1 * seconds, "the load fell behind; this machine is too busy"
        return Cost(used / taken, used / self.received, self.received / total / (SITES - 1))


def load(directory: Path, scale: float) -> Iterator[Row]:
    seconds, cores = max(10 * scale, 1), os.sched_getaffinity(0)
    with ExitStack() as resources:
        resources.callback(os.sched_setaffinity, 0, cores)
        host = resources.enter_context(closing(Namespace()))
        host.ip("link set lo up")
        resources.enter_context(host.entered())
        with ExitStack() as held:
            ours, memory, joined = _server(held, host, directory, seconds)
        with ExitStack() as held:
            theirs = _relay(held, directory, seconds)
    rate = GROUPS * (SITES - 1) * len(_SIZES) / _ROUND
    yield Row(
        f"Server: {GROUPS * SITES} gateways, {GROUPS} talkers, {rate:,.0f} packets/s out",
        f"{ours.share:.1%} of a core, {memory:.0f} MB; {ours.arrived:.2%} arrive; "
        f"all joined in {joined:.1f} s",
        "one core",
        ours.share < 1 and ours.arrived >= 0.999,
    )
    yield Row(
        "Server: CPU for each packet out",
        f"{ours.each * 1e6:.1f} µs; C relay {theirs.each * 1e6:.1f} µs; "
        f"{ours.each / theirs.each:.1f}x",
    )


def _server(
    held: ExitStack, host: Namespace, directory: Path, seconds: float
) -> tuple[Cost, float, float]:
    """With its memory, and the seconds that all took to join."""
    places = [f"239.255.0.{group + 1}:20032" for group in range(GROUPS)]
    settings = _write_server(file := directory / "load.toml", places)
    service = held.enter_context(closing(Service(host, directory / "load.log", "serve", file)))
    with subjects_core():
        pid = service.start().process.pid
    driver = _Load(held)
    driver.wait_for(lambda: "serving" in service.log, "the server")

    def take(client: GatewayClient) -> None:
        driver.received += sum(len(call.take_media()) for call in client.calls.values())

    began, clients, uplinks = time.monotonic(), [], []
    for number, each in enumerate(settings):
        clients.append(client := GatewayClient(each, os.urandom))
        uplink = Uplink(client, each, driver.reactor, partial(take, client))
        uplinks.append(held.enter_context(closing(uplink)))
        client.set_groups(time.monotonic(), [places[number % GROUPS]])
        uplink.flush()
        driver.wait(time.monotonic() + 0.005)  # so that their keep-alives are spread too
    driver.wait_for(lambda: all(client.calls for client in clients), "every gateway to join")
    joined = time.monotonic() - began
    calls = [call for client in clients for call in client.calls.values()]
    for call, uplink in zip(calls[:GROUPS], uplinks, strict=False):
        call.participant.request(time.monotonic(), Rank(), "sip:talker@load.example")
        uplink.flush()
    driver.wait_for(
        lambda: all(call.participant.own or call.participant.receiving for call in calls), "grants"
    )

    def send(group: int, size: int) -> None:
        own = calls[group].participant.own
        calls[group].send_media(_packet(own.video_ssrc if size > 100 else own.audio_ssrc, size))
        uplinks[group].flush()

    return driver.measure(pid, seconds, send), resident(pid), joined


def _write_server(file: Path, places: list[str]) -> list[gateway.GatewaySettings]:
    root, service = authority.new_authority(), gateway.server_id(LOOPBACK)
    issued, rules = authority.issue(root, LOOPBACK), Settings(timers=Timers(T206=3600))
    groups = [server.ServerGroup(gateway.group_id(each), each, "chat", rules) for each in places]
    clients = [
        server.ServerClient(
            f"sip:site{n}@load.example", secrets.token_hex(16), (groups[n % GROUPS].id,), 0, True
        )
        for n in range(GROUPS * SITES)
    ]
    ports, tls = (gateway.TLS_PORT, server.MEDIA_PORT), (issued.certificate_text, issued.key_text)
    settings = server.ServerSettings(
        "", service, LOOPBACK, LOOPBACK, *ports, *tls, False, tuple(groups), tuple(clients)
    )
    storage.create(file, server.server_text(settings))
    way = service, LOOPBACK, gateway.TLS_PORT, root.certificate_text
    return [gateway.GatewaySettings("", each.id, each.secret, *way) for each in clients]


def _relay(held: ExitStack, directory: Path, seconds: float) -> Cost:
    program, source = directory / "relay", Path(__file__).with_name("relay.c")
    subprocess.run(["cc", "-O2", "-Wall", "-Wextra", "-Werror", source, "-o", program], check=True)
    driver, kind = _Load(held), socket.SOCK_DGRAM | socket.SOCK_NONBLOCK

    def take(listener: socket.socket) -> None:
        with suppress(BlockingIOError):
            while listener.recv(2048):
                driver.received += 1

    ports = []
    for _ in range(GROUPS * (SITES - 1)):
        (listener := held.enter_context(socket.socket(type=kind))).bind((LOOPBACK, 0))
        driver.reactor.watch(listener.fileno(), partial(take, listener), True, False)
        ports.append(listener.getsockname()[1])
    words = "setpriv", "--pdeathsig", "KILL", program, _RELAY_PORT, SITES - 1, *ports
    with subjects_core():
        relay = held.enter_context(subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE))
    held.callback(relay.kill)
    relay.stdout.read()
    talker = held.enter_context(socket.socket(type=kind))

    def send(group: int, size: int) -> None:
        talker.sendto(_packet(group, size), (LOOPBACK, _RELAY_PORT))

    return driver.measure(relay.pid, seconds, send)


def _packet(ssrc: int, size: int) -> bytes:
    """The server reads no more of SRTP than this."""
    return (b"\x80\x60" + bytes(6) + ssrc.to_bytes(4)).ljust(size, b"\0")
