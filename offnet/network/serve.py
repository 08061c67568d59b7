"""`offnet serve`: a `Server`'s sockets, signals and loop."""

import os
import resource
import signal
import socket
import time
from contextlib import ExitStack, suppress

from offnet.config.server import ServerSettings, read_server
from offnet.daemon import core
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.reactor import Reactor
from offnet.daemon.supervisor import Supervisor
from offnet.errors import OffnetError, SetupError
from offnet.network.server import Server
from offnet.network.sip import Flow, Message
from offnet.network.stack import Stack

_BATCH = 64  # datagrams in one round of the loop
_BUFFER = 4 << 20  # octets. The kernel caps it at net.core.rmem_max and wmem_max
_FIXED = ("id", "host", "listen", "sip_port", "media_port", "certificate", "plain")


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
        stops = dict.fromkeys((signal.SIGTERM, signal.SIGINT), self._stop)
        reactor.catch({**stops, signal.SIGHUP: self._reload})
        family = socket.AF_INET6 if ":" in settings.listen else socket.AF_INET
        key, port = "media_port", settings.media_port
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            held.enter_context(self._socket).bind((settings.listen, port))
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
        if changed := [key for key in _FIXED if getattr(new, key) != getattr(self._settings, key)]:
            self._log.say(f"restart the server to change {', '.join(changed)}")

    def _read(self) -> None:
        receive, send, routes = self._socket.recvfrom, self._socket.sendto, self._server.routes
        for _ in range(_BATCH):
            try:
                data, source = receive(2048)
            except BlockingIOError:
                return
            # The path of every media packet. The second test is srtp.is_control.
            if (targets := routes.get((source[:2], data[8:12]))) and not 192 <= data[1] <= 223:
                for target in targets:
                    try:  # noqa: SIM105 (`suppress` costs a call)
                        send(data, target)
                    except OSError:
                        pass
            else:
                self._server.receive_datagram(time.monotonic(), data, source[:2])
                self.after_input()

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
        for data, address in self._server.take_datagrams():
            with suppress(OSError):  # a link that is down or full loses packets
                self._socket.sendto(data, address)
        for line in self._server.take_news():
            self._news.say(line)
            self._supervisor.status(f"registered clients: {len(self._server.registered)}")


def _counts(settings: ServerSettings) -> str:
    return f"groups: {len(settings.groups)}, clients: {len(settings.clients)}"
