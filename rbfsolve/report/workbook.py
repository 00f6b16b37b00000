"""The three sheets of a result's workbook: Summary, Assumptions and Values."""

import datetime
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from rbfsolve.display import Facts
from rbfsolve.files import PathLike, atomic_write
from rbfsolve.report.base import report_of
from rbfsolve.report.limits import MAX_BODY_ROWS, check_fits
from rbfsolve.report.parts import Table
from rbfsolve.report.summary import fitted_as_columns, point_table
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.results.overall import loaded
from rbfsolve.results.settings import statuses
from rbfsolve.results.units import PLAIN, Unit

# What XML cannot hold, and an underscore that would be taken for the start of such an escape.
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LINE_HEIGHT = 15  # points
_TALLEST_ROW = 409  # Excel's limit

_HEADER_FONT = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
# Neighbouring groups of columns take turns.
_HEADER_FILLS = [PatternFill("solid", fgColor=colour) for colour in ("1F3864", "2F5597")]
_HEADER_ALIGNMENT = Alignment(horizontal="center", vertical="top", wrap_text=True)
_WRAPPED = Alignment(vertical="top", wrap_text=True)
_INDENTED = Alignment(horizontal="left", indent=1)  # off the number to its left
_BOLD = Font(name="Calibri", size=11, bold=True)
AMBER, RED = (PatternFill("solid", fgColor=colour) for colour in ("FFE699", "F8CBAD"))


class Sheet:
    """A new sheet of a write-only workbook. Widths are in characters."""

    def __init__(self, book: Workbook, title: str, widths: Sequence[float]) -> None:
        self._sheet: Any = book.create_sheet(title)
        self._widths, self._rows = widths, 0
        for index, width in enumerate(widths, start=1):
            self._sheet.column_dimensions[get_column_letter(index)].width = width
        self._sheet.page_setup.orientation = "landscape"

    def header(
        self, headings: Sequence[str], rows: int, frozen: int, groups: Sequence[int] = ()
    ) -> None:
        """Head a table of `rows` rows, with a filter. It and `frozen` columns stay in view."""
        sheet = self._sheet
        sheet.freeze_panes = f"{get_column_letter(frozen + 1)}2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{rows + 1}"
        sheet.print_title_rows, sheet.print_title_cols = "1:1", f"A:{get_column_letter(frozen)}"
        cells = []
        for heading, group in zip(headings, groups or [0] * len(headings), strict=True):
            cells.append(cell := self.cell(heading))
            cell.font, cell.alignment = _HEADER_FONT, _HEADER_ALIGNMENT
            cell.fill = _HEADER_FILLS[group % 2]
        # The extra line keeps the filter's buttons off the words.
        self._append(cells, lines=self._lines(headings) + 1)

    def paragraph(self, texts: Sequence[str], *, bold: bool = False) -> None:
        """A row of wrapped text, on a sheet that prints one page wide."""
        self._sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        self._sheet.page_setup.fitToHeight = 0
        cells = [self.cell(text) for text in texts]
        for cell in cells:
            cell.alignment = _WRAPPED
            if bold:
                cell.font = _BOLD
        self._append(cells, self._lines(texts))

    def row(
        self, values: Iterable[object], units: Iterable[Unit], fill: PatternFill | None
    ) -> None:
        cells = list(map(self.cell, values, units))
        for cell in cells:
            if fill:
                cell.fill = fill
            if cell.data_type == "s":
                cell.alignment = _INDENTED
        self._append(cells)

    def plain_row(self, values: Iterable[object]) -> None:
        """A row without formats, which is quicker."""
        self._append([v if _is_plain(v) else self.cell(v) for v in values])

    def cell(self, value: object, unit: Unit = PLAIN) -> Any:
        """NaN is an empty cell. A sheet has no infinity either, so that becomes text."""
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else "∞" if value > 0 else "−∞"
        if value is None or value == "":
            return WriteOnlyCell(self._sheet)
        if isinstance(value, datetime.date):
            return WriteOnlyCell(self._sheet, value)  # type: ignore[arg-type]
        if isinstance(value, int | float):
            cell = WriteOnlyCell(self._sheet, value * unit.in_cells)
            cell.number_format = unit.pattern(value * unit.in_cells)
            return cell
        text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
        cell = WriteOnlyCell(self._sheet, text)
        cell.data_type = "s"  # openpyxl takes "=B" for a formula, and "#N/A" for an error
        cell.quotePrefix = True  # and so would Excel, once the cell is edited
        return cell

    def _lines(self, texts: Sequence[str]) -> int:
        counts = (
            sum(len(textwrap.wrap(line, int(width) - 1)) for line in text.splitlines())
            for text, width in zip(texts, self._widths, strict=False)
        )
        return max(counts, default=1)

    def _append(self, cells: list[Any], lines: int = 1) -> None:
        self._rows += 1
        if lines > 1:
            self._sheet.row_dimensions[self._rows].height = min(lines * _LINE_HEIGHT, _TALLEST_ROW)
        self._sheet.append(cells)


def _is_plain(value: object) -> bool:
    """Whether openpyxl writes the value rightly by itself."""
    if isinstance(value, str):
        return value[:1] not in "=#" and not _UNWRITABLE.search(value)
    return isinstance(value, int | float) and math.isfinite(value)


_FILLS = {"ok": None, "failed": RED}  # any other status is amber
_NUMBER_WIDTH, _WIDEST = 14, 40
_MOST_FROZEN = 3  # more would fill a small screen


def write_xlsx(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically."""
    report = report_of(result)
    table, details, remarks = report.table, report.details(), report.remarks()
    for own in (table, *details):
        check_fits(path, len(own.keys[0].values), len(own.keys + own.columns))
    with atomic_write(path) as temporary:
        book = Workbook(write_only=True)
        book.properties.creator = "rbfsolve"
        try:
            _table(book, "Summary", table)
            for detail in details:
                _table(book, detail.caption, detail)
            _assumptions(book, remarks)
            if report.workbook_has_points:
                _values(book, result)
            book.save(temporary)
        finally:
            # Each sheet streams to a file of its own, which a failure would leave open.
            for sheet in book.worksheets:
                with suppress(Exception):
                    sheet.close()


def _table(book: Workbook, title: str, table: Table) -> None:
    columns = table.keys + table.columns
    headings = [own.heading for own in columns]
    values = [own.values.tolist() for own in columns]
    sheet = Sheet(book, title, list(map(_width, headings, values)))
    runs = groupby(own.quantity.label if own.horizon else own.regime for own in columns)
    groups = [number for number, (_, run) in enumerate(runs) for _ in run]
    sheet.header(headings, len(values[0]), min(len(table.keys), _MOST_FROZEN), groups)
    status = next((i for i, own in enumerate(columns) if own.name == "status"), None)
    for index, row in enumerate(zip(*values, strict=True)):
        units = [(own.by_row[index] if own.by_row else own.quantity).unit for own in columns]
        sheet.row(row, units, None if status is None else _FILLS.get(row[status], AMBER))


def _assumptions(book: Workbook, sections: Sequence[Facts]) -> None:
    sheet = Sheet(book, "Assumptions", [32, 100])
    room = MAX_BODY_ROWS // len(sections) - 3
    for caption, lines, _ in sections:
        if lines:
            sheet.paragraph([caption], bold=True)
            for line in lines[:room]:
                sheet.paragraph(line)
            if len(lines) > room:
                sheet.paragraph([f"{len(lines) - room:,} more", "See the Summary sheet."])
            sheet.paragraph([])


def _values(book: Workbook, result: xr.Dataset) -> None:
    """Every point in the result's own units. What holds for a whole scenario is in the summary."""
    data = fitted_as_columns(result)
    points = math.prod(data.sizes.values())
    if points > MAX_BODY_ROWS:
        text = (
            f"The full values need {points:,} rows, and a sheet holds {MAX_BODY_ROWS:,}. "
            "Save the result as .nc to keep them, or ask for fewer levels in output.log_asset."
        )
        Sheet(book, "Values", [100]).paragraph([text])
        return
    kept = {*data.dims, *DIMENSIONS, "scenario", "status"}
    if inner := set(DIMENSIONS) & set(data.dims):
        data = data.drop_vars(
            [
                name
                for name, v in data.variables.items()
                if name not in kept and inner.isdisjoint(v.dims)
            ]
        )
    data = loaded(data)
    if "status" in data:
        data = data.assign(status=statuses(data))
    table = point_table(data)
    headings = [str(name) for name in table.columns]
    values = [table[name].tolist() for name in table.columns]
    sheet = Sheet(book, "Values", list(map(_width, headings, values)))
    sheet.header(headings, points, frozen=1)
    for row in zip(*values, strict=True):
        sheet.plain_row(row)


def _width(heading: str, values: Sequence[Any]) -> float:
    """Room for the heading's longest word, and for text or a large amount in full."""
    longest = max(map(len, heading.split()), default=0)
    texts = {len(value) for value in values if isinstance(value, str)}
    if not texts:
        finite = (abs(v) for v in values if isinstance(v, int | float) and math.isfinite(v))
        texts = {len(f"{max(finite, default=0):,.0f}")}
    return min(max(_NUMBER_WIDTH, longest + 3, max(texts) + 4), _WIDEST)
