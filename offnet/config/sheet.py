"""A table of rows under a header, however a spreadsheet saved it as text."""

import csv
import io
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest

from offnet.config.files import ConfigError
from offnet.config.spreadsheets import read_spreadsheet
from offnet.config.table import Table
from offnet.config.values import integer, show, suggestion

MAX_FILLED_ROWS, MAX_HEADINGS = 20_000, 500

_SEPARATORS = ",;\t|"
# What a failed formula leaves, in Excel's several languages and in LibreOffice.
_FAILED = re.compile(r"#(N/[ABD]|NV|I/T|\u041d/\u0414|GETTING_DATA|[^\sa-z]+[!?])|Err:\d{3}")
_TOO_NARROW = re.compile("#{3,}")
_NO_ROW = re.compile(r"```\w*|sep=.?")  # a pasted fence, or Excel's hint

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

    Columns that are not `known` are the user's own. They are left out, as are comments and the
    rows above the header, and `notes` names all three.
    """

    def __init__(self, path: str, text: str, marks: Sequence[str], known: Sequence[str]) -> None:
        self._path = path
        above, (top, self.header), below = _at_header(path, text, marks)
        if (
            below
            and below[0][1][0] == self.header[0]
            and _headings(below[0][1]) != _headings(self.header)
        ):
            (top, second), *below = below  # a header of two rows, whose first cell is merged down
            self.header = [b or a for a, b in zip_longest(self.header, second, fillvalue="")]
        self._columns = _columns(path, top, self.header, known)
        # The header comes again where two files were joined.
        self._headings = _headings(self.header)
        below = [line for line in below if _headings(line[1]) != self._headings]
        self.lines = [line for line in below if not _is_comment(line)]
        self.notes = [
            *_skipped("above the header", above),
            *_skipped("for starting with #", filter(_is_comment, below)),
            *self._ignored(),
        ]
        if not self.lines:
            problem = f"nothing is listed below the header in row {top}; add a row"
            raise ConfigError(path, ". Also, ".join((problem, *self.notes)))

    def has(self, heading: str) -> bool:
        return _fold(heading) in self._headings

    def unknown_columns(self) -> dict[str, dict[int, str]]:
        """By heading, the filled cells by row."""
        return {
            heading: {n: cells[at] for n, cells in self.lines if at < len(cells) and cells[at]}
            for at, heading in enumerate(self.header)
            if heading and self._columns[at] is None
        }

    def use(self, headings: Sequence[str], how: str) -> None:
        """Note that these unknown columns were read after all."""
        self.notes = [note for note in self.notes if note not in self._ignored()]
        self._columns = [
            h if h in headings else c for h, c in zip(self.header, self._columns, strict=True)
        ]
        self.notes += [
            f"roster columns read {how}: {', '.join(map(show, headings))}",
            *self._ignored(),
        ]

    def row(self, number: int, cells: list[str], fix: str) -> Row:
        """`fix` is the advice for a line that is wider than the header."""
        if any(cells[len(self.header) :]):
            raise ConfigError(self._path, f"row {number}: more cells than the header has; {fix}")
        pairs = zip(self._columns, cells, strict=False)
        filled = {key: cell for key, cell in pairs if key and cell}
        row = Row(self._path, number, filled)
        for key, cell in filled.items():
            if _FAILED.fullmatch(cell) or _TOO_NARROW.fullmatch(cell):
                raise row.error(f"{key} = {show(cell)}", "is a spreadsheet's error; fix the cell")
        return row

    def _ignored(self) -> list[str]:
        filled = {index for _, cells in self.lines for index, cell in enumerate(cells) if cell}
        names = [
            show(heading) if heading else f"number {index + 1}"
            for index, heading in enumerate(self.header)
            if self._columns[index] is None and index in filled
        ]
        return [f"roster columns ignored as unknown: {', '.join(names)}"] if names else []


def read_sheet(
    path: str, required: Sequence[str], optional: Sequence[str] = ()
) -> tuple[list[Row], list[str]]:
    """The rows, each of which must fill the `required` columns, and notes on what was left out."""
    text, notes = read_spreadsheet(path, lambda text: has_columns(path, text, required))
    sheet = Sheet(path, text, required, (*required, *optional))
    rows = []
    for number, cells in sheet.lines:
        rows.append(row := sheet.row(number, cells, "quote a cell with a separator"))
        for key in required:
            if key not in row:
                raise row.error(key, "empty; fill it in, or remove the row")
    return rows, notes + sheet.notes


def has_columns(path: str, text: str, columns: Sequence[str]) -> bool:
    """Whether some row could be a header with all of these columns."""
    try:
        _at_header(path, text, columns)
    except ConfigError as error:
        return not isinstance(error, NoHeaderError)
    return True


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


def _is_comment(line: Line) -> bool:
    first = line[1][0]
    return first.startswith("#") and not _FAILED.fullmatch(first)


def _skipped(why: str, lines: Iterable[Line]) -> list[str]:
    rows = [f"{number} ({show(next(filter(None, cells)))})" for number, cells in lines]
    return [f"roster rows skipped {why}: {', '.join(rows)}"] if rows else []


def _at_header(
    path: str, text: str, required: Sequence[str]
) -> tuple[list[Line], Line, list[Line]]:
    """The lines above the header, the header, and those below.

    The header tells the separator: only the right one splits it into the required names.
    """
    nearest: set[str] = set()
    folded = {key: _fold(key) for key in required}
    for separator in _SEPARATORS:
        lines, headings, fault = _split(text, separator)
        for index, cells in enumerate(headings):
            if cells.isdisjoint(folded.values()):
                continue
            found = {key for key in required if folded[key] in cells}
            if len(found) == len(required):
                if fault:
                    raise ConfigError(path, fault)
                return lines[:index], lines[index], lines[index + 1 :]
            nearest = max(nearest, found, key=len)
    lacking = " and ".join(key for key in required if key not in nearest)
    raise NoHeaderError(
        path, f"no header row names {lacking}; start with a row such as {','.join(required)}"
    )


@lru_cache(len(_SEPARATORS))  # a caller asks of one text for each heading that may mark a header
def _split(text: str, separator: str) -> tuple[list[Line], list[set[str]], str | None]:
    """The rows that are not blank, each one's cells as headings, and why reading stopped short."""
    lines: list[Line] = []
    # Spaces after a closing quote are harmless, but strict reading would refuse them.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number, fault = 0, None
    try:
        for number, written in enumerate(reader, 1):
            if not any(written):
                continue
            cells = [cell.strip() for cell in written]
            if any(cells) and not _NO_ROW.fullmatch("".join(cells)):
                if len(lines) == MAX_FILLED_ROWS:
                    fault = f"row {number}: over {MAX_FILLED_ROWS} rows are filled; keep fewer"
                    break
                lines.append((number, cells))
    except csv.Error as error:
        fault = f"row {number + 1}: {error}; look for a quote that is never closed"
    return lines, [set(map(_fold, set(cells))) for _, cells in lines], fault


def _fold(heading: str) -> str:
    return "".join(heading.lower().lstrip("# ").replace("_", "").replace("-", "").split())


def _headings(cells: list[str]) -> list[str]:
    return [cell and _fold(cell) for cell in cells]


def _columns(path: str, row: int, header: list[str], known: Sequence[str]) -> list[str | None]:
    if sum(map(bool, header)) > MAX_HEADINGS:
        raise ConfigError(path, f"row {row}: over {MAX_HEADINGS} columns are headed; keep fewer")
    keys = {_fold(key): key for key in known}
    columns = [keys.get(heading) for heading in _headings(header)]
    absent = [key for key in known if key not in columns]
    for written, column in zip(header, columns, strict=True):
        if not written:
            continue
        if column and columns.count(column) > 1:
            raise ConfigError(path, f"row {row}: two columns are headed {column}; keep one")
        # Skipping a misspelt column would put a default in place of its values.
        meant = [key for key in absent if _is_misspelling(_fold(written), key)]
        if not column and meant:
            fix = suggestion(meant[0], meant)
            raise ConfigError(path, f"row {row}: unknown column {show(written)}; {fix}")
    return columns


def _is_misspelling(heading: str, key: str) -> bool:
    from difflib import SequenceMatcher

    plain = heading[:80]
    if plain in (f"{key}name", f"ssh{key}") or sorted(plain) == sorted(key):
        return True
    return SequenceMatcher(None, plain, key).ratio() > 0.8
