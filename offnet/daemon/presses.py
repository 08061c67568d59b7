"""Who wants this radio on the air in one group: buttons and clients, perhaps several at once."""

from typing import NamedTuple

from offnet.arbitration import CallType


class Press(NamedTuple):
    priority: int | None
    call_type: CallType
    anyway: bool = False


class Presses:
    """A holder is a button that is down, or a connection that pressed with "hold"."""

    def __init__(self) -> None:
        self._holders: dict[object, Press] = {}
        self._held = self._latched = CallType.NORMAL  # the highest with a holder, and without

    def __contains__(self, holder: object) -> bool:
        return holder in self._holders

    def add(self, holder: object | None, press: Press) -> None:
        if holder is None:
            self._latched = max(self._latched, press.call_type)
            return
        self._held = max(self._held, press.call_type)
        if press.call_type >= self._holders.get(holder, press).call_type:
            self._holders[holder] = press

    def let_go(self, holder: object) -> bool:
        """True if that ends the transmission. It never ends somebody else's emergency."""
        was_holding = self._holders.pop(holder, None) is not None
        return was_holding and not self._holders and self._latched <= self._held

    @property
    def held_emergency(self) -> Press | None:
        """An emergency that somebody is still holding. It outlasts a lost link or a reload."""
        return next((p for p in self._holders.values() if p.call_type is CallType.EMERGENCY), None)

    def clear(self) -> None:
        self._holders.clear()
        self._held = self._latched = CallType.NORMAL
