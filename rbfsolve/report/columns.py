"""A result as columns, ready for pandas or a sheet."""

from collections.abc import Container, Hashable
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import NDArray


class Column(NamedTuple):
    """A column of a summary.

    Attributes:
        name: Its name in pandas.
        meaning: The name of its variable, or a coordinate's path or header.
        values: A value for each row.
        horizon: The years to its horizon as text, or "" if it has none.
        regime: The regime that a price is for, or "" if it is overall.
    """

    name: str
    meaning: str
    values: NDArray[Any]
    horizon: str = ""
    regime: str = ""


class Summary(NamedTuple):
    """The columns that name each row, the others, and how they depart from the usual."""

    keys: list[Column]
    columns: list[Column]
    notes: list[str]

    def frame(self) -> pd.DataFrame:
        table = pd.DataFrame({column.name: column.values for column in self.keys + self.columns})
        return table.set_index([key.name for key in self.keys])


def unused(name: str, taken: Container[Hashable]) -> str:
    """`name`, with a number added if it is taken."""
    stem, count = name, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name
