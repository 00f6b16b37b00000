"""Reads one day's interest rate curve from a table, and says how it was read."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.market.curve_meaning import (
    HEADINGS,
    Compounding,
    Kind,
    compounding_of,
    kind_of,
    unit_by_size,
    unit_of,
)
from rbfsolve.market.curve_points import Term, day_for, find_points, is_known, tenor_of
from rbfsolve.tables.cells import text_of, written_number
from rbfsolve.tables.dates import is_date, title_days
from rbfsolve.tables.grid import Grid
from rbfsolve.tables.table import Table, TableSource, read_grid
from rbfsolve.tables.words import PER_UNIT, Stated
from rbfsolve.wording import listed, shown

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


_UNIT_WORDS = {"%": "in percent", "bp": "in basis points", "fraction": "as fractions"}
_LIKE_FACTORS = (0.15, 1.2)


class Quote(NamedTuple):
    """A rate as a fraction, or a discount factor, at the `term` that the table calls `label`."""

    label: str
    term: Term
    value: float


class Curve(NamedTuple):
    """A table's quotes for one day. The `compounding` of par yields is how often they pay."""

    source: str
    kind: Kind
    compounding: Compounding
    quotes: list[Quote]
    description: str


def read_curve(source: CurveSource, date: datetime.date) -> Curve:
    """The curve for `date`. Any fault or doubt is a ScenarioError."""
    reader = _Reader(source, date)
    name, kind = reader.table.source, reader.kind()
    unit, compounding = reader.unit(kind), reader.compounding(kind)
    quotes = [
        Quote(point.label, point.term, value if own else value / PER_UNIT[unit])
        for point, (value, own) in zip(reader.points, reader.measures, strict=True)
    ]
    doubts = []
    if reader.day and reader.day != date:
        doubts.append(f"{name} has no curve for {date}, so that of {reader.day} is used.")
    if reader.idle:
        doubts.append(
            f"{name}: the numbers under {listed(reader.idle)} are not used, as the curve is in "
            f"{reader.place()}."
        )
    for message in doubts:
        warn(message, ScenarioWarning, stacklevel=4)
    return Curve(name, kind, compounding, quotes, reader.description(kind, unit, compounding))


class _Reader:
    """Settles what the numbers of a table are, and keeps a list of what it had to assume."""

    def __init__(self, source: CurveSource, date: datetime.date) -> None:
        self.source = source
        self.table = table = open_table(source)
        self.found = found = find_points(table, date)
        self.day = found.day or self._day_in_title(date)
        self.points = [p for p in found.points if not table.is_missing(p.row, p.column)]
        self.measures = [table.measure(point.row, point.column) for point in self.points]
        self.bare = [value for value, unit in self.measures if not unit]
        others = [h for h in table.columns if h not in (*found.columns, *found.used, *found.spare)]
        self.idle = [header for header in others if table.holds_numbers(header)]
        self.publisher = found.publisher
        self.assumed: list[str] = []

        labels = [header for header in others if header not in self.idle]
        rows = {point.row for point in self.points}
        self.evidence = [
            sorted({point.column for point in self.points}),
            sorted({table.text(row, header, strict=False) for row in rows for header in labels}),
            table.columns[:1] if len(found.columns) > 1 else [],  # the corner of a wide table
            table.titles,
        ]

    def kind(self) -> Kind:
        kind = kind_of(self.evidence, self.table.source)
        if self.publisher and kind in (None, self.publisher.kind):
            self.evidence.append([self.publisher.conventions])
            return self.publisher.kind
        self.publisher = None
        if kind:
            return kind
        low, high = _LIKE_FACTORS
        like_factors = bool(self.bare) and low < min(self.bare) <= max(self.bare) < high
        if self.found.columns == [UNNAMED] and not like_factors:
            self.assumed.append("that they are zero rates")
            return "zero rates"
        raise ScenarioError(
            f"{self.table.source} does not say whether it holds zero rates, par yields or discount "
            f"factors{', nor in which unit' if like_factors else ''}. {self._remedy(HEADINGS)}"
        )

    def unit(self, kind: Kind) -> Stated:
        """The unit of the numbers that are written without one."""
        table, written = self.table, [unit for _, unit in self.measures if unit]
        if kind == "discount factors":  # A title's "%" is that of the rates beside them.
            return unit_of(self.evidence[:1], table.source) or "fraction"
        if not any(self.bare):
            return written[0] if written else "fraction"
        if stated := unit_of(self.evidence, table.source):
            return stated
        numbers = (n for column in self.found.columns for n in table.quick_numbers(column))
        every_day = [*self.bare, *(n for n in numbers if n is not None and math.isfinite(n))]
        if not written and (likely := unit_by_size(self.bare, every_day)):
            self.assumed.append("the unit, from the size of the numbers")
            return likely
        heading, example = kind[:-1].capitalize(), max(self.bare, key=abs)
        other = example * 100 if abs(example) < 1 else example / 100
        headings = f"'{heading} (%)', '{heading} (fraction)' or '{heading} (bp)'"
        raise ScenarioError(
            f"{table.source}: the unit of the curve is unclear, as {shown(example)} could be "
            f"{shown(example)}% or {shown(other)}%. {self._remedy(headings)}"
        )

    def compounding(self, kind: Kind) -> Compounding:
        if kind == "discount factors":
            return "continuous"
        if stated := compounding_of(self.evidence, self.table.source):
            return stated
        self.assumed.append("the compounding" if kind == "zero rates" else "how often they pay")
        return "continuous" if kind == "zero rates" else "semi-annual"

    def place(self) -> str:
        """Where the curve is in the table."""
        first, *later = sorted({self.table.rows[point.row] for point in self.points})
        rows = f"rows {first} to {later[-1]}" if later else f"row {first}"
        column, *others = {point.column for point in self.points}
        return rows if others or column == UNNAMED else f"{rows} of {shown(column)}"

    def description(self, kind: Kind, unit: Stated, compounding: Compounding) -> str:
        text = kind.capitalize() + (f" of {self.day}" if self.day else "")
        whose = f", in the layout of {self.publisher.name}" if self.publisher else ""
        text += f" from {self.table.source} ({self.place()}{whose})"
        if kind != "discount factors":
            noun = "compounding" if kind == "zero rates" else "coupons"
            text += f", {_UNIT_WORDS[unit]}, with {compounding} {noun}"
        if self.found.spare:
            text += f", timed by {shown(self.found.used[0])} and not {listed(self.found.spare)}"
        return f"{text}. Assumed: {'; '.join(self.assumed)}." if self.assumed else f"{text}."

    def _remedy(self, headings: str) -> str:
        columns = self.found.columns
        if isinstance(self.source, pd.Series) and len(columns) == 1:
            return f"Name the Series {headings}."
        if isinstance(self.source, Mapping) and columns == [UNNAMED]:
            return f"Put it under {headings}, as in {{'Zero rate (%)': {{'1Y': 0.5, '5Y': 0.8}}}}."
        if len(columns) == 1 and columns[0] != self.points[0].label:
            return f"Head the column {shown(columns[0])} as {headings}."
        return f"Write {headings} in a line above the header, or in a column beside the numbers."

    def _day_in_title(self, date: datetime.date) -> datetime.date | None:
        """The day of a title such as "Zero rates on 2024-06-28", which must suit `date`."""
        source = self.table.source
        dated = title_days(self.table.titles)
        return day_for(date, dated, f"{source}, going by its title,") if dated else None
