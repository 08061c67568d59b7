"""The broadcast group call (9.4)."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING

from offnet.protocol.calls.context import Context
from offnet.wire import monp, sdp

if TYPE_CHECKING:
    from offnet.client import types

_END_REPEATS = 3  # a listener that misses the End may not transmit until the call lapses
_MISSED_REPEATS = 3.5  # of Broadcast, after which its originator counts as gone


class State(Enum):
    """9.4.2.3"""

    NO_CALL = "B1"
    ACTIVE = "B2"
    ASKING = "B3"
    IGNORING = "B4"


_SHOWN = {State.ACTIVE: "active", State.ASKING: "incoming", State.IGNORING: "left"}


class BroadcastCall:
    def __init__(self, context: Context) -> None:
        self._c = context
        self.state = State.NO_CALL
        self.stored: monp.Broadcast | None = None
        self.is_originator = False
        self._is_exclusive = False  # it outlasts a press, and has met no emergency
        self._over: int | None = None  # the latest call that has ended, against a late repeat

    @property
    def is_declined(self) -> bool:
        return self.state in (State.ASKING, State.IGNORING)

    @property
    def forbids_presses(self) -> bool:
        """While a call that ends with its press is heard, arbitration does the refusing."""
        return self._is_exclusive and self.stored is not None and not self.is_originator

    def status(self) -> types.Call | None:
        if (call := self.stored) is None:
            return None
        return {
            "kind": "broadcast",
            "state": _SHOWN.get(self.state, "ended"),
            "call_type": "normal",
            "call_id": call.call_id,
            "originator": call.originator,
        }

    def start(self, *, one_press: bool) -> None:
        """9.4.2.4.1"""
        if self.is_originator:
            return
        c = self._c
        self._forget()
        self.is_originator, self._is_exclusive = True, not one_press and c.no_emergency
        self.stored = monp.Broadcast(
            group=c.group,
            call_id=c.new_call_id(),
            kind=monp.Kind.BROADCAST,
            originator=c.user,
            sdp=sdp.write(c.media, c.address),
            one_press=one_press,
        )
        self._enter(State.ACTIVE)
        c.start("TFB1", c.timers.TFB1, self.leave)
        self._repeat()

    def accept(self) -> None:
        """9.4.2.4.3"""
        if self.is_declined:
            self._enter(State.ACTIVE)

    def leave(self) -> None:
        """9.4.2.4.4 and 9.4.2.4.6, or 9.4.2.4.7 for the originator."""
        if self.stored and self.is_originator:
            c = self._c
            end = monp.BroadcastEnd(call_id=self.stored.call_id, group=c.group, originator=c.user)
            self._forget()
            c.repeat("Broadcast End", 2 * c.timers.TFG3, _END_REPEATS, lambda: c.send(end))
        elif self.stored:
            self._enter(State.IGNORING)

    def yield_to_emergency(self) -> None:
        """A listener frees itself, since the originator may not have heard."""
        if self.is_originator and self._is_exclusive:
            self.leave()
        self._is_exclusive = False

    def ended(self, end: monp.BroadcastEnd) -> None:
        """9.4.2.4.8"""
        if self._is_stored(end) and not self.is_originator:
            self._forget()
        self._over = end.call_id

    def announced(self, message: monp.Broadcast) -> None:
        c, call = self._c, self.stored
        if self.is_originator or message.call_id == self._over:
            return
        if call and call.originator != message.originator and not call.one_press:
            return  # where two meet, a listener stays with the first
        if not self._is_stored(message):  # 9.4.2.4.2
            self._forget()
            self.stored, self._is_exclusive = message, not message.one_press and c.no_emergency
            self._enter(State.ASKING if c.settings.call_ask and c.no_emergency else State.ACTIVE)
            if self.state is State.ASKING:
                c.start("TFB3", c.timers.TFB3, self.leave)  # 9.4.2.4.5
        # 9.4.2.4.10, 9.4.2.4.11
        c.start("TFB1", min(c.timers.TFB1, _MISSED_REPEATS * c.timers.TFB2), self._forget)

    def _is_stored(self, other: monp.Broadcast | monp.BroadcastEnd) -> bool:
        call = self.stored
        return bool(call and (call.call_id, call.originator) == (other.call_id, other.originator))

    def _repeat(self) -> None:
        """9.4.2.4.9"""
        assert self.stored
        self._c.send(self.stored)
        self._c.start("TFB2", self._c.timers.TFB2, self._repeat)

    def _forget(self) -> None:
        self._c.stop("TFB1", "TFB2")
        self._enter(State.NO_CALL)
        self.stored, self.is_originator = None, False

    def _enter(self, state: State) -> None:
        self._c.stop("TFB3")
        before, self.state = self.state, state
        if state is not before and (call := self.status()):
            self._c.report({"event": "call", **self._c.envelope, **call})
