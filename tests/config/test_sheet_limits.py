"""Small rosters that would unfold into a great deal."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.xml.constants import REL_NS

from offnet.config import ConfigError
from offnet.config.sheet import read_sheet

SHEET, STYLES, BOOK = "xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/workbook.xml"
END = "</sheetData>"
ROWS = [{"name": "a", "group": "x"}, {"name": "b"}]


def read(path):
    rows, notes = read_sheet(str(path), ["name"], ["group"])
    return [{key: row.get(key, str, "") for key in row} for row in rows], notes


@pytest.fixture
def edited(tmp_path):
    def edited(part, old, new):
        book = openpyxl.Workbook()
        for row in ["name", "group"], ["a", "x"], ["b"]:
            book.active.append(row)
        book.save(plain := io.BytesIO())
        path = tmp_path / "crew.xlsx"
        with (
            zipfile.ZipFile(plain) as source,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out,
        ):
            assert old in source.read(part).decode()
            for name in source.namelist():
                text = source.read(name).decode()
                out.writestr(name, text.replace(old, new, 1) if name == part else text)
        return read(path)

    return edited


def merged(area, times=1):
    return END + "<mergeCells>" + f'<mergeCell ref="{area}"/>' * times + "</mergeCells>"


def cell(column, row, content="<v>1</v>"):
    return f'<row r="{row}"><c r="{column}{row}">{content}</c></row>'


def test_a_merge_to_the_end_of_the_sheet_counts_for_the_filled_rows(edited):
    rows, notes = edited(SHEET, END, merged("B2:XFD1048576"))
    assert ([row["group"] for row in rows], notes) == (["x", "x"], [])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A1:B3", "A1:XFD1048576"),
        ("A1:B3", "A1:A1"),
        (END, END + '<hyperlinks><hyperlink ref="C1:XFD1048576" location="A1"/></hyperlinks>'),
        (END, cell("A", 1048576, "") + END),
    ],
    ids=["large extent", "small extent", "link", "empty cell"],
)
def test_only_filled_cells_count(edited, old, new):
    assert edited(SHEET, old, new) == (ROWS, [])


def test_a_far_column_gets_a_note(edited):
    note = "roster columns ignored past the limit of 100, as at XFD4"
    assert edited(SHEET, END, cell("XFD", 4) + END) == (ROWS, [note])


COSTLY = {
    "cell A5001: .* at most 5000 rows": (SHEET, END, cell("A", 5001) + END),
    "row 2 is out of order": (SHEET, END, cell("A", 2) + END),
    "octets when unpacked": (SHEET, END, " " * 4_000_000 + END),
    "XML elements": (STYLES, "</cellXfs>", "<xf/>" * 50_000 + "</cellXfs>"),
    "characters, with": (SHEET, END, cell("A", 5000) + merged("A4:A5000", 1000)),
    "XML entities": (SHEET, "<worksheet", '<!DOCTYPE w [<!ENTITY a "a">]><worksheet'),
    "format has over 255": (STYLES, "<fonts", f'<numFmt formatCode="{"[" * 256}"/><fonts'),
    "stored as one": (
        BOOK,
        "</sheets>",
        f'<sheet xmlns:r="{REL_NS}" name="B" sheetId="2" r:id="rId1"/></sheets>',
    ),
}


@pytest.mark.parametrize("message", COSTLY)
def test_a_costly_workbook_is_refused(edited, message):
    with pytest.raises(ConfigError, match=message):
        edited(*COSTLY[message])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\n" + "a\n" * 20_000, "row 20001: over 20000 rows"),
        ("name" + ",own" * 500 + "\na\n", "row 1: over 500 columns"),
    ],
    ids=["rows", "columns"],
)
def test_a_costly_csv_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "crew.csv").write_text(text)
    with pytest.raises(ConfigError, match=message):
        read(path)


def test_empty_columns_and_rows_are_under_no_limit(tmp_path):
    (path := tmp_path / "crew.csv").write_text("name" + "," * 16_383 + "\n," * 30_000 + "\na\n")
    assert read(path) == ([{"name": "a"}], [])
