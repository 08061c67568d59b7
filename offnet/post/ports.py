"""The post's listening sockets, and bounds on connections that have shown no secret."""

import asyncio
import errno
import os
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakSet

from offnet.config.web import Listen, WebSettings
from offnet.errors import OffnetError
from offnet.post.links import RadioInfo, plain_interfaces

MAX_UNAUTHENTICATED = 64
GREETING_TIME = 10.0  # seconds in which to show one
MAX_FOR_MAPS = 192  # a browser opens six

_Pool = dict[object, tuple[float, socket.socket]]  # by the two ends' addresses, oldest first


class UnauthenticatedConnections:
    """The oldest gives way, so that idle connections cannot keep a new viewer out."""

    def __init__(self) -> None:
        self._unauthenticated: _Pool = {}
        self._for_maps: _Pool = {}

    def add(self, connection: socket.socket, peer: object) -> None:
        _join(
            self._unauthenticated, (connection.getsockname(), peer), connection, MAX_UNAUTHENTICATED
        )

    def trust(self, transport: asyncio.BaseTransport) -> None:
        self._take(_ends(transport))

    def trust_briefly(self, transport: asyncio.BaseTransport) -> None:
        """One that fetches the map takes no viewer's place, and is closed once it is idle."""
        if connection := self._take(ends := _ends(transport)):
            _join(self._for_maps, ends, connection, MAX_FOR_MAPS)

    def _take(self, ends: object) -> socket.socket | None:
        found = self._unauthenticated.pop(ends, None) or self._for_maps.pop(ends, None)
        return found[1] if found else None

    async def run(self) -> None:
        while True:
            await asyncio.sleep(GREETING_TIME / 2)
            oldest = time.monotonic() - GREETING_TIME
            for pool in self._unauthenticated, self._for_maps:
                for ends in [ends for ends, (since, _) in pool.items() if since < oldest]:
                    hang_up(pool.pop(ends)[1])


def _ends(transport: asyncio.BaseTransport) -> object:
    return transport.get_extra_info("sockname"), transport.get_extra_info("peername")


def _join(pool: _Pool, ends: object, connection: socket.socket, limit: int) -> None:
    pool[ends] = time.monotonic(), connection
    if len(pool) > limit:
        hang_up(pool.pop(next(iter(pool)))[1])


def hang_up(connection: socket.socket) -> None:
    """Whoever serves it then reads its end, and closes it. Nothing more can be sent."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


_HANDSHAKE_TIME = 5.0  # seconds
_IP_FREEBIND = 15  # from <linux/in.h>

Protocol = Callable[[], asyncio.BaseProtocol]


class Service(NamedTuple):
    port: int
    protocol: Protocol
    tls: Callable[[str], ssl.SSLContext] | None = None  # by the address that was called


class ListeningPorts:
    """Plain services listen on each permitted interface by itself.

    Linux takes a connection to any of its addresses on any interface, so an address would not keep
    one off the radios' link. And an RTSP client sends its secret as soon as it has connected.
    """

    def __init__(
        self,
        settings: WebSettings,
        services: list[Service],
        unauthenticated: UnauthenticatedConnections,
    ) -> None:
        self._settings, self._services, self._unauthenticated = settings, services, unauthenticated
        self._open: dict[tuple[Service, str, int], _Listener] = {}

    def follow(self, radio: RadioInfo | None) -> None:
        """Open what is now permitted. Close the rest, with its connections."""
        permitted = plain_interfaces(self._settings, radio)
        # One that is made again keeps its name, but not its index.
        interfaces = [(name, index) for index, name in socket.if_nameindex() if name in permitted]
        wanted = [
            (service, *interface)
            for service in self._services
            for interface in ([("", 0)] if service.tls else interfaces)
        ]
        for key in self._open.keys() - wanted:
            self._open.pop(key).close()
        for service, name, index in wanted:
            if (service, name, index) not in self._open and (sock := self._bind(service, name)):
                self._open[service, name, index] = _Listener(sock, service, self._unauthenticated)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _bind(self, service: Service, interface: str) -> socket.socket | None:
        host = self._settings.listen.host
        sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
            if ":" in host:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            # The address of the post's own network comes with its adapter, which may be late.
            if self._settings.network or interface:
                sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
            sock.bind((host, service.port))
            sock.listen()
        except OSError as error:
            sock.close()
            if error.errno == errno.ENODEV:  # it has just gone
                return None
            why = f"{os.strerror(error.errno or 0)}; give another --listen"
            raise OffnetError(f"cannot listen on {Listen(host, service.port)}: {why}") from None
        return sock


class _Listener:
    def __init__(
        self, sock: socket.socket, service: Service, unauthenticated: UnauthenticatedConnections
    ) -> None:
        self._socket, self._service, self._unauthenticated = sock, service, unauthenticated
        self._loop = asyncio.get_running_loop()
        self._connections: WeakSet[socket.socket] = WeakSet()
        self._starting: set[asyncio.Task[None]] = set()
        self._loop.add_reader(sock, self._accept)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()
        for connection in self._connections:
            hang_up(connection)

    def _accept(self) -> None:
        with suppress(OSError):  # the client has already gone
            connection, peer = self._socket.accept()
            self._connections.add(connection)
            self._unauthenticated.add(connection, peer)
            self._starting.add(task := self._loop.create_task(self._start(connection)))
            task.add_done_callback(self._starting.discard)

    async def _start(self, connection: socket.socket) -> None:
        _, protocol, tls_for = self._service
        patience = _HANDSHAKE_TIME if tls_for else None
        with suppress(OSError):
            tls = tls_for(connection.getsockname()[0]) if tls_for else None
            await self._loop.connect_accepted_socket(
                protocol, connection, ssl=tls, ssl_handshake_timeout=patience
            )
