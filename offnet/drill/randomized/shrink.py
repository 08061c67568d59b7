"""Makes a failing scenario smaller, one change at a time, while it fails in the same way."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from offnet.config.values import duration
from offnet.drill.generate import Content
from offnet.drill.model import plan
from offnet.drill.randomized import trial
from offnet.drill.randomized.content import time_text, without, without_radios
from offnet.drill.steps import CHANNEL_KEYS
from offnet.errors import InputError
from offnet.protocol.arbitration import CallType

# Any change moves the random losses, delays and SSRCs, so a smaller scenario may need another seed.
_OTHER_SEEDS = (0, 3, 20)  # tried for each change, in successive rounds
_PAUSE = 0.5  # seconds to which a longer wait between steps is cut
_seconds = duration(0, inf)


class Case(NamedTuple):
    content: Content
    seed: int
    text: str  # what went wrong


Change = Callable[[Case], Iterator[Content]]


def shrink(case: Case, kind: str, seconds: float, *, keep_settings: bool = False) -> Case:
    """The smallest case found in that time. Every case that is kept has been seen to fail."""
    deadline = time.monotonic() + seconds
    changes: list[Change] = [_explicit_presses, _shorter, _fewer_radios, _fewer_steps, _better_link]
    if not keep_settings:
        changes.append(_usual_settings)
    changes += [_plainer_presses, _shorter_pauses, _rounder_times]
    for others in _OTHER_SEEDS:
        before = None
        while case is not before:
            before = case
            for change in changes:
                while smaller := _first_failing(change(case), case.seed, others, kind, deadline):
                    case = smaller
    return case


def _first_failing(
    candidates: Iterator[Content], seed: int, others: int, kind: str, deadline: float
) -> Case | None:
    for content in candidates:
        for each in dict.fromkeys((seed, *range(1, others + 1))):
            if (left := deadline - time.monotonic()) <= 0:
                return None
            # A run that the deadline cuts short must not count as an endless one.
            limit = trial.MAX_RUN_TIME if kind == trial.ENDLESS else left
            if text := trial.run(content, each, limit).failures.get(kind):
                return Case(content, each, text)
    return None


def _explicit_presses(case: Case) -> Iterator[Content]:
    if "traffic" not in case.content:
        return
    try:
        scenario = trial.read(case.content)
    except InputError:  # then that is the failure
        return
    steps, pressed = list(case.content["steps"]), {}
    for action in plan(scenario._replace(actions=()), case.seed):
        if action.verb == "press":
            step: Content = {"at": time_text(action.time), "press": action.radio}
            flags = {"emergency": action.call_type is CallType.EMERGENCY, "anyway": action.anyway}
            steps.append(step | {flag: True for flag, chosen in flags.items() if chosen})
            pressed[action.radio] = steps[-1]
        else:
            step = pressed[action.radio]
            step["hold"] = time_text(action.time - _at(step))
    yield without(case.content, "traffic") | {"steps": sorted(steps, key=_at)}


def _shorter(case: Case) -> Iterator[Content]:
    length = _seconds(case.content["duration"])
    for end in (round(length / 2, 1), length - 1, length - 0.5):
        if end >= 1:
            steps = [step for step in case.content["steps"] if _at(step) <= end]
            yield case.content | {"duration": time_text(end), "steps": steps}


def _fewer_radios(case: Case) -> Iterator[Content]:
    names = list(case.content["radios"])
    least = 2 if case.content["group"].get("kind") == "private" else 1
    for part in _parts(names):
        if len(names) - len(names[part]) >= least:
            yield without_radios(case.content, names[part])


def _fewer_steps(case: Case) -> Iterator[Content]:
    steps = case.content["steps"]
    for part in _parts(steps):
        yield case.content | {"steps": steps[: part.start] + steps[part.stop :]}


def _better_link(case: Case) -> Iterator[Content]:
    link = case.content["link"]
    for key in without(link, *CHANNEL_KEYS):
        yield case.content | {"link": without(link, key)}


def _usual_settings(case: Case) -> Iterator[Content]:
    content = case.content
    if "rate" in content["link"]:
        yield content | {"link": without(content["link"], *CHANNEL_KEYS)}
    # A slow link with the usual timers would fail for a reason of its own.
    slow = content["link"].keys() & {"rate", "batch"}
    for table in ("group",) if slow else ("group", "timers"):
        for key in content[table]:
            yield content | {table: without(content[table], key)}


def _plainer_presses(case: Case) -> Iterator[Content]:
    radios = case.content["radios"]
    for name in filter(radios.get, radios):
        yield case.content | {"radios": radios | {name: 0}}
    for index, step in enumerate(case.content["steps"]):
        for key in filter(step.__contains__, ("emergency", "anyway", "hold")):
            yield _with_step(case.content, index, without(step, key))


def _shorter_pauses(case: Case) -> Iterator[Content]:
    steps = case.content["steps"]
    ends = (_at(step) + _seconds(step["hold"]) for step in steps if "hold" in step)
    length = _seconds(case.content["duration"])
    for start, end in pairwise(sorted([0.0, *map(_at, steps), *ends])):
        if end <= length and (cut := round(end - start - _PAUSE, 1)) > 0:
            moved = [_brought_forward(step, end, cut) for step in steps]
            yield case.content | {"duration": time_text(length - cut), "steps": moved}


def _brought_forward(step: Content, since: float, cut: float) -> Content:
    if _at(step) >= since:
        return step | {"at": time_text(_at(step) - cut)}
    if "hold" in step and _at(step) + _seconds(step["hold"]) >= since:
        return step | {"hold": time_text(_seconds(step["hold"]) - cut)}
    return step


def _rounder_times(case: Case) -> Iterator[Content]:
    for digits in (1, 2, 3):
        for index, step in enumerate(case.content["steps"]):
            for key in filter(step.__contains__, ("at", "hold")):
                if (text := time_text(round(_seconds(step[key]), digits))) != step[key]:
                    yield _with_step(case.content, index, step | {key: text})


def _at(step: Content) -> float:
    return _seconds(step["at"])


def _with_step(content: Content, index: int, step: Content) -> Content:
    return content | {"steps": [*content["steps"][:index], step, *content["steps"][index + 1 :]]}


def _parts(items: Sequence[object]) -> Iterator[slice]:
    """Halves, then quarters, and so on down to single items."""
    size = len(items)
    while size:
        size = (size + 1) // 2
        yield from (slice(start, start + size) for start in range(0, len(items), size))
        if size == 1:
            return
