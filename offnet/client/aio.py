"""The control socket, for programs that use asyncio."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from offnet.client import LEASE, DaemonError, RequestError
from offnet.client.events import Event
from offnet.client.types import Status

RECONNECT = 0.2  # seconds between tries to reach the daemon
PATIENCE = 2.0  # seconds for a reply
_MAX_LINE = 16 << 20


class AsyncClient:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._early: deque[Event] = deque()  # events that came before a reply

    async def ask(self, command: str, **options: object) -> Any:
        self._writer.write(json.dumps({"command": command, **options}).encode() + b"\n")
        async with asyncio.timeout(PATIENCE):
            while "event" in (reply := await self._read()):
                self._early.append(reply)
        if not reply["ok"]:
            raise RequestError(reply["error"])
        return reply

    async def status(self) -> Status:
        status: Status = await self.ask("status")
        return status

    async def event(self) -> Event:
        while not self._early:
            if "event" in (message := await self._read()) or not message["ok"]:
                self._early.append(message)
        return self._early.popleft()

    async def keep_renewing(self) -> None:
        """For a press with a lease. `event` passes over the replies."""
        while True:
            await asyncio.sleep(LEASE / 5)
            self._writer.write(b'{"command": "renew"}\n')

    def close(self) -> None:
        self._writer.close()

    async def _read(self) -> Any:
        if not (line := await self._reader.readline()).endswith(b"\n"):
            raise ConnectionResetError
        return json.loads(line)


@asynccontextmanager
async def connected(path: str) -> AsyncIterator[AsyncClient]:
    """Leaving the block releases a held press. Raises `DaemonError`."""
    try:
        reader, writer = await asyncio.open_unix_connection(path, limit=_MAX_LINE)
        try:
            yield AsyncClient(reader, writer)
        finally:
            writer.close()
    except OSError as error:
        why = error.strerror or "no answer"
        raise DaemonError(f"the radio's daemon cannot be reached: {why}") from None


async def follow_events(path: str, on_event: Callable[[Event | None], None]) -> None:
    """Never returns. `on_event` gets None each time that the daemon has gone."""
    while True:
        with suppress(DaemonError, RequestError):
            async with connected(path) as control:
                await control.ask("events")
                with suppress(OSError):
                    while "event" in (event := await control.event()):
                        on_event(event)
                on_event(None)
        await asyncio.sleep(RECONNECT)
