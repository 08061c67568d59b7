"""The daemon's life: start, one round after another, reload, stop."""

from __future__ import annotations

import gc
import os
import signal
import time
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING

from offnet import __version__
from offnet.client import troubles
from offnet.client.types import Status
from offnet.config import Config, ConfigError, load
from offnet.daemon import core, health
from offnet.daemon.commands import Commands
from offnet.daemon.control import ControlServer
from offnet.daemon.driver import RadioDriver
from offnet.daemon.gate import LEASE
from offnet.daemon.gpsd import Gpsd
from offnet.daemon.hardware import Panel, record
from offnet.daemon.link import LinkWatch
from offnet.daemon.listener import Listener
from offnet.daemon.log import LimitedLog, Log
from offnet.daemon.media_router import MediaRouter
from offnet.daemon.panel_controller import PanelController
from offnet.daemon.reactor import Reactor, earliest
from offnet.daemon.saved import StateFile
from offnet.daemon.supervisor import Supervisor, take_priority
from offnet.daemon.users import allowed_users
from offnet.errors import RefusalError, SetupError
from offnet.protocol.facts import Health
from offnet.text import printable

if TYPE_CHECKING:
    from offnet.client.events import Event
    from offnet.daemon.updater import Updater

LATE = LEASE / 2
"""Waking this long after a deadline means that we were frozen. Every lapsed lease is later."""

MAX_CATCH_UP = 0.25
"""Seconds. A flood must not keep the timers waiting for ever."""

TIDY_PERIOD = 10.0
"""Seconds. Only a full collection empties Python's free lists, and it seldom comes by itself."""

MESSAGES_IN_STATUS = 30


def serve(config: Config, log: Log) -> None:
    """Run until SIGTERM or SIGINT. Raises `SetupError` if the daemon cannot start."""
    gc.freeze()  # the modules stay for good, so a collection need not walk them
    with ExitStack() as resources:
        Daemon(config, log, resources).run()


class Daemon:
    def __init__(self, config: Config, log: Log, resources: ExitStack) -> None:
        self._log = log
        self._stopping = False
        self._tidy_at = 0.0
        self._date_source: str | None = None
        self._panel: PanelController | None = None
        self._board_waits = False
        self._supervisor = resources.enter_context(closing(Supervisor()))
        self._loop = resources.enter_context(core.Loop())
        self._reactor = Reactor(self._loop)
        self._reactor.schedule(self._supervisor)
        self._reactor.catch(
            {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._hang_up}
        )
        listener = resources.enter_context(closing(Listener(config.radio.socket)))
        links = resources.enter_context(closing(LinkWatch()))
        self._updater: Updater | None = None
        resources.callback(self._close_updater)
        config = self._with_updates(config)
        self._gpsd = Gpsd(self._reactor)
        self._gpsd.use(config.radio.gpsd)
        self._state_file = resources.enter_context(closing(StateFile(config, log)))
        self._radio = radio = self._state_file.new_radio(
            time.time(), health.date_source(time.time())
        )
        self._driver = driver = RadioDriver(
            radio,
            config,
            self._reactor,
            links,
            log,
            self._refresh_media,
            self._publish,
            self._health,
        )
        self._media = MediaRouter(self._reactor, driver, LimitedLog(log))
        resources.callback(self._media.server.close)
        self._allow_users()
        commands = Commands(driver, self._reload, self._status, self._media.replay, self._update)
        self._commands = commands
        self._control = ControlServer(listener.socket, self._reactor, commands, LimitedLog(log))
        resources.callback(self._control.close)
        self._reactor.schedule(commands)
        resources.callback(self._close_panel)
        self._configure(config)
        if priority := take_priority():
            log.say(priority)
        log.say(f"offnet {__version__} ready: {config.radio.id}, socket {config.radio.socket}")
        self._supervisor.notify("READY=1")
        self._show_status()

    def run(self) -> None:
        if self._updater:
            self._follow_updates(self._updater)
        while not self._stopping:
            self._round(None)
        until = self._radio.releasing_until
        while time.monotonic() < until:
            self._round(until)
        self._log.say("stopped")

    def _round(self, limit: float | None) -> None:
        """Inputs come before timers: an answer that has arrived beats its time-out."""
        self._take_input(earliest(self._reactor.deadline, limit))
        self._reactor.run_due()
        self._state_file.store(self._radio.saved)
        now = time.monotonic()
        if self._panel:
            self._panel.refresh(self._media.broken)
        if self._board_waits:
            self._fit_board()
        if self._updater:
            self._follow_updates(self._updater)
        if now >= self._tidy_at:  # on the back of other work, so an idle daemon still never wakes
            self._tidy_at = now + TIDY_PERIOD
            self._date_source = health.date_source(time.time())
            gc.collect()

    def _take_input(self, deadline: float | None) -> None:
        due = self._driver.protocol_deadline
        events = self._loop.wait(deadline)
        now = time.monotonic()
        if self._gpsd.date_at_zero is not None:
            self._radio.set_date(now, self._gpsd.date_at_zero + now, "gpsd")
        else:
            self._radio.set_date(now, time.time(), self._date_source)
        self._radio.set_fix(now, self._gpsd.fix)
        late = 0.0 if due is None else now - due
        if late < LATE:
            self._handle(events)
            return
        # While we were frozen, another radio may have taken over or the user may have let go.
        # All of that is read before a timer runs or a gate reopens.
        self._hold_gates_shut(True)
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
        self._hold_gates_shut(False)
        self._driver.carry_out()

    def _handle(self, events: list[core.Event]) -> None:
        for event in events:
            if isinstance(event, core.Ready):
                self._reactor.dispatch(event.fd)
            else:
                self._driver.hear(event)

    def _hold_gates_shut(self, shut: bool) -> None:
        for adapter in self._driver:
            adapter.hold_gate_shut(shut)

    def _counters(self) -> list[dict[str, int]]:
        return [adapter.channel.counters() for adapter in self._driver]

    def _publish(self, event: Event) -> None:
        if event["event"] == "tone":
            self._media.sound(event["tone"], event["group"])
        elif event["event"] not in ("collision", "hidden_talkers"):
            self._control.publish(event["group"], event)
        if self._panel and event["event"] in ("rejected", "revoked") and not event.get("resumes"):
            self._panel.refused()
        if event["event"] == "media_fault" and event["cause"] == "silent":
            self._media.sound("microphone_silent", event["group"])
        if event["event"] == "link":
            self._show_status()

    def _refresh_media(self) -> None:
        self._media.refresh()

    def _show_status(self) -> None:
        links = "; ".join(f"{adapter.group.name}: {adapter.sockets}" for adapter in self._driver)
        self._supervisor.status(printable(links[:500]))

    def _status(self, group: str | None) -> Status:
        now, snapshot, settings = time.monotonic(), self._radio.snapshot, self._driver.config.radio
        return {
            "id": settings.id,
            "interface": settings.interface,
            "version": __version__,
            "selected": snapshot.selected,
            "default_group": snapshot.default,
            "home_group": snapshot.home,
            "hardware": self._panel.status() if self._panel else None,
            "media": self._media.status(),
            "gpsd": self._gpsd.status(),
            "volume": self._radio.volume,
            "configured_at": self._configured_at,
            "date": self._radio.date(now),
            "date_source": self._radio.date_source,
            "storage_fault": self._state_file.fault,
            "fleet": self._updater.status() if self._updater else None,
            "names": self._radio.names,
            "position": self._radio.position(now),
            "messages": self._radio.messages(now, MESSAGES_IN_STATUS),
            "groups": [
                adapter.status(now, self._radio.status(now, name))
                for name, adapter in self._driver.adapters.items()
                if group in (None, name)
            ],
        }

    def _health(self) -> Health:
        faults = [*troubles.radio_faults(self._status(None)), *self._commands.reported_faults]
        revision = self._updater.status()["revision"] if self._updater else None
        return Health(__version__, health.battery(), tuple(dict.fromkeys(faults)), revision)

    def _allow_users(self) -> None:
        users = sorted(allowed_users())
        if users[core.MAX_USERS :]:
            self._log.say(
                f"only the first {core.MAX_USERS} of {len(users)} allowed users get media"
            )
        self._loop.allow(users[: core.MAX_USERS])
        self._media.server.allow(frozenset([*users[: core.MAX_USERS], os.geteuid()]))

    def _fit_board(self) -> None:
        """Take the configured buttons and lights. An emergency on the old ones ends first."""
        board = self._driver.config.radio.board
        if self._panel and self._panel.board != board:
            self._board_waits = "emergency" in self._radio.press_sources
            if self._board_waits:
                return
            self._close_panel()
            record.save(())
        self._board_waits = False
        if board and not self._panel:
            open_panel = partial(Panel, self._reactor)
            log = LimitedLog(self._log, burst=20, rate=0.2)
            self._panel = PanelController(board, open_panel, self._driver, log, self._media.replay)
            self._reactor.schedule(self._panel, first=True)  # a button is an input

    def _close_panel(self) -> None:
        if self._panel:
            self._reactor.unschedule(self._panel)
            self._panel.close()
            self._panel = None

    def _stop(self) -> None:
        self._stopping = True
        self._supervisor.notify("STOPPING=1")
        self._radio.stop(time.monotonic(), "the daemon is stopping")
        self._driver.carry_out()

    def _hang_up(self) -> None:
        with suppress(RefusalError):  # it is in the log
            self._reload()

    def _reload(self) -> None:
        if self._stopping:
            raise RefusalError("the daemon is stopping")
        self._allow_users()  # a fault in the file must not keep a user allowed
        path = self._driver.config.path
        try:
            config = load(path)
            if config.radio.socket != self._driver.config.radio.socket:
                raise SetupError(f'{path}: "socket" in [radio] changed; that needs a restart')
            self._configure(self._with_updates(config))
        except (ConfigError, SetupError) as error:
            for line in str(error).split("\n"):
                self._log.say(f"reload failed, the old settings stay: {line}")
            raise RefusalError(str(error)) from None
        self._show_status()
        self._log.say(f"reloaded {path}")

    def _configure(self, config: Config, *, is_whole: bool = True) -> None:
        self._driver.configure(config)
        self._configured_at = time.monotonic()
        self._gpsd.use(config.radio.gpsd)
        self._fit_board()
        if self._updater:
            self._updater.runs(config)
            if is_whole:
                self._updater.applied(config)

    def _with_updates(self, card: Config) -> Config:
        if self._updater and self._updater.fleet == card.fleet:
            return self._updater.reload(card)
        self._close_updater()
        if not card.fleet:
            return card
        from offnet.daemon.updater import Updater  # a radio with no fleet need not pay for it

        self._updater = Updater(card, self._reactor, self._log)
        return self._updater.config

    def _close_updater(self) -> None:
        if self._updater:
            self._updater.close()
            self._updater = None

    def _update(self, piece: bytes) -> None:
        if not self._updater:
            raise RefusalError(
                "this radio's card names no fleet; rewrite it from `offnet provision`"
            )
        self._updater.hand_over(piece)

    def _follow_updates(self, updater: Updater) -> None:
        if (config := updater.pending) and not self._stopping:
            try:
                if not self._driver.would_cut(config):
                    self._configure(config)
                elif (rekeyed := updater.with_new_keys(self._driver.config)) != self._driver.config:
                    self._configure(rekeyed, is_whole=False)
            except SetupError as error:
                updater.applied(self._driver.config, f"the update cannot be used: {error}")
        is_pressed = any(group.rank for group in self._radio.snapshot.groups.values())
        air = next(iter(self._driver)).channel.air
        updater.follow(air, is_talking=is_pressed or self._radio.in_alert)
