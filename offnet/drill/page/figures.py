"""The page's lists and tables."""

from bisect import bisect_left
from collections import Counter
from math import inf
from typing import NamedTuple

from offnet.drill.model import Link
from offnet.drill.promises import Verdict
from offnet.drill.promises.bounds import seconds
from offnet.drill.record import Record
from offnet.text import counted, printable

_RADIO_FAULTS = {
    "kill": "killed",
    "restart": "restarted",
    "reboot": "rebooted",
    "reload": "reloaded",
    "rename": "renamed its groups",
    "replay": "was replayed from a recording",
}


class Happening(NamedTuple):
    kind: str  # "violation", "fault" or "overlap"
    start: float
    end: float
    radios: tuple[str, ...]
    text: str


def happenings(record: Record, verdict: Verdict) -> list[Happening]:
    """The violations first, then the rest in order of time."""
    violations = [
        Happening("violation", v.start, v.end, v.radios, f"{v.promise}: {v.text}")
        for v in verdict.violations
    ]
    rest = [
        Happening("overlap", start, end, radios, f"over the limit for {seconds(end - start)}")
        for start, end, radios in verdict.overlaps
        if end - start <= verdict.bounds.settle  # a longer one is among the violations
    ]
    for action in record.actions:
        time, radio = action.time, action.radio
        if action.link and (time > 0 or action.link != Link()):
            # --loss replaces the figure that the note was written with.
            text = _link(action.link) if action is record.actions[0] else action.note
            rest.append(Happening("fault", time, time, (), text))
        elif action.drop:
            rest.append(Happening("fault", time, time, (), action.note))
        elif what := _RADIO_FAULTS.get(action.verb):
            rest.append(Happening("fault", time, time, (radio,), f"{radio} {what}"))
    rest.sort(key=lambda each: (each.start, each.kind != "fault"))
    return [each._replace(text=printable(each.text)) for each in violations + rest]


def _link(link: Link) -> str:
    least, most = (f"{delay * 1000:g}" for delay in link.delay)
    cut = len({frozenset(pair) for pair in link.deaf})
    parts = {
        f"{counted(cut, 'link')} cut": link.deaf,
        f"loss {link.loss * 100:g}%": link.loss,
        f"in bursts of {seconds(link.burst)}": link.burst,
        f"delay {least if least == most else f'{least} to {most}'} ms": link.delay[1],
        f"{link.duplicate * 100:g}% duplicated": link.duplicate,
        f"batched every {seconds(link.batch)}": link.batch,
    }
    return ", ".join(text for text, value in parts.items() if value) or "perfect air"


def promises(record: Record, verdict: Verdict) -> dict[str, int]:
    """The number of violations of each thing that was checked."""
    checked = ["limit", "access", "nothing sticks"]
    if record.scenario.settings.queueing:
        checked.append("queue")
    if verdict.alerts:
        checked.append("alert")
    if record.views:
        checked += ["it lasts", "roll"]
    if record.scenario.expectations:
        checked.append("expectation")
    return dict.fromkeys(checked, 0) | dict(Counter(v.promise for v in verdict.violations))


def access_bands(verdict: Verdict) -> list[tuple[str, int, bool]]:
    """A histogram of the access times: each band's name, its count and whether it is late."""
    promised = verdict.bounds.access
    edges = [promised / 30, promised / 6, promised / 2, promised]
    counts = Counter(5 if t == inf else bisect_left(edges, t) for t in verdict.access_times)
    names = [*(f"up to {seconds(edge)}" for edge in edges), "later", "refused"]
    return [(name, counts[band], band >= len(edges)) for band, name in enumerate(names)]


def hearing(record: Record) -> dict[str, list[float | None]]:
    """For each radio that sent media, the share that each radio got. None is not known."""
    radios = [radio.name for radio in record.scenario.radios]
    return {
        sender: [
            None
            if receiver == sender or record.missing.keys() & {sender, receiver}
            else min(1.0, record.heard[sender, receiver] / record.sent[sender])
            for receiver in radios
        ]
        for sender in radios
        if record.sent[sender]
    }


def share(part: float, places: int = 1) -> str:
    """A percentage that is never rounded to none or all."""
    step = 10**-places
    if 0 < part * 100 < step:
        return f"<{step:.{places}f}%"
    if part in (0, 1):
        return f"{part:.0%}"
    return f"{part * 100 if part > 1 else min(part * 100, 100 - step):.{places}f}%"
