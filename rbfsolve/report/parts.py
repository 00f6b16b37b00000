"""What a report is made of. Tables hold numbers, so that each medium can show them in its way."""

import re
from collections.abc import Container, Hashable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rbfsolve import display
from rbfsolve.display import Facts
from rbfsolve.results.quantities import Quantity, quantity

_FIGURE = re.compile(r"[-\d]|$")
_LONGEST_NAME = 40  # on a screen


class Column(NamedTuple):
    """A column of a table.

    Attributes:
        name: Its name in pandas.
        horizon: The years to its horizon as text, or "" if it has none.
        regime: The regime that it is for, or "" if it is overall.
        by_row: Each row's own quantity, where the unit changes from row to row.
    """

    name: str
    quantity: Quantity
    values: NDArray[Any]
    horizon: str = ""
    regime: str = ""
    by_row: Sequence[Quantity] = ()

    @property
    def heading(self) -> str:
        """In a sheet or on a page, where each number shows its unit."""
        years = self.horizon and f"{self.horizon} year{'' if self.horizon == '1' else 's'}"
        label = self.quantity.heading(self.quantity.label) if self.is_text else self.quantity.label
        return "\n".join(filter(None, (label, years, self.regime)))

    @property
    def title(self) -> str:
        """The `heading` on one line."""
        return self.heading.replace("\n", ", ")

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind not in "fiu"

    def texts(self) -> list[str]:
        """The cells under `short_heading`."""
        if self.is_text:
            return [shortened(str(value)) for value in self.values.tolist()]
        quantities = self.by_row or [self.quantity] * len(self.values)
        return [own.text(v) for own, v in zip(quantities, self.values.tolist(), strict=True)]

    @property
    def short_heading(self) -> str:
        return self.quantity.heading(self.horizon and f"{self.horizon}y")


class Table(NamedTuple):
    """The columns that name each row, the others, and how they depart from the usual.

    Attributes:
        shape: Totals end in their sum. A bridge leads from its first row to its last, in steps.
            A matrix has the same labels across as down.
        chart: The name of a column to draw as bars.
    """

    keys: list[Column]
    columns: list[Column]
    notes: Sequence[str] = ()
    caption: str = ""
    shape: Literal["", "totals", "bridge", "matrix"] = ""
    chart: str = ""

    @property
    def size(self) -> int:
        return len(self.keys[0].values)

    def named(self, name: str) -> Column | None:
        return next((own for own in self.keys + self.columns if own.name == name), None)

    def take(self, rows: Any) -> "Table":
        """Some of the rows, in the order given."""
        places = np.arange(self.size)[rows]
        keys, columns = (
            [
                own._replace(
                    values=own.values[places], by_row=own.by_row and [own.by_row[i] for i in places]
                )
                for own in side
            ]
            for side in (self.keys, self.columns)
        )
        return self._replace(keys=keys, columns=columns)

    def frame(self) -> pd.DataFrame:
        table = pd.DataFrame({column.name: column.values for column in self.keys + self.columns})
        return table.set_index([key.name for key in self.keys])

    def as_text(self) -> display.Table:
        texts: dict[str, list[str]] = {}
        words = []
        for own in self.keys + self.columns:
            heading = own.short_heading
            while heading in texts:
                heading += " "
            texts[heading] = own.texts()
            words += [heading] * (own.is_text and not all(map(_FIGURE.match, texts[heading])))
        return display.Table(self.caption, texts, tuple(words), tuple(self.notes))


Part = str | Facts | Table


def column(name: str, values: ArrayLike | Sequence[str], heading: str = "") -> Column:
    """A column of the quantity `name`, under its own heading or another."""
    array, own = np.asarray(values), quantity(name)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[D]")
    array = array if array.dtype.kind in "fiu" else array.astype(object)
    return Column(name, own._replace(label=heading, short="") if heading else own, array)


def on_screen(title: str, parts: Iterable[Part]) -> display.Display:
    """For a terminal or a notebook."""
    return display.Display(title, [p.as_text() if isinstance(p, Table) else p for p in parts])


def unused(name: str, taken: Container[Hashable]) -> str:
    """`name`, with a number added if it is taken."""
    stem, count = name, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def shortened(name: str) -> str:
    """For a screen. Long names often differ only at their ends."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 13]}...{name[-10:]}"
