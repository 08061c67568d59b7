"""Who is in range now. This is offnet's own procedure, and runs only when a user asks."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import (
    MAX_HEARD,
    Context,
    Fix,
    describe_position,
    digests,
    is_among,
)
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types

ROUNDS, ROUND_TIME = 5, 0.55  # seconds
SPREAD = 0.4  # seconds over which radios spread their answers
SMALL = 20  # radios. In a group up to this size, all answer every round, which measures the link
MAX_RADIOS = 1000

_BURST, _RATE = 50, 2.0  # answers: at once, and a second. Forged calls cannot fill the channel


class _Radio:
    def __init__(self) -> None:
        self.rounds: set[int] = set()  # those that it answered
        self.asked = ROUNDS  # the rounds in which it was to answer
        self.source = ""
        self.position: Fix | None = None
        self.answer = monp.RollCallAnswer(call_id=0, round=0, sender="")


class RollCall:
    def __init__(self, context: Context) -> None:
        self._c = context
        self.radios: dict[str, _Radio] = {}
        self._call_id: int | None = None  # while it runs
        self._round = 0
        self._ended_at: float | None = None
        self._allowance = Allowance(_BURST, _RATE)

    def status(self, now: float) -> types.RollCall | None:
        return None if self._call_id is None and self._ended_at is None else self._result(now)

    def _result(self, now: float) -> types.RollCall:
        radios: list[types.RollEntry] = [
            {
                "id": user,
                "source": radio.source,
                "answered": len(radio.rounds),
                "asked": max(min(radio.asked, self._round), len(radio.rounds)),
                "loss": radio.answer.loss[0] / 100 if radio.answer.loss else None,
                "alert": radio.answer.in_alert,
                "position": describe_position(radio.position, now),
            }
            for user, radio in sorted(self.radios.items())
        ]
        present = self.radios.keys() | {self._c.user}
        return {
            "age": None if self._ended_at is None else now - self._ended_at,
            "radios": radios,
            "missing": sorted(set(self._c.members) - present),
        }

    def start(self) -> None:
        if self._call_id is None:
            self.radios, self._call_id, self._round = {}, self._c.new_call_id(), 0
            self._ended_at = None
            self._c.repeat("Roll Call", ROUND_TIME, ROUNDS, self._ask, self._end)

    def answered(self, message: monp.RollCallAnswer, source: str) -> None:
        if message.call_id == self._call_id and 0 < message.round <= self._round:
            if message.sender not in self.radios and len(self.radios) >= MAX_RADIOS:
                return
            radio = self.radios.setdefault(message.sender, _Radio())
            radio.rounds.add(message.round)
            radio.source, radio.answer = source, message
            radio.position = self._c.read_position(message.position)

    def _ask(self) -> None:
        excused = list(self.radios)[:MAX_HEARD] if len(self.radios) > SMALL else []
        for user in excused:
            self.radios[user].asked = min(self.radios[user].asked, self._round)
        self._round += 1
        c, heard = self._c, digests(excused) or None
        assert self._call_id is not None
        c.send(monp.RollCall(call_id=self._call_id, round=self._round, sender=c.user, heard=heard))

    def _end(self) -> None:
        self._call_id, self._ended_at = None, self._c.now
        self._c.report({"event": "roll_call", **self._c.envelope, **self._result(self._c.now)})

    def called(self, call: monp.RollCall) -> None:
        c, timer = self._c, ("Roll Call Answer", call.call_id, call.round)
        has_answered = is_among(c.user, call.heard or b"") or c.is_running(timer)
        if not has_answered and self._allowance.take(c.now):
            c.start(timer, c.random() * SPREAD, partial(self._answer, call))

    def _answer(self, call: monp.RollCall) -> None:
        c, loss = self._c, self._c.loss
        answer = monp.RollCallAnswer(
            sender=c.user,
            call_id=call.call_id,
            round=call.round,
            position=c.write_position(),
            loss=None if loss is None else bytes([round(100 * loss)]),
            in_alert=c.in_alert,
        )
        c.send(answer)
