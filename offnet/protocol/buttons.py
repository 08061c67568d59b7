"""What a board's buttons mean."""

from collections.abc import Collection
from math import inf

from offnet.protocol.arbitration import CallType
from offnet.protocol.presses import Press
from offnet.protocol.radio import Radio

LONG_PRESS = 3.0  # seconds for which the alert button is held, to cancel the alert


class Buttons:
    """Each button is known by its role, which is also the source of its press."""

    def __init__(self, radio: Radio, roles: Collection[str]) -> None:
        self._radio, self._roles = radio, roles
        self._cancels_from = inf  # the alert button is down, and was so with an alert raised

    def down(self, now: float, role: str) -> None:
        radio, snapshot = self._radio, self._radio.snapshot
        if role == "select":
            names = list(snapshot.groups)
            radio.select(now, names[(names.index(snapshot.selected) + 1) % len(names)])
        elif role == "alert":
            self._cancels_from = now + LONG_PRESS if radio.saved.alerts else inf
            radio.raise_alert(now, snapshot.home)
        elif role == "acknowledge":
            self._acknowledge(now)
        else:
            if "acknowledge" not in self._roles:
                radio.acknowledge(now)  # or nothing on this radio could end an alarm
            if role == "emergency":
                radio.press(now, Press(None, CallType.EMERGENCY), snapshot.home, role)
            else:
                radio.press(now, Press(anyway=role == "anyway"), snapshot.selected, role)

    def up(self, now: float, role: str) -> None:
        if role == "alert" and now >= self._cancels_from:
            self._radio.cancel_alert(now)
        self._radio.let_go(now, role, f"the {role} button is up")

    def turn(self, now: float, position: int) -> bool:
        """A rotary switch, from 1. False if that position has no group."""
        groups = self._radio.snapshot.groups.values()
        names = [group.name for group in groups if not group.own_media]
        if position <= len(names):
            self._radio.select(now, names[position - 1])
        return position <= len(names)

    def _acknowledge(self, now: float) -> None:
        """Silence the alarms. With none, answer a call that rings, or end a private call."""
        attention = self._radio.attention
        if attention and attention.alarms:
            self._radio.acknowledge(now)
        elif self._radio.is_ringing:
            self._radio.answer(now, accept=True)
        else:
            self._radio.hang_up(now)
