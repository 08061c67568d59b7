"""Connects the board's buttons to the radio, and shows the radio on its lights."""

import time
from collections.abc import Callable, Container

from offnet.client import types
from offnet.config.board import Board
from offnet.daemon.core import Channel
from offnet.daemon.driver import RadioDriver
from offnet.daemon.hardware import Lights, Panel
from offnet.daemon.log import LimitedLog
from offnet.daemon.reactor import earliest
from offnet.errors import RefusalError
from offnet.protocol.arbitration import State
from offnet.protocol.buttons import Buttons

OpenPanel = Callable[
    [Board, Callable[[str, bool], None], Callable[[str | None], None], Callable[[int], None]], Panel
]


class PanelController:
    def __init__(
        self,
        board: Board,
        open_panel: OpenPanel,
        driver: RadioDriver,
        log: LimitedLog,
        replay: Callable[[], None],
    ) -> None:
        self.board = board
        self._driver, self._radio, self._log = driver, driver.radio, log
        self._roles = {button.role for button in board.buttons}
        self._buttons = Buttons(driver.radio)
        self._replay = replay
        self._is_broken = False
        self._keyed: Channel | None = None
        self._panel = open_panel(board, self._button, self._fault, self._position)

    @property
    def deadline(self) -> float | None:
        return earliest(self._panel.deadline, self._buttons.deadline)

    def tick(self, now: float) -> None:
        self._panel.tick(now)
        if (due := self._buttons.deadline) is not None and due <= now:
            self._buttons.expire(now)
            self._driver.carry_out()

    def refused(self) -> None:
        self._panel.refused(time.monotonic())

    def refresh(self, broken_media: Container[str] = ()) -> None:
        """Bring the outputs up to date. Call it after anything that may have changed a group."""
        # A button that is held past a refusal or the time limit no longer counts.
        for role in self._roles.difference(self._radio.press_sources):
            self._panel.ended(role)
        on_air = [adapter for adapter in self._driver if adapter.snapshot.transmitting]
        if (keyed := on_air[0].channel if on_air else None) is not self._keyed:
            self._keyed = keyed
            self._panel.follow(keyed)
        faults = (  # the first gives one flash, the second two, and so on
            any(adapter.sockets.awaited for adapter in self._driver),
            self._is_broken,
            "video" in broken_media,
            "audio" in broken_media,
        )
        groups, attention = self._radio.snapshot.groups.values(), self._radio.attention
        lights = Lights(
            granted=bool(on_air),
            receiving=any(group.talkers for group in groups),
            warning=any(group.time_is_short for group in groups),
            queued=any(group.state is State.QUEUED or group.will_ask_again for group in groups),
            fault=faults.index(True) + 1 if any(faults) else 0,
            alarm=bool(attention and attention.alarms) or self._radio.is_ringing,
            alert=self._radio.in_alert,
            alert_is_received=self._radio.alert_is_received,
        )
        self._panel.show(lights)

    def status(self) -> types.Hardware:
        lines = [reading.as_json() for reading in self._panel.readings()]
        return {"board": self.board.name, "faults": self._panel.faults, "lines": lines}

    def close(self) -> None:
        for role in self._roles:  # their release could never arrive
            self._radio.let_go(time.monotonic(), role, "the board was closed")
        self._driver.carry_out()
        self._panel.close()

    def _button(self, role: str, down: bool) -> None:
        try:
            if role != "replay":
                (self._buttons.down if down else self._buttons.up)(time.monotonic(), role)
            elif down:
                self._replay()
        except RefusalError:
            self.refused()
        self._driver.carry_out()
        self.refresh()

    def _position(self, position: int) -> None:
        if not self._buttons.turn(time.monotonic(), position):
            stays = f"the radio stays in {self._radio.snapshot.selected}"
            self._log.say(f"hardware: position {position} has no group, so {stays}")
            self.refused()
        self._driver.carry_out()

    def _fault(self, text: str | None) -> None:
        self._is_broken = text is not None
        self._log.say(f"hardware: {text or 'every part works again'}")
