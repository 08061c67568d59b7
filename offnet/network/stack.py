"""sofia-sip's transports and transactions, in a thread of their own behind one descriptor."""

import errno
import os
import socket
import tempfile
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from struct import Struct
from typing import Any, Protocol

from offnet.config.gateway import bracketed
from offnet.daemon.reactor import Reactor
from offnet.errors import OffnetError
from offnet.network import sip
from offnet.network.sip import Flow, Message
from offnet.wire import MalformedError

_HEADER = Struct("IIII48s")  # struct on_sip_header
_BATCH = 16  # messages in one round of the loop, so that media never wait long
_BACKLOG = 8192  # messages that wait for the thread. Past this, requests are dropped
# sofia-sip takes the usual spellings for "each address that this machine has now".
_WILDCARDS = {"0.0.0.0": "0.0.0.00", "::": "::0"}


class StackHandler(Protocol):
    def hear(self, message: Message) -> None: ...
    def opened(self, flow: Flow) -> None: ...
    def closed(self, flow: Flow) -> None: ...
    def after_input(self) -> None: ...


def library() -> Any:
    try:
        from offnet.network._sofia import lib
    except ImportError as error:
        raise OffnetError(
            f"this needs the SIP stack ({error}); install the Debian package offnet-network, "
            "or install libsofia-sip-ua-dev and build offnet again"
        ) from None
    return lib


class Stack:
    def __init__(
        self, reactor: Reactor, owner: StackHandler, url: str, files: Mapping[str, str], peer: str
    ) -> None:
        """Use `listen` or `dial`. Raises OSError if it cannot start."""
        self._reactor, self._owner, self._lib = reactor, owner, library()
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._outbox: deque[bytes] = deque()
        self._held = ExitStack()
        self._held.enter_context(self._socket)
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text)
            # OpenSSL goes on looking for authorities in this folder. Named by a descriptor, it
            # cannot be made again by somebody else once it is gone.
            handle = os.open(folder, os.O_RDONLY)
            self._held.callback(os.close, handle)
            tls = f"/proc/self/fd/{handle}" if files else ""
            arguments = theirs, url, tls, peer
            self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
            self._thread.start()
            started = self._socket.recv(_HEADER.size)
        if error := _HEADER.unpack(started)[1] if started else errno.ENOMEM:
            self._held.close()
            raise OSError(error, os.strerror(error))
        self._socket.setblocking(False)
        self._is_waiting = False
        self._watch()

    @classmethod
    def listen(
        cls, reactor: Reactor, owner: StackHandler, address: sip.Address, pem: str, key: str
    ) -> "Stack":
        """On TLS, or with no key on TCP and UDP."""
        host = bracketed(_WILDCARDS.get(address[0], address[0]))
        url = f"offnet.invalid:{address[1]};maddr={host}"
        files = {"agent.pem": key + pem, "cafile.pem": pem} if key else {}
        return cls(reactor, owner, url, files, peer="")

    @classmethod
    def dial(cls, reactor: Reactor, owner: StackHandler, peer: str, authority: str) -> "Stack":
        """It opens no port. The certificate must name `peer`. With no authority it uses TCP."""
        files = {"cafile.pem": authority} if authority else {}
        return cls(reactor, owner, "*:*", files, bracketed(peer))

    def _run(self, theirs: socket.socket, *texts: str) -> None:
        from offnet.network._sofia import ffi

        with theirs:
            self._lib.on_sip_run(theirs.fileno(), *(text.encode() or ffi.NULL for text in texts))

    def send(self, message: Message) -> None:
        text = sip.encode(message)
        if len(text) > 2 * self._lib.ON_SIP_MAX_MESSAGE:
            text = b""  # a response becomes a 500, and a request times out
        if message.status or len(self._outbox) < _BACKLOG:
            number = message.transaction if message.status else 0
            self._put(self._lib.ON_SIP_MESSAGE, number, message.flow, text)

    def disconnect(self, flow: Flow) -> None:
        self._put(self._lib.ON_SIP_CLOSED, 0, flow, b"")

    def close(self) -> None:
        """What has been handed over is sent first."""
        self._reactor.unwatch(self._socket.fileno())
        self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join(timeout=1)
        self._held.close()

    def _put(self, kind: int, number: int, flow: Flow, text: bytes) -> None:
        host = bracketed(flow.host).encode()
        self._outbox.append(_HEADER.pack(kind, number, flow.connection, flow.port, host) + text)
        self._write()

    def _write(self) -> None:
        try:
            while self._outbox:
                self._socket.send(self._outbox[0])
                self._outbox.popleft()
        except BlockingIOError:
            pass
        if self._is_waiting != bool(self._outbox):
            self._is_waiting = bool(self._outbox)
            self._watch()

    def _watch(self) -> None:
        self._reactor.watch(self._socket.fileno(), self._ready, True, self._is_waiting)

    def _ready(self) -> None:
        self._write()
        for _ in range(_BATCH):
            try:
                packet = self._socket.recv(4 * self._lib.ON_SIP_MAX_MESSAGE)
            except BlockingIOError:
                break
            if not packet:
                raise OffnetError("the SIP stack has stopped")
            self._deliver(packet)
        self._owner.after_input()

    def _deliver(self, packet: bytes) -> None:
        kind, number, connection, port, host = _HEADER.unpack_from(packet)
        flow = Flow(connection, host.rstrip(b"\0").decode().strip("[]"), port)
        if kind == self._lib.ON_SIP_OPENED:
            self._owner.opened(flow)
        elif kind == self._lib.ON_SIP_CLOSED:
            self._owner.closed(flow)
        else:
            try:
                message = sip.parse(packet[_HEADER.size :])
            except MalformedError:
                self._put(kind, number, flow, b"")
            else:
                self._owner.hear(message._replace(flow=flow, transaction=number))
