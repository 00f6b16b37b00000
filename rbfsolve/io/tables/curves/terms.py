"""When a point of a curve falls, and which of a file's days a curve is taken from."""

import datetime
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple, cast

import numpy as np

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.columns import LABEL, Hints
from rbfsolve.model.scenario import Scenario
from rbfsolve.tables.dates import is_date, read_dates
from rbfsolve.tables.grid import Grid, Row
from rbfsolve.tables.layout import Layout
from rbfsolve.tables.paths import is_path
from rbfsolve.tables.table import Table
from rbfsolve.tables.words import periods_per_year, tenor_years, words_of
from rbfsolve.wording import shown

LONGEST_YEARS = 100
LONGEST_BREAK = 4  # days from the Thursday before Easter to Easter Monday

_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2}
_YEARS_AND_MONTHS = re.compile(r"(\d+) ?y ?(\d+) ?m", re.IGNORECASE)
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
    if match := _YEARS_AND_MONTHS.fullmatch(text):
        return Tenor(months=12 * int(match[1]) + int(match[2]))
    if (years := tenor_years(text)) is None:
        return None
    if re.search(r"\d[ -]*w", text, re.IGNORECASE):
        return Tenor(days=round(years * 52 * 7))
    if re.search(r"\d[ -]*d", text, re.IGNORECASE):
        return Tenor(days=round(years * 365))
    return tenor_of_years(years)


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
    # Dates need no scenario: only columns that set one of its values do.
    labels = Hints(dict.fromkeys(filter(is_path, table.columns), LABEL))
    layout = Layout(table, labels, cast(Scenario, None), lambda _: None)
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
