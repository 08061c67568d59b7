"""The device's side: it runs a drill daemon, follows the plan, and reports what happens."""

import os
import socket
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import partial

import netifaces

from offnet import __version__
from offnet.daemon.core.sockets import Endpoint, air_receiver
from offnet.daemon.link import LinkWatch
from offnet.drill.fleet.connection import (
    SILENCE,
    VERSION,
    AgentConnection,
    pack_action,
    unpack_action,
    unpack_key,
)
from offnet.drill.live.loop import READ_BATCH, EventLoop
from offnet.drill.live.process import exit_on_signals
from offnet.drill.live.station import LiveRadio
from offnet.drill.model import Action
from offnet.drill.record import GRACE
from offnet.errors import OffnetError
from offnet.json_types import Json

_MAX_SOURCES = 1024  # whose media is counted


def serve() -> None:
    """Take orders on standard input until it closes or falls silent."""
    exit_on_signals()
    with ExitStack() as owner:
        _Agent(owner).run()


class _Agent:
    def __init__(self, owner: ExitStack) -> None:
        self._owner = owner
        self._loop = EventLoop()
        self._over = False
        owner.callback(os.set_blocking, 1, os.get_blocking(1))
        self._channel = AgentConnection(self._loop, (0, 1), self._handle, self._hang_up)
        self._station: LiveRadio | None = None
        self._actions: list[Action] = []
        self._media: Counter[str] = Counter()  # packets by source address, our own included
        self._keep_media = False
        self._address = self._interface = ""
        self._end = float("inf")

    def run(self) -> None:
        self._loop.run(lambda: self._is_over() or (self._station and self._station.up))
        if not self._is_over():
            self._channel.say(
                "ready", address=self._address, interface=self._interface, version=__version__
            )
            self._loop.run(self._is_over)

    def acted(self, action: Action) -> None:
        self._channel.say("action", action=pack_action(action))

    def saw(self, when: float, radio: str, event: Json) -> None:
        self._channel.say("event", time=when, event=event)

    def failed(self, radio: str, why: str) -> None:
        self._channel.say("failed", why=why)

    def _is_over(self) -> bool:
        return self._over or time.monotonic() > self._channel.heard_at + SILENCE

    def _hang_up(self) -> None:
        self._over = True

    def _handle(self, order: Json) -> None:
        try:
            match order["say"], self._station:
                case "ping", _:
                    now = time.monotonic()
                    self._channel.say("pong", sent=order["sent"], time=now, media=self._media)
                case "hello", None:
                    self._prepare(order)
                case "plan", LiveRadio(name=name):
                    self._actions += [unpack_action(name, each) for each in order["actions"]]
                case "start", LiveRadio() as station:
                    self._begin(station, float(order["at"]), float(order["duration"]))
        except (OffnetError, OSError) as error:
            self.failed("", str(error))
        except (KeyError, TypeError, ValueError) as error:
            self.failed("", f"offnet {__version__} did not understand an order: {error!r}")

    def _prepare(self, hello: Json) -> None:
        if hello["protocol"] != VERSION:
            raise OffnetError(f"its offnet {__version__} drills differently; use the same version")
        group = hello["group"]
        self._keep_media = hello["media"]
        self._interface = hello["interface"] or _interface_of_connection()
        with closing(LinkWatch()) as watch:
            link = watch.look(self._interface, group["address"])
        if link.awaited:
            raise OffnetError(link.awaited)
        self._address = link.source
        ports = group["control_port"], group["video_port"], group["audio_port"]
        air = Endpoint(self._interface, link.source, group["address"], *ports)
        taps = {
            "control": air.control_port,
            "video": air.video_port,
            "repair": group["repair_port"],
        }
        for kind, port in taps.items():
            tap = air_receiver(self._owner, air, port).dup()
            self._owner.enter_context(tap).setblocking(False)
            self._loop.watch(tap.fileno(), partial(self._capture, tap, kind))
        tables = {"id": hello["id"], "interface": self._interface}, group
        key = unpack_key(hello["key"])
        self._station = LiveRadio(self._loop, self, hello["name"], tables, key=key)
        self._owner.enter_context(closing(self._station)).boot()

    def _begin(self, station: LiveRadio, start: float, duration: float) -> None:
        if time.monotonic() > start:
            raise OffnetError("the order to start came too late; its SSH link is too slow")
        self._end = start + duration
        station.start_camera(start)
        for action in self._actions:
            self._loop.at(start + action.time, station.perform, action)
        self._loop.at(self._end + GRACE, self._finish, station)

    def _finish(self, station: LiveRadio) -> None:
        station.close()
        self._channel.say("done", media=self._media)

    def _capture(self, tap: socket.socket, kind: str) -> None:
        """Multicast loops back, so the tap has what this device sends as well as what it hears."""
        with suppress(BlockingIOError):
            for _ in range(READ_BATCH):
                data, (source, _) = tap.recvfrom(65536)
                now, own = time.monotonic(), source == self._address
                if now > self._end or not (own or (self._station and self._station.up)):
                    continue
                if kind == "video" and (source in self._media or len(self._media) < _MAX_SOURCES):
                    self._media[source] += 1
                if kind == "control" or (own and self._keep_media):
                    self._channel.say("packet", time=now, source=source, kind=kind, data=data.hex())


def _interface_of_connection() -> str:
    ours = [word.partition("%")[0] for word in os.environ.get("SSH_CONNECTION", "").split()[2:3]]
    for name in netifaces.interfaces():
        found = (each["addr"] for family in netifaces.ifaddresses(name).values() for each in family)
        if name != "lo" and any(address.partition("%")[0] in ours for address in found):
            return str(name)
    raise OffnetError(
        "cannot tell which interface to use; name it in the roster's interface column"
    )
