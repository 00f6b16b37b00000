"""Results as CSV for spreadsheets: a row for each point, firm of a book, instrument or date."""

import math
from collections.abc import Iterator

import xarray as xr
from pandas.api.types import is_numeric_dtype

from rbfsolve.files import PathLike, atomic_write
from rbfsolve.report.base import report_of
from rbfsolve.report.summary import fitted_as_columns, point_dimensions, point_table

_FORMULA_STARTS = ("=", "+", "-", "@")
# A table repeats every label in every row, so it takes several times the memory of its result.
_ROWS_AT_ONCE = 100_000


def _pieces(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """Selections whose rows follow one another in `point_table`."""
    rows = math.prod(result.sizes.values())
    if rows <= _ROWS_AT_ONCE:
        yield result
        return
    dim = next(dim for dim in point_dimensions(result) if result.sizes[dim] > 1)
    size = result.sizes[dim]
    step = max(1, _ROWS_AT_ONCE * size // rows)
    numbered = result.assign_coords({dim: result[dim]})  # or each piece would count from 0
    for start in range(0, size, step):
        yield from _pieces(numbered.isel({dim: slice(start, start + step)}))


def write_csv(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically, with NaN as an empty cell."""
    if (report := report_of(result)).csv_has_rows:
        tables = iter([report.rows().frame().reset_index()])
    else:
        tables = map(point_table, _pieces(fitted_as_columns(result)))
    # Without the byte-order mark, Excel garbles accents.
    with atomic_write(path) as file, file.open("w", encoding="utf-8-sig", newline="") as stream:
        for number, table in enumerate(tables):
            for column in table.columns:
                if not is_numeric_dtype(table[column]):
                    table[column] = table[column].map(_as_text)
            table.to_csv(
                stream,
                index=False,
                header=False if number else [str(_as_text(column)) for column in table.columns],
                lineterminator="\r\n",  # so that a cell holding either character is quoted
            )


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
