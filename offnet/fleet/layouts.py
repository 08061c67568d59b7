"""The ways in which a roster may give its groups, other than as a list in each row.

A group is a key, so a layout that could mean two things is refused.
"""

import re
from collections.abc import Sequence

from offnet.config.files import ConfigError
from offnet.config.sheet import Row, Sheet
from offnet.config.values import show

NOTHING = ("n/a", "n.a.", "none", "no", "false", "-", "--", "\u2013", "\u2014")
DITTO = ('"', "''", "\u3003", "ditto")

_TICKS = ("x", "yes", "y", "true", "\u2713", "\u2714", "\u2611")
_NUMBERED = re.compile(r"(?i)(talk[ _-]?)?(group|channel|team)[ _-]?\d+")


def numbered_groups(sheet: Sheet) -> tuple[str, ...]:
    """Headings such as Group 1 and Group 2, unless they head ticks."""
    ticked = _ticked(sheet)
    return tuple(h for h in sheet.header if _NUMBERED.fullmatch(h) and h not in ticked)


def with_groups(path: str, sheet: Sheet, rows: list[Row], headings: Sequence[str]) -> list[Row]:
    """The rows, with any ticks or numbered columns as a list under "groups"."""
    numbered = [heading for heading in sheet.header if _NUMBERED.fullmatch(heading)]
    ticked = {} if any(map(sheet.has, headings)) else _ticked(sheet)
    if len(ticked) < 2 and not numbered:
        _refuse_dittos(rows, headings)
        return rows
    found = []
    for row in rows:
        cells = {key: row.get(key, str, "") for key in row}
        groups = [heading for heading, numbers in ticked.items() if row.number in numbers]
        if ticked and not groups:
            problem = f"has no tick under {' or '.join(map(show, ticked))}"
            fix = "tick its groups, or add a column headed groups if these are something else"
            raise ConfigError(path, f"row {row.number}: {problem}; {fix}")
        groups += [cells.pop(key) for key in (*numbered, *headings) if key in cells]
        found.append(
            Row(path, row.number, cells | ({"groups": "\n".join(groups)} if groups else {}))
        )
    if ticked:
        sheet.use(list(ticked), "as groups, by their ticks")
    return found


def _ticked(sheet: Sheet) -> dict[str, set[int]]:
    """The unknown columns that hold only ticks, each with the numbers of the ticked rows."""
    found = {}
    for heading, cells in sheet.unknown_columns().items():
        ticks = {number for number, cell in cells.items() if cell.casefold() in _TICKS}
        if ticks and all(n in ticks or cell.casefold() in NOTHING for n, cell in cells.items()):
            found[heading] = ticks
    return found


def _refuse_dittos(rows: list[Row], headings: Sequence[str]) -> None:
    """Each group is named once, with empty cells below it: "as above", or "no group"?"""
    for heading in headings:
        cells = [row.get(heading, str, "") for row in rows]
        named = list(filter(None, cells))
        empty = [row for row in rows if not any(each in row for each in headings)]
        if cells[0] and len(set(named)) == len(named) and empty[1:]:
            above = next(cell for cell in reversed(cells[: rows.index(empty[0])]) if cell)
            raise empty[0].error(
                heading, f"empty; if it means {show(above)}, write that in each row"
            )
