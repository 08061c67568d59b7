"""A feed's or player's connection to the daemon's media socket, and the faults it reports."""

import asyncio
import json
import os
import socket
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path

from offnet.client.aio import RECONNECT
from offnet.client.kernel import peer_user, user_name
from offnet.config.model import media_socket
from offnet.errors import OffnetError
from offnet.json_types import Json
from offnet.text import printable

RETRY = 1.0  # seconds between tries of a device that is missing or has failed


class MediaError(OffnetError):
    """A source or an output does not work."""

    def __init__(self, text: str, fix: str, pause: float = RETRY) -> None:
        super().__init__(f"{text}; {fix}")
        self.text, self.fix, self.pause = text, fix, pause


_REPORT_PERIOD = 0.1  # the daemon drops a client that reports too often
_MAX_FAULTS, _MAX_TEXT = 8, 400  # the daemon's limits


def warn(text: str) -> None:
    print(f"offnet: {printable(text)}", file=sys.stderr, flush=True)


class MediaConnection:
    """Keeps the daemon told of this program and its faults, over restarts of the daemon."""

    def __init__(self, control_socket: str, **report: object) -> None:
        self._control_socket = control_socket
        self._warning = ""  # the latest about the socket itself, which is given only once
        self._report = report
        self._faults: dict[object, Json] = {}
        self._socket: socket.socket | None = None
        self._sending: asyncio.TimerHandle | None = None

    def update(self, **report: object) -> None:
        if not report.items() <= self._report.items():
            self._report |= report
            self._send_soon()

    def set_fault(self, part: object, medium: str, error: MediaError) -> None:
        fault = {"medium": medium, "text": error.text[:_MAX_TEXT], "fix": error.fix[:_MAX_TEXT]}
        if self._faults.get(part) != fault:
            self._faults[part] = fault
            warn(str(error))
            self._send_soon()

    def clear_fault(self, part: object) -> None:
        if self._faults.pop(part, None):
            self._send_soon()

    async def keep_trying(self, medium: str, run: Callable[[], Awaitable[None]]) -> None:
        """Run a source or an output until it ends by itself. It clears its own fault."""
        while True:
            try:
                return await run()
            except MediaError as error:
                self.set_fault(medium, medium, error)
                await asyncio.sleep(error.pause)

    async def run(
        self, on_message: Callable[[Json | None], None], on_packet: Callable[[bytes], None]
    ) -> None:
        """`on_message` gets None at the start of each time without a daemon."""
        told = False
        while True:
            with socket.socket(
                socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK
            ) as sock:
                if sock.connect_ex(media_socket(self._control_socket)) == 0 and self._trusts(sock):
                    told = False
                    await self._follow(sock, on_message, on_packet)
            if not told:
                told = True
                on_message(None)
            await asyncio.sleep(RECONNECT)

    def _trusts(self, sock: socket.socket) -> bool:
        """Any user can take an abstract name, and could then ask for the microphone."""
        path = Path(self._control_socket).absolute()
        # A feed may not look into the daemon's directory, but can see whose it is.
        owner = next(each for each in (path, *path.parents) if os.path.exists(each)).stat().st_uid
        if (user := peer_user(sock)) in (0, os.geteuid(), owner):
            return True
        self._warn_once(f"the media socket is not the daemon's: the user {user_name(user)} has it")
        return False

    def _warn_once(self, text: str) -> None:
        if text != self._warning:
            self._warning = text
            warn(text)

    async def _follow(
        self,
        sock: socket.socket,
        on_message: Callable[[Json | None], None],
        on_packet: Callable[[bytes], None],
    ) -> None:
        self._socket, loop = sock, asyncio.get_running_loop()
        self._send()
        try:
            while data := await loop.sock_recv(sock, 65536):
                if not data.startswith(b"{"):
                    on_packet(data)
                elif "error" in (message := json.loads(data)):
                    self._warn_once(f"the daemon dropped this program: {message['error']}")
                    await asyncio.sleep(5 * RETRY)
                else:
                    on_message(message)
        except ConnectionError:
            pass
        finally:
            self._socket = None

    def _send_soon(self) -> None:
        if self._socket and not self._sending:
            self._sending = asyncio.get_running_loop().call_later(_REPORT_PERIOD, self._send)

    def _send(self) -> None:
        self._sending = None
        report = self._report | {"faults": list(self._faults.values())[-_MAX_FAULTS:]}
        try:
            if self._socket:
                self._socket.send(json.dumps(report).encode(), socket.MSG_NOSIGNAL)
        except OSError:
            self._send_soon()
