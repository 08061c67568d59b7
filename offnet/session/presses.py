"""Who wants this radio on the air in one group: buttons and clients, perhaps several at once."""

from typing import NamedTuple

from offnet.arbitration import CallType


class Press(NamedTuple):
    priority: int | None = None  # None asks for the group's own
    call_type: CallType = CallType.NORMAL
    anyway: bool = False


class Presses:
    """A holder is a button that is down, or a connection that pressed with "hold"."""

    def __init__(self) -> None:
        self._holders: dict[object, Press] = {}
        self._held = self._latched = CallType.NORMAL  # the highest with a holder, and without
        self.suspended = False  # a held emergency is waiting for a fault of this radio to pass

    def __len__(self) -> int:
        return len(self._holders)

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
        if self._holders and not self._emergencies():
            self.suspended = False
        return was_holding and not self._holders and self._latched <= self._held

    def suspend(self) -> None:
        """Forget all but the held emergencies, which outlast a lost link or a reload."""
        kept = self._emergencies()
        self.clear()
        for holder, press in kept.items():
            self.add(holder, press)
        self.suspended = bool(kept)

    def resume(self) -> Press | None:
        """The suspended emergency, which must now be pressed again."""
        was_suspended, self.suspended = self.suspended, False
        return next(iter(self._emergencies().values()), None) if was_suspended else None

    def lapse(self) -> None:
        """The radio is neither on the air nor asking, so only a suspended press still counts."""
        if self.suspended:
            self.suspend()
        else:
            self.clear()

    def clear(self) -> None:
        self._holders.clear()
        self._held = self._latched = CallType.NORMAL
        self.suspended = False

    def _emergencies(self) -> dict[object, Press]:
        return {h: p for h, p in self._holders.items() if p.call_type is CallType.EMERGENCY}
