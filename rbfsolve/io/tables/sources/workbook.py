"""Finds the table in an Excel workbook, and reads each cell as the sheet shows it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.sources.cells import Cell, Typed, Unit, cell_of, scaled
from rbfsolve.io.tables.sources.grid import Grid, IsKnown, Row, filled_rows, find_header

MAX_UNPACKED_BYTES = 512 * 2**20

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # parts of a number format that do not scale the value
_NOT_CALCULATED = (
    "is a formula with no saved value. Open the workbook in a spreadsheet program and save it, "
    "or type the value."
)


def xlsx_grid(data: bytes, source: str, is_known: IsKnown) -> Grid:
    """The header and rows of the one visible sheet that holds a table."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(data, source)
    except ScenarioError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything in zipfile or openpyxl.
        raise ScenarioError(
            f"{source} is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error
    if not sheets:
        raise ScenarioError(f"{source} is empty.")
    headers = {title: find_header(rows, is_known) for title, rows in sheets.items()}
    best = max(headers, key=lambda title: headers[title].known)
    # One known word may be in a sheet of notes, but two make a table.
    enough = 2 if headers[best].known > 1 else 1
    rivals = [title for title, header in headers.items() if header.known >= enough]
    if len(rivals) > 1:
        raise ScenarioError(
            f"{source} has a table on each of the sheets {', '.join(map(repr, rivals))}. "
            "Hide the others, or save the one you mean in a file of its own."
        )
    header, *body = sheets[best][headers[best].position :]
    return Grid(f"{source}, sheet {best!r}" if len(sheets) > 1 else source, header, body)


def _sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    sheets = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ScenarioError(
                f"{source} unpacks to more than {MAX_UNPACKED_BYTES / 2**20:.3g} MiB. "
                "Save the table alone, as CSV."
            )
        with closing(_opened(data, values=True)) as book:
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                # When streaming values, openpyxl tells of neither formulas nor merged cells.
                xml = archive.read(sheet._worksheet_path)
                rows = filled_rows(_rows(sheet, data, xml), source)
                _fill_merged(rows, xml)
                if rows:
                    sheets[sheet.title] = rows
    return sheets


def _opened(data: bytes, *, values: bool) -> Any:
    book: Any = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
    return book


def _rows(sheet: Any, data: bytes, xml: bytes) -> Iterator[Row]:
    if not re.search(rb"[<:]f[ >]", xml):
        for number, row in enumerate(sheet.rows, start=1):
            yield Row(number, [_cell(cell) for cell in row])
        return
    with closing(_opened(data, values=False)) as book:
        both = zip(sheet.rows, book[sheet.title].rows, strict=True)
        for number, (row, formulas) in enumerate(both, start=1):
            yield Row(number, list(map(_cell, row, formulas)))


def _cell(cell: Any, formula: Any = None) -> Cell:
    if cell.value is None:
        # The type "str" marks a formula that was calculated, and gave empty text.
        if formula and formula.data_type == "f" and cell.data_type != "str":
            text = formula.value if isinstance(formula.value, str) else "="
            return Typed(text, fault=_NOT_CALCULATED, lost=True)
        return ""
    if cell.data_type == "e":
        fault = "is a spreadsheet error. Correct the formula, or empty the cell."
        return Typed(str(cell.value), fault=fault, lost=True)
    plain = cell_of(cell.value)
    if isinstance(plain, str) or plain.number is None:
        return plain
    style = cell.number_format or ""
    if set(style) == {"0"} and plain.text.isdigit():  # an identifier such as 007
        return Typed(plain.text.zfill(len(style)), plain.number)
    unit, is_fraction = _unit(style)
    if not unit:
        return plain
    if is_fraction:
        return Typed(f"{plain.number * 100:.12g}%", plain.number, unit)
    return Typed(plain.text + unit, scaled(f"{Decimal(plain.text):f}", unit), unit)


@lru_cache(maxsize=256)
def _unit(style: str) -> tuple[Unit, bool]:
    """The unit that a number format shows, and whether the value under it is a fraction."""
    if "%" in _LITERAL.sub("", style):
        return "%", True
    shown = re.sub(r"_.", "", style).replace("\\", "").casefold()
    return "%" if "%" in shown else "bp" if re.search(r"\bbps?\b|0bps?", shown) else "", False


def _fill_merged(rows: list[Row], xml: bytes) -> None:
    """Give a value merged down a column to each row. Empty, they would keep the base's value."""
    by_number = {row.number: row.cells for row in rows}
    for reference in _MERGED.findall(xml):
        bounds: Any = range_boundaries(reference.decode())
        column, top, _, bottom = bounds
        first = by_number.get(top, [])
        if column > len(first):
            continue
        for number in range(top + 1, min(bottom, rows[-1].number) + 1):
            if cells := by_number.get(number):
                cells.extend([""] * (column - len(cells)))
                cells[column - 1] = first[column - 1]
