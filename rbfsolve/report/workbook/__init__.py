"""A report as a workbook: its first page, its tables, the assumptions, and every value."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbfsolve.display import Facts
from rbfsolve.files import PathLike, atomic_write
from rbfsolve.report.base import Report
from rbfsolve.report.document import Document
from rbfsolve.report.limits import MAX_BODY_ROWS, check_fits
from rbfsolve.report.parts import Table
from rbfsolve.report.summary import fitted_as_columns, point_table
from rbfsolve.report.workbook.first_page import FirstPage
from rbfsolve.report.workbook.sheets import AMBER, RED, Book, Cells, Sheet
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.results.overall import loaded
from rbfsolve.results.settings import statuses

_FILLS = {"ok": "", "failed": RED}  # any other status is amber
_NUMBER_WIDTH, _WIDEST = 14, 40
_MOST_FROZEN = 3  # more would fill a small screen


def write_xlsx(report: Report, path: PathLike, earlier: Report | None = None) -> None:
    """Write the workbook atomically."""
    summary, document = report.table, Document(report, earlier)
    short = [table for table in (document.rows, document.changes) if table]
    details = report.details()
    for own in (summary, *short, *details):
        check_fits(path, own.size, len(own.keys + own.columns))
    with atomic_write(path) as temporary, closing(Book()) as book:
        # Programs read the first sheet unless they name another, so that stays the summary.
        _table(book, "Summary", summary)
        sheets = {table.caption: table for table in short}
        if document.headlines or document.sections:
            sheets |= FirstPage(book, document).too_large
            book.frame.active = 1
        for title, table in sheets.items():
            _table(book, title, table, narrow=True)
        for table in details:
            _table(book, table.caption, table)
        _assumptions(book, document.remarks)
        if report.workbook_has_points:
            _values(book, report.result)
        book.save(temporary)


def _table(book: Book, title: str, table: Table, *, narrow: bool = False) -> None:
    columns = table.keys + table.columns
    headings = [own.heading for own in columns]
    sheet = Sheet(book, title, [_width(own.heading, own.values) for own in columns])
    if narrow:
        sheet.one_page_wide()
    runs = groupby(own.quantity.label if own.horizon else own.regime for own in columns)
    groups = [number for number, (_, run) in enumerate(runs) for _ in run]
    status = table.named("status")
    fills = [_FILLS.get(word, AMBER) for word in status.values.tolist()] if status else []
    cells = [
        Cells(own.values, [each.unit for each in own.by_row] or own.quantity.unit)
        for own in columns
    ]
    sheet.table(headings, cells, min(len(table.keys), _MOST_FROZEN), groups, fills)


def _assumptions(book: Book, sections: Sequence[Facts]) -> None:
    sheet = Sheet(book, "Assumptions", [32, 100])
    sheet.one_page_wide()
    room = MAX_BODY_ROWS // len(sections) - 3
    for caption, lines, _ in sections:
        if lines:
            sheet.paragraph([caption], bold=True)
            for line in lines[:room]:
                sheet.paragraph(line)
            if len(lines) > room:
                sheet.paragraph([f"{len(lines) - room:,} more", "See the Summary sheet."])
            sheet.paragraph([])


def _values(book: Book, result: xr.Dataset) -> None:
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
    arrays = [table[name].to_numpy() for name in table.columns]
    values = [a.astype("datetime64[D]") if a.dtype.kind == "M" else a for a in arrays]
    sheet = Sheet(book, "Values", list(map(_width, headings, values)))
    sheet.table(headings, list(map(Cells, values)), frozen=1)


def _width(heading: str, values: NDArray[Any]) -> float:
    """Room for the heading's longest word, and for text or a large amount in full."""
    longest = max(map(len, heading.split()), default=0)
    if values.dtype.kind in "fiu":
        widest = len(f"{np.abs(values[np.isfinite(values)]).max(initial=0):,.0f}")
    else:
        widest = max((len(value) for value in values.tolist() if isinstance(value, str)), default=0)
    return min(max(_NUMBER_WIDTH, longest + 3, widest + 4), _WIDEST)
