"""Promise 1: radios that hear each other keep to the limit and have one arbitrator."""

from collections.abc import Collection, Iterator

from offnet.drill.history import History, Moment
from offnet.drill.model import Link
from offnet.drill.promises.terms import Episode, Terms, Violation, episodes, names, seconds


def overlaps(history: History, terms: Terms) -> list[Episode]:
    too_many = terms.settings.max_transmitters + 1
    return episodes(history.moments, lambda m: _in_range(m.on_air, too_many, m.link))


def violations(history: History, terms: Terms, over: list[Episode]) -> Iterator[Violation]:
    for fault, found in (
        ("over the limit", over),
        (
            "two arbitrators",
            episodes(history.moments, lambda m: _in_range(m.arbitrators, 2, m.link)),
        ),
        ("on the air with no arbitrator", episodes(history.moments, _without_arbitrator)),
    ):
        for start, end, radios in found:
            if end - start > terms.settle:
                text = f"{fault} for {seconds(end - start)}: {names(radios)}"
                yield Violation("limit", start, end, radios, text)


def _without_arbitrator(moment: Moment) -> list[str]:
    return [
        radio
        for radio in moment.on_air.keys() - moment.arbitrators
        if not any(moment.link.carries(other, radio) for other in moment.arbitrators)
    ]


def _in_range(radios: Collection[str], count: int, link: Link) -> list[str]:
    """At least `count` of the radios that all hear each other, or none."""
    if len(radios) < count:
        return []
    if not link.deaf and link.loss < 1:
        return list(radios)
    first, *rest = radios
    near = [other for other in rest if link.carries(first, other) and link.carries(other, first)]
    if count == 1:
        return [first]
    found = _in_range(near, count - 1, link)
    return [first, *found] if found else _in_range(rest, count, link)
