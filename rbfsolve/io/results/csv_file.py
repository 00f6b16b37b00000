"""Results as CSV for spreadsheets: a row for each point, firm of a book, instrument or date."""

import pandas as pd
import xarray as xr
from pandas.api.types import is_numeric_dtype

from rbfsolve.io.atomic import atomic_write
from rbfsolve.io.results.history import is_history
from rbfsolve.io.results.prices.dataset import is_prices
from rbfsolve.io.results.summary import fitted_as_columns, nearest_summary
from rbfsolve.io.user_path import PathLike

_FORMULA_STARTS = ("=", "+", "-", "@")


def point_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each point: coordinates first, then quantities."""
    result = fitted_as_columns(result)
    # The widest variable has the dimensions in their documented order; the Dataset may not.
    widest = max((variable.dims for variable in result.data_vars.values()), key=len, default=())
    order = list(dict.fromkeys([*widest, *result.dims]))
    if order:
        table = result.to_dataframe(order).reset_index()
    else:  # a single point, picked with .sel()
        table = result.expand_dims("point").to_dataframe()
    return table[list(dict.fromkeys([*order, *result.coords, *result.data_vars]))]


def write_csv(result: xr.Dataset, path: PathLike) -> None:
    """Write `result` atomically, with NaN as an empty cell."""
    if "book_json" in result.attrs or is_history(result) or is_prices(result):
        table = nearest_summary(result).frame().reset_index()
    else:
        table = point_table(result)
    for column in table.columns:
        if not is_numeric_dtype(table[column]):
            table[column] = table[column].map(_as_text)
    with atomic_write(path) as temporary:
        table.to_csv(
            temporary,
            index=False,
            header=[str(_as_text(column)) for column in table.columns],
            encoding="utf-8-sig",  # without the byte-order mark, Excel garbles accents
            lineterminator="\r\n",  # so that a cell holding either character is quoted
        )


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
