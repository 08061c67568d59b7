"""`offnet serve`: a `Server`'s sockets, signals and loop."""

import os
import resource
import signal
import socket
import time
from contextlib import ExitStack, suppress

from offnet.config.server import ServerSettings, needs_restart, read_server
from offnet.daemon import core
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.reactor import Reactor
from offnet.daemon.supervisor import Supervisor
from offnet.errors import OffnetError, SetupError
from offnet.network.server import Server
from offnet.network.sip import Address, Flow, Message
from offnet.network.stack import Stack

_BATCH = 64  # datagrams in one round of the loop
_BUFFER = 4 << 20  # octets. The kernel caps it at net.core.rmem_max and wmem_max
_MAX_PEERS = 8192  # for which the address that they dialled is remembered
_PKTINFO = {  # Python 3.11 has no name for IP_PKTINFO
    socket.AF_INET: (socket.IPPROTO_IP, 8),
    socket.AF_INET6: (socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO),
}
_PKTINFO_SPACE = socket.CMSG_SPACE(20)

Ancillary = list[tuple[int, int, bytes]]


def serve(settings: ServerSettings, log: Log) -> None:
    """Until SIGTERM or SIGINT."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))  # the stack bounds its connections
    with ExitStack() as held:
        ServerProcess(settings, log, held).run()


class ServerProcess:
    def __init__(self, settings: ServerSettings, log: Log, held: ExitStack) -> None:
        self._settings, self._log = settings, log
        self._news = LimitedLog(log, burst=300, rate=1)
        self._server = Server(settings, os.urandom)
        self._reactor = reactor = Reactor(held.enter_context(core.Loop()))
        self._is_stopping = False
        self._dialled: dict[Address, Ancillary] = {}  # by peer, the longest silent first
        stops = dict.fromkeys((signal.SIGTERM, signal.SIGINT), self._stop)
        reactor.catch({**stops, signal.SIGHUP: self._reload})
        family = socket.AF_INET6 if ":" in settings.listen else socket.AF_INET
        key, port = "media_port", settings.media_port
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            held.enter_context(self._socket).bind((settings.listen, port))
            self._socket.setsockopt(*_PKTINFO[family], 1)
            key, port = "sip_port", settings.sip_port
            tls = settings.certificate, "" if settings.plain else settings.private_key
            self._stack = Stack.listen(reactor, self, (settings.listen, port), *tls)
        except OSError as error:
            raise SetupError(
                f"{settings.path}: cannot listen at {settings.listen}, port {port}: "
                f"{error.strerror}; change listen or {key}, or stop what has that port"
            ) from None
        held.callback(self._stack.close)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            self._socket.setsockopt(socket.SOL_SOCKET, option, _BUFFER)
        self._supervisor = Supervisor()
        held.callback(self._supervisor.close)
        reactor.watch(self._socket.fileno(), self._read, True, False)
        reactor.schedule(self._supervisor)
        reactor.schedule(self)

    def run(self) -> None:
        settings, reactor = self._settings, self._reactor
        transport = "plain TCP and UDP, unprotected," if settings.plain else "TLS"
        self._log.say(
            f"serving at {settings.listen}: SIP over {transport} on port {settings.sip_port}, "
            f"media on UDP port {settings.media_port}; {_counts(settings)}"
        )
        self._supervisor.notify("READY=1")
        while not self._is_stopping:
            for event in reactor.loop.wait(reactor.deadline):
                if isinstance(event, core.Ready):
                    reactor.dispatch(event.fd)
            reactor.run_due()
        self._log.say("stopped")

    def _stop(self) -> None:
        self._is_stopping = True

    def _reload(self) -> None:
        try:
            new = read_server(self._settings.path)
        except OffnetError as error:
            self._log.say(f"not reloaded, so nothing has changed: {error}")
            return
        self._server.reload(time.monotonic(), new)
        self.tick(time.monotonic())
        self._log.say(f"reloaded: {_counts(new)}")
        if changed := needs_restart(self._settings, new):
            self._log.say(f"restart the server to change {', '.join(changed)}")

    def _read(self) -> None:
        receive, send, routes = self._socket.recvmsg, self._socket.sendmsg, self._server.routes
        dialled = self._dialled
        for _ in range(_BATCH):
            try:
                data, arrival, _, source = receive(2048, _PKTINFO_SPACE)
            except BlockingIOError:
                return
            # The path of every media packet. The second test is srtp.is_control.
            if (targets := routes.get((source[:2], data[8:12]))) and not 192 <= data[1] <= 223:
                for target in targets:
                    try:  # noqa: SIM105 (`suppress` costs a call)
                        send((data,), dialled.get(target, ()), 0, target)
                    except OSError:
                        pass
            else:
                self._server.receive_datagram(time.monotonic(), data, source[:2])
                answers = self._server.take_datagrams()
                if any(address == source[:2] for _, address in answers):  # so, not a stranger
                    self._remember(source[:2], arrival)
                self._send(answers)
                self.after_input()

    def _remember(self, peer: Address, arrival: Ancillary) -> None:
        """NAT lets in only what comes from the address that was dialled, of all that we have."""
        self._dialled.pop(peer, None)
        self._dialled[peer] = [(level, kind, _any_interface(info)) for level, kind, info in arrival]
        if len(self._dialled) > _MAX_PEERS:
            del self._dialled[next(iter(self._dialled))]

    def _send(self, datagrams: list[tuple[bytes, Address]]) -> None:
        for data, address in datagrams:
            with suppress(OSError):  # a link that is down or full loses packets
                self._socket.sendmsg((data,), self._dialled.get(address, ()), 0, address)

    @property
    def deadline(self) -> float | None:
        return self._server.deadline

    def tick(self, now: float) -> None:
        self._server.expire(now)
        self.after_input()

    # What the stack reports

    def hear(self, message: Message) -> None:
        self._server.receive_sip(time.monotonic(), message)

    def opened(self, flow: Flow) -> None:
        self._server.connected(time.monotonic(), flow)

    def closed(self, flow: Flow) -> None:
        self._server.disconnected(time.monotonic(), flow)

    def after_input(self) -> None:
        for message in self._server.take_sip():
            self._stack.send(message)
        for flow in self._server.take_dismissed():
            self._stack.disconnect(flow)
        self._send(self._server.take_datagrams())
        for line in self._server.take_news():
            self._news.say(line)
            self._supervisor.status(f"registered clients: {len(self._server.registered)}")


def _any_interface(info: bytes) -> bytes:
    """An in_pktinfo or in6_pktinfo without its interface, which routing should choose."""
    return bytes(4) + info[4:] if len(info) == 12 else info[:16] + bytes(4)


def _counts(settings: ServerSettings) -> str:
    return f"groups: {len(settings.groups)}, clients: {len(settings.clients)}"
