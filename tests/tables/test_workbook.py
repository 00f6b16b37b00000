import datetime
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

from rbfsolve import ScenarioError
from rbfsolve.tables.dates import read_dates
from rbfsolve.tables.layout import NO_HINTS, Layout
from rbfsolve.tables.table import Table, read_table
from rbfsolve.tables.vocabulary import Vocabulary

HERE = Path(__file__).parent


def workbook(**sheets: list[list[object]]) -> Any:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def read(folder: Path, book: Any, edits: dict[bytes, bytes] | None = None) -> Table:
    """Save and read a workbook, with `edits` to its XML for what openpyxl cannot write."""
    book.save(folder / "draft.xlsx")
    with (
        zipfile.ZipFile(folder / "draft.xlsx") as old,
        zipfile.ZipFile(folder / "t.xlsx", "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
            for before, after in (edits or {}).items():
                part = part.replace(before, after)
            new.writestr(name, part)
    return read_table(folder / "t.xlsx", lambda header: header in ("name", "debt", "rate"))


def test_cells_are_read_as_shown(tmp_path: Path) -> None:
    rows = [["Book"], [], ["name", "rate"], [7, 0.025], ["1e5", 2.5], [], [8, 120], ["NA", "1,5%"]]
    book = workbook(notes=[["name", "who it is"]], firms=rows)
    for cell, style in {"A4": "000", "B4": "0.0%", "B5": '0.0"%"', "B7": '0" bp"'}.items():
        book["firms"][cell].number_format = style
    table = read(tmp_path, book, {b'<dimension ref="A1:B8"': b'<dimension ref="A1:A1"'})
    assert table.rows == [4, 5, 7, 8]
    assert table.texts("name") == ["007", "1e5", "8", "NA"]
    assert table.numbers("rate") == [0.025, 0.025, 0.012, 0.015]
    assert table.units("rate") == ["%", "%", "bp", "%"]


def test_formulas_give_their_saved_values(tmp_path: Path) -> None:
    book = workbook(firms=[["name", "debt"], ["A", "=6*7"], ["B", '=""']])
    saved = {b"6*7</f><v/>": b"6*7</f><v>42</v>", b'<c r="B3"': b'<c r="B3" t="str"'}
    assert read(tmp_path, book, saved).numbers("debt") == [42, None]


def test_a_placeholder_for_a_formula_is_refused() -> None:
    table = read_table(HERE / "uncalculated-formula.xlsx", lambda header: header == "name")
    with pytest.raises(ScenarioError, match=r"row 3, .*'=B2\+0.03' .* cell B3 has not been calc"):
        table.numbers(table.columns[1])


def test_a_formula_that_was_calculated_may_be_zero() -> None:
    """LibreOffice calculated and saved this workbook."""
    table = read_table(HERE / "calculated-formulas.xlsx", lambda header: header == "name")
    assert table.numbers("rate") == [0.02, 0, 0.05, None]


@pytest.mark.parametrize(
    ("request_", "calculated"),
    [
        (b"", True),
        (b'fullCalcOnLoad="0"', True),
        (b"fullCalcOnLoad='true'", False),
        (b'calcMode="manual" calcOnSave="0"', False),
    ],
)
def test_a_zero_counts_unless_the_workbook_awaits_calculation(
    tmp_path: Path, request_: bytes, calculated: bool
) -> None:
    book = workbook(firms=[["name", "debt", "rate"], ["A", "=1-1", 0]])
    edits = {b"</f><v/>": b"</f><v>0</v>", b'fullCalcOnLoad="1"': request_, b' r="B2"': b""}
    table = read(tmp_path, book, edits)
    assert table.numbers("rate") == [0]
    if calculated:
        assert table.numbers("debt") == [0]
    else:
        with pytest.raises(ScenarioError, match="cell B2"):
            table.numbers("debt")


def test_an_uncalculated_array_formula_spoils_its_whole_range(tmp_path: Path) -> None:
    book = workbook(firms=[["name", "debt", "rate"], ["A", 0, 0]])
    book["firms"]["B2"] = ArrayFormula("B2:C2", "={1,2}")
    with pytest.raises(ScenarioError, match="cell C2"):
        read(tmp_path, book).numbers("rate")


@pytest.mark.parametrize("tag", [b'ref="B2:B3"', b"ref='B2:B3'", b'\n ref = "B2:B3" '])
def test_a_merged_value_applies_to_each_of_its_rows(tmp_path: Path, tag: bytes) -> None:
    book = workbook(firms=[["name", "debt"], ["A", 1.234], ["B"], ["C"]])
    book["firms"].merge_cells("B2:B3")
    book.create_sheet("empty", 0)
    edits = {b'ref="B2:B3"': tag, b'Target="/xl/worksheets': b'Target="worksheets'}
    assert read(tmp_path, book, edits).numbers("debt") == [1.234, 1.234, None]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=6*7", "is a formula with no saved value"),
        ("#DIV/0!", "is a spreadsheet error"),
        (datetime.date(2026, 5, 1), "'2026-05-01' is a date"),
        (True, "is not a number"),
        ("1,234", "is ambiguous"),
    ],
)
def test_cells_that_are_no_numbers(tmp_path: Path, value: object, cause: str) -> None:
    table = read(tmp_path, workbook(firms=[["name", "debt"], ["A", value]]))
    with pytest.raises(ScenarioError, match=f"t.xlsx, row 2, column 'debt': .*{cause}"):
        table.numbers("debt")


def test_two_tables_are_refused_until_one_is_hidden(tmp_path: Path) -> None:
    book = workbook(new=[["name", "debt"], ["A", 1]], old=[["name", "debt", "rate"], ["A", 2]])
    with pytest.raises(ScenarioError, match="each of the sheets 'new', 'old'"):
        read(tmp_path, book)
    book["old"].sheet_state = "hidden"
    assert read(tmp_path, book).numbers("debt") == [1]


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04cut off", "is damaged"), (b"\xd0\xcf\x11\xe0", "old .xls")]
)
def test_files_that_are_no_workbooks(tmp_path: Path, data: bytes, cause: str) -> None:
    (tmp_path / "t.xlsx").write_bytes(data)
    with pytest.raises(ScenarioError, match=cause):
        read_table(tmp_path / "t.xlsx", bool)


@pytest.mark.parametrize(("flag", "serial"), [(b"1", 43829), (b"true", 43829), (b"false", 45291)])
def test_days_count_from_the_workbooks_own_year(tmp_path: Path, flag: bytes, serial: int) -> None:
    """Microsoft gives 1,462 days between its two date systems, and 45292 for 2024-01-01."""
    book = workbook(firms=[["name", "day"], ["A", serial], ["B", serial + 0.75], ["C", serial]])
    book["firms"]["B4"].number_format = "d-mmm-yy"
    table = read(tmp_path, book, {b"<workbookPr/": b'<workbookPr date1904="%s"/' % flag})
    days = read_dates(Layout(table, NO_HINTS, Vocabulary()), "day").days
    assert days.tolist() == [datetime.date(2023, 12, 31)] * 3


def test_escaped_characters_are_read_as_they_show(tmp_path: Path) -> None:
    rows: list[list[object]] = [
        ["name", "debt_x000D_\n"],
        ["Alder_x000D_\nPaper", "12_x000d_"],
        ["_x005F_x000D_", 3],
        ["Box005F_", 4],
    ]
    table = read(tmp_path, workbook(firms=rows))
    assert table.texts("name") == ["Alder Paper", "_x000D_", "Box005F_"]
    assert table.numbers("debt") == [12, 3, 4]


def test_strict_open_xml(tmp_path: Path) -> None:
    rows = [["name", "rate", "day"], ["A", 0.025, datetime.date(2026, 5, 1)], [None, 0.03]]
    book = workbook(firms=rows, old=rows)
    book.iso_dates, book["old"].sheet_state = True, "hidden"
    book["firms"]["B2"].number_format = "0.0%"
    book["firms"].merge_cells("A2:A3")
    usual, strict = b"schemas.openxmlformats.org/%s/2006/", b"purl.oclc.org/ooxml/%s/"
    edits = {usual % part: strict % part for part in (b"spreadsheetml", b"officeDocument")}
    table = read(tmp_path, book, edits)
    assert table.texts("name") == ["A", "A"]
    assert (table.numbers("rate"), table.units("rate")) == ([0.025, 0.03], ["%", ""])
    assert table.texts("day") == ["2026-05-01", ""]


def test_styled_text_is_joined_and_phonetic_guides_are_not(tmp_path: Path) -> None:
    runs = b"<r><t>Al</t></r><r><rPr><b/></rPr><t>der</t></r><rPh><t>oruda</t></rPh>"
    book = workbook(firms=[["name", "debt"], ["A", 1]])
    assert read(tmp_path, book, {b"<t>A</t>": runs}).texts("name") == ["Alder"]
