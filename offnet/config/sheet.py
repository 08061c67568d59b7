"""A table of rows under a header, however a spreadsheet saved it as text."""

import csv
import io
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

from offnet.config.files import ConfigError, read_text
from offnet.config.table import Table
from offnet.config.values import show, suggestion

_SEPARATORS = ",;\t|"

_Line = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


class Row(Table):
    """The filled cells of one row, by column. Read them as the keys of a table."""

    def __init__(self, path: str, number: int, cells: Mapping[str, str]) -> None:
        super().__init__(path, f"row {number}:", cells)
        self.number = number


def read_sheet(path: str, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows below the header, which is the first row that has every `required` column.

    Each row has its required cells. Columns of other names are the user's own, and are left out.
    """
    (top, header), *body = _from_header(path, read_text(path), required)
    columns = _columns(path, top, header, (*required, *optional))
    rows = []
    for number, cells in body:
        if cells[0].startswith("#") or _headings(cells) == _headings(header):
            continue  # a comment, or the header again where two files were joined
        if any(cells[len(header) :]):
            raise ConfigError(
                path, f"row {number}: more cells than the header has; quote a cell with a separator"
            )
        filled = {key: cell for key, cell in zip(columns, cells, strict=False) if key and cell}
        rows.append(Row(path, number, filled))
        for key in required:
            if key not in filled:
                raise rows[-1].error(key, "empty; fill it in, or remove the row")
    if not rows:
        raise ConfigError(path, f"nothing is listed below the header in row {top}; add a row")
    return rows


def refuse_repeats(rows: Iterable[Row], column: str, key: Callable[[Row], Hashable]) -> None:
    """Name every set of rows that have the same `key`. A key of None is no repeat."""
    alike: dict[Hashable, list[Row]] = {}
    for row in rows:
        alike.setdefault(key(row), []).append(row)
    repeats = [same for value, same in alike.items() if value is not None and len(same) > 1]
    if repeats:
        told = (
            f"rows {' and '.join(str(row.number) for row in same)} have the same {column}, "
            f"{show(same[0].get(column, str, ''))}"
            for same in repeats
        )
        raise ConfigError(repeats[0][0].path, f"{'; '.join(told)}; give each row its own")


def _from_header(path: str, text: str, required: Sequence[str]) -> list[_Line]:
    """The header tells the separator: only the right one splits it into the required names."""
    nearest: set[str] = set()
    for separator in _SEPARATORS:
        lines, fault = _split(text, separator)
        for index, (_, cells) in enumerate(lines):
            found = set(required).intersection(_headings(cells))
            if len(found) == len(required):
                if fault:
                    raise ConfigError(path, fault)
                return lines[index:]
            nearest = max(nearest, found, key=len)
    lacking = " and ".join(key for key in required if key not in nearest)
    raise ConfigError(
        path, f"no header row names {lacking}; start with a row such as {','.join(required)}"
    )


def _split(text: str, separator: str) -> tuple[list[_Line], str | None]:
    """The rows that are not blank, and why reading stopped short, if it did."""
    lines: list[_Line] = []
    # Spaces after a closing quote are harmless, but strict reading would refuse them.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, written in enumerate(reader, 1):
            if any(cells := [cell.strip() for cell in written]):
                lines.append((number, cells))
    except csv.Error as error:
        return lines, f"row {number + 1}: {error}; look for a quote that is never closed"
    return lines, None


def _headings(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s_-]+", "_", cell.lower().lstrip("# ")) for cell in cells]


def _columns(path: str, row: int, header: list[str], known: Sequence[str]) -> list[str | None]:
    headings = _headings(header)
    absent = [key for key in known if key not in headings]
    for written, heading in zip(header, headings, strict=True):
        if heading in known and headings.count(heading) > 1:
            raise ConfigError(path, f"row {row}: two columns are headed {heading}; keep one")
        # Skipping a misspelt column would silently put a default in place of its values.
        meant = [key for key in absent if _is_slip(heading, key)]
        if heading not in known and meant:
            mend = suggestion(meant[0], meant)
            raise ConfigError(path, f"row {row}: unknown column {show(written)}; {mend}")
    return [heading if heading in known else None for heading in headings]


def _is_slip(heading: str, key: str) -> bool:
    from difflib import SequenceMatcher

    plain = heading.replace("_", "")[:80]
    if plain in (f"{key}name", f"ssh{key}") or sorted(plain) == sorted(key):
        return True
    return SequenceMatcher(None, plain, key).ratio() > 0.8
