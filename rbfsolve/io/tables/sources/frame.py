"""A pandas DataFrame as columns of cells."""

import numpy as np
import pandas as pd

from rbfsolve.tables.cells import Cell, Cells, NumberColumn, cell_of
from rbfsolve.tables.grid import Grid, Row, check_size

_SOURCE = "the DataFrame"


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The frame's named index levels, and then its columns. Rows count from 1."""
    check_size(_SOURCE, *frame.shape, frame.size)
    columns: list[tuple[object, pd.Index | pd.Series]] = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        # set_index(drop=False) leaves the same column in both places.
        if name is not None and name not in list(frame.columns)
    ]
    columns += frame.items()
    header = Row(0, [_heading(name) for name, _ in columns])
    check_size(_SOURCE, len(frame), len(columns), len(frame) * len(columns))
    cells = [_column_cells(values) for _, values in columns]
    filled = np.zeros(len(frame), dtype=bool)
    for (_, values), column in zip(columns, cells, strict=True):
        is_numbers = isinstance(column, NumberColumn)
        filled |= ~np.asarray(values.isna()) if is_numbers else np.fromiter(map(bool, column), bool)
    kept = np.flatnonzero(filled).tolist()
    if len(kept) < len(frame):
        cells = [[column[index] for index in kept] for column in cells]
    return Grid(_SOURCE, header, [], numbers=[index + 1 for index in kept], columns=cells)


def _column_cells(values: "pd.Index | pd.Series") -> Cells:
    missing = np.asarray(values.isna())
    if values.dtype in (np.float64, np.int64) and not np.isinf(values.to_numpy()).any():
        numbers = np.array(values, dtype=object)
        numbers[missing] = None
        return NumberColumn(numbers.tolist())
    return ["" if gap else cell_of(v) for v, gap in zip(values.array, missing, strict=True)]


def _heading(name: object) -> Cell:
    """Columns in levels, such as ("firm", "debt"), spell a path."""
    if isinstance(name, tuple):
        name = ".".join(str(level) for level in name if level != "")
    return cell_of(name)
