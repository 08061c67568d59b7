"""Bounds on connections that have not yet shown a secret."""

import asyncio
import socket
import time
from contextlib import suppress

MAX_UNAUTHENTICATED = 64
GREETING_TIME = 10.0  # seconds in which to show one


class Unauthenticated:
    """The oldest gives way, so that idle connections cannot keep a new viewer out."""

    def __init__(self) -> None:
        self._since: dict[object, tuple[float, socket.socket]] = {}  # by the two ends' addresses

    def add(self, connection: socket.socket, peer: object) -> None:
        self._since[connection.getsockname(), peer] = time.monotonic(), connection
        if len(self._since) > MAX_UNAUTHENTICATED:
            hang_up(self._since.pop(next(iter(self._since)))[1])

    def trust(self, transport: asyncio.BaseTransport) -> None:
        ends = transport.get_extra_info("sockname"), transport.get_extra_info("peername")
        self._since.pop(ends, None)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(GREETING_TIME / 2)
            oldest = time.monotonic() - GREETING_TIME
            for ends in [ends for ends, (since, _) in self._since.items() if since < oldest]:
                hang_up(self._since.pop(ends)[1])


def hang_up(connection: socket.socket) -> None:
    """Whoever serves it then reads its end, and closes it. Nothing more can be sent."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
