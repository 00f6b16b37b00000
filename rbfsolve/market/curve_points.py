"""Finds the cells that make one day's curve, whether its tenors run across or down."""

import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rbfsolve.errors import ScenarioError
from rbfsolve.market.curve_meaning import KINDS, Kind, kinds_in
from rbfsolve.tables.dates import is_date, read_dates
from rbfsolve.tables.grid import Grid, Row
from rbfsolve.tables.layout import NO_HINTS, Layout
from rbfsolve.tables.paths import letters
from rbfsolve.tables.table import Table
from rbfsolve.tables.vocabulary import Vocabulary
from rbfsolve.tables.words import periods_per_year, tenor_parts, words_of
from rbfsolve.wording import folded, listed, shown

LONGEST_YEARS = 100
LONGEST_BREAK = 4  # days from the Thursday before Easter to Easter Monday

_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2}
_ROUNDING = 0.05  # of a month, so that 0.08 years is one


class Tenor(NamedTuple):
    """A time from the curve's date, in calendar months or in days."""

    months: int = 0
    days: int = 0

    @property
    def years(self) -> float:
        """Its rough length."""
        return self.months / 12 + self.days / 365


Term = Tenor | datetime.date


def tenor_of_years(years: float) -> Tenor:
    """Whole months if these years come to that, and otherwise days."""
    months = round(12 * years)
    if months and abs(12 * years - months) < _ROUNDING:
        return Tenor(months=months)
    return Tenor(days=round(365 * years))


def tenor_of(text: str) -> Tenor | None:
    """The tenor that a text such as 6M, "10 Yr", 1Y6M or O/N is."""
    if days := _OVERNIGHT.get(text.casefold()):
        return Tenor(days=days)
    if not (parts := tenor_parts(text)):
        return None
    count, period = parts
    if period in "dw":
        return Tenor(days=round(count * (7 if period == "w" else 1)))
    return tenor_of_years(count / 12 if period == "m" else count)


def holds_dates(table: Table, header: str) -> bool:
    """Whether a column has dates, which may be a spreadsheet's day numbers, and not tenors."""
    texts = [text.strip("'") for text in table.texts(header, strict=False) if text]
    if any(map(is_date, texts[:10])):
        return True
    return bool(texts) and all(re.fullmatch(r"[3-7]\d{4}(\.\d+)?", text) for text in texts)


def tenors_in(table: Table, header: str, rows: Sequence[int]) -> list[Tenor]:
    """The tenors in these rows. Bare numbers are years, unless the header says otherwise."""
    key = words_of(header).key
    per_year, tenors, bare = periods_per_year(key), [], set()
    for index in rows:
        text = table.text(index, header)
        if (tenor := tenor_of(text)) is None:
            if not re.fullmatch(r"[\d.,]*\d(e-\d+)?", text):
                cause = f"{shown(text)} is not a tenor. Write one such as 6M or 5Y."
                raise table.error(index, header, cause)
            bare.add(count := table.measure(index, header)[0])
            unit = {365: "D", 52: "W"}.get(per_year)
            tenor = (unit and tenor_of(f"{count:g}{unit}")) or tenor_of_years(count / per_year)
        tenors.append(tenor)
    like_months = max(bare, default=0) > LONGEST_YEARS or ({12, 24} <= bare and 10 not in bare)
    if like_months and per_year == 1 and not re.search("year|yr", key):
        raise ScenarioError(
            f"{table.source}, column {shown(header)}: these tenors do not look like years. Head "
            "the column 'Tenor (months)', 'Tenor (days)' or 'Tenor (years)'."
        )
    return tenors


def dates_in(
    table: Table, header: str, rows: Sequence[int], *, american: bool = False
) -> list[datetime.date]:
    """The dates in these rows. If `american`, the month is first unless they show otherwise."""
    american = american and any("/" in text for text in table.texts(header, strict=False))
    layout = Layout(table, NO_HINTS, Vocabulary())
    try:
        days, faults = read_dates(layout, header, False if american else None)
    except ScenarioError as error:
        # A curve has no argument for the order of day and month.
        remedy = "Write them with the year first, as in 2024-12-31."
        raise ScenarioError(re.sub(r"Pass dayfirst.*", remedy, str(error))) from None
    for row in rows:
        if np.isnat(days[row]):
            raise faults.get(row) or table.error(row, header, "needs a date such as 2024-12-31.")
    return list(days[list(rows)].tolist())


def dates_across(source: str, headers: Sequence[str]) -> dict[str, datetime.date]:
    """The date of each header that is one."""
    dated = [header for header in headers if is_date(header)]
    grid = Grid(source, Row(0, ["headers"]), [Row(1, [header]) for header in dated])
    days = dates_in(Table(grid, bool), "headers", range(len(dated)))
    return dict(zip(dated, days, strict=True))


def day_for(date: datetime.date, days: Collection[datetime.date], source: str) -> datetime.date:
    """`date` if the file has it, or else the day before a weekend or a holiday."""
    if date in days:
        return date
    before = max((day for day in days if day < date), default=None)
    after = min((day for day in days if day > date), default=None)
    if before and (date - before).days <= LONGEST_BREAK:
        # A short gap within a file is a holiday. Past its end, the file is just out of date.
        is_holiday = after is not None and (after - before).days <= LONGEST_BREAK + 1
        if is_holiday or not np.busday_count(np.datetime64(before) + 1, np.datetime64(date) + 1):
            return before
    nearest = " and ".join(str(day) for day in (before, after) if day)
    raise ScenarioError(
        f"{source} has no curve for {date}. The nearest {'are' if before and after else 'is'} "
        f"{nearest}. Change the date, or give that day's curve."
    )


class Publisher(NamedTuple):
    """Who uses a layout, and what a heading would say of its numbers."""

    name: str
    kind: Kind
    conventions: str


TREASURY = Publisher("the US Treasury", "par yields", "%, semi-annual")
ECB = Publisher("the ECB", "zero rates", "%, continuous")
# Enough to outnumber the cells of a row that speak of spot rates and tenors.
ECB_HEADERS = ("key", "freq", "ref_area", "data_type_fm", "time_period", "obs_value", "title")

_TREASURY = re.compile(r"(?:(?:1|1[.,]5|2|3|4|6) ?mo(?:nth)?|(?:1|2|3|5|7|10|20|30) ?yr)", re.I)
_FRED = re.compile(r"DGS(\d+)(MO)?")  # the same yields, as the St. Louis Fed names them
_ECB = re.compile(r"(?:\b(YC\.[\w.]+)\.|^)(SR|PY|IF)_((?:\d+[YM])+)\)?$")


def coded_tenor(header: str) -> Tenor | None:
    """The tenor in the name of a series, such as SR_1Y6M or DGS10."""
    if match := _FRED.fullmatch(header):
        return tenor_of(match[1] + (match[2] or "Y"))
    return tenor_of(match[3]) if (match := _ECB.search(header)) else None


def of_headers(table: Table, headers: Sequence[str], *, dated: bool) -> Publisher | None:
    """Whose layout these tenors across are."""
    if all(map(_ECB.search, headers)):
        ecb_tenors(table.source, headers)
        return ECB
    # Its real yields, which have no months, are no curve to discount on.
    spelt = all(map(_TREASURY.fullmatch, headers)) and {"mo", "yr"} <= {
        header[-2:].casefold() for header in headers
    }
    if not dated or not (spelt or all(map(_FRED.fullmatch, headers))):
        return None
    # It publishes two decimals. More mean that someone has worked on the numbers.
    texts = (text for header in headers for text in table.texts(header, strict=False))
    return None if any(re.search(r"[.,]\d\d0{0,6}[1-9]", text) for text in texts) else TREASURY


def ecb_columns(table: Table) -> list[str]:
    """The series, day and value of a table from the ECB's data service, and then its other numbers.

    Empty for any other table.
    """
    named = {folded(header): header for header in table.columns}
    needed = ["key" if "key" in named else "data_type_fm", "time_period", "obs_value"]
    if not all(name in named for name in needed):
        return []
    return [named[name] for name in (*needed, "decimals", "unit_mult") if name in named]


def ecb_tenors(source: str, series: Iterable[str]) -> dict[str, Tenor]:
    """The tenor of each series. All must be spot rates of one curve."""
    tenors, curves = {}, set()
    for name in series:
        match = _ECB.search(name)
        if not match or match[2] != "SR" or not (tenor := tenor_of(match[3])):
            raise ScenarioError(
                f"{source}: the series {listed([name[-50:]])} is not a spot rate. Of the ECB's "
                "yield curve, keep only the spot rates, whose names end like SR_10Y: its forward "
                "rates (IF), par yields (PY) and parameters cannot be used."
            )
        tenors[name] = tenor
        curves.add(match[1] or "")
    if len(curves) > 1:
        raise ScenarioError(f"{source} has several curves: {listed(sorted(curves))}. Keep one.")
    return tenors


_HEADERS = Vocabulary(
    "time",
    "maturity as time",
    "end as time",
    "pillar as time",
    "date",
    "observed as date",
    "curve_value",
)
_OF_ONE_CURVE = Vocabulary("currency", "curve")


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
    publisher: Publisher | None = None
    spare: Sequence[str] = ()


def _meaning(header: str) -> str | None:
    """What the words mean, whatever tenor or unit stands beside them."""
    return _HEADERS.meaning(words_of(header).key or header)


def is_known(header: str) -> bool:
    """Whether this cell looks like part of a curve's header."""
    named = _meaning(header) is not None
    return named or folded(header) in ECB_HEADERS or bool(kinds_in(header) or _tenor(header))


def find_points(table: Table, date: datetime.date) -> Found:
    """The cells of the curve for `date`."""
    if not table.rows:
        raise ScenarioError(f"{table.source} has no rows under its header, and so no curve.")
    if columns := ecb_columns(table):
        return _ecb_list(table, columns, date)
    terms = [h for h in table.columns if _meaning(h) == "time" and not _tenor(h)]
    days = [h for h in table.columns if _meaning(h) == "date"]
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
    if tenor := coded_tenor(header) or tenor_of(header):
        return tenor
    if (years := words_of(header).tenor) is None:
        return None
    return next(filter(None, map(tenor_of, re.split(r"[ _]", header))), tenor_of_years(years))


def _across(table: Table, terms: dict[str, Term], days: list[str], date: datetime.date) -> Found:
    columns = list(terms)
    publisher = of_headers(table, columns, dated=bool(days))
    rows, day = _rows_for(table, columns, days, date, american=publisher is TREASURY)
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
    tenors = ecb_tenors(table.source, codes.values())
    points = [Point(c.rpartition("_")[2], tenors[c], row, value) for row, c in codes.items()]
    return Found(points, [value], columns, day, ECB)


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
    for header in filter(_OF_ONE_CURVE.term, table.columns):
        names = sorted({table.text(row, header) for row in rows} - {""})
        if len(set(map(letters, names))) > 1:
            raise ScenarioError(
                f"{table.source} has several curves: {shown(header)} is {listed(names)}. Keep one."
            )
    return rows, day
