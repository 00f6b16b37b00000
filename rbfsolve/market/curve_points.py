"""Finds the cells that make one day's curve, whether its tenors run across or down."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.curves import publishers
from rbfsolve.io.tables.curves.meaning import KINDS, kinds_in
from rbfsolve.io.tables.curves.terms import (
    Term,
    dates_across,
    dates_in,
    day_for,
    holds_dates,
    tenor_of,
    tenor_of_years,
    tenors_in,
)
from rbfsolve.tables.paths import letters
from rbfsolve.tables.table import Table
from rbfsolve.tables.words import words_of
from rbfsolve.wording import folded, listed, shown

_TERM = re.compile(
    r"(time|years?|days?|months?)?(to)?(tenor|term|maturity|maturities|pillar|horizon|expiry)s?"
    r"(date|years?|yrs?|y|months?|days?|weeks?)?"
    r"|(end|payment|pay)date|t|ttm|time(years?)?|years?|yrs?|months?|weeks?|days"
)
_DAY = re.compile(
    r"(as|curve|trade|valuation|observation|reference|business|quote)?(date|day)|timeperiod|datum"
)
_VALUE = re.compile(r"(interest|riskfree|mid|market|swap)?(rate|yield|value|mid)s?")
_OF_ONE_CURVE = re.compile(r"currency|ccy|country|curve(name|id)?")


class Point(NamedTuple):
    """The cell that holds a curve's value at `term`, which the file calls `label`."""

    label: str
    term: Term
    row: int
    column: str


class Found(NamedTuple):
    """One day's points.

    Attributes:
        columns: Those that hold the curve, on any day.
        used: The other columns that were read.
        day: The day that the table gives for these points, if any.
        publisher: Whose layout it is, if that is plain.
        spare: Columns that say again when the points fall.
    """

    points: list[Point]
    columns: list[str]
    used: list[str]
    day: datetime.date | None
    publisher: publishers.Publisher | None = None
    spare: Sequence[str] = ()


def is_known(header: str) -> bool:
    """Whether this cell looks like part of a curve's header."""
    key = words_of(header).key
    named = any(pattern.fullmatch(key) for pattern in (_TERM, _DAY, _VALUE))
    return (
        named
        or folded(header) in publishers.ECB_HEADERS
        or bool(kinds_in(header) or _tenor(header))
    )


def find_points(table: Table, date: datetime.date) -> Found:
    """The cells of the curve for `date`."""
    if not table.rows:
        raise ScenarioError(f"{table.source} has no rows under its header, and so no curve.")
    if columns := publishers.ecb_columns(table):
        return _ecb_list(table, columns, date)
    terms = [h for h in table.columns if _TERM.fullmatch(words_of(h).key) and not _tenor(h)]
    days = [h for h in table.columns if _DAY.fullmatch(words_of(h).key)]
    first = table.columns[0]
    if first not in terms + days and not _tenor(first):
        if holds_dates(table, first):
            days.append(first)
        elif tenor_of(table.text(0, first, strict=False)):
            terms.append(first)
    # In "Tenor, 1Y, 2Y" the first word heads the row, and not the column.
    terms = [h for h in terms if any(re.search(r"\d", t) for t in table.texts(h, strict=False))]
    days = [h for h in days if any(re.search(r"\d", t) for t in table.texts(h, strict=False))]
    across: dict[str, Term] = {h: tenor for h in table.columns if (tenor := _tenor(h))}
    if not terms and not across:
        bare = [h for h in table.columns if re.fullmatch(r"\d{1,2}([.,]\d+)?", h)]
        across = {h: tenor_of_years(float(h.replace(",", "."))) for h in bare if len(bare) > 1}
        across = across or {**dates_across(table.source, table.columns)}
    # A lone "Zero rate vs 3M" beside tenors or dates heads a column of a curve that runs down.
    if len(across) > 1 or (across and not terms and not any(map(kinds_in, across))):
        return _across(table, across, days, date)
    if terms or days:
        return _down(table, terms, days, date)
    raise ScenarioError(
        f"{table.source} has no tenors or dates among {listed(table.columns)}. A curve has columns "
        "such as 'Tenor' and 'Zero rate (%)', or tenors such as 6M and 5Y as its headers."
    )


def _tenor(header: str) -> Term | None:
    if tenor := publishers.coded_tenor(header) or tenor_of(header):
        return tenor
    if (years := words_of(header).tenor) is None:
        return None
    return next(filter(None, map(tenor_of, re.split(r"[ _]", header))), tenor_of_years(years))


def _across(table: Table, terms: dict[str, Term], days: list[str], date: datetime.date) -> Found:
    columns = list(terms)
    publisher = publishers.of_headers(table, columns, dated=bool(days))
    rows, day = _rows_for(table, columns, days, date, american=publisher is publishers.TREASURY)
    points = [Point(header, term, row, header) for row in rows for header, term in terms.items()]
    return Found(points, columns, days[:1], day, publisher)


def _down(table: Table, terms: list[str], days: list[str], date: datetime.date) -> Found:
    others = [header for header in table.columns if header not in terms + days]
    # Dates that differ in every row are the points' own. Others say which day's curve it is.
    if days:
        distinct = {header: len(set(table.texts(header, strict=False))) for header in days}
        own = max(days[::-1], key=distinct.__getitem__)
        if not terms or (distinct[own] == len(table.rows) > 1 and words_of(own).key == "date"):
            terms, days = [*terms, own], [header for header in days if header != own]
    term = next((header for header in terms if holds_dates(table, header)), terms[0])
    if history := dates_across(table.source, others):
        day: datetime.date | None = day_for(date, history.values(), table.source)
        columns, column = list(history), next(h for h in history if history[h] == day)
        rows, _ = _rows_for(table, [column], [], date)
    else:
        columns = [column := _value_column(table, others)]
        rows, day = _rows_for(table, columns, days, date)
    found: Sequence[Term] = (dates_in if holds_dates(table, term) else tenors_in)(table, term, rows)
    timed = zip(rows, found, strict=True)
    points = [Point(table.text(row, term), when, row, column) for row, when in timed]
    spare = [header for header in terms if header != term]
    return Found(points, columns, [term, *days[:1]], day, spare=spare)


def _ecb_list(table: Table, columns: list[str], date: datetime.date) -> Found:
    series, when, value, *_ = columns
    rows, day = _rows_for(table, [value], [when], date)
    codes = {row: table.text(row, series) for row in rows}
    tenors = publishers.ecb_tenors(table.source, codes.values())
    points = [Point(c.rpartition("_")[2], tenors[c], row, value) for row, c in codes.items()]
    return Found(points, [value], columns, day, publishers.ECB)


def _value_column(table: Table, headers: list[str]) -> str:
    """The column with the curve. Discount factors come first, as they need no conventions."""
    numeric = [header for header in headers if table.holds_numbers(header)]
    ranks = [[header for header in numeric if kinds_in(header) == {kind}] for kind in KINDS]
    ranks += [[header for header in numeric if is_known(header)], numeric]
    ranks += [[header for header in headers if is_known(header)]]  # to say which cell is wrong
    best = next(filter(None, ranks), headers if len(headers) == 1 else [])
    if len(best) > 1:
        raise ScenarioError(f"{table.source} has several curves, under {listed(best)}. Keep one.")
    if not best:
        raise ScenarioError(
            f"{table.source} has no column of rates among {listed(table.columns)}. Add one "
            "headed 'Zero rate (%)', 'Par yield (%)' or 'Discount factor'."
        )
    return best[0]


def _rows_for(
    table: Table,
    columns: list[str],
    days: list[str],
    date: datetime.date,
    *,
    american: bool = False,
) -> tuple[list[int], datetime.date | None]:
    """The rows that hold values for `date`, and the day that they are of."""
    rows = [i for i in range(len(table.rows)) if not all(table.is_missing(i, c) for c in columns)]
    if not rows:
        raise ScenarioError(f"{table.source} has no values under {listed(columns)}.")
    day = None
    if days:
        dates = dates_in(table, days[0], rows, american=american)
        day = day_for(date, set(dates), table.source)
        rows = [row for row, own in zip(rows, dates, strict=True) if own == day]
    for header in (h for h in table.columns if _OF_ONE_CURVE.fullmatch(words_of(h).key)):
        names = sorted({table.text(row, header) for row in rows} - {""})
        if len(set(map(letters, names))) > 1:
            raise ScenarioError(
                f"{table.source} has several curves: {shown(header)} is {listed(names)}. Keep one."
            )
    return rows, day
