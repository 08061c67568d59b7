"""A spreadsheet's file as text with separators: CSV in any usual encoding, or a workbook."""

import csv
import io
from collections.abc import Callable

from offnet.config.files import UNICODE, ConfigError, decode, encoding_of, read_bytes
from offnet.config.values import show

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
    from offnet.config.workbook import Workbook  # slow to import

    book = Workbook(path, data, _SAVE_AS)
    found = {}
    for title in book.titles:
        rows = book.rows(title)
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerows(row if any(row) else [] for row in rows)
        if fits(text.getvalue()):
            found[title] = text.getvalue(), book.check(title, rows)
        if len(found) > 1:
            sheets = " and ".join(map(show, found))
            raise ConfigError(path, f"the sheets {sheets} both list radios; join them, or hide one")
    return next(iter(found.values()), ("", []))
