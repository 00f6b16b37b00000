"""Sheets and their cells.

openpyxl writes the workbook: its styles, headers and charts. It takes some 20 µs for a cell, and a
large book has millions, so the rows of long tables are written here and put into its file.
"""

import datetime
import io
import math
import re
import textwrap
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties

from rbfsolve.results.units import PLAIN, Unit

# What XML cannot hold, and an underscore that would be taken for the start of such an escape.
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LINE_HEIGHT = 15  # points
_TALLEST_ROW, _LONGEST_TEXT = 409, 32_767  # Excel's limits
_CELLS_AT_ONCE = 100_000
_LARGE = 20_000_000  # cells, which may pass the 2 GB that a plain zip file holds

NAVY = "1F3864"
_HEADER_FONT = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
# Neighbouring groups of columns take turns.
_HEADER_FILLS = [PatternFill("solid", fgColor=colour) for colour in (NAVY, "2F5597")]
WRAPPED = Alignment(vertical="top", wrap_text=True)
_INDENTED = Alignment(horizontal="left", indent=1)  # off the number to its left
BOLD = Font(name="Calibri", size=11, bold=True)
AMBER, RED = "FFE699", "F8CBAD"
_TEXT, _DATE = "@", "yyyy-mm-dd"
_UNFORMATTED = Unit(pattern=lambda _: "General")
_BEYOND_ANY_POWER = 1000


class Cells(NamedTuple):
    """A column of a long table, with its unit or each row's."""

    values: NDArray[Any]
    units: Unit | Sequence[Unit] = _UNFORMATTED


class Book:
    """A workbook that is written once, from top to bottom."""

    def __init__(self) -> None:
        self.frame = Workbook(write_only=True)
        self.frame.properties.creator = "rbfsolve"
        self.sheets: list[Sheet] = []

    def save(self, path: Path) -> None:
        self.frame.save(framed := io.BytesIO())
        long = {sheet.own.path[1:]: sheet for sheet in self.sheets if sheet.cell_count}
        # The lightest compression is much the quickest, and its file is only a little larger.
        with (
            zipfile.ZipFile(framed) as source,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
        ):
            for name in source.namelist():
                if name not in long:
                    target.writestr(name, source.read(name))
                    continue
                head, end, tail = source.read(name).partition(b"</sheetData>")
                assert end, "A long table has a header."
                with target.open(name, "w", force_zip64=long[name].cell_count > _LARGE) as part:
                    part.write(head)
                    part.writelines(text.encode() for text in long[name].body_xml())
                    part.write(end + tail)

    def close(self) -> None:
        """Each sheet streams to a file of its own, which a failure would leave open."""
        for sheet in self.sheets:
            with suppress(Exception):
                sheet.own.close()


class Sheet:
    """A new sheet. Widths are in characters."""

    def __init__(self, book: Book, title: str, widths: Sequence[float]) -> None:
        book.sheets.append(self)
        self.own: Any = book.frame.create_sheet(title)
        self.widths, self.rows, self.cell_count = widths, 0, 0
        self._body: list[tuple[NDArray[Any], float, list[int]]] = []
        self._style = lru_cache(maxsize=None)(self._new_style)
        for index, width in enumerate(widths, start=1):
            self.own.column_dimensions[get_column_letter(index)].width = width
        self.own.page_setup.orientation = "landscape"

    def one_page_wide(self) -> None:
        """In print. This must come before the first row."""
        self.own.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        self.own.page_setup.fitToHeight = 0
        self.own.page_margins = PageMargins(0.4, 0.4, 0.6, 0.6)

    def table(
        self,
        headings: Sequence[str],
        columns: Sequence[Cells],
        frozen: int,
        groups: Sequence[int] = (),
        fills: Sequence[str] = (),
    ) -> None:
        """Fill the sheet, with a filter. The header and `frozen` columns stay in view."""
        sheet, rows = self.own, len(columns[0].values)
        sheet.freeze_panes = f"{get_column_letter(frozen + 1)}2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{rows + 1}"
        sheet.print_title_rows, sheet.print_title_cols = "1:1", f"A:{get_column_letter(frozen)}"
        self.header(headings, groups, spare=1)  # which keeps the filter's buttons off the words
        self._body = [self._styled(own, fills or [""] * rows) for own in columns]
        self.cell_count = rows * len(columns)

    def header(
        self,
        headings: Sequence[str],
        groups: Sequence[int] = (),
        sides: Sequence[Any] = (),
        spare: int = 0,
    ) -> None:
        cells = list(map(self.cell, headings))
        for place, cell in enumerate(cells):
            side = sides[place] if sides else "center"
            cell.alignment = Alignment(side, "top", wrap_text=True, indent=int(side == "left"))
            cell.font, cell.fill = _HEADER_FONT, _HEADER_FILLS[groups[place] % 2 if groups else 0]
        self.append(cells, lines_of(headings, self.widths) + spare)

    def paragraph(self, texts: Sequence[str], *, bold: bool = False) -> None:
        """A row of wrapped text."""
        cells = [self.cell(text) for text in texts]
        for cell in cells:
            cell.alignment = WRAPPED
            if bold:
                cell.font = BOLD
        self.append(cells, lines_of(texts, self.widths))

    def cell(self, value: object, unit: Unit = PLAIN) -> Any:
        content, pattern = _content(value, unit)
        cell = WriteOnlyCell(self.own, content)
        if pattern == _TEXT:
            cell.data_type = "s"  # openpyxl takes "=B" for a formula, and "#N/A" for an error
            cell.quotePrefix = True  # and so would Excel, once the cell is edited
        else:
            cell.number_format = pattern
        return cell

    def append(self, cells: list[Any], lines: float = 1) -> None:
        self.rows += 1
        if lines > 1:
            self.own.row_dimensions[self.rows].height = min(lines * _LINE_HEIGHT, _TALLEST_ROW)
        self.own.append(cells)

    def body_xml(self) -> Iterator[str]:
        """The rows of `table`, some at a time."""
        count = len(self._body[0][0])
        step = max(_CELLS_AT_ONCE // len(self._body), 1)
        for start in range(0, count, step):
            part = slice(start, start + step)
            numbers = [str(self.rows + 1 + row) for row in range(count)[part]]
            columns = [
                [
                    f'<c r="{letter}{number}" s="{style}"{rest}'
                    for number, style, rest in zip(
                        numbers, styles[part], _xml(values[part], scale), strict=True
                    )
                ]
                for index, (values, scale, styles) in enumerate(self._body, start=1)
                for letter in [get_column_letter(index)]
            ]
            rows = zip(numbers, map("".join, zip(*columns, strict=True)), strict=True)
            yield "".join(f'<row r="{number}">{cells}</row>' for number, cells in rows)

    def _styled(self, own: Cells, fills: Sequence[str]) -> tuple[NDArray[Any], float, list[int]]:
        """The values, their factor, and each cell's style, which the frame must know of."""
        values, units = own
        if values.dtype.kind in "fiu" and isinstance(units, Unit):
            return values, units.in_cells, list(map(self._style, _patterns(values, units), fills))
        each = [units] * len(values) if isinstance(units, Unit) else units
        contents = list(map(_content, values.tolist(), each))
        styles = [self._style(p, fill) for (_, p), fill in zip(contents, fills, strict=True)]
        return np.array([content for content, _ in contents], dtype=object), 1, styles

    def _new_style(self, pattern: str, fill: str) -> int:
        cell = self.cell("text" if pattern == _TEXT else None)
        if pattern == _TEXT:
            cell.alignment = _INDENTED
        else:
            cell.number_format = pattern
        if fill:
            cell.fill = PatternFill("solid", fgColor=fill)
        return int(cell.style_id)


def lines_of(texts: Sequence[str], widths: Iterable[float]) -> int:
    """The lines that a row needs, once its cells are wrapped."""
    counts = (
        sum(len(textwrap.wrap(line, int(width) - 1)) for line in text.splitlines())
        for text, width in zip(texts, widths, strict=False)
    )
    return max(counts, default=1)


def _content(value: object, unit: Unit) -> tuple[str | float | None, str]:
    """A cell's value and its format. NaN is empty. A sheet has no infinity, so that is text."""
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value is None or value == "" or value != value:
        return None, "General"
    if isinstance(value, datetime.date):
        return to_excel(value), _DATE  # type: ignore[no-untyped-call]
    if isinstance(value, int | float):
        return value * unit.in_cells, unit.pattern(value * unit.in_cells)
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    return text[:_LONGEST_TEXT], _TEXT


def _patterns(values: NDArray[Any], unit: Unit) -> list[str]:
    """Each number's format, which is worked out once for each sign and power of ten."""
    if unit.pattern is PLAIN.pattern:  # This one looks at the digits too.
        kinds = values
    else:
        sizes = np.where(values == 0, 1, np.abs(values) * unit.in_cells)
        kinds = np.sign(values) * (np.floor(np.log10(sizes)) + _BEYOND_ANY_POWER)
    _, first, inverse = np.unique(kinds, return_index=True, return_inverse=True)
    found = [_content(value, unit)[1] for value in values[first].tolist()]
    return [found[kind] for kind in inverse.tolist()]


def _xml(values: NDArray[Any], scale: float) -> list[str]:
    """The end of each cell's element."""
    if values.dtype.kind == "O":
        return list(map(_content_xml, values.tolist()))
    ends = [f"><v>{value!r}</v></c>" for value in (values * scale).tolist()]
    for at in np.flatnonzero(~np.isfinite(values)).tolist():
        ends[at] = _content_xml(_content(float(values[at]), PLAIN)[0])
    return ends


def _content_xml(content: str | float | None) -> str:
    if isinstance(content, str):
        return f' t="inlineStr"><is><t xml:space="preserve">{escape(content)}</t></is></c>'
    return "/>" if content is None else f"><v>{float(content)!r}</v></c>"
