"""Reads one day's interest rate curve from a table, and says how it was read."""

import datetime
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.curves import meaning
from rbfsolve.io.tables.curves.meaning import HEADINGS, Compounding, Evidence, Kind
from rbfsolve.io.tables.curves.points import Found, Point, find_points, is_known
from rbfsolve.io.tables.curves.terms import Term, day_for, tenor_of
from rbfsolve.io.tables.dated.dates import is_date, read_date
from rbfsolve.io.tables.layout import listed
from rbfsolve.io.tables.sources.cells import text_of, written_number
from rbfsolve.io.tables.sources.grid import Grid
from rbfsolve.io.tables.table import Table, TableSource, read_grid
from rbfsolve.wording import shown

CurveSource = TableSource | pd.Series | Mapping[Any, Any]

_UNNAMED = "values"
_UNITS = {
    "%": (100, "in percent"),
    "bp": (10_000, "in basis points"),
    "fraction": (1, "as fractions"),
}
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
    table = Table(_grid(source), is_known)
    name, found = table.source, find_points(table, date)
    points = [point for point in found.points if not table.is_missing(point.row, point.column)]
    others = [h for h in table.columns if h not in found.columns and h not in found.used]
    idle = [header for header in others if table.holds_numbers(header)]
    evidence = _evidence(table, found, [header for header in others if header not in idle])

    assumed = []
    if not (kind := meaning.kind_of(evidence, name)):
        if isinstance(source, pd.DataFrame) or found.columns != [_UNNAMED] or _like_factors(table):
            raise ScenarioError(
                f"{name} does not say whether it holds zero rates, par yields or discount "
                f"factors. {_how_to_head(source, found, HEADINGS)}"
            )
        kind = "zero rates"
        assumed.append("that they are zero rates")
    values, unit = _values(table, points, found, evidence, kind, source, assumed)
    how = ""
    compounding: Compounding | None = "continuous"
    if kind != "discount factors":
        if not (compounding := meaning.compounding_of(evidence, name)):
            compounding = "continuous" if kind == "zero rates" else "semi-annual"
            assumed.append("the compounding" if kind == "zero rates" else "how often they pay")
        how = f" {unit}, with {compounding} {'compounding' if kind == 'zero rates' else 'coupons'},"

    day = found.day or _day_in_title(table, date)
    whose = f", in the layout of {found.publisher.name}" if found.publisher else ""
    rows = sorted({table.rows[point.row] for point in points})
    where = f"row {rows[0]}" if len(rows) == 1 else f"rows {rows[0]} to {rows[-1]}"
    if len(found.columns) == 1 and found.columns != [_UNNAMED]:
        where += f" of {shown(found.columns[0])}"
    description = (
        f"{kind.capitalize()}{how}{f' of {day}' if day else ''} from {name} ({where}{whose})."
    )
    if assumed:
        description += f" Assumed: {'; '.join(assumed)}."
    if day and day != date:
        _warn(f"{name} has no curve for {date}, so that of {day}, the last day before, is used.")
    if idle:
        _warn(f"{name}: the numbers under {listed(idle)} are not used. The curve is its {kind}.")
    quotes = [Quote(p.label, p.term, value) for p, value in zip(points, values, strict=True)]
    return Curve(name, kind, compounding or "continuous", quotes, description)


def _warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=5)


def _grid(source: CurveSource) -> Grid:
    if isinstance(source, Mapping):
        try:
            nested = any(pd.api.types.is_list_like(value) for value in source.values())
            held = pd.DataFrame(dict(source)) if nested else pd.Series(dict(source), dtype=object)
        except (ValueError, TypeError) as error:
            raise ScenarioError(f"curve = {shown(source)} is not a table: {error}.") from None
        return _grid(held)._replace(source="the mapping")
    if isinstance(source, pd.Series):
        # A row of a table of many days is named after its day, which does not say what it holds.
        if source.name is not None and is_date(str(source.name)):
            frame = source.to_frame().T.rename_axis("Date")
        else:
            frame = source.to_frame(_UNNAMED if source.name is None else source.name)
            frame = frame.rename_axis(source.index.name or "Maturity")
        return _grid(frame)._replace(source="the Series")
    if isinstance(source, pd.DataFrame):
        index = source.index
        if index.names == [None] and len(index):
            # Numbers count rows, unless nothing else can be the tenors.
            if index.dtype.kind not in "iuf":
                source = source.rename_axis("index")
            elif source.shape[1] == 1 and not isinstance(index, pd.RangeIndex):
                source = source.rename_axis("Maturity")
        return read_grid(source, is_known)
    grid = read_grid(source, is_known)
    # Under a header with few known words, such as ",Zero rate", "1Y,4.5" looked like the header.
    first, *rest = map(text_of, grid.header.cells)
    if grid.titles and tenor_of(first) and any(map(written_number, rest)):
        *titles, header = grid.titles
        return grid._replace(header=header, body=[grid.header, *grid.body], titles=titles)
    return grid


def _evidence(table: Table, found: Found, labels: list[str]) -> Evidence:
    """Headers come first, then the words beside the numbers, then titles, then the layout."""
    headers = sorted({point.column for point in found.points})
    rows = {point.row for point in found.points}
    beside = {table.text(row, header, strict=False) for row in rows for header in labels}
    # The corner of a table with tenors across may head all of it.
    corner = table.columns[:1] if len(found.columns) > 1 else []
    layout = [found.publisher.heading] if found.publisher else []
    return [headers, sorted(beside), corner, table.titles, layout]


def _like_factors(table: Table) -> bool:
    values = [value for value in table.quick_numbers(_UNNAMED) if value and math.isfinite(value)]
    low, high = _LIKE_FACTORS
    return (
        not any(table.units(_UNNAMED))
        and bool(values)
        and low < min(values) <= 1
        and max(values) < high
    )


def _how_to_head(source: CurveSource, found: Found, headings: str) -> str:
    if isinstance(source, pd.Series):
        return f"Name the Series {headings}."
    if found.columns == [_UNNAMED] and isinstance(source, Mapping):
        return f"Put it under {headings}, as in {{'Zero rate (%)': {{'1Y': 0.5, '5Y': 0.8}}}}."
    if (
        len({point.term for point in found.points})
        > 1
        == len({p.column for p in found.points})
        == len(found.columns)
    ):
        return f"Head the column {shown(found.columns[0])} as {headings}."
    return f"Write {headings} in a line above the header, or in a column beside the numbers."


def _values(
    table: Table,
    points: list[Point],
    found: Found,
    evidence: Evidence,
    kind: Kind,
    source: CurveSource,
    assumed: list[str],
) -> tuple[list[float], str]:
    """The points' numbers as fractions, and the words for the unit that they were in."""
    measures = [table.measure(point.row, point.column) for point in points]
    bare = [value for value, unit in measures if not unit]
    written = [unit for _, unit in measures if unit]
    if kind == "discount factors":  # A title's "%" is that of the rates beside them.
        unit = meaning.unit_of(evidence[:1], table.source) or "fraction"
    elif not any(bare):
        unit = written[0] if written else "fraction"
    elif stated := meaning.unit_of(evidence, table.source):
        unit = stated
    else:
        numbers = (number for column in found.columns for number in table.quick_numbers(column))
        every_day = [*bare, *(n for n in numbers if n is not None and math.isfinite(n))]
        if written or not (likely := meaning.unit_by_size(bare, every_day)):
            heading, example = kind[:-1].capitalize(), max(bare, key=abs)
            other = example * 100 if abs(example) < 1 else example / 100
            headings = f"'{heading} (%)', '{heading} (fraction)' or '{heading} (bp)'"
            raise ScenarioError(
                f"{table.source}: the unit of the curve is unclear, as {shown(example)} could be "
                f"{shown(example)}% or {shown(other)}%. "
                f"{_how_to_head(source, found, headings)}"
            )
        unit = likely
        assumed.append("the unit, from the size of the numbers")
    divisor, words = _UNITS[unit]
    return [value if own else value / divisor for value, own in measures], words


def _day_in_title(table: Table, date: datetime.date) -> datetime.date | None:
    """The day of a title such as "Zero rates on 2024-06-28", which must suit `date`."""
    texts = set(re.findall(r"\b\d{4}-\d\d-\d\d\b", " ".join(table.titles)))
    days = {read_date(text, f"{table.source}: the title's date").item() for text in texts}
    return day_for(date, days, table.source) if days else None
