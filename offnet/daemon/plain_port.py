"""Sockets that Python reads itself: those of a clear group's call control, and of updates."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from offnet.daemon.core import Endpoint, sockets
from offnet.daemon.reactor import Reactor
from offnet.protocol.allowance import Allowance
from offnet.wire import monp

MAX_DATAGRAM = 4096  # octets
_BURST, _RATE = 300, 500.0  # datagrams read: at once, and a second. The kernel drops the rest
_BATCH = 8  # between two looks at timers and at the control port
_PAUSE = 0.02  # seconds


class PlainPort:
    """`take` gets each datagram, its source, and whether it was sent to this radio alone."""

    def __init__(
        self,
        reactor: Reactor,
        take: Callable[[bytes, str, bool], None],
        *,
        unicast: bool,
        port: int = monp.PORT,
    ) -> None:
        self.fault: str | None = None
        self._port = port
        self.deadline: float | None = None  # when to read again, in a flood
        self._reactor, self._take, self._unicast = reactor, take, unicast
        self._air: Endpoint | None = None
        self._owner = ExitStack()
        self._receivers: list[socket.socket] = []
        self._sender: socket.socket | None = None
        self._allowance = Allowance(_BURST, _RATE)
        reactor.schedule(self)

    def close(self) -> None:
        self.follow(None)
        self._reactor.unschedule(self)

    def follow(self, air: Endpoint | None) -> None:
        """Call this whenever the group's own sockets have been opened afresh, or closed."""
        self._pause()
        self._owner.close()
        self._air, self._receivers, self._sender, self.fault = air, [], None, None
        if air is None:
            return
        try:
            far = air._replace(ttl=monp.TTL)
            self._sender = sockets.air_sender(self._owner, far, air.control_dscp, paced=False)
            self._receivers.append(sockets.air_receiver(self._owner, air, self._port))
            if self._unicast:
                self._receivers.append(sockets.host_receiver(self._owner, air, self._port))
        except OSError as error:  # a radio without alerts is better than none
            self.fault = error.strerror
        self.tick(0)

    def send(self, data: bytes, to: str | None) -> None:
        """Daemons on one host share its address, and only multicast reaches them all."""
        if self._sender and self._air:
            with suppress(OSError):  # whatever matters is repeated
                address = self._air.address if to in (None, self._air.source) else to
                self._sender.sendto(data, (address, self._port))

    def tick(self, _: float) -> None:
        self.deadline = None
        for receiver in self._receivers:
            self._reactor.watch(receiver.fileno(), partial(self._read, receiver), True, False)

    def _pause(self) -> None:
        for receiver in self._receivers:
            self._reactor.unwatch(receiver.fileno())

    def _read(self, receiver: socket.socket) -> None:
        for _ in range(_BATCH):
            if receiver not in self._receivers or self._sender is None:
                return
            try:
                data, source = receiver.recvfrom(MAX_DATAGRAM)
            except OSError:
                return
            if source[:2] != self._sender.getsockname()[:2]:  # our own echo
                is_direct = receiver is not self._receivers[0]
                self._take(data, sockets.without_zone(source[0]), is_direct)
            if not self._allowance.take(now := time.monotonic()):
                self._pause()
                self.deadline = now + _PAUSE
                return
