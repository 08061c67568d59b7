"""What the page's script draws, ready for JSON. A radio is known by the number of its lane."""

from collections.abc import Iterator
from itertools import groupby
from math import inf
from typing import Any, cast

from offnet.client.events import Event
from offnet.client.wording import describe_call
from offnet.drill.history import History
from offnet.drill.page.figures import REFUSALS, happenings
from offnet.drill.page.messages import Wording, describe
from offnet.drill.promises import Verdict
from offnet.drill.promises.bounds import seconds
from offnet.drill.record import SIGNALLING, Record
from offnet.json_types import Json
from offnet.protocol.arbitration.states import ON_AIR
from offnet.text import printable

Row = list[Any]

CALL_MARKS = {"alert": "alert", "alarm": "alert", "call": "call", "roll_call": "call"}


def timeline(record: Record, verdict: Verdict) -> Json:
    history, scenario = verdict.history, record.scenario
    gateways = scenario.gateways  # their talkers count at their own sites
    lanes = {radio.name: lane for lane, radio in enumerate(scenario.radios)}
    return {
        "duration": scenario.duration,
        "limit": scenario.settings.max_transmitters,
        "radios": [
            {
                "name": printable(radio.name),
                "priority": radio.priority,
                "missing": printable(record.missing[radio.name])
                if radio.name in record.missing
                else None,
                "spans": list(_spans(radio.name, history)),
            }
            for radio in scenario.radios
        ],
        "onAir": [
            [_time(m.start), _time(m.end), len(m.on_air.keys() - gateways) + len(m.trailing)]
            for m in history.moments
        ],
        "overlaps": [[start, end] for start, end, _ in verdict.overlaps],
        "marks": sorted(_marks(record, verdict, lanes)),
        "happenings": [
            {**each._asdict(), "radios": [lanes[r] for r in each.radios if r in lanes]}
            for each in happenings(record, verdict)
        ],
        **_messages(record, history, lanes),
    }


def _time(time: float) -> float:
    return round(time, 5)


def _spans(radio: str, history: History) -> Iterator[Row]:
    """Start, end and state; on the air, also the type of call, the priority and any "anyway"."""
    for start, end, state in history.spans[radio]:
        if state not in ON_AIR:
            yield [_time(start), _time(end), state]
            continue
        moments = (m for m in history.during(start, end) if m.start < end and radio in m.on_air)
        periods = groupby(moments, lambda moment: (moment.on_air[radio], radio in moment.anyway))
        for (rank, anyway), group in periods:
            same = list(group)
            call_type = rank.call_type.label
            times = _time(same[0].start), _time(same[-1].end)
            yield [*times, state, call_type, rank.priority, *["anyway"] * anyway]


def _marks(record: Record, verdict: Verdict, lanes: dict[str, int]) -> Iterator[Row]:
    """Time, lane, kind and text."""
    for press in verdict.presses:
        call_type = press.rank.call_type.label.replace("_", " ")
        text = "pressed anyway" if press.anyway else "pressed"
        text += f" ({call_type}, priority {press.rank.priority}): "
        if press.queued < inf:
            text += "queued, then "
        text += f"{press.outcome} after {seconds(press.end - press.time)}"
        if press.outcome == "refused":
            text += ", though it had room or rank" if press.entitled else ", with no room or rank"
        kind = "press" if call_type == "normal" else "urgent"
        yield [_time(press.time), lanes[press.radio], kind, text]
    for time, radio, event in record.events:
        if event["event"] == "queued":
            yield [_time(time), lanes[radio], "queued", printable(f"position {event['position']}")]
        if event["event"] in CALL_MARKS and event.get("cause") != "emergency":
            text = printable(describe_call(cast(Event, event)) or "")
            yield [_time(time), lanes[radio], CALL_MARKS[event["event"]], text]
        if kind := REFUSALS.get(event["event"], ""):
            yield [_time(time), lanes[radio], kind, printable(f"{kind}: {event.get('reason')}")]


def _messages(record: Record, history: History, lanes: dict[str, int]) -> Json:
    """Each is time, sender, wording and who missed it. The last two repeat, so they are tables."""
    wordings: dict[Wording, int] = {}
    misses: dict[tuple[int, ...] | None, int] = {}
    rows = []
    for time, sender, kind, data, heard_by in record.datagrams:
        if kind not in ("control", SIGNALLING) or sender not in lanes:
            continue
        missed = None
        if heard_by is not None:
            others = lanes.keys() - {sender, *heard_by}
            missed = tuple(sorted(lanes[r] for r in others if history.is_up(r, time)))
        miss = misses.setdefault(missed, len(misses))
        rows += [
            [_time(time), lanes[sender], wordings.setdefault(wording, len(wordings)), miss]
            for wording in describe(data)
        ]
    by_id: dict[str | None, int] = {r.id: lanes[r.name] for r in record.scenario.radios}
    return {
        "messages": rows,
        "wordings": [{**w._asdict(), "subject": by_id.get(w.subject)} for w in wordings],
        "misses": list(misses),
    }
