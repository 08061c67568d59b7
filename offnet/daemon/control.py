"""The control socket's connections. No client can stall the daemon, grow it or shut another out."""

import json
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol

from offnet.daemon.log import LimitedLog
from offnet.daemon.reactor import Reactor
from offnet.daemon.requests import Request, parse
from offnet.errors import RefusalError
from offnet.protocol.allowance import Allowance

MAX_LINE = 4096  # octets in a request, without its line end
MAX_CLIENTS = 128
MAX_BACKLOG = 128 * 1024  # octets owed to one client, beyond what the kernel holds
REQUEST_BURST, REQUEST_RATE = 200, 200.0  # for each client: at once, and then each second
REQUESTS_PER_ROUND = 8  # for all clients together, in turn; then timers and packets have theirs
_ACCEPT_PAUSE = 0.1

Json = Mapping[str, object]


class RequestHandler(Protocol):
    def answer(self, client: "ControlClient", request: Request) -> Json | None: ...
    def holds(self, client: "ControlClient") -> bool: ...
    def gone(self, client: "ControlClient") -> None: ...


class ControlClient:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.inbox = bytearray()
        self.outbox = bytearray()
        self.topics: set[str | None] = set()  # the groups whose events it gets; None is all
        self.allowance = Allowance(REQUEST_BURST, REQUEST_RATE)
        self.active_at = time.monotonic()
        self.ended = False  # it will send no more
        self.deaf = False  # it will read no more; what it sent before still counts

    @property
    def has_request(self) -> bool:
        return b"\n" in self.inbox or len(self.inbox) > MAX_LINE


class ControlServer:
    def __init__(
        self, listener: socket.socket, reactor: Reactor, service: RequestHandler, log: LimitedLog
    ) -> None:
        self._listener = listener
        self._reactor = reactor
        self._service = service
        self._log = log
        self._clients: set[ControlClient] = set()
        self._waiting: dict[ControlClient, None] = {}  # with a request, in the order of their turns
        self._departed: set[ControlClient] = (
            set()
        )  # reported by `tick`, never from inside `publish`
        self._accept_at: float | None = None
        self._held_back: list[tuple[str, bytes]] | None = None
        reactor.watch(listener.fileno(), self._accept, True, False)
        reactor.schedule(self)

    @property
    def deadline(self) -> float | None:
        if self._departed:
            return 0.0
        due = [max(client.allowance.next_at, 0.0) for client in self._waiting]
        if self._accept_at is not None:
            due.append(self._accept_at)
        return min(due, default=None)

    def tick(self, now: float) -> None:
        """One round's work: at most one request from each client."""
        if self._accept_at is not None and now >= self._accept_at:
            self._accept_at = None
            self._reactor.watch(self._listener.fileno(), self._accept, True, False)
        due = [client for client in self._waiting if client.allowance.next_at <= now]
        for client in due[:REQUESTS_PER_ROUND]:
            if client in self._waiting and client.allowance.take(now):
                del self._waiting[client]
                client.active_at = now
                self._answer(client)
                self._settle(client)
        while self._departed:
            self._service.gone(self._departed.pop())

    def publish(self, group: str, event: Json) -> None:
        if any(client.topics for client in self._clients):
            if self._held_back is None:
                self._broadcast(group, _line(event))
            else:
                self._held_back.append((group, _line(event)))

    def close(self) -> None:
        self._reactor.unwatch(self._listener.fileno())
        for client in list(self._clients):
            self._flush(client)
            self._drop(client)

    def _broadcast(self, group: str, line: bytes) -> None:
        for client in [c for c in self._clients if None in c.topics or group in c.topics]:
            self._send(client, line)
            self._settle(client)

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except BlockingIOError:
            return
        except OSError as error:  # out of descriptors: make room, or at least do not spin
            self._log.say(f"control: cannot accept a client: {error.strerror}")
            if not self._evict():
                self._reactor.unwatch(self._listener.fileno())
                self._accept_at = time.monotonic() + _ACCEPT_PAUSE
            return
        if len(self._clients) >= MAX_CLIENTS:
            self._evict()
        connection.setblocking(False)
        client = ControlClient(connection)
        self._clients.add(client)
        self._ready(client)

    def _evict(self) -> bool:
        """A newcomer may bring an emergency, so it always gets in, and the longest idle goes.

        The victim comes from the larger crowd, subscribers or others, so that a leak of one kind
        of connection does not cost the other kind theirs. A live hold is never the victim.
        """
        free = [client for client in self._clients if not self._service.holds(client)]
        crowd = max([c for c in free if not c.topics], [c for c in free if c.topics], key=len)
        if crowd:
            victim = min(crowd, key=lambda client: client.active_at)
            self._dismiss(victim, f"too many clients ({len(self._clients)}), and this one was idle")
        return bool(crowd)

    def _ready(self, client: ControlClient) -> None:
        self._flush(client)
        if not client.ended and not client.has_request:
            try:
                data = client.socket.recv(MAX_LINE)
            except BlockingIOError:
                data = None
            except OSError:
                data = b""
            client.ended = data == b""
            client.inbox += b"\n" if client.ended and client.inbox else data or b""
        self._settle(client)

    def _answer(self, client: ControlClient) -> None:
        line, _, client.inbox = client.inbox.partition(b"\n")
        if len(line) > MAX_LINE:
            self._dismiss(client, f"request too long: the limit is {MAX_LINE} octets a line")
            return
        if not line.strip():  # all at once: with no reply to fail, they would hide a hang-up
            client.inbox = client.inbox.lstrip()
            return
        events: list[tuple[str, bytes]] = []
        self._held_back = events  # a reply comes before the events that its request causes
        try:
            reply: Json = {"ok": True, **(self._service.answer(client, parse(bytes(line))) or {})}
        except RefusalError as error:
            reply = {"ok": False, "error": str(error)}
        finally:
            self._held_back = None
        self._send(client, _line(reply))
        for group, event in events:
            self._broadcast(group, event)

    def _send(self, client: ControlClient, line: bytes) -> None:
        if len(client.outbox) > MAX_BACKLOG:
            self._log.say("control: dropped a client that stopped reading")
            self._drop(client)
        elif not client.deaf:
            client.outbox += line
            self._flush(client)

    def _flush(self, client: ControlClient) -> None:
        try:
            if client.outbox:
                del client.outbox[: client.socket.send(client.outbox, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except OSError:
            client.deaf = True
            client.outbox.clear()

    def _settle(self, client: ControlClient) -> None:
        """Decide what the connection waits for next, or that it is finished."""
        if client not in self._clients:
            return
        done = client.ended and not client.has_request
        if done and not client.outbox and not (client.topics and _listens(client)):
            self._drop(client)
            return
        if client.has_request:
            self._waiting[client] = None
        read, write = not client.ended and not client.has_request, bool(client.outbox)
        if read or write:
            self._reactor.watch(client.socket.fileno(), lambda: self._ready(client), read, write)
        else:  # a hang-up is reported whatever is asked for, and would spin the loop
            self._reactor.unwatch(client.socket.fileno())
        if done or client.deaf:
            self._departed.add(client)

    def _dismiss(self, client: ControlClient, reason: str) -> None:
        self._log.say(f"control: dropped a client: {reason}")
        self._send(client, _line({"ok": False, "error": reason}))
        self._drop(client)

    def _drop(self, client: ControlClient) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._waiting.pop(client, None)
            self._reactor.unwatch(client.socket.fileno())
            client.socket.close()
            self._departed.add(client)


def _listens(client: ControlClient) -> bool:
    """After its end of file: has it only shut its sending half, as `echo | socat` does?"""
    with suppress(OSError):
        client.socket.send(b"", socket.MSG_NOSIGNAL)
        return True
    return False


def _line(value: Json) -> bytes:
    return json.dumps(value).encode() + b"\n"
