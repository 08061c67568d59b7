"""The board's buttons as presses, and the groups' states as its lights."""

import time
from collections.abc import Callable

from offnet.arbitration import CallType
from offnet.arbitration.states import State
from offnet.config.board import Board
from offnet.daemon.control import Json
from offnet.daemon.groups import Groups
from offnet.daemon.log import LimitedLog
from offnet.daemon.member import Member
from offnet.hardware import Lights, Panel

OpenPanel = Callable[[Board, Callable[[str, bool], None], Callable[[str | None], None]], Panel]


class PanelController:
    def __init__(
        self, board: Board, open_panel: OpenPanel, groups: Groups, log: LimitedLog
    ) -> None:
        self.board = board
        self._groups = groups
        self._log = log
        self._down: set[str] = set()  # the buttons that hold the live press
        self._keyed: Member | None = None
        self._panel = open_panel(board, self._button, self._fault)

    @property
    def deadline(self) -> float | None:
        return self._panel.deadline

    @property
    def holds_emergency(self) -> bool:
        return any("emergency" in member.presses for member in self._groups)

    def tick(self, now: float) -> None:
        self._panel.tick(now)

    def note(self, event: Json) -> None:
        if event["event"] in ("rejected", "revoked"):
            self._panel.refused(time.monotonic())

    def refresh(self, now: float) -> None:
        """Bring the outputs up to date. Call it after anything that may have changed a group."""
        # A button that is held past a refusal or the time limit no longer counts.
        for role in [r for r in self._down if not any(r in m.presses for m in self._groups)]:
            self._down.remove(role)
            self._panel.ended(role)
        on_air = [member for member in self._groups if member.participant.transmitting]
        if (keyed := next(iter(on_air), None)) is not self._keyed:
            self._keyed = keyed
            self._panel.follow(keyed.channel if keyed else None)
        receiving = any(member.participant.transmitters for member in self._groups)
        warning = any(_warned(member, now) for member in on_air)
        queued = any(member.participant.state is State.QUEUED for member in self._groups)
        self._panel.show(Lights(bool(on_air), receiving, warning, queued))

    def status(self) -> Json:
        lines = [reading._asdict() for reading in self._panel.readings()]
        return {"board": self.board.name, "faults": self._panel.faults, "lines": lines}

    def close(self) -> None:
        for role in self._down:  # their release could never arrive
            self._let_go(role, "the board was closed")
        self._panel.close()

    def _let_go(self, role: str, reason: str) -> None:
        for member in self._groups:
            member.let_go(role, reason)

    def _button(self, role: str, down: bool) -> None:
        if down:
            self._down.add(role)
            call_type = CallType.EMERGENCY if role == "emergency" else CallType.NORMAL
            member = self._groups.named(self.board.group)
            member.press(None, call_type, role, anyway=role == "anyway")
        else:
            self._down.discard(role)
            self._let_go(role, f"the {role} button is up")
        self.refresh(time.monotonic())

    def _fault(self, text: str | None) -> None:
        self._log.say(f"hardware: {text or 'every part works again'}")


def _warned(member: Member, now: float) -> bool:
    left = member.participant.time_left(now)
    return left is not None and left <= member.group.settings.timers.T207
