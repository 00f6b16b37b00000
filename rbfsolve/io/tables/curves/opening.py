"""Opens a curve's table, whether it is a file, a DataFrame, a Series or a mapping."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.curves.terms import tenor_of
from rbfsolve.market.curve_points import is_known
from rbfsolve.tables.cells import text_of, written_number
from rbfsolve.tables.dates import is_date
from rbfsolve.tables.grid import Grid
from rbfsolve.tables.table import Table, TableSource, read_grid
from rbfsolve.wording import shown

CurveSource = TableSource | pd.Series | Mapping[Any, Any]

UNNAMED = "(unnamed)"  # heads the values of a mapping, or of a Series without a name


def open_table(source: CurveSource) -> Table:
    """The table, with any index that can hold tenors or dates as its first column."""
    return Table(_grid(source), is_known)


def _grid(source: CurveSource) -> Grid:
    if isinstance(source, Mapping):
        try:
            nested = any(pd.api.types.is_list_like(value) for value in source.values())
            held = pd.DataFrame(dict(source)) if nested else pd.Series(dict(source), dtype=object)
        except (ValueError, TypeError) as error:
            raise ScenarioError(f"curve = {shown(source)} is not a table: {error}.") from None
        return _grid(held)._replace(source="the mapping")
    if isinstance(source, pd.Series):
        return _grid(_frame(source))._replace(source="the Series")
    if isinstance(source, pd.DataFrame):
        return read_grid(_with_named_index(source), is_known)
    grid = read_grid(source, is_known)
    # Under a header with few known words, such as ",Zero rate", "1Y,4.5" looked like the header.
    first, *rest = map(text_of, grid.header.cells)
    if grid.titles and tenor_of(first) and any(map(written_number, rest)):
        *titles, header = grid.titles
        return grid._replace(header=header, body=[grid.header, *grid.body], titles=titles)
    return grid


def _frame(series: pd.Series) -> pd.DataFrame:
    # A row of a table of many days holds its day, or is named after it.
    if any(str(key).casefold() == "date" for key in series.index):
        return series.to_frame(0).T
    if is_date(str(series.name)):
        return series.to_frame().T.rename_axis("Date")
    frame = series.to_frame(UNNAMED if series.name is None else series.name)
    return frame.rename_axis("Maturity") if frame.index.names == [None] else frame


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    if index.names != [None]:
        return frame
    if index.dtype.kind not in "iuf":
        return frame.rename_axis("index")
    # Numbers count rows, unless nothing else can be the tenors.
    is_tenors = frame.shape[1] == 1 and not index.equals(pd.RangeIndex(len(index)))
    return frame.rename_axis("Maturity") if is_tenors else frame
