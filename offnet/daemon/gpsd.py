"""This radio's position, from gpsd on this machine."""

import json
import socket
import time
from contextlib import suppress

from offnet.daemon.reactor import Reactor
from offnet.protocol.calls.context import Fix

RETRY = 5.0  # seconds between tries to reach gpsd
MAX_LINE = 1 << 16  # octets
_WATCH = b'?WATCH={"enable":true,"json":true}\n'


class Gpsd:
    def __init__(self, reactor: Reactor) -> None:
        self.deadline: float | None = None
        self._reactor = reactor
        self._port: int | None = None
        self._socket: socket.socket | None = None
        self._unread = b""
        self.fix: Fix | None = None  # the latest, however old: it is sent with its age
        reactor.schedule(self)

    def status(self) -> str | None:
        if self._port is None:
            return None
        return "gpsd does not answer" if not self._socket else "fix" if self.fix else "no fix yet"

    def use(self, port: int | None) -> None:
        if port != self._port:
            self._close()
            self._port, self.fix, self.deadline = port, None, port and 0.0

    def tick(self, now: float) -> None:
        self.deadline = None
        try:
            self._socket = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
            self._socket.connect_ex(("127.0.0.1", self._port))
            self._reactor.watch(self._socket.fileno(), self._read, True, False)
        except OSError:
            self._close()
            self.deadline = now + RETRY

    def _read(self) -> None:
        data = b""
        with suppress(OSError):
            data = self._socket.recv(8192) if self._socket else b""
        *lines, self._unread = (self._unread + data).split(b"\n")
        if not data or len(self._unread) > MAX_LINE:
            self._close()
            self.deadline = time.monotonic() + RETRY
        for line in lines:
            with suppress(ValueError, LookupError, TypeError, RecursionError, OSError):
                self._take(json.loads(line))

    def _take(self, report: dict[str, float]) -> None:
        if str(report["class"]) == "VERSION" and self._socket:  # its greeting
            self._socket.send(_WATCH, socket.MSG_NOSIGNAL)
        elif str(report["class"]) == "TPV" and report["mode"] >= 2:
            latitude, longitude = report["lat"], report["lon"]
            if abs(latitude) <= 90 and abs(longitude) <= 180:
                self.fix = Fix(latitude, longitude, time.monotonic())

    def _close(self) -> None:
        if self._socket:
            self._reactor.unwatch(self._socket.fileno())
            self._socket.close()
        self._socket, self._unread = None, b""
