"""What a board's buttons mean."""

from math import inf

from offnet.protocol.arbitration import CallType
from offnet.protocol.presses import Press
from offnet.protocol.radio import Radio

LONG_PRESS = 3.0  # seconds for which `acknowledge` or `alert` is held, to cancel the alert

TAP, TAP_GAP = 0.4, 0.6  # seconds: the longest tap, and the pause that ends a series
TAPS = 3  # of `talk`, which stand in for `acknowledge`. A user in a panic taps more often
CONFIRM_TIME = 5.0  # seconds within which a second series cancels the alert


class Buttons:
    """Each button is known by its role, which is also the source of its press.

    Call `expire` at `deadline`.
    """

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._cancels_at = self._taps_end_at = inf
        self._taps, self._talk_since, self._tapped_at = 0, -inf, -inf

    @property
    def deadline(self) -> float | None:
        due = min(self._cancels_at, self._taps_end_at)
        return None if due == inf else due

    def down(self, now: float, role: str) -> None:
        radio, snapshot = self._radio, self._radio.snapshot
        if role in ("alert", "acknowledge") and radio.in_alert:
            self._cancels_at = now + LONG_PRESS
        if role == "select":
            names = list(snapshot.groups)
            radio.select(now, names[(names.index(snapshot.selected) + 1) % len(names)])
        elif role in ("louder", "quieter"):
            radio.set_volume(now, radio.volume + (1 if role == "louder" else -1))
        elif role == "acknowledge":
            if not radio.in_alert:  # or else only its release tells a press from a hold
                self._acknowledge(now)
        elif role == "emergency":
            self._cancels_at = inf
            radio.press(now, Press(None, CallType.EMERGENCY), snapshot.home, role)
        elif role != "alert":
            self._talk_since, self._taps_end_at = now, inf
            radio.press(now, Press(anyway=role == "anyway"), snapshot.selected, role)
        elif not radio.in_alert:
            radio.raise_alert(now)

    def up(self, now: float, role: str) -> None:
        if role == "alert" and self._cancels_at < inf:  # too short to cancel, so it calls again
            self._radio.raise_alert(now)
        elif role == "acknowledge" and self._cancels_at < inf:
            self._acknowledge(now)
        if role in ("alert", "acknowledge"):
            self._cancels_at = inf
        elif role == "talk" and now < self._talk_since + TAP:
            self._taps, self._taps_end_at = self._taps + 1, now + TAP_GAP
        elif role != "select":
            self._taps, self._tapped_at = 0, -inf
        self._radio.let_go(now, role, f"the {role} button is up")

    def expire(self, now: float) -> None:
        if now >= self._cancels_at:
            self._cancels_at = inf
            self._radio.cancel_alert(now)
        if now < self._taps_end_at:
            return
        is_series, attention = self._taps == TAPS, self._radio.attention
        is_second = now < self._tapped_at + CONFIRM_TIME
        self._taps, self._taps_end_at, self._tapped_at = 0, inf, -inf
        if is_series and attention and attention.alarms:
            self._radio.acknowledge(now)
        elif is_series and is_second:
            self._radio.cancel_alert(now)
        elif is_series:
            self._tapped_at = now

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
