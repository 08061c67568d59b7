"""The daemon's life: start, one round after another, reload, stop."""

import signal
import time
from contextlib import ExitStack, closing, suppress

from offnet import __version__
from offnet.config import Config, ConfigError, load
from offnet.core import Event, Loop, Ready
from offnet.daemon.commands import Commands
from offnet.daemon.control import ControlServer, Json
from offnet.daemon.errors import RequestError, SetupError
from offnet.daemon.gate import LEASE
from offnet.daemon.groups import Groups
from offnet.daemon.link import LinkWatch
from offnet.daemon.listener import Listener
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.member import earliest
from offnet.daemon.reactor import Reactor

LATE = LEASE / 2
"""Waking this long after a deadline means that we were frozen. Every lapsed lease is later."""

MAX_CATCH_UP = 0.25
"""Seconds. A flood must not keep the timers waiting for ever."""


def serve(config: Config, log: Log) -> None:
    """Run until SIGTERM or SIGINT. Raises `SetupError` if the daemon cannot start."""
    with ExitStack() as resources:
        Daemon(config, log, resources).run()


class Daemon:
    def __init__(self, config: Config, log: Log, resources: ExitStack) -> None:
        self._config = config
        self._log = log
        self._stopping = False
        self._loop = resources.enter_context(Loop())
        self._reactor = Reactor(self._loop)
        self._reactor.catch(
            {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._hang_up}
        )
        listener = resources.enter_context(closing(Listener(config.radio.socket)))
        links = resources.enter_context(closing(LinkWatch()))
        self._groups = Groups(self._loop, links, log, self._publish)
        self._reactor.watch(links.fileno(), self._groups.follow_link, True, False)
        commands = Commands(self._groups, self._reload)
        self._control = ControlServer(listener.socket, self._reactor, commands, LimitedLog(log))
        resources.callback(self._control.close)
        self._groups.configure(config)
        log.say(f"offnet {__version__} ready: {config.radio.id}, socket {config.radio.socket}")

    def run(self) -> None:
        while not self._stopping:
            self._round(None)
        until = max((member.farewell_until for member in self._groups), default=0.0)
        while time.monotonic() < until:
            self._round(until)
        self._log.say("stopped")

    def _round(self, limit: float | None) -> None:
        """Inputs come before timers: an answer that has arrived beats its time-out."""
        due = earliest(*(member.deadline for member in self._groups))
        retry = earliest(*(member.air.retry_at for member in self._groups))
        self._take_input(earliest(due, retry, self._control.deadline, limit), due)
        now = time.monotonic()
        if retry is not None and retry <= now:
            self._groups.follow_link()
        for member in self._groups:
            member.tick(now)

    def _take_input(self, deadline: float | None, due: float | None) -> None:
        events = self._loop.wait(deadline)
        late = 0.0 if due is None else time.monotonic() - due
        if late < LATE:
            self._handle(events)
            return
        # While we were frozen, another radio may have taken over or the user may have let go.
        # All of that is read before a timer runs or a gate reopens.
        self._bar_gates(True)
        self._log.say(f"woke {late:.2f} s late; reading what arrived meanwhile")
        self._handle(events)
        give_up = time.monotonic() + MAX_CATCH_UP
        while (now := time.monotonic()) < give_up:
            counters = self._media_received()
            events = self._loop.wait(now)
            requests = self._control.deadline
            self._handle(events)
            if not events and counters == self._media_received() and requests is None:
                break
        self._bar_gates(False)

    def _handle(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Ready):
                self._reactor.dispatch(event.fd)
            elif member := self._groups.on(event.channel):
                member.hear(event)
        self._control.serve(time.monotonic())

    def _bar_gates(self, barred: bool) -> None:
        for member in self._groups:
            member.bar(barred)

    def _media_received(self) -> int:
        return sum(member.channel.counters()["media_received"] for member in self._groups)

    def _publish(self, group: str, event: Json) -> None:
        self._control.publish(group, event)

    def _stop(self) -> None:
        self._stopping = True
        for member in self._groups:
            member.stop("the daemon is stopping")

    def _hang_up(self) -> None:
        with suppress(RequestError):  # it is in the log
            self._reload()

    def _reload(self) -> None:
        if self._stopping:
            raise RequestError("the daemon is stopping")
        path = self._config.path
        try:
            config = load(path)
            if config.radio.socket != self._config.radio.socket:
                raise SetupError(f'{path}: "socket" in [radio] changed; that needs a restart')
            self._groups.configure(config)
        except (ConfigError, SetupError) as error:
            for line in str(error).split("\n"):
                self._log.say(f"reload failed, the old settings stay: {line}")
            raise RequestError(str(error)) from None
        self._config = config
        self._log.say(f"reloaded {path}")
