"""Who is in range now. This is offnet's own procedure, and runs only when a user asks."""

from collections.abc import Callable
from functools import partial

from offnet.calls.context import (
    MAX_HEARD,
    Context,
    Position,
    describe_position,
    digests,
    is_among,
)
from offnet.json_types import Json
from offnet.wire.monp import Message, Type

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
        self.position: Position | None = None
        self.answer = Message(Type.ROLL_CALL_ANSWER)


class RollCall:
    def __init__(self, context: Context, in_alert: Callable[[], bool]) -> None:
        self._c, self._in_alert = context, in_alert
        self.radios: dict[str, _Radio] = {}
        self._call_id: int | None = None  # while it runs
        self._round = 0
        self._ended_at: float | None = None
        self._allowance, self._counted_at = float(_BURST), 0.0

    def status(self, now: float) -> Json | None:
        if self._call_id is None and self._ended_at is None:
            return None
        radios = [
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
            "missing": sorted(set(self._c.profile.members) - present),
        }

    def start(self) -> None:
        if self._call_id is None:
            self.radios, self._call_id, self._round = {}, self._c.new_call_id(), 0
            self._ended_at = None
            self._c.repeat("Roll Call", ROUND_TIME, ROUNDS, self._ask, self._end)

    def receive(self, message: Message, source: str) -> None:
        if message.type is Type.ROLL_CALL:
            self._called(message)
        elif message.call_id == self._call_id and 0 < message.round <= self._round:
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
        values = {"call_id": self._call_id, "round": self._round, "heard": digests(excused) or None}
        self._c.send(self._c.message(Type.ROLL_CALL, **values))

    def _end(self) -> None:
        self._call_id, self._ended_at = None, self._c.now
        self._c.emit("roll_call", **self.status(self._c.now) or {})

    def _called(self, call: Message) -> None:
        c, timer = self._c, ("Roll Call Answer", call.call_id, call.round)
        self._allowance = min(self._allowance + (c.now - self._counted_at) * _RATE, _BURST)
        self._counted_at = c.now
        has_answered = is_among(c.user, call.heard or b"") or c.is_running(timer)
        if self._allowance >= 1 and not has_answered:
            self._allowance -= 1
            c.start(timer, c.random() * SPREAD, partial(self._answer, call))

    def _answer(self, call: Message) -> None:
        c, loss = self._c, self._c.station.loss()
        answer = c.message(
            Type.ROLL_CALL_ANSWER,
            call_id=call.call_id,
            round=call.round,
            position=c.write_position(),
            loss=None if loss is None else bytes([round(100 * loss)]),
            in_alert=self._in_alert(),
        )
        c.send(answer)
