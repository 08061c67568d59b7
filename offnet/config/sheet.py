"""A table of rows under a header, however a spreadsheet saved it as text."""

import csv
import io
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence

from offnet.config.files import ConfigError, read_text
from offnet.config.table import Table
from offnet.config.values import integer, show, suggestion

_SEPARATORS = ",;\t|"

Line = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


class Row(Table):
    """The filled cells of one row, by column. Read them as the keys of a table."""

    def __init__(self, path: str, number: int, cells: Mapping[str, str]) -> None:
        super().__init__(path, f"row {number}:", cells)
        self.number = number


class NoHeaderError(ConfigError):
    """No row has all the columns that mark the header."""


class Sheet:
    """What lies below the header, which is the first row that has every column of `marks`.

    Columns that are not `known` are the user's own, and are left out.
    """

    def __init__(self, path: str, text: str, marks: Sequence[str], known: Sequence[str]) -> None:
        self._path = path
        (self.top, self._header), *self._body = _from_header(path, text, marks)
        self._columns = _columns(path, self.top, self._header, known)

    def lines(self) -> Iterator[Line]:
        """All but comments, and the header again where two files were joined."""
        for number, cells in self._body:
            if not cells[0].startswith("#") and _headings(cells) != _headings(self._header):
                yield number, cells

    def row(self, number: int, cells: list[str], mend: str) -> Row:
        """`mend` is the advice for a line that is wider than the header."""
        if any(cells[len(self._header) :]):
            raise ConfigError(self._path, f"row {number}: more cells than the header has; {mend}")
        pairs = zip(self._columns, cells, strict=False)
        return Row(self._path, number, {key: cell for key, cell in pairs if key and cell})


def read_sheet(path: str, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows of a sheet in which every row must fill the `required` columns."""
    sheet = Sheet(path, read_text(path), required, (*required, *optional))
    rows = []
    for number, cells in sheet.lines():
        rows.append(row := sheet.row(number, cells, "quote a cell with a separator"))
        for key in required:
            if key not in row:
                raise row.error(key, "empty; fill it in, or remove the row")
    if not rows:
        raise ConfigError(path, f"nothing is listed below the header in row {sheet.top}; add a row")
    return rows


def whole_number(low: int, high: int) -> Callable[[object], int]:
    """As `integer`, but a spreadsheet may write 5 as 5.0 or 5,00."""
    return lambda value: integer(low, high)(re.sub(r"[.,]0{1,2}$", "", str(value)))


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


def _from_header(path: str, text: str, required: Sequence[str]) -> list[Line]:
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
    raise NoHeaderError(
        path, f"no header row names {lacking}; start with a row such as {','.join(required)}"
    )


def _split(text: str, separator: str) -> tuple[list[Line], str | None]:
    """The rows that are not blank, and why reading stopped short, if it did."""
    lines: list[Line] = []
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
