"""Reads default rates by rating: cumulative ones over horizons, and those of single years."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from rbfsolve.credit.ratings import notch_of
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.tables.cells import text_of
from rbfsolve.tables.columns import time_in
from rbfsolve.tables.grid import IsKnown
from rbfsolve.tables.headings import with_one_header
from rbfsolve.tables.layout import (
    HINTED,
    LABEL,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
    is_known,
)
from rbfsolve.tables.quoted import INFERRED, is_bare_tenor
from rbfsolve.tables.table import Table, TableSource, read_grid
from rbfsolve.tables.values import Faults, raise_first, read_numbers
from rbfsolve.tables.vocabulary import Vocabulary
from rbfsolve.tables.words import Words, words_of
from rbfsolve.wording import folded, listed, shown, suggestion

_RATE = "default_probability"
_VOCABULARY = Vocabulary("rating", "time", _RATE, "tenor", "weight", strict=True)
_ROUNDED = 0.99
_YEAR = re.compile(r"(?:FY ?)?((?:18|19|20)\d\d)(?:\*|[.,]0+)?")
_UNIT = re.compile(r" ?([(\[] ?(%|bps?|fraction) ?[)\]]|%)$", re.IGNORECASE)
# What the agencies print beside their ratings, and under their years.
_SUM = re.compile(
    r"(all|total|invest(ment)?|inv|spec(ulative)?|high.yield|ig|sg|hy|nr|wr|sd|default(ed)?"
    r"|(weighted.*)?average|mean|median|min(imum)?|max(imum)?|standard deviation|std)\b.*",
    re.IGNORECASE,
)


class Rates(NamedTuple):
    """Tables with a row for each horizon or year, and a column for each rating. A gap is NaN."""

    source: str
    values: pd.DataFrame
    weights: pd.DataFrame
    columns: ColumnReport


def read_rates(
    cumulative: TableSource, yearly: TableSource | None, hints: Hints
) -> tuple[Rates, Rates | None]:
    """Both tables. A hint need only suit one of them."""
    sources = [cumulative] if yearly is None else [cumulative, yearly]
    tables = [_table(s, lambda header: is_known(header, hints, _VOCABULARY)) for s in sources]
    headers = [header for table in tables for header in table.columns]
    for key in hints.columns or ():
        if folded(key) not in map(folded, headers):
            raise ScenarioError(f"columns: there is no {shown(key)}. {suggestion(key, headers)}")
    layouts = [Layout(table, _suited(hints, table), _VOCABULARY) for table in tables]
    cells = [_cells(layout, bool(place)) for place, layout in enumerate(layouts)]
    layouts[0].needed = layouts[-1].needed = layouts[0].needed | layouts[-1].needed
    first, *others = (_arranged(*pair) for pair in zip(layouts, cells, strict=True))
    _check_cumulative(first)
    return first, next(iter(others), None)


def _table(source: TableSource, knows: IsKnown) -> Table:
    """The corner of a table that has headings on two sides is often empty."""
    # An index has the headings, unless it counts the rows or a column is named for them.
    if isinstance(source, pd.DataFrame) and source.index.names == [None] and 0 not in source.index:
        terms = (_VOCABULARY.term(str(header)) for header in source.columns)
        named = any(term and term.meaning in ("rating", "time") for term in terms)
        source = source if named else source.rename_axis("index")
    grid = read_grid(source, knows)
    if grid.titles and not any(knows(text_of(cell)) for cell in grid.header.cells):
        *titles, above = grid.titles
        if sum(map(bool, above.cells)) == sum(map(bool, grid.header.cells)) - 1 > 1:
            grid = grid._replace(titles=titles, header=above, body=[grid.header, *grid.body])
    return Table(with_one_header(grid, knows), knows)


def _suited(hints: Hints, table: Table) -> Hints:
    own = set(map(folded, table.columns))
    return replace(
        hints, columns={k: v for k, v in (hints.columns or {}).items() if folded(k) in own}
    )


def _cells(layout: Layout, by_year: bool) -> pd.DataFrame:
    """A row for each rate. Its rating and its time each come from a column, or from its header."""
    table = layout.table
    time_of = _year if by_year else _horizon
    rating, time = _keys(layout, time_of)
    weight = None if by_year else layout.choose("weight")
    for key in filter(None, (rating, time)):
        if sums := _sums(texts := table.texts(key.header)):
            layout.warn(key.header, f"only single grades and times count, and not {listed(sums)}.")
            table.drop([index for index, text in enumerate(texts) if text in sums])
    headings = table.texts(time.header) if time else table.columns
    if not by_year and any(map(_year, headings)):
        raise ScenarioError(
            f"{table.source} has calendar years, and the first table needs cumulative rates by "
            "horizon. Give the rates of single years beside it, as yearly= or --yearly."
        )
    columns = _rate_columns(layout, rating, time, time_of)
    if not (columns and table.rows):
        when, example = ("Year", "2024") if by_year else ("Horizon", "5Y")
        meaning = "Default rate" if time else example
        raise ScenarioError(
            f"{table.source} has no default rates that we can place. Beside a column Rating, head "
            f"one for each {when.lower()}, as in {example}; or beside a column {when}, one for "
            "each rating; or beside both, one Default rate. To say what a header means, pass "
            f"{how_to_say(next(reversed(layout.unused()), 'Rate'), meaning)}."
        )
    numbers = read_numbers(layout, [*columns, *filter(None, [weight])], faults := Faults())
    raise_first(faults)
    cells = []
    for column, heading in columns.items():
        layout.use(column.header, "default rates")
        for index, rate in enumerate(numbers[column.header]):
            if rate is None:
                continue
            name = table.text(index, rating.header) if rating else heading
            if rating and not name:
                raise table.error(index, rating.header, "this row has rates, but no rating.")
            when_ = heading if not time else (_year_in if by_year else time_in)(table, index, time)
            given = numbers[weight.header][index] if weight else None
            cells.append((name, when_, rate, 1.0 if given is None else given, table.rows[index]))
    return pd.DataFrame(cells, columns=["rating", "time", "rate", "weight", "row"])


def _sums(names: list[str]) -> list[str]:
    """The names of totals and averages, unless there is nothing else."""
    sums = [name for name in dict.fromkeys(names) if _SUM.fullmatch(name)]
    return sums if set(names) - set(sums) else []


def _keys(
    layout: Layout, time_of: Callable[[str], float | None]
) -> tuple[Column | None, Column | None]:
    """The columns of ratings and of times. If neither is named, the first is one of them."""
    rating, time = layout.choose("rating"), layout.choose("time")
    if rating or time or len(headers := layout.unused()) < 2:
        return rating, time
    times = [time_of(_UNIT.sub("", header)) for header in headers]
    if times[0] or notch_of(headers[0]) is not None:
        return None, None  # It holds rates, like the rest.
    across = any(times)
    first = Column(headers[0], "rating" if across else "time", INFERRED, Words())
    layout.use(first.header, first.meaning)
    return (first, None) if across else (None, first)


def _rate_columns(
    layout: Layout,
    rating: Column | None,
    time: Column | None,
    time_of: Callable[[str], float | None],
) -> dict[Column, str | float]:
    """The columns of rates, each with the rating or the time that its header gives."""
    if rating and time:
        return dict.fromkeys(filter(None, [layout.choose(_RATE)]), "")
    said = {folded(key): value for key, value in (layout.hints.columns or {}).items()}
    found: dict[Column, str | float] = {}
    for header in layout.unused() if rating or time else ():
        meant = said.get(folded(header), header)
        if folded(meant) == LABEL or (time and not layout.table.holds_numbers(header)):
            continue
        bare = _UNIT.sub("", header)
        if heading := bare if time else time_of(meant) or time_of(bare):
            rank = HINTED if folded(header) in said else INFERRED
            unit = words_of(meant).unit or words_of(header).unit
            found[Column(header, _RATE, rank, Words(unit=unit))] = heading
    sums = _sums(list(map(str, found.values())))
    found = {own: name for own, name in found.items() if name not in sums}
    # Beside an agency's ratings, a column such as GDP is no grade. A, B and C may be a bank's.
    rated = {own: name for own, name in found.items() if time and notch_of(str(name)) is not None}
    if 2 * len(rated) > len(found) and any(len(str(name)) > 1 for name in rated.values()):
        return {own: name for own, name in found.items() if own in rated or own.rank == HINTED}
    return found


def _horizon(header: str) -> float | None:
    if is_bare_tenor(header):
        return float(header.replace(",", "."))
    term = _VOCABULARY.term(header)
    return term.words.tenor if term else None


def _year(text: str) -> float | None:
    return float(match[1]) if (match := _YEAR.fullmatch(text)) else None


def _year_in(table: Table, index: int, column: Column) -> float:
    if (year := _year(text := table.text(index, column.header))) is None:
        cause = f"{shown(text)} is not a year such as 2024."
        raise table.error(index, column.header, cause)
    return year


def _arranged(layout: Layout, cells: pd.DataFrame) -> Rates:
    source = layout.table.source
    plain = cells["rating"].str.normalize("NFKC").str.rstrip(".")
    spellings = plain.groupby(plain.str.casefold())
    cells = cells.assign(rating=spellings.transform("first"))
    for twice in cells[cells.duplicated(["rating", "time"])].itertuples():
        raise ScenarioError(
            f"{source}, row {twice.row}: {shown(twice.rating)} has a second rate for "
            f"{twice.time:g}. Keep one."
        )
    names = list(cells["rating"].unique())
    if all(notch_of(name) is not None for name in names):
        names.sort(key=lambda name: notch_of(name) or 0)
    columns = layout.close()
    values, weights = (
        cells.pivot(index="time", columns="rating", values=own)[names] for own in ("rate", "weight")
    )
    return Rates(source, values, weights, columns)


def _check_cumulative(rates: Rates) -> None:
    for name, curve in rates.values.items():
        curve = curve.dropna()
        if (curve < _ROUNDED * curve.cummax()).any():
            doubt(
                rates.source,
                f"the rates of {shown(name)} fall with the horizon, which cumulative ones cannot. "
                "If they are each year's own, accumulate them.",
            )


def doubt(source: str, message: str) -> None:
    """Warn about a table of rates."""
    warn(f"{source}: {message}", ScenarioWarning, stacklevel=5)
