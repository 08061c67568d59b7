"""The sheets of an Excel workbook as rows of text, at a cost in proportion to the file's size.

openpyxl has no limits. It makes an object for every cell that a merge, a link or a comment
covers, except in its read-only mode, and there it tells of no merges. So one quick pass over the
XML comes first. It refuses what is too large, and finds each sheet's extent and merges.
The names of the elements are those of ECMA-376.
"""

import io
import posixpath
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from xml.parsers import expat

import openpyxl  # type: ignore[import-untyped,unused-ignore]
from openpyxl.utils import cell as places  # type: ignore[import-untyped,unused-ignore]

from offnet.config.files import ConfigError
from offnet.config.values import show

MAX_ROWS, MAX_COLUMNS = 5000, 100
_MAX_FORMAT = 255  # Excel's own limit. openpyxl takes quadratic time over a format

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_ID = "http://schemas.openxmlformats.org/officeDocument/2006/relationships id"

_Place = tuple[int, int]  # row and column, from 1


class _Allowance:
    """How much of one thing a workbook may unfold into."""

    def __init__(self, path: str, limit: int, what: str) -> None:
        self._path, self._limit, self._what, self._used = path, limit, what, 0

    def use(self, amount: int) -> None:
        self._used += amount
        if self._used > self._limit:
            problem = f"over {self._limit} {self._what}, the limit for a workbook of this size"
            raise ConfigError(self._path, f"{problem}; copy the roster alone into a new one")


class _Part:
    """What the quick pass finds in one file of the archive."""

    def __init__(self, data: bytes, elements: _Allowance) -> None:
        self.sheets: list[tuple[str, str]] = []  # the title, and the ID of a relationship
        self.targets: dict[str, str] = {}  # by the ID of a relationship
        self.merges: list[str] = []
        self.formulas: list[_Place] = []  # those whose value is a number, or is missing
        self.rows = self.columns = 0  # as far as cells are filled, within the limits
        self.below: _Place | None = None  # the first filled cell past MAX_ROWS
        self.beside: _Place | None = None  # and past MAX_COLUMNS
        self.hidden: set[int] = set()  # rows
        self.styled: dict[int, _Place] = {}  # the first filled cell that has each style
        self._elements, self._style = elements, 0
        self._row = self._column = 0
        self._type, self._tag = "n", ""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = self._refuse_entities
        with suppress(expat.ExpatError):  # a picture, or damage that openpyxl will report
            parser.Parse(data, True)

    def _refuse_entities(self, name: str, system: object, public: object, declares: int) -> None:
        if declares:
            raise ValueError("it declares XML entities, which no spreadsheet program does")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._elements.use(1 + attributes.get("sqref", "").count(" "))  # a list of ranges
        namespace, _, self._tag = name.rpartition(" ")
        if self._tag == "Relationship":
            self.targets[attributes["Id"]] = attributes["Target"]
        elif namespace != _MAIN:
            self._tag = ""
        elif self._tag == "sheet":
            self.sheets.append((attributes["name"], attributes.get(_ID, "")))
        elif self._tag == "mergeCell":
            self.merges.append(attributes["ref"])
        elif self._tag == "numFmt" and len(attributes.get("formatCode", "")) > _MAX_FORMAT:
            raise ValueError(f"a number format has over {_MAX_FORMAT} characters")
        elif self._tag == "sheetData":
            self._row = self._column = 0
        elif self._tag == "row":
            row = int(float(attributes.get("r", self._row + 1)))
            if row <= self._row:  # the read-only mode would skip it
                raise ValueError(f"row {row} is out of order")
            self._row, self._column = row, 0
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.add(row)
        elif self._tag == "c" and self._row:
            place = attributes.get("r")
            self._column = places.coordinate_to_tuple(place)[1] if place else self._column + 1
            self._type, self._style = attributes.get("t", "n"), int(attributes.get("s", 0))
        elif self._tag == "f" and self._column and self._type == "n" and self._fill():
            self.formulas.append((self._row, self._column))

    def _text(self, text: str) -> None:
        if self._tag in ("v", "t") and self._column and text.strip():
            self._fill()
        elif self._tag.endswith(("definedName", "Header", "Footer")):
            self._elements.use(len(text) ** 2 // 1000)  # openpyxl's patterns for them are quadratic

    def _fill(self) -> bool:
        """Count the present cell as filled. Returns whether it is within the limits."""
        if self._column > MAX_COLUMNS:
            self.beside = self.beside or (self._row, self._column)
        elif self._row > MAX_ROWS:
            self.below = self.below or (self._row, self._column)
        else:
            self.rows, self.columns = self._row, max(self.columns, self._column)
            self.styled.setdefault(self._style, (self._row, self._column))
            return True
        return False


class Workbook:
    """`titles` are those of the visible sheets."""

    def __init__(self, path: str, data: bytes, fix: str) -> None:
        """`fix` is the advice for a file that is damaged, or is no workbook."""
        self._path, self._fix = path, fix
        # Real workbooks stay well below these, however regular their cells are.
        size = min((2 << 20) + 100 * len(data), 32 << 20)
        octets = _Allowance(path, size, "octets when unpacked")
        elements = _Allowance(path, 20_000 + 2 * len(data), "XML elements")
        self._characters = _Allowance(path, size // 2, "characters, with one for each empty cell")
        with self._reading():
            parts = {}
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for member in archive.infolist():
                    octets.use(member.file_size)
                    with archive.open(member) as file:  # a size in the archive may be untrue
                        parts[member.filename] = _Part(file.read(member.file_size), elements)
            self._parts = _by_title(parts)
            self._book: Any = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
        self._sheets = {s.title: s for s in self._book.worksheets if s.sheet_state == "visible"}
        self.titles = list(self._sheets)

    def rows(self, title: str) -> list[list[str]]:
        """A cell that is merged down several rows counts for each, as far as rows are filled."""
        with self._reading():
            part = self._parts[title]
            if not part.rows:
                return []
            rows = []
            extent = {"max_row": part.rows, "max_col": part.columns}
            for values in self._sheets[title].iter_rows(**extent, values_only=True):
                rows.append(["" if value is None else str(value) for value in values])
                self._characters.use(len(values) + sum(map(len, rows[-1])))
            for merge in part.merges:
                self._merge(rows, merge)
            return rows

    def check(self, title: str, rows: list[list[str]]) -> list[str]:
        """Refuse a sheet whose `rows` may lack a radio or a value. Returns notes on the rest."""
        part = self._parts[title]
        if part.below:
            problem = f"a sheet may have at most {MAX_ROWS} rows; move it up, or clear it"
            raise ConfigError(self._path, f"cell {_name(part.below)}: {problem}")
        for row, column in part.formulas:
            if not rows[row - 1][column - 1]:
                fix = "open the workbook in a spreadsheet program, and save it again"
                problem = f"cell {_name((row, column))}: its formula has no value; {fix}"
                raise ConfigError(self._path, problem)
        self._refuse_withdrawn(title, rows)
        notes = []
        if self.titles[1:]:
            notes.append(
                f"of the workbook's {len(self.titles)} sheets, only {show(title)} was read"
            )
        if part.beside:
            first = _name(part.beside)
            notes.append(f"roster columns ignored past the limit of {MAX_COLUMNS}, as at {first}")
        return notes

    def _refuse_withdrawn(self, title: str, rows: list[list[str]]) -> None:
        """A row may be hidden by a filter, and a cell struck out for any reason."""
        part, fix = self._parts[title], "delete the row, or start it with # to leave the radio out"
        for row in sorted(part.hidden):
            if row <= len(rows) and any(rows[row - 1]) and not rows[row - 1][0].startswith("#"):
                raise ConfigError(self._path, f"cell A{row}: its row is hidden; show it, {fix}")
        wanted = set(part.styled.values())
        with self._reading():
            last = {"max_row": max((row for row, _ in wanted), default=1), "max_col": part.columns}
            for row, cells in enumerate(self._sheets[title].iter_rows(**last), 1):
                for column, cell in enumerate(cells, 1):
                    if (row, column) in wanted and cell.font and cell.font.strike:
                        problem = f"cell {_name((row, column))}: it is struck out; undo that, or"
                        raise ConfigError(self._path, f"{problem} {fix.partition(',')[0]}")

    def _merge(self, rows: list[list[str]], merge: str) -> None:
        left, top, right, bottom = places.range_boundaries(merge)
        if not (left and top and left <= len(rows[0]) and top <= len(rows)):
            return
        covered = len(rows[0][left:right])
        cells = [rows[top - 1][left - 1], *[""] * covered]
        if left == 1 and covered and covered + 1 >= len(rows[0]) and cells[0]:
            cells[0] = f"# {cells[0]}"  # across the whole table, it is a section's heading
        for row in rows[top - 1 : bottom]:
            self._characters.use(len(cells) + len(cells[0]))
            row[left - 1 : left + covered] = cells

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and the like, which we skip
                yield
        except ConfigError:
            raise
        except Exception as error:  # openpyxl lets its parsers' own errors through
            problem = f"cannot be read as a workbook ({str(error)[:200]}); {self._fix}"
            raise ConfigError(self._path, problem) from None


def _by_title(parts: dict[str, _Part]) -> dict[str, _Part]:
    sheets: dict[str, _Part] = {}
    unused = dict(parts)
    for name, part in parts.items():
        folder, base = posixpath.split(name)
        links = parts.get(posixpath.join(folder, "_rels", f"{base}.rels"))
        for title, link in part.sheets:
            if not links or link not in links.targets:
                continue
            target = posixpath.normpath(posixpath.join(folder, links.targets[link])).lstrip("/")
            if target in unused:
                sheets[title] = unused.pop(target)
            elif target in parts:  # openpyxl would read it again for each title
                raise ValueError("two sheets are stored as one")
    return sheets


def _name(place: _Place) -> str:
    return f"{places.get_column_letter(place[1])}{place[0]}"
