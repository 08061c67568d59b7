"""The board's buttons as presses, and the groups' states as its lights."""

import time
from collections.abc import Callable, Container
from functools import partial
from math import inf

from offnet.arbitration import CallType
from offnet.arbitration.states import State
from offnet.config.board import ACKNOWLEDGE, ALERT, SELECT, Board
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.control import Json
from offnet.daemon.groups import Groups
from offnet.daemon.log import LimitedLog
from offnet.hardware import Lights, Panel
from offnet.session import Press

OpenPanel = Callable[
    [Board, Callable[[str, bool], None], Callable[[str | None], None], Callable[[int], None]], Panel
]

LONG_PRESS = 3.0  # seconds for which the alert button is held, to cancel the alert


class PanelController:
    def __init__(
        self, board: Board, open_panel: OpenPanel, groups: Groups, log: LimitedLog
    ) -> None:
        self.board = board
        self._groups = groups
        self._log = log
        self._down: set[str] = set()  # the buttons that hold the live press
        self._is_broken = False
        self._cancels_from = inf  # the alert button is down, and was so with an alert raised
        self._keyed: GroupAdapter | None = None
        self._panel = open_panel(board, self._button, self._fault, self._position)

    @property
    def deadline(self) -> float | None:
        return self._panel.deadline

    @property
    def holds_emergency(self) -> bool:
        return any("emergency" in adapter.session.presses for adapter in self._groups)

    def tick(self, now: float) -> None:
        self._panel.tick(now)

    def note(self, event: Json) -> None:
        if event["event"] in ("rejected", "revoked"):
            self._panel.refused(time.monotonic())

    def refresh(self, now: float, broken_media: Container[object] = ()) -> None:
        """Bring the outputs up to date. Call it after anything that may have changed a group."""
        # A button that is held past a refusal or the time limit no longer counts.
        for role in [
            r for r in self._down if not any(r in m.session.presses for m in self._groups)
        ]:
            self._down.remove(role)
            self._panel.ended(role)
        on_air = [adapter for adapter in self._groups if adapter.session.transmitting]
        if (keyed := next(iter(on_air), None)) is not self._keyed:
            self._keyed = keyed
            self._panel.follow(keyed.channel if keyed else None)
        receiving = any(adapter.participant.transmitters for adapter in self._groups)
        warning = any(_warned(adapter, now) for adapter in on_air)
        queued = any(adapter.participant.state is State.QUEUED for adapter in self._groups)
        faults = (  # the first gives one flash, the second two, and so on
            any(adapter.sockets.awaited for adapter in self._groups),
            self._is_broken,
            "video" in broken_media,
            "audio" in broken_media,
        )
        fault = faults.index(True) + 1 if any(faults) else 0
        alarm = any(each.calls.alarms.sounding or each.calls.is_ringing for each in self._groups)
        self._panel.show(Lights(bool(on_air), receiving, warning, queued, fault, alarm))

    def status(self) -> Json:
        lines = [reading._asdict() for reading in self._panel.readings()]
        return {"board": self.board.name, "faults": self._panel.faults, "lines": lines}

    def close(self) -> None:
        for role in self._down:  # their release could never arrive
            self._let_go(role, "the board was closed")
        self._panel.close()

    def _let_go(self, role: str, reason: str) -> None:
        for adapter in self._groups:
            adapter.apply(adapter.session.let_go, role, reason)

    def _button(self, role: str, down: bool) -> None:
        if role == SELECT:
            if down:
                self._groups.select_next()
        elif role == ALERT:
            self._alert_button(down)
        elif role == ACKNOWLEDGE:
            if down:
                self._acknowledge(answers=True)
        elif down:
            if not any(button.role == ACKNOWLEDGE for button in self.board.buttons):
                self._acknowledge(answers=False)  # or nothing on this radio could end an alarm
            self._down.add(role)
            call_type = CallType.EMERGENCY if role == "emergency" else CallType.NORMAL
            adapter = self._groups.home if role == "emergency" else self._groups.selected
            adapter.apply(adapter.session.press, Press(None, call_type, role == "anyway"), role)
        else:
            self._down.discard(role)
            self._let_go(role, f"the {role} button is up")
        self.refresh(time.monotonic())

    def _alert_button(self, down: bool) -> None:
        now = time.monotonic()
        raised = [adapter for adapter in self._groups if adapter.calls.alerts.serial]
        if down:
            self._cancels_from = now + LONG_PRESS if raised else inf
            self._groups.home.signal(self._groups.home.calls.alerts.raise_)
        elif now >= self._cancels_from:
            for adapter in raised:
                adapter.signal(adapter.calls.alerts.cancel)

    def _acknowledge(self, *, answers: bool) -> None:
        """Silence the alarms. With none, answer a call that rings, or end a private call."""
        if sounding := [adapter for adapter in self._groups if adapter.calls.alarms.sounding]:
            for adapter in sounding:
                adapter.signal(partial(adapter.calls.alarms.acknowledge, None))
        elif answers and (ringing := next((a for a in self._groups if a.calls.is_ringing), None)):
            ringing.signal(partial(ringing.calls.answer, accept=True))
        elif answers:
            for adapter in list(self._groups):
                adapter.signal(adapter.calls.private_call.release)

    def _position(self, position: int) -> None:
        adapters = self._groups.configured
        if position <= len(adapters):
            self._groups.select(adapters[position - 1])
            return
        stays = self._groups.selected.group.name
        self._log.say(f"hardware: position {position} has no group, so the radio stays in {stays}")
        self._panel.refused(time.monotonic())

    def _fault(self, text: str | None) -> None:
        self._is_broken = text is not None
        self._log.say(f"hardware: {text or 'every part works again'}")


def _warned(adapter: GroupAdapter, now: float) -> bool:
    left = adapter.participant.time_left(now)
    return left is not None and left <= adapter.group.settings.timers.T207
