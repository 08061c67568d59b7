"""Runs another program on a relay's streams, and starts it again if it fails."""

import asyncio
import os
import random
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from offnet.client.kernel import bound_ports
from offnet.errors import OffnetError
from offnet.media.connection import RETRY, MediaConnection, MediaError
from offnet.media.play.relay import Relay
from offnet.media.streams import LOOPBACK, Ports
from offnet.media.tasks import first_of
from offnet.media.tools import ending_with_us

_PORTS = range(30_000, 32_000, 4)  # below those that the kernel hands out; RTCP takes the odd ones
_NOWHERE = Ports(None, None)
_FLUSH_TIME = 0.3  # seconds that a program has to end, before the next and harder means
_LEAST_ROOM = 1 << 16  # octets
_BYE = bytes.fromhex("81cb0001 00000000 00000000")  # RFC 3550 6.6, padded to what FFmpeg reads


class Program:
    def __init__(
        self,
        connection: MediaConnection,
        media: Ports,
        command: Callable[[Ports], list[str]],
        output: BinaryIO | None = None,
    ) -> None:
        """The program takes those media for which `media` has any port."""
        self._connection, self._media, self._command = connection, media, command
        self._output = output
        self._relay = Relay(connection)

    async def run(self) -> None:
        await first_of(
            self._relay.run(_NOWHERE), self._connection.keep_trying("program", self._run_once)
        )

    async def _run_once(self) -> None:
        taken = bound_ports() or set()
        first = random.choice([p for p in _PORTS if taken.isdisjoint(range(p, p + 4))])
        ports = Ports(self._media.video and first, self._media.audio and first + 2)
        command = self._command(ports)
        process = await asyncio.create_subprocess_exec(
            *command, stdout=self._output, preexec_fn=ending_with_us(), start_new_session=True
        )
        try:
            await first_of(_ended(process), self._subscribe(ports))
        finally:
            self._relay.send_to(_NOWHERE)
            await _stop(process, ports)
        if self._output and _is_full(self._output):
            raise OffnetError(f"{self._output.name}: the disk is full, so the recording has ended")
        if process.returncode or self._output:  # a player ends when its user closes it
            text = f"{command[0]} ended with status {process.returncode}, and is started again"
            raise MediaError(text, "its own messages say why")

    async def _subscribe(self, ports: Ports) -> None:
        """Only once the program listens, since a new subscriber is sent a key frame."""
        while (bound := bound_ports()) is not None and not bound.issuperset(filter(None, ports)):
            await asyncio.sleep(0.05)
        self._relay.send_to(ports)
        await asyncio.sleep(5 * RETRY)
        self._connection.clear_fault("program")
        await asyncio.Event().wait()


async def _ended(process: asyncio.subprocess.Process) -> None:
    await process.wait()


async def _stop(process: asyncio.subprocess.Process, ports: Ports) -> None:
    """In a silence, only the end of its streams makes FFmpeg write what it still holds."""
    with socket.socket(type=socket.SOCK_DGRAM) as rtcp, suppress(OSError):
        for port in filter(None, ports) if process.returncode is None else ():
            rtcp.sendto(_BYE, (LOOPBACK, port + 1))
    for number in (0, signal.SIGINT, signal.SIGINT, signal.SIGKILL):
        with suppress(ProcessLookupError, TimeoutError):
            process.send_signal(number)
            await asyncio.wait_for(process.wait(), _FLUSH_TIME)


def _is_full(file: BinaryIO) -> bool:
    disk = os.fstatvfs(file.fileno())
    return disk.f_bavail * disk.f_frsize < _LEAST_ROOM
