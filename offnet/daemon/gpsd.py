"""This radio's position and the date, from gpsd on this machine."""

import json
import socket
import time
from contextlib import suppress

from offnet.daemon.reactor import Reactor
from offnet.protocol.facts import Fix

RETRY = 5.0  # seconds between tries to reach gpsd
STALE = 10.0  # seconds without a fix, after which it counts as lost
MAX_LINE = 1 << 16  # octets
_MADE_UP = 5, 8  # gpsd's statuses for dead reckoning and for a simulation
_WATCH = b'?WATCH={"enable":true,"json":true}\n'


class Gpsd:
    def __init__(self, reactor: Reactor) -> None:
        self.deadline: float | None = None
        self._reactor = reactor
        self._port: int | None = None
        self._socket: socket.socket | None = None
        self._unread = b""
        self.fix: Fix | None = None  # the latest, however old: it is sent with its age
        self.date_at_zero: float | None = None  # Unix seconds, by the monotonic clock
        self._trouble: str | None = None
        reactor.schedule(self)

    def status(self) -> str | None:
        if self._port is None:
            return None
        if not self._socket:
            return "gpsd does not answer"
        if self._trouble or not self.fix:
            return self._trouble or "no fix yet"
        return "fix" if time.monotonic() < self.fix.time + STALE else "fix lost"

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
        elif str(report["class"]) == "TPV":
            if report.get("status") in _MADE_UP:
                self._trouble = "simulated or estimated, and not sent"
            elif report["mode"] < 2:
                self._trouble = "fix lost" if self.fix else None
            elif abs(report["lat"]) <= 90 and abs(report["lon"]) <= 180:
                self.fix, self._trouble = Fix(report["lat"], report["lon"], time.monotonic()), None
                self.date_at_zero = _unix_time(str(report["time"])) - time.monotonic()

    def _close(self) -> None:
        if self._socket:
            self._reactor.unwatch(self._socket.fileno())
            self._socket.close()
        self._socket, self._unread = None, b""


def _unix_time(text: str) -> float:
    from datetime import datetime

    return datetime.fromisoformat(text).timestamp()
