"""The board's buttons as presses, and the groups' states as its lights."""

import time
from collections.abc import Callable, Container

from offnet.arbitration import CallType
from offnet.arbitration.states import State
from offnet.config.board import SELECT, Board
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.control import Json
from offnet.daemon.groups import Groups
from offnet.daemon.log import LimitedLog
from offnet.hardware import Lights, Panel
from offnet.session import Press

OpenPanel = Callable[
    [Board, Callable[[str, bool], None], Callable[[str | None], None], Callable[[int], None]], Panel
]


class PanelController:
    def __init__(
        self, board: Board, open_panel: OpenPanel, groups: Groups, log: LimitedLog
    ) -> None:
        self.board = board
        self._groups = groups
        self._log = log
        self._down: set[str] = set()  # the buttons that hold the live press
        self._is_broken = False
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
        self._panel.show(Lights(bool(on_air), receiving, warning, queued, fault))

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
        elif down:
            self._down.add(role)
            call_type = CallType.EMERGENCY if role == "emergency" else CallType.NORMAL
            adapter = self._groups.selected
            adapter.apply(adapter.session.press, Press(None, call_type, role == "anyway"), role)
        else:
            self._down.discard(role)
            self._let_go(role, f"the {role} button is up")
        self.refresh(time.monotonic())

    def _position(self, position: int) -> None:
        adapters = list(self._groups)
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
