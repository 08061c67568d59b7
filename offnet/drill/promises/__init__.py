"""Judges a record against the promises and the scenario's own expectations."""

from math import ceil
from typing import NamedTuple

from offnet.drill.history import History
from offnet.drill.promises import (
    access,
    alerts,
    calls,
    consistency,
    expectations,
    limit,
    queue,
    roll,
    seniority,
    sites,
    sticking,
)
from offnet.drill.promises.access import JudgedPress
from offnet.drill.promises.alerts import Delivery, Users
from offnet.drill.promises.bounds import Bounds, Episode, Violation
from offnet.drill.record import Record


class Verdict(NamedTuple):
    history: History
    bounds: Bounds
    air_time: float  # seconds with anyone on the air
    crowding: list[Episode]  # with too many talkers, however briefly and for whatever reason
    overlaps: list[Episode]  # the part of that in which they could hear each other
    presses: list[JudgedPress]
    turns: list[Episode]  # from a release to the next waiting radio on the air
    violations: list[Violation]  # in order of time, and in every group
    excused: list[Violation]  # likewise: those that have an allowance
    alerts: list[Delivery]
    others: list["Verdict"]  # on the drill's other groups

    @property
    def access_times(self) -> list[float]:
        """From press to grant, of the presses that had room or rank. Sorted; inf is a refusal."""
        return sorted(press.access_time for press in self.presses if press.entitled)

    @property
    def timed_presses(self) -> list[JudgedPress]:
        """Those of which 99% must be granted in time."""
        return access.timed(self.presses, self.history, self.bounds)

    @property
    def turn_times(self) -> list[float]:
        return sorted(turn.end - turn.start for turn in self.turns)


def judge(record: Record) -> Verdict:
    history = History(record)
    users = Users(record, history)
    verdict = _judge_group(record, history, users)
    others = [_judge_group(other, History(other), users) for other in record.others]
    delivered = alerts.deliveries(users, verdict.bounds)
    violations = [
        *verdict.violations,
        *alerts.violations(users, delivered, verdict.bounds),
        *roll.violations(users),
        *calls.violations(users),
    ]
    excused = list(verdict.excused)
    for other, its in zip(record.others, others, strict=True):
        violations += [v._replace(text=f"{v.text}, in {other.group}") for v in its.violations]
        excused += [v._replace(text=f"{v.text}, in {other.group}") for v in its.excused]
    violations.sort(key=lambda violation: violation.start)
    return verdict._replace(violations=violations, excused=excused, alerts=delivered, others=others)


def _judge_group(record: Record, history: History, users: Users) -> Verdict:
    """With sites, each is judged by itself, and then what must hold between them."""
    if not record.scenario.sites:
        return _judge_air(record, history, users)
    parts = [_judge_air(part, History(part), users) for part in sites.split(record)]
    bounds, gateways = parts[0].bounds, record.scenario.gateways
    presses = sorted(p for part in parts for p in part.presses if p.radio not in gateways)
    between = sites.Between(record, history, bounds, presses)
    found = [v for part in parts for v in (*part.violations, *part.excused)]
    found += [*between.violations(), *expectations.violations(record, history, users, presses)]
    found.sort(key=lambda violation: violation.start)
    return Verdict(
        history,
        bounds,
        sum(m.end - m.start for m in history.moments if m.on_air.keys() - gateways),
        sites.crowding(record, history),
        sorted(each for part in parts for each in part.overlaps),
        presses,
        sorted(turn for part in parts for turn in part.turns),
        [each for each in found if not each.allowance],
        [each for each in found if each.allowance],
        alerts=[],
        others=[],
    )


def _judge_air(record: Record, history: History, users: Users) -> Verdict:
    bounds = Bounds.of(record.scenario.settings)
    overlaps = limit.overlaps(history, bounds)
    presses = access.presses(record, history, bounds)
    turns = queue.turns(record, history, bounds)
    violations = [
        *limit.violations(history, bounds),
        *limit.false_claims(record),
        *seniority.violations(record, history, bounds),
        *queue.violations(history, bounds, presses, turns),
        *access.violations(history, bounds, presses),
        *sticking.violations(record, history, bounds),
        *consistency.violations(record, history, bounds, presses),
        *expectations.violations(record, history, users, presses),
        *(
            Violation("record", 0, history.end, (r,), f"{r}: {why}")
            for r, why in record.missing.items()
        ),
    ]
    air_time = sum(moment.end - moment.start for moment in history.moments if moment.on_air)
    violations.sort(key=lambda violation: violation.start)
    return Verdict(
        history,
        bounds,
        air_time,
        limit.crowding(history, bounds),
        overlaps,
        presses,
        [turn for turn in turns if not queue.is_held_up(turn, history, bounds)],
        [each for each in violations if not each.allowance],
        [each for each in violations if each.allowance],
        alerts=[],
        others=[],
    )


def percentile(ordered: list[float], share: float) -> float | None:
    """By nearest rank, so it is always a value that was measured."""
    return ordered[max(0, ceil(share * len(ordered)) - 1)] if ordered else None
