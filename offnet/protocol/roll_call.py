"""Who is in range now. This is offnet's own procedure, and runs only when somebody asks."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import permutations
from math import inf
from typing import TYPE_CHECKING

from offnet.protocol.alert import OwnAlert
from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import (
    MAX_HEARD,
    Context,
    count_of,
    digests,
    is_among,
    write_counts,
)
from offnet.protocol.facts import Fix, Health
from offnet.protocol.roll import MAX_RADIOS, Roll, RollEntry
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types

ROUNDS, ROUND_TIME = 5, 0.55  # seconds
SPREAD = 0.4  # seconds over which radios spread their answers
SMALL = 20  # radios. In a group up to this size, all answer every round, which measures the link

_BURST, _RATE = 50, 2.0  # answers: at once, and a second. Forged calls cannot fill the channel
_QUERY_GAP = 5.0  # seconds between queries to a radio that was missing and is heard again


class _Answers:
    """One radio's, in the latest roll call."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.rounds: set[int] = set()
        self.asked = ROUNDS  # the rounds in which it was to answer
        self.loss: float | None = None
        self.overheard: bytes | None = None


class RollCall:
    """For one group."""

    def __init__(self, context: Context, roll: Roll, alert: OwnAlert) -> None:
        self._c, self._facts, self._roll, self._alert = context, context.facts, roll, alert
        self._answers: dict[str, _Answers] = {}
        self._call_id: int | None = None  # while it runs
        self._round = 0
        self._began_at = inf
        self._ended_at: float | None = None
        self._allowance = Allowance(_BURST, _RATE)
        self._challenges: list[bytes] = []  # of the queries that wait for their answer
        self._overheard = 0, Counter[str]()  # another radio's roll call, and who was heard in it

    def status(self, now: float) -> types.RollCall | None:
        return None if self._began_at == inf else self._result(now)

    def start(self) -> None:
        if self._call_id is None:
            c = self._c
            self._answers, self._call_id, self._round = {}, c.new_call_id(), 0
            self._began_at, self._ended_at = c.now, None
            self._facts.challenge(c.now, new=True)
            c.repeat("Roll Call", ROUND_TIME, ROUNDS, self._ask, self._end)

    def heard(self, record: RollEntry) -> None:
        """A radio that was missing is back, unless that is a recording."""
        c, timer = self._c, ("Query", record.user)
        is_due = self._ended_at is not None and not (
            self._is_present(record) or c.is_running(timer)
        )
        if is_due and self._allowance.take(c.now):
            challenge = self._facts.challenge(c.now)
            c.send(monp.Query(sender=c.user, callee=record.user, challenge=challenge))
            c.start(timer, _QUERY_GAP, lambda: None)

    # From the air

    def called(self, call: monp.RollCall) -> None:
        c, timer = self._c, ("Roll Call Answer", call.call_id, call.round)
        self._facts.hear_date(c.now, None if c.keyed and self._facts.date_source else call.date)
        if call.call_id != self._overheard[0]:
            self._overheard = call.call_id, Counter()
        self._overhear(call)
        has_answered = is_among(c.user, call.heard or b"") or c.is_running(timer)
        if not has_answered and self._allowance.take(c.now):
            answer = partial(self._answer, call.call_id, call.round, call.challenge)
            c.start(timer, c.random() * SPREAD, answer)

    def queried(self, query: monp.Query) -> None:
        """One answer serves all who ask at about the same time."""
        c = self._c
        if query.callee != c.user or len(self._challenges) >= MAX_HEARD // 2:
            return
        if self._challenges or self._allowance.take(c.now):
            self._challenges.append((query.challenge or b"")[:4].ljust(4))
            if not c.is_running("Query Answer"):
                c.start("Query Answer", SPREAD / 2, self._answer_queries)

    def answered(self, answer: monp.RollCallAnswer, source: str) -> tuple[RollEntry, bool]:
        """Returns its sender's record, and whether it is known to be no recording."""
        c = self._c
        self._overhear(answer)
        is_ours = answer.call_id == self._call_id and 0 < answer.round <= self._round
        is_fresh = self._facts.is_answered(c.now, answer.answers) or not c.keyed
        record = self._roll.heard(answer.sender, c, c.now, is_fresh=is_fresh)
        # A radio that knows no challenge still returns the roll call's random identifier.
        counts = is_ours and (is_fresh or answer.answers is None)
        fix = Fix.read(answer.position, c.now)
        self._roll.take_position(record, c, fix, is_fresh=is_fresh or counts)
        if (is_fresh or counts) and c.speaks_for(record.places):
            self._facts.hear_date(c.now, answer.date)
            record.date = int.from_bytes((answer.date or b"")[:5]) if c.keyed else record.date
            battery, faults = answer.battery, (answer.faults or "").splitlines()
            percent, revision = battery[0] if battery else None, (answer.revision or b"")[:4]
            record.health = Health(
                answer.version, percent, tuple(faults), int.from_bytes(revision) or None
            )
            record.key_id = answer.key_id[:4].hex() if answer.key_id else None
            record.in_alert = answer.in_alert
        if counts and (answer.sender in self._answers or len(self._answers) < MAX_RADIOS):
            answers = self._answers.setdefault(answer.sender, _Answers(source))
            answers.rounds.add(answer.round)
            answers.loss = answer.loss[0] / 100 if answer.loss else None
            answers.overheard = answer.overheard or answers.overheard
        return record, is_fresh

    def _overhear(self, message: monp.RollCall | monp.RollCallAnswer) -> None:
        """The last round reports what was heard in the others, which measures every pair."""
        call_id, counts = self._overheard
        has_room = message.sender in counts or len(counts) <= SMALL
        if message.call_id == call_id and 0 < message.round < ROUNDS and has_room:
            counts[message.sender] += 1

    def _pairs(self) -> list[types.Pair]:
        """Each radio has answered as often as it heard this one ask."""
        me = self._c.user
        reports = {user: a.overheard for user, a in self._answers.items() if a.overheard}
        if len(self._answers) > SMALL or self._ended_at is None:
            return []
        sent = {me: ROUNDS - 1} | {user: count_of(me, report) for user, report in reports.items()}

        def heard(sender: str, receiver: str) -> int:
            if receiver == me:
                return len(self._answers[sender].rounds - {ROUNDS})
            return count_of(sender, reports[receiver])

        return [
            {"sender": a, "receiver": b, "sent": sent[a], "heard": min(heard(a, b), sent[a])}
            for a, b in permutations(sent, 2)
        ]

    def _is_present(self, record: RollEntry) -> bool:
        proven_at = -inf if record.proven_at is None else record.proven_at
        return record.user in self._answers or proven_at >= self._began_at

    def _result(self, now: float) -> types.RollCall:
        radios: list[types.RollEntry] = []
        missing = set(self._c.members) - {self._c.user}
        for record in sorted(self._roll.of(self._c, now), key=lambda record: record.user):
            (missing.discard if self._is_present(record) else missing.add)(record.user)
            if answers := self._answers.get(record.user):
                count = len(answers.rounds)
                asked = max(min(answers.asked, self._round), count)
                figures: types.Answers = {"answered": count, "asked": asked, "loss": answers.loss}
                radios.append({**record.status(now), **figures, "source": answers.source})
        age = None if self._ended_at is None else now - self._ended_at
        return {"age": age, "radios": radios, "missing": sorted(missing)}

    def _ask(self) -> None:
        c = self._c
        excused = list(self._answers)[:MAX_HEARD] if len(self._answers) > SMALL else []
        for user in excused:
            self._answers[user].asked = min(self._answers[user].asked, self._round)
        self._round += 1
        assert self._call_id is not None
        call = monp.RollCall(
            call_id=self._call_id,
            round=self._round,
            sender=c.user,
            heard=digests(excused) or None,
            challenge=self._facts.challenge(c.now),
            date=self._facts.write_date(c.now),
        )
        c.send(call)

    def _end(self) -> None:
        c = self._c
        self._call_id, self._ended_at = None, c.now
        c.report(
            {"event": "roll_call", **c.envelope, **self._result(c.now), "pairs": self._pairs()}
        )

    def _answer_queries(self) -> None:
        self._answer(0, 0, b"".join(self._challenges))
        self._challenges = []

    def _answer(self, call_id: int, round_: int, answers: bytes | None) -> None:
        """This radio's whole state."""
        c, alert, health = self._c, self._alert, self._facts.health
        faults = "\n".join(health.faults).encode(errors="replace")[: monp.MAX_FAULTS]
        may_place = c.may_hear_position or alert.is_in(c)
        answer = monp.RollCallAnswer(
            call_id=call_id,
            round=round_,
            sender=c.user,
            position=self._facts.write_position(c.now) if may_place else None,
            loss=None if c.loss is None else bytes([round(100 * c.loss)]),
            in_alert=alert.is_in(c),
            serial=alert.serial if alert.is_in(c) else None,
            by_press=alert.is_in(c) and alert.by_press,
            cancelled=alert.cancelled,
            answers=answers,
            date=self._facts.write_date(c.now),
            version=health.version,
            revision=health.revision.to_bytes(4) if health.revision else None,
            battery=None if health.battery is None else bytes([health.battery]),
            key_id=c.keys[0].gmk_id.to_bytes(4) if c.keys else None,
            faults=faults.decode(errors="ignore") or None,
            overheard=write_counts(self._overheard[1]) if round_ == ROUNDS else None,
        )
        c.send(answer)
