"""The checks that a scenario adds to the promises."""

from collections.abc import Iterator

from offnet.drill.history import History, Moment
from offnet.drill.model import Expectation
from offnet.drill.promises.access import JudgedPress
from offnet.drill.promises.alerts import Users, alarmed_at
from offnet.drill.promises.bounds import Violation, names
from offnet.drill.promises.calls import calls_at
from offnet.drill.record import Record


def violations(
    record: Record, history: History, users: Users, presses: list[JudgedPress]
) -> Iterator[Violation]:
    for expected in record.scenario.expectations:
        time = expected.time
        latest = {press.radio: press for press in presses if press.time <= time}
        moment = history.at(time)
        unmet = [*_unmet(expected, moment, latest), *_wrong_queue(expected, moment, record)]
        unmet += _wrong_calls(expected, record, history, users)
        for radios, text in unmet:
            yield Violation("expectation", time, time, tuple(sorted(radios)), f"expected {text}")


def _unmet(
    expected: Expectation, moment: Moment, latest: dict[str, JudgedPress]
) -> Iterator[tuple[frozenset[str], str]]:
    on_air, arbitrators = frozenset(moment.on_air), moment.arbitrators
    if expected.on_air is not None and expected.on_air != on_air:
        yield expected.on_air ^ on_air, f"{names(expected.on_air)} on air, found {names(on_air)}"
    if expected.transmitters not in (None, len(on_air)):
        yield on_air, f"{expected.transmitters} on air, found {names(on_air)}"
    if expected.arbitrator and arbitrators != {expected.arbitrator}:
        yield arbitrators, f"{expected.arbitrator} to arbitrate, found {names(arbitrators)}"
    if expected.arbitrators not in (None, len(arbitrators)):
        yield arbitrators, f"{expected.arbitrators} to arbitrate, found {names(arbitrators)}"
    if expected.anyway is not None and expected.anyway != moment.anyway:
        text = f"{names(expected.anyway)} outside the limit, found {names(moment.anyway)}"
        yield expected.anyway ^ moment.anyway, text
    for radio in sorted(expected.refused):
        press = latest.get(radio)
        if not (press and press.outcome == "refused" and press.end <= expected.time):
            yield frozenset({radio}), f"{radio} to have been refused"


def _wrong_calls(
    expected: Expectation, record: Record, history: History, users: Users
) -> Iterator[tuple[frozenset[str], str]]:
    if expected.calls not in (None, calls := len(calls_at(record, history, expected.time))):
        yield frozenset(), f"{expected.calls} calls, found {calls}"
    alarmed = alarmed_at(users, expected.time) & history.spans.keys()
    if expected.alarms is not None and expected.alarms != alarmed:
        text = f"an alert at {names(expected.alarms)}, found it at {names(alarmed)}"
        yield expected.alarms ^ alarmed, text


def _wrong_queue(
    expected: Expectation, moment: Moment, record: Record
) -> Iterator[tuple[frozenset[str], str]]:
    """The queue is what its users see: the position that each was last told."""
    if expected.queue is None:
        return
    told = {
        radio: event["position"]
        for time, radio, event in record.events
        if event["event"] == "queued" and time <= expected.time
    }
    found = sorted((told.get(radio, 0), radio) for radio in moment.waiting)
    if found != (wanted := list(enumerate(expected.queue, 1))):
        text = f"{_places(wanted)} in the queue, found {_places(found)}"
        yield frozenset(radio for _, radio in set(found) ^ set(wanted)), text


def _places(queue: list[tuple[int, str]]) -> str:
    return ", ".join(f"{radio} ({place})" for place, radio in queue) or "nobody"
