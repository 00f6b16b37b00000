"""The three sheets of a result's workbook: Summary, Assumptions and Values."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import pandas as pd
import xarray as xr
from openpyxl import Workbook

from rbfsolve.files import atomic_write
from rbfsolve.io.results.xlsx.sheet import AMBER, RED, Sheet
from rbfsolve.io.user_path import PathLike
from rbfsolve.market.result import is_prices
from rbfsolve.report.columns import Column, Summary
from rbfsolve.report.csv_file import point_table
from rbfsolve.report.formats import GENERAL, Format, described, headed, headed_price
from rbfsolve.report.limits import MAX_BODY_ROWS, check_fits
from rbfsolve.report.remarks import Lines, remarks
from rbfsolve.report.summary import fitted_as_columns, nearest_summary
from rbfsolve.results.dataset import DIMENSIONS
from rbfsolve.results.kinds import is_history
from rbfsolve.results.overall import loaded
from rbfsolve.results.settings import statuses

_FILLS = {"ok": None, "failed": RED}  # any other status is amber
_NUMBER_WIDTH, _WIDEST = 14, 40
_MOST_FROZEN = 3  # more would fill a small screen
_QUOTE_VARIABLES = ("market", "model", "residual")


def write_xlsx(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically."""
    summary = nearest_summary(result, for_reading=True)
    check_fits(path, len(summary.keys[0].values), len(summary.keys + summary.columns))
    sections = remarks(result, summary)
    with atomic_write(path) as temporary:
        book = Workbook(write_only=True)
        book.properties.creator = "rbfsolve"
        try:
            if is_prices(result):
                # A table of bonds alone needs no empty columns for CDS.
                filled = [column for column in summary.columns if pd.notna(column.values).any()]
                _summary(book, summary._replace(columns=filled), headed_price)
            elif "quantity" in result.coords and all(name in result for name in _QUOTE_VARIABLES):
                _quotes(book, result)
            else:
                _summary(book, summary, headed)
            _assumptions(book, sections)
            if not is_history(result):  # Its summary has every date already.
                _values(book, result)
            book.save(temporary)
        finally:
            # Each sheet streams to a file of its own, which a failure would leave open.
            for sheet in book.worksheets:
                with suppress(Exception):
                    sheet.close()


def _summary(
    book: Workbook, summary: Summary, head: Callable[[Column], tuple[str, Format]]
) -> None:
    columns = summary.keys + summary.columns
    headings, formats = zip(*map(head, columns), strict=True)
    values = [column.values.tolist() for column in columns]
    sheet = Sheet(book, "Summary", list(map(_width, headings, values)))
    runs = groupby(column.meaning if column.horizon else column.regime for column in columns)
    groups = [number for number, (_, run) in enumerate(runs) for _ in run]
    sheet.header(headings, len(values[0]), min(len(summary.keys), _MOST_FROZEN), groups)
    status = next((i for i, column in enumerate(columns) if column.name == "status"), None)
    for row in zip(*values, strict=True):
        sheet.row(row, formats, None if status is None else _FILLS.get(row[status], AMBER))


def _quotes(book: Workbook, residuals: xr.Dataset) -> None:
    """A fit's summary has a row for each quote, because the unit changes from row to row."""
    table = point_table(residuals).dropna(subset="market")
    columns = {"time": "Horizon (years)", "market": "Market", "model": "Model"}
    columns |= {"residual": "Model less market", "weight": "Weight"}
    columns = {name: heading for name, heading in columns.items() if name in table}
    sheet = Sheet(book, "Summary", [22, *[16] * (len(columns) + 1)])
    sheet.header(["Quote", "Status", *columns.values()], len(table), frozen=1)
    status = "ok" if residuals.attrs.get("converged", 1) else "not converged"
    for quantity, *numbers in table[["quantity", *columns]].itertuples(index=False):
        heading, style = described(quantity)
        formats = [style if name in _QUOTE_VARIABLES else GENERAL for name in columns]
        fill = _FILLS.get(status, AMBER)
        sheet.row([heading, status, *numbers], [GENERAL, GENERAL, *formats], fill)


def _assumptions(book: Workbook, sections: dict[str, Lines]) -> None:
    sheet = Sheet(book, "Assumptions", [32, 100])
    room = MAX_BODY_ROWS // len(sections) - 3
    for title, lines in sections.items():
        if lines:
            sheet.paragraph([title], bold=True)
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
