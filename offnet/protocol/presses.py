"""Who wants this radio on the air in one group: buttons and programs, perhaps several at once."""

from typing import NamedTuple

from offnet.protocol.arbitration import CallType


class Press(NamedTuple):
    priority: int | None = None  # None asks for the group's own
    call_type: CallType = CallType.NORMAL
    anyway: bool = False
    far_talker: str | None = None  # a gateway presses for a user at another site


class Presses:
    """The one record of what the user wants. Arbitration knows only the request that follows.

    A press source is a button that is down, or a connection that pressed with "hold". A press
    with no source lasts until a release.
    """

    def __init__(self) -> None:
        self.held: dict[object, Press] = {}  # by source
        self._highest_held = self._highest_latched = CallType.NORMAL
        self.latest = Press()
        self.awaits_call = False  # it starts a call, and waits for the end of the probing
        self.suspended = False  # a held emergency waits for the air, or for a fault to pass
        self.was_default = False  # the channel switch has left this group during the press

    def add(self, source: object | None, press: Press) -> None:
        if source is None:
            self._highest_latched = max(self._highest_latched, press.call_type)
            return
        self._highest_held = max(self._highest_held, press.call_type)
        if press.call_type >= self.held.get(source, press).call_type:
            self.held[source] = press

    def let_go(self, source: object) -> bool:
        """True if that ends the transmission. It never ends somebody else's emergency."""
        was_holding = self.held.pop(source, None) is not None
        if self.held and not self._emergencies():
            self.suspended = False
        return was_holding and not self.held and self._highest_latched <= self._highest_held

    def suspend(self) -> None:
        """Forget all but the held emergencies, which last for as long as they are held."""
        kept = self._emergencies()
        self.clear()
        for source, press in kept.items():
            self.add(source, press)
        self.suspended = bool(kept)

    def resume(self) -> Press | None:
        """The suspended emergency, which must now be pressed again."""
        was_suspended, self.suspended = self.suspended, False
        return next(iter(self._emergencies().values()), None) if was_suspended else None

    def lapse(self) -> bool:
        """The radio is neither on the air nor asking. True if that suspends a held emergency."""
        was_suspended = self.suspended
        if self.held or self.was_default or self._highest_latched:
            self.suspend()
        return self.suspended and not was_suspended

    def clear(self) -> None:
        self.held.clear()
        self._highest_held = self._highest_latched = CallType.NORMAL
        self.suspended = self.was_default = False

    def _emergencies(self) -> dict[object, Press]:
        return {s: p for s, p in self.held.items() if p.call_type is CallType.EMERGENCY}
