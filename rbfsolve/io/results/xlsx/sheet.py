"""A sheet that is written a row at a time, in which text stays text."""

import datetime
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from rbfsolve.report.formats import GENERAL, Format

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
        self, values: Iterable[object], formats: Iterable[Format], fill: PatternFill | None
    ) -> None:
        cells = list(map(self.cell, values, formats))
        for cell in cells:
            if fill:
                cell.fill = fill
            if cell.data_type == "s":
                cell.alignment = _INDENTED
        self._append(cells)

    def plain_row(self, values: Iterable[object]) -> None:
        """A row without formats, which is quicker."""
        self._append([v if _is_plain(v) else self.cell(v) for v in values])

    def cell(self, value: object, style: Format = GENERAL) -> Any:
        """NaN is an empty cell. A sheet has no infinity either, so that becomes text."""
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else "∞" if value > 0 else "−∞"
        if value is None or value == "":
            return WriteOnlyCell(self._sheet)
        if isinstance(value, datetime.date):
            return WriteOnlyCell(self._sheet, value)  # type: ignore[arg-type]
        if isinstance(value, int | float):
            cell = WriteOnlyCell(self._sheet, value * style.scale)
            cell.number_format = style.pattern(value * style.scale)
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
