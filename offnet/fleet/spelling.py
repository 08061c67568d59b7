"""One spelling for each group of a roster, with notes on names that may be misspelt."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from offnet.config.values import show

EVERYONE = "all"  # the group of a row that names none

_SUGGESTIONS = 10  # each is a search of all the groups


def choose_spellings(
    rows: Mapping[str, list[int]], in_use: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """The name for each of the spellings in `rows`, and notes for the technician.

    Scripts and board files rely on a name, so a stray row must not respell one that is `in_use`.
    """

    def listed(names: list[str]) -> str:
        return " and ".join(f"{show(name)} (row {min(rows[name])})" for name in names)

    cases: dict[str, list[str]] = {}
    for name in sorted(rows):
        cases.setdefault(name.casefold(), []).append(name)
    earlier = {name.casefold(): name for name in in_use}
    chosen: dict[str, str] = {}
    alike: dict[str, list[str]] = {}
    notes = []
    for folded, names in cases.items():
        best = max(names, key=lambda name: (name in in_use, len(rows[name])))
        chosen |= dict.fromkeys(names, best)
        alike.setdefault(_bare(best), []).append(best)
        if names[1:]:
            notes.append(f"{listed(names)} are one group, written {show(best)} on every card")
        if earlier.get(folded, best) != best:
            notes.append(f"the earlier cards' group {show(earlier[folded])} is now {show(best)}")
    notes += [
        f"{listed(names)} are separate groups; if they are meant as one, spell them alike"
        for names in alike.values()
        if names[1:]
    ]
    return chosen, notes


def one_radio_groups(rows: Mapping[str, list[int]], unnamed: Collection[int]) -> list[str]:
    """A note for each group of one radio. `unnamed` are the rows that name no group."""
    shared = {name.casefold(): name for name in rows if rows[name][1:]}
    if len({row for each in rows.values() for row in each}) < 2:
        return []
    notes: list[str] = []
    for row, name in sorted((rows[name][0], name) for name in rows if not rows[name][1:]):
        parts = _parts(name)
        close = get_close_matches(name.casefold(), shared, n=1) if len(notes) < _SUGGESTIONS else []
        if row in unnamed:
            largest = max(shared.values(), key=lambda each: len(rows[each]), default=None)
            fix = "its cell is empty; name a group" + (
                f", such as {show(largest)}" if largest else ""
            )
        elif parts[1:]:
            fix = f"for several groups, write {show(', '.join(parts))}"
        else:
            fix = f"did you mean {show(shared[close[0]])}?" if close else "add another radio to it"
        notes.append(f"row {row} is alone in the group {show(name)}, so nobody hears it: {fix}")
    return notes


def joined_groups(rows: Mapping[str, list[int]]) -> list[str]:
    """A note for each group of several radios whose name is that of other groups, joined."""
    known = {name.casefold() for name in rows}
    return [
        f"{show(name)} is a group of its own; for several groups, write {show(', '.join(parts))}"
        for name in rows
        if rows[name][1:] and (parts := _parts(name))[1:] and known & set(map(str.casefold, parts))
    ]


def _parts(name: str) -> list[str]:
    return [part.strip() for part in re.split(r"[/+&]| and ", name) if part.strip()]


def _bare(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())) or name
