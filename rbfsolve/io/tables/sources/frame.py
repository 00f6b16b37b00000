"""A pandas DataFrame as rows of cells."""

import pandas as pd

from rbfsolve.io.tables.sources.cells import Cell, cell_of
from rbfsolve.io.tables.sources.grid import Grid, Row, check_size, filled_rows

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
    cells = [
        [
            "" if missing else cell_of(value)
            for value, missing in zip(values.array, values.isna(), strict=True)
        ]
        for _, values in columns
    ]
    rows = (Row(number, list(row)) for number, row in enumerate(zip(*cells, strict=True), start=1))
    return Grid(_SOURCE, header, filled_rows(rows, _SOURCE))


def _heading(name: object) -> Cell:
    """Columns in levels, such as ("firm", "debt"), spell a path."""
    if isinstance(name, tuple):
        name = ".".join(str(level) for level in name if level != "")
    return cell_of(name)
