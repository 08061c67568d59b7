"""A spreadsheet's file as text with separators: CSV in any usual encoding, or a workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from offnet.config.files import UNICODE, ConfigError, decode, encoding_of, read_bytes
from offnet.config.values import show

MAX_UNPACKED = 32 << 20  # octets
MAX_ROWS, MAX_COLUMNS = 5000, 100

_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_CODE_PAGE_NOTE = (
    "the roster is not UTF-8, so it was read as Windows-1252; "
    'if a name looks wrong, save it as "CSV UTF-8"'
)
_SAVE_AS = "save it as an Excel workbook (.xlsx) with no password, or as CSV"


def read_spreadsheet(path: str, fits: Callable[[str], bool]) -> tuple[str, list[str]]:
    """The text, and notes on what was assumed. `fits` tells which sheet of a workbook is meant."""
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise ConfigError(path, f"this is an old or a protected workbook; {_SAVE_AS}")
    if data.startswith(_ZIP):
        return _workbook(path, data, fits)
    # A file with some UTF-8 letters is damaged UTF-8. As Windows-1252, they would all change.
    code_pages = ["cp1252"] if data.decode(errors="ignore").isascii() else []
    encoding = encoding_of(data, [*UNICODE, *code_pages])
    return decode(path, data, encoding), [_CODE_PAGE_NOTE] if encoding in code_pages else []


def _workbook(path: str, data: bytes, fits: Callable[[str], bool]) -> tuple[str, list[str]]:
    values, formulas = (_open(path, data, values=each) for each in (True, False))
    sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        rows = list(_rows(sheet))
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
        if fits(text.getvalue()):
            _refuse_formulas_without_value(path, sheet, formulas[sheet.title])
            note = f"of the workbook's {len(sheets)} sheets, only {show(sheet.title)} was read"
            return text.getvalue(), [note] if sheets[1:] else []
    return "", []


def _open(path: str, data: bytes, *, values: bool) -> Any:
    import openpyxl  # type: ignore[import-untyped,unused-ignore]

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED:
                raise ValueError("it is too large")
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which we skip
            return openpyxl.load_workbook(io.BytesIO(data), data_only=values, keep_links=False)
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise ConfigError(path, f"cannot be read as a workbook ({error}); {_SAVE_AS}") from None


def _cells(sheet: Any) -> Any:
    return sheet.iter_rows(1, min(sheet.max_row, MAX_ROWS), 1, min(sheet.max_column, MAX_COLUMNS))


def _rows(sheet: Any) -> Iterator[list[str]]:
    """A cell that is merged down several rows counts for each of them."""
    above = {
        (row, area.min_col): sheet.cell(area.min_row, area.min_col).value
        for area in sheet.merged_cells.ranges
        for row in range(area.min_row, min(area.max_row, MAX_ROWS) + 1)
    }
    for cells in _cells(sheet):
        found = (above.get((cell.row, cell.column), cell.value) for cell in cells)
        yield ["" if value is None else str(value) for value in found]


def _refuse_formulas_without_value(path: str, values: Any, formulas: Any) -> None:
    for cell in (cell for cells in _cells(formulas) for cell in cells if cell.data_type == "f"):
        result = values[cell.coordinate]
        if result.value is None and result.data_type == "n":  # an empty text has another type
            fix = "open the workbook in a spreadsheet program, and save it again"
            raise ConfigError(path, f"cell {cell.coordinate}: its formula has no value; {fix}")
