"""A `GatewayClient`'s sockets: its SIP connection, and one UDP socket for media and control."""

import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address

from offnet.config.gateway import GatewaySettings
from offnet.daemon.reactor import Reactor
from offnet.network import stack
from offnet.network.client import ANSWER_TIMEOUT, GatewayClient
from offnet.network.sip import Address, Flow, Message

_BATCH = 64  # datagrams in one round of the loop
_BUFFER = 1 << 20  # octets, for a key frame's burst
_RECHECK = 5.0  # seconds between looks at the certificate of a server that does not answer
_CERTIFICATE_FAULTS = {  # by OpenSSL's X509_V_ERR number
    9: "not valid yet, by this radio's clock",
    10: "out of date, by this radio's clock",
    62: "for another name",
    64: "for another address",
}


class Uplink:
    def __init__(
        self,
        client: GatewayClient,
        settings: GatewaySettings,
        reactor: Reactor,
        on_input: Callable[[], None],
    ) -> None:
        stack.library()  # say now if it is missing
        self._client, self._settings = client, settings
        self._reactor, self._on_input = reactor, on_input
        self._next_hop = settings.proxy or (settings.host, settings.sip_port)
        self._names = {name: _Name(name) for name in (settings.host, self._next_hop[0])}
        self._certificate = _Certificate(self._next_hop[0], settings.authority)
        self._stack: stack.Stack | None = None
        self._socket: socket.socket | None = None
        self._connection = 0  # the client's attempt that the stack serves
        self._flow = Flow()
        self._has_heard = False
        reactor.schedule(self)

    @property
    def deadline(self) -> float | None:
        return self._client.deadline

    def tick(self, now: float) -> None:
        self._client.expire(now)
        self.after_input()

    def flush(self) -> None:
        """Send what the client has queued."""
        if self._connection != self._client.connection:
            self._connect()
        for message in self._client.take_sip():
            if self._stack:
                self._stack.send(message._replace(flow=self._flow))
        for data, address in self._client.take_datagrams():
            with suppress(OSError, ValueError):  # a link that is down or full loses packets
                if self._socket and _is_address(address[0]):
                    self._socket.sendto(data, address)

    def close(self) -> None:
        self.flush()
        self._reactor.unschedule(self)
        self._close_stack()
        self._close_socket()

    def _connect(self) -> None:
        self._close_stack()
        self._connection, self._has_heard = self._client.connection, False
        found = {text: name.address(self._connection) for text, name in self._names.items()}
        hop, server = found[self._next_hop[0]], found[self._settings.host]
        try:
            if not hop:
                raise OSError(0, "its name has not been resolved")
            self._open_socket(server or hop)
            authority = "" if self._settings.plain else self._settings.authority
            self._stack = stack.Stack.dial(self._reactor, self, self._next_hop[0], authority)
        except OSError as error:
            why = f"cannot reach {self._next_hop[0]}: {error.strerror}"
            self._client.disconnected(time.monotonic(), why)
        else:
            self._client.server_address, self._flow = server, Flow(0, hop, self._next_hop[1])

    def _open_socket(self, server: str) -> None:
        """It is bound to no address, so it follows this machine's changes."""
        family = socket.AF_INET6 if ":" in server else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((server, self._settings.sip_port))  # this sends nothing
            own = probe.getsockname()[0]
        if not self._socket or self._socket.family != family:
            self._close_socket()
            self._socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
                self._socket.setsockopt(socket.SOL_SOCKET, option, _BUFFER)
            self._socket.bind(("", 0))
            self._reactor.watch(self._socket.fileno(), self._read, True, False)
        self._client.local = own, self._socket.getsockname()[1]

    def _close_stack(self) -> None:
        if self._stack:
            self._stack.close()
            self._stack = None

    def _close_socket(self) -> None:
        if self._socket:
            self._reactor.unwatch(self._socket.fileno())
            self._socket.close()
            self._socket = None

    def _read(self) -> None:
        now = time.monotonic()
        with suppress(BlockingIOError):
            for _ in range(_BATCH):
                if self._socket:
                    data, source = self._socket.recvfrom(2048)
                    self._client.receive_datagram(now, data, source[:2])
        self.after_input()

    # What the stack reports

    def hear(self, message: Message) -> None:
        if message.status == 503 and not self._has_heard:
            self.closed(self._flow)  # the stack's own word for a connection that failed
        elif not message.status and message.flow.connection != self._flow.connection:
            if self._stack:  # only the server that we dialled, and checked, may ask anything
                self._stack.send(message.response(403, "offnet"))
        else:
            self._has_heard, self._certificate.fault = True, None
            self._client.receive_sip(time.monotonic(), message)

    def opened(self, flow: Flow) -> None:
        self._flow = self._flow._replace(connection=self._flow.connection or flow.connection)

    def closed(self, flow: Flow) -> None:
        host, port = self._next_hop
        why = f"the connection to {host} closed"
        if not self._has_heard:
            why = f"no server answers at {host}, port {port}"
            if not self._settings.plain:
                self._certificate.check((self._flow.host, port))
                why = self._certificate.fault or why
        self._client.disconnected(time.monotonic(), why)

    def after_input(self) -> None:
        self.flush()
        self._on_input()
        self.flush()


class _Certificate:
    """The stack does not say why a connection failed, so a thread tries the handshake alone."""

    def __init__(self, name: str, authority: str) -> None:
        self.fault: str | None = None  # for the next attempt to report
        self._name, self._authority, self._due = name, authority, 0.0

    def check(self, address: Address) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + _RECHECK
            threading.Thread(target=self._shake_hands, args=(address,), daemon=True).start()

    def _shake_hands(self, address: Address) -> None:
        fault, context = None, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        with suppress(OSError), socket.create_connection(address, ANSWER_TIMEOUT) as raw:
            context.load_verify_locations(cadata=self._authority)
            try:
                context.wrap_socket(raw, server_hostname=self._name).close()
            except ssl.SSLCertVerificationError as error:
                why = _CERTIFICATE_FAULTS.get(error.verify_code, "not from this fleet's authority")
                fault = f"the certificate of {self._name} is {why}"
        self.fault = fault


class _Name:
    """A host's addresses. They are looked up in a thread, for the next attempt to use."""

    def __init__(self, name: str) -> None:
        self._name, self._is_fixed = name, _is_address(name)
        self._addresses = [name] if self._is_fixed else []
        self._thread: threading.Thread | None = None
        self.address(0)

    def address(self, attempt: int) -> str | None:
        """Each in turn. The last answer stands while the resolver fails."""
        if not self._is_fixed and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._look_up, daemon=True)
            self._thread.start()
        addresses = self._addresses
        return addresses[(attempt - 1) % len(addresses)] if addresses else None

    def _look_up(self) -> None:
        with suppress(OSError):
            found = socket.getaddrinfo(self._name, None, type=socket.SOCK_STREAM)
            self._addresses = sorted(
                {str(each[4][0]) for each in found}, key=lambda a: (":" in a, a)
            )


@lru_cache(maxsize=16)
def _is_address(host: str) -> bool:
    """`sendto` would look a name up, and wait."""
    with suppress(ValueError):
        return bool(ip_address(host))
    return False
