"""The media socket's connections. Feeds and players use it, and nothing on it can press.

docs/reference/media.md has the messages.
"""

import json
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from offnet.client.kernel import peer_user, user_name
from offnet.client.types import DeviceFault
from offnet.daemon.core import MAX_SUBSCRIBERS
from offnet.daemon.log import LimitedLog
from offnet.daemon.reactor import Reactor
from offnet.daemon.requests import load_object
from offnet.daemon.users import how_to_allow
from offnet.errors import RefusalError
from offnet.json_types import Json
from offnet.protocol.allowance import Allowance
from offnet.text import quoted

MAX_CLIENTS = MAX_SUBSCRIBERS
MAX_MESSAGE = 8192  # octets from a client
MAX_TALKERS = 4  # for one player
MAX_FAULTS, MAX_TEXT = 8, 400
_BURST, _RATE = 100, 20.0  # messages from one client, and connections from all: at once, a second
_SEND_BUFFER = 1 << 20  # the kernel caps this at net.core.wmem_max


class ClientReport(NamedTuple):
    """What a client is, and how it fares. Each message from it replaces the last."""

    role: str = ""  # "feed" or "player"
    group: str | None = None  # None follows the channel switch
    video: bool = False
    audio: bool = False
    slot: int | None = None  # a player of this slot alone
    talkers: int = 1  # how many a player takes at once
    loudspeaker: bool = False  # a player's sound can reach the microphone
    own: bool = False  # a player also takes this radio's own transmissions
    everything: bool = False  # a player takes every talker of every group
    overrides: bool = False  # a feed stands in for all others
    silent: bool = False  # a feed's microphone has given nothing in this press
    can_replay: bool = False  # a player has a transmission in memory
    shows_text: bool = False  # a player's screen can show a message
    has_read: str | None = None  # the latest message that a player has shown or spoken
    ssrcs: tuple[int, ...] = ()  # a feed's
    faults: tuple[DeviceFault, ...] = ()


class MediaClient:
    def __init__(self, connection: socket.socket) -> None:
        self.socket, self.user = connection, peer_user(connection)
        self.report = ClientReport()
        self.allowance = Allowance(_BURST, _RATE)
        self.told: Json | None = None  # the latest state that it was sent
        self.owed: Json | None = None  # a state that found its socket full


class MediaServer:
    """Calls `changed` after each report, and before it closes a client's socket."""

    def __init__(
        self, address: str, reactor: Reactor, log: LimitedLog, changed: Callable[[], None]
    ) -> None:
        self.clients: list[MediaClient] = []
        self._users: frozenset[int] = frozenset()
        self.fault: str | None = None
        self.deadline: float | None = None  # when to accept again
        self._reactor, self._log, self._changed = reactor, log, changed
        self._accepts = Allowance(_BURST, _RATE)
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        try:
            self._listener.bind(address)
            self._listener.listen(MAX_CLIENTS)
        except OSError as error:  # a radio whose media ports still work is better than none
            self.fault = f"cannot open the media socket: {error.strerror}"
            log.say(self.fault)
            return
        reactor.schedule(self)
        self.tick(0)

    def tick(self, _: float) -> None:
        self.deadline = None
        self._reactor.watch(self._listener.fileno(), self._accept, True, False)

    def allow(self, users: frozenset[int]) -> None:
        """Serve only these users from now on."""
        self._users = users
        for client in [each for each in self.clients if each.user not in users]:
            self._dismiss(client, _not_allowed(client.user))

    def tell(self, client: MediaClient, state: Json) -> None:
        """Send a state if it is new. A full socket gets the latest one when it has room."""
        if state != (client.owed or client.told):
            client.owed = state
            self._flush(client)

    def send(self, client: MediaClient, message: Json) -> bool:
        try:
            client.socket.send(json.dumps(message).encode(), socket.MSG_NOSIGNAL)
        except OSError:  # if it has gone, reading will tell
            return False
        return True

    def close(self) -> None:
        self._reactor.unwatch(self._listener.fileno())
        self._listener.close()
        for client in list(self.clients):
            self._drop(client)

    def _accept(self) -> None:
        now = time.monotonic()
        try:
            if not self._accepts.take(now):
                raise BlockingIOError
            connection, _ = self._listener.accept()
        except OSError:  # too many at once, or out of descriptors: do not spin
            self._reactor.unwatch(self._listener.fileno())
            self.deadline = now + 1 / _RATE
            return
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self.clients.append(client := MediaClient(connection))
        self._flush(client)
        if client.user not in self._users:
            self._dismiss(client, _not_allowed(client.user))
        elif len(self.clients) > MAX_CLIENTS:
            silent = next(each for each in self.clients if not each.report.role)
            self._dismiss(silent, f"too many feeds and players ({MAX_CLIENTS})")

    def _flush(self, client: MediaClient) -> None:
        if client.owed and self.send(client, client.owed):
            client.told, client.owed = client.owed, None
        ready = partial(self._ready, client)
        self._reactor.watch(client.socket.fileno(), ready, True, client.owed is not None)

    def _ready(self, client: MediaClient) -> None:
        was_owed = client.owed
        self._flush(client)
        try:
            data = client.socket.recv(MAX_MESSAGE + 1)
        except BlockingIOError:
            # Writable and yet refusing: it has shut its reading half, and would spin the loop.
            if was_owed and client.owed and not client.allowance.take(time.monotonic()):
                self._drop(client)
            return
        except OSError:
            data = b""
        try:
            if not data:
                self._drop(client)
            elif not client.allowance.take(time.monotonic()):
                raise RefusalError(f"more than {_RATE:g} messages a second")
            else:
                client.report = parse(data)
                self._changed()
        except RefusalError as error:
            self._dismiss(client, str(error))

    def _dismiss(self, client: MediaClient, reason: str) -> None:
        self._log.say(f"media socket: dropped a client: {reason}")
        self.send(client, {"error": reason})
        with suppress(OSError):  # closing with unread reports would give it a reset, not the reason
            client.socket.shutdown(socket.SHUT_RD)
            while client.socket.recv(1):
                pass
        self._drop(client)

    def _drop(self, client: MediaClient) -> None:
        self.clients.remove(client)
        self._changed()  # the core must give the descriptor back first
        self._reactor.unwatch(client.socket.fileno())
        client.socket.close()


def _not_allowed(user: int) -> str:
    name = user_name(user)
    return f"the user {name} may not use this radio's media; {how_to_allow(name)}"


def _is_number(value: object, highest: int) -> bool:
    return type(value) is int and 0 <= value <= highest


def _is_fault(value: object) -> bool:
    return (
        isinstance(value, dict)
        and value.keys() == {"medium", "text", "fix"}
        and all(isinstance(text, str) and len(text) <= MAX_TEXT for text in value.values())
    )


def _is_list(value: object, fits: Callable[[object], bool]) -> bool:
    return isinstance(value, list) and len(value) <= MAX_FAULTS and all(map(fits, value))


_CHECKS: dict[str, Callable[[object], bool]] = {
    "role": lambda value: value in ("feed", "player"),
    **dict.fromkeys(
        ("group", "has_read"), lambda value: isinstance(value, str) and len(value) <= MAX_TEXT
    ),
    "shows_text": lambda value: isinstance(value, bool),
    **dict.fromkeys(
        ("video", "audio", "loudspeaker", "own", "everything", "overrides", "silent", "can_replay"),
        lambda value: isinstance(value, bool),
    ),
    "slot": lambda value: _is_number(value, 255),
    "talkers": lambda value: _is_number(value, MAX_TALKERS) and value != 0,
    "ssrcs": lambda value: _is_list(value, lambda ssrc: _is_number(ssrc, 0xFFFFFFFF)),
    "faults": lambda value: _is_list(value, _is_fault),
}


def parse(data: bytes) -> ClientReport:
    """Raises `RefusalError`, naming the cause. A key that is null counts as absent."""
    if len(data) > MAX_MESSAGE:
        raise RefusalError(f"message too long: the limit is {MAX_MESSAGE} octets")
    given = {key: value for key, value in load_object(data).items() if value is not None}
    for key, value in ({"role": None} | given).items():
        if key not in _CHECKS:
            raise RefusalError(f"unknown key {quoted(key)}; the keys are {', '.join(_CHECKS)}")
        if not _CHECKS[key](value):
            raise RefusalError(f'"{key}" cannot be {quoted(value)}')
    fixed = {key: tuple(v) if isinstance(v, list) else v for key, v in given.items()}
    return ClientReport(**fixed)  # type: ignore[arg-type]  # checked just above
