"""The board's buttons as presses, and the groups' states as its lights."""

import time
from collections.abc import Callable

from offnet.arbitration import CallType
from offnet.config.board import Board
from offnet.daemon.control import Json
from offnet.daemon.groups import Groups
from offnet.daemon.log import LimitedLog
from offnet.daemon.member import Member
from offnet.hardware import Lights, Panel

OpenPanel = Callable[[Board, Callable[[str, bool], None], Callable[[str | None], None]], Panel]


class Console:
    def __init__(
        self, board: Board, open_panel: OpenPanel, groups: Groups, log: LimitedLog
    ) -> None:
        self.board = board
        self._groups = groups
        self._log = log
        # The buttons that have been down since the live press began. One that is held past a
        # refusal or the time limit is no longer here, so it cannot keep a later press on the air.
        self._holding: set[str] = set()
        self._pressed: Member | None = None
        self._keyed: Member | None = None
        self._panel = open_panel(board, self._button, self._fault)

    @property
    def deadline(self) -> float | None:
        return self._panel.deadline

    def tick(self, now: float) -> None:
        self._panel.tick(now)

    def note(self, event: Json) -> None:
        if event["event"] in ("rejected", "revoked"):
            self._panel.refused(time.monotonic())

    def refresh(self, now: float) -> None:
        """Bring the outputs up to date. Call it after anything that may have changed a group."""
        if self._pressed and self._pressed.participant.rank is None:
            self._pressed = None
            self._holding.clear()
            self._panel.ended()
        on_air = [member for member in self._groups if member.participant.transmitting]
        if (keyed := next(iter(on_air), None)) is not self._keyed:
            self._keyed = keyed
            self._panel.follow(keyed.channel if keyed else None)
        receiving = any(member.participant.transmitters for member in self._groups)
        self._panel.show(Lights(bool(on_air), receiving, any(_warned(m, now) for m in on_air)))

    def status(self) -> Json:
        lines = [reading._asdict() for reading in self._panel.readings()]
        return {"board": self.board.name, "faults": self._panel.faults, "lines": lines}

    def close(self) -> None:
        if self._pressed:  # its release could never arrive
            self._pressed.release("the board was closed")
        self._panel.close()

    def _button(self, role: str, down: bool) -> None:
        if down:
            self._holding.add(role)
            self._pressed = self._groups.named(self.board.group)
            call_type = CallType.EMERGENCY if role == "emergency" else CallType.NORMAL
            self._pressed.press(None, call_type, None)
        elif self._pressed and role in self._holding:
            self._holding.remove(role)
            if not self._holding:
                self._pressed.release(f"the {role} button is up")
        self.refresh(time.monotonic())

    def _fault(self, text: str | None) -> None:
        self._log.say(f"hardware: {text or 'every part works again'}")


def _warned(member: Member, now: float) -> bool:
    left = member.participant.time_left(now)
    return left is not None and left <= member.group.settings.timers.T207
