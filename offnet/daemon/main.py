"""The daemon's life: start, one round after another, reload, stop."""

import gc
import os
import signal
import time
from contextlib import ExitStack, closing, suppress
from functools import partial

from offnet import __version__
from offnet.config import Config, ConfigError, load
from offnet.core import MAX_USERS, Event, Loop, Ready
from offnet.daemon.commands import Commands
from offnet.daemon.control import ControlServer, Json
from offnet.daemon.dialled import DialledCall
from offnet.daemon.errors import RefusalError, SetupError
from offnet.daemon.gate import LEASE
from offnet.daemon.gpsd import Gpsd
from offnet.daemon.groups import Groups
from offnet.daemon.link import LinkWatch
from offnet.daemon.listener import Listener
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.media_router import MediaRouter
from offnet.daemon.panel_controller import PanelController
from offnet.daemon.reactor import Reactor, earliest
from offnet.daemon.saved import SavedState
from offnet.daemon.supervisor import Supervisor, take_priority
from offnet.daemon.users import allowed_users
from offnet.hardware import Panel, record
from offnet.text import printable

LATE = LEASE / 2
"""Waking this long after a deadline means that we were frozen. Every lapsed lease is later."""

MAX_CATCH_UP = 0.25
"""Seconds. A flood must not keep the timers waiting for ever."""

TIDY_PERIOD = 10.0
"""Seconds. Only a full collection empties Python's free lists, and it seldom comes by itself."""


def serve(config: Config, log: Log) -> None:
    """Run until SIGTERM or SIGINT. Raises `SetupError` if the daemon cannot start."""
    gc.freeze()  # the modules stay for good, so a collection need not walk them
    with ExitStack() as resources:
        Daemon(config, log, resources).run()


class Daemon:
    def __init__(self, config: Config, log: Log, resources: ExitStack) -> None:
        self._config = config
        self._log = log
        self._stopping = False
        self._tidy_at = 0.0
        self._panel: PanelController | None = None
        self._board_waits = False
        self._supervisor = resources.enter_context(closing(Supervisor()))
        self._loop = resources.enter_context(Loop())
        self._reactor = Reactor(self._loop)
        self._reactor.schedule(self._supervisor)
        self._reactor.catch(
            {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._hang_up}
        )
        listener = resources.enter_context(closing(Listener(config.radio.socket)))
        links = resources.enter_context(closing(LinkWatch()))
        self._gpsd, saved = Gpsd(self._reactor), SavedState(config.radio.socket)
        self._gpsd.use(config.radio.gpsd)
        self._groups = Groups(
            self._reactor,
            links,
            log,
            self._publish,
            self._refresh_media,
            saved,
            self._gpsd.position,
        )
        self._reactor.schedule(DialledCall(self._groups))
        self._media = MediaRouter(
            config.radio.media_socket, self._reactor, self._groups, LimitedLog(log)
        )
        resources.callback(self._media.close)
        self._allow_users()
        commands = Commands(self._groups, self._reload, self._parts)
        self._control = ControlServer(listener.socket, self._reactor, commands, LimitedLog(log))
        resources.callback(self._control.close)
        self._groups.configure(config)
        resources.callback(self._close_panel)
        self._fit_board()
        if priority := take_priority():
            log.say(priority)
        log.say(f"offnet {__version__} ready: {config.radio.id}, socket {config.radio.socket}")
        self._supervisor.notify("READY=1")
        self._show_status()

    def run(self) -> None:
        while not self._stopping:
            self._round(None)
        until = max((adapter.session.releasing_until for adapter in self._groups), default=0.0)
        while time.monotonic() < until:
            self._round(until)
        self._log.say("stopped")

    def _round(self, limit: float | None) -> None:
        """Inputs come before timers: an answer that has arrived beats its time-out."""
        self._take_input(earliest(self._reactor.deadline, limit))
        self._reactor.run_due()
        now = time.monotonic()
        if self._panel:
            self._panel.refresh(now, self._media.broken)
        if self._board_waits:
            self._fit_board()
        if now >= self._tidy_at:  # on the back of other work, so an idle daemon still never wakes
            self._tidy_at = now + TIDY_PERIOD
            gc.collect()

    def _take_input(self, deadline: float | None) -> None:
        due = earliest(*[adapter.deadline for adapter in self._groups])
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
            counters = self._counters()  # packets that C drops give no event
            events = self._loop.wait(now)
            requests = self._control.deadline
            self._handle(events)
            self._control.tick(time.monotonic())
            if not events and counters == self._counters() and requests is None:
                break
        self._bar_gates(False)

    def _handle(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Ready):
                self._reactor.dispatch(event.fd)
            elif adapter := self._groups.on(event.channel):
                adapter.hear(event)

    def _bar_gates(self, barred: bool) -> None:
        for adapter in self._groups:
            adapter.bar(barred)

    def _counters(self) -> list[dict[str, int]]:
        return [adapter.channel.counters() for adapter in self._groups]

    def _publish(self, group: str, event: Json) -> None:
        self._control.publish(group, event)
        self._media.note(event)
        if self._panel:
            self._panel.note(event)
        if event["event"] == "link":
            self._show_status()

    def _refresh_media(self) -> None:
        self._media.refresh()

    def _show_status(self) -> None:
        links = "; ".join(f"{adapter.group.name}: {adapter.sockets}" for adapter in self._groups)
        self._supervisor.status(printable(links[:500]))

    def _parts(self) -> Json:
        return {
            "hardware": self._panel and self._panel.status(),
            "media": self._media.status(),
            "gpsd": self._gpsd.status(),
        }

    def _allow_users(self) -> None:
        users = sorted(allowed_users())
        if users[MAX_USERS:]:
            self._log.say(f"only the first {MAX_USERS} of {len(users)} allowed users get media")
        self._loop.allow(users[:MAX_USERS])
        self._media.allow(frozenset([*users[:MAX_USERS], os.geteuid()]))

    def _fit_board(self) -> None:
        """Take the configured buttons and lights. An emergency on the old ones ends first."""
        board = self._config.radio.board
        if self._panel and self._panel.board != board:
            self._board_waits = self._panel.holds_emergency
            if self._board_waits:
                return
            self._close_panel()
            record.save(())
        self._board_waits = False
        if board and not self._panel:
            open_panel = partial(Panel, self._reactor)
            log = LimitedLog(self._log, burst=20, rate=0.2)
            self._panel = PanelController(board, open_panel, self._groups, log)
            self._reactor.schedule(self._panel, first=True)  # a button is an input

    def _close_panel(self) -> None:
        if self._panel:
            self._reactor.unschedule(self._panel)
            self._panel.close()
            self._panel = None

    def _stop(self) -> None:
        self._stopping = True
        self._supervisor.notify("STOPPING=1")
        for adapter in self._groups:
            adapter.signal(partial(adapter.calls.private_call.release, "the daemon is stopping"))
            adapter.apply(adapter.session.stop, "the daemon is stopping")

    def _hang_up(self) -> None:
        with suppress(RefusalError):  # it is in the log
            self._reload()

    def _reload(self) -> None:
        if self._stopping:
            raise RefusalError("the daemon is stopping")
        self._allow_users()  # a fault in the file must not keep a user allowed
        path = self._config.path
        try:
            config = load(path)
            if config.radio.socket != self._config.radio.socket:
                raise SetupError(f'{path}: "socket" in [radio] changed; that needs a restart')
            self._groups.configure(config)
        except (ConfigError, SetupError) as error:
            for line in str(error).split("\n"):
                self._log.say(f"reload failed, the old settings stay: {line}")
            raise RefusalError(str(error)) from None
        self._config = config
        self._media.refresh()
        self._gpsd.use(config.radio.gpsd)
        self._fit_board()
        self._show_status()
        self._log.say(f"reloaded {path}")
