"""The day of a table's quotes, and the columns that need one: upfronts, prices and maturities."""

import datetime
import re

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import written_number
from rbfsolve.tables.dates import read_dates, read_day, title_days
from rbfsolve.tables.layout import HINTED, LABEL, Column, Layout, how_to_say
from rbfsolve.tables.quoted import INFERRED
from rbfsolve.tables.vocabulary import PRICES, QUOTED, TERMS, TRADED
from rbfsolve.tables.words import periods_per_year, tenor_years
from rbfsolve.wording import listed, shown

GIVE_DATE = "Give the day of the quotes, as in date='2024-12-31' or --date 2024-12-31."


class UnclearDayError(ScenarioError):
    """The table has dates, but they do not give one day."""


def given_day(date: object) -> datetime.date | None:
    """The user's argument as a day."""
    return None if date is None else read_day(date)


def choose_day(layout: Layout) -> datetime.date | None:
    """The day, if there is one. A given day leaves out the rows of all others."""
    given, column = given_day(layout.hints.date), layout.best(layout.offered("date"))
    if column and (day := _from_column(layout, column.header, given)):
        layout.use(column.header, f"date: {day}")
        layout.needed.add("date")
        return day
    return _from_titles(layout, given)


def _from_column(layout: Layout, header: str, given: datetime.date | None) -> datetime.date | None:
    table, readings = layout.table, _readings(layout, header)
    if not (days := sorted({day for reading in readings for day in reading if day})):
        return None
    where = f"{table.source}, column {shown(header)}"
    if given is None:
        if len(days) == 1:
            return days[0]
        if len(set(readings[0]) - {None}) == 1:
            raise UnclearDayError(f"{where}: the date could be {days[0]} or {days[1]}. {GIVE_DATE}")
        raise UnclearDayError(
            f"{where}: the rows are of several days. {GIVE_DATE} That picks its rows."
        )
    # A date is often written only in the first of its rows.
    choices = {tuple(day in (given, None) for day in _filled(r)) for r in readings if given in r}
    if not choices:
        nearest = min(days, key=lambda day: abs(day - given))
        raise ScenarioError(
            f"{where}: no row is of the date {given}, and the nearest is of {nearest}. Give a day "
            f"that the table has, or pass {how_to_say(header, LABEL)}."
        )
    if len(choices) > 1:
        raise ScenarioError(
            f"{where}: the dates do not show whether the day or the month comes first. Pass "
            "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
        )
    _keep(layout, header, choices.pop(), given)
    return given


def _readings(layout: Layout, header: str) -> list[list[datetime.date | None]]:
    """Each row's day: twice over, if the column does not show the order of day and month."""
    try:
        try:
            found = [read_dates(layout, header, layout.hints.dayfirst)]
        except ScenarioError:
            found = [read_dates(layout.trial(), header, first) for first in (True, False)]
        for index, fault in found[0].faults.items():
            if re.search(r"\d|^[#=]", layout.table.text(index, header, strict=False)):
                raise fault  # Words, such as "Total", are for others to judge.
    except ScenarioError as error:
        raise UnclearDayError(str(error)) from None
    return [dates.days.tolist() for dates in found]


def _filled(days: list[datetime.date | None]) -> list[datetime.date | None]:
    filled: list[datetime.date | None] = []
    for day in days:
        filled.append(day or (filled[-1] if filled else None))
    return filled


def _keep(layout: Layout, header: str, kept: tuple[bool, ...], day: datetime.date) -> None:
    if not (others := {index for index, keep in enumerate(kept) if not keep}):
        return
    layout.note(header, f"rows of other days are left out: {len(others):,}")
    for column in layout.offered("name")[:1]:
        names = layout.table.texts(column.header, strict=False)
        present = {name for name, keep in zip(names, kept, strict=True) if keep}
        if absent := dict.fromkeys(name for name in names if name and name not in present):
            layout.warn(header, f"there is no row of {day} for {listed(absent)}: left out.")
    layout.table.drop(others)


def _from_titles(layout: Layout, given: datetime.date | None) -> datetime.date | None:
    source = layout.table.source
    days = title_days(layout.table.titles, layout.hints.dayfirst)
    said = " or ".join(map(str, days))
    if given and days and given not in days:
        raise ScenarioError(
            f"{source}: the title dates the quotes {said}, but the date given is {given}. Leave "
            "out the one that is wrong."
        )
    if not given and len(days) > 1:
        raise UnclearDayError(f"{source}: the title's date could be {said}. {GIVE_DATE}")
    return given or next(iter(days), None)


_OF_CDS = ("cds_spread", "spread", "tenor", "upfront", "quoted_spread")
_OF_AN_INSTRUMENT = re.compile("names?|isin|cusip")
_DAY_NUMBER = re.compile(r"\d{5}(\.0+)?|\d{8}")  # a spreadsheet's, or 20290620


def settle_prices(layout: Layout) -> None:
    """A bare "Price" is a bond's only beside a coupon, and in rows that quote no CDS."""
    table = layout.table
    _prefer_plain_quotes(layout)
    for column in layout.offered("price"):
        filled = [i for i in range(len(table.rows)) if not table.is_missing(i, column.header)]
        of_cds = any(
            not table.is_missing(i, c.header) for c in layout.offered(*_OF_CDS) for i in filled
        )
        if column.rank == HINTED or (layout.offered("coupon") and not of_cds):
            layout.note(column.header, "taken for a bond's clean price")
            rank = column.rank if column.rank < 0 else INFERRED
            priced = column._replace(meaning="clean_price", rank=rank)
            layout.columns[layout.columns.index(column)] = priced
    layout.forget("price")


def _prefer_plain_quotes(layout: Layout) -> None:
    """Vendors show a quoted spread beside the par spread or the upfront that it stands for."""
    table = layout.table
    for column in layout.offered("quoted_spread"):
        tenor = column.words.tenor
        others = [c for c in layout.offered("cds_spread", "upfront") if c.words.tenor == tenor]
        rows = set(table.filled([column.header]))
        if others and column.rank != HINTED and rows <= set(table.filled(c.header for c in others)):
            layout.set_aside(
                column.header,
                f"not used, since {shown(others[0].header)} comes first",
                f"it is not fitted, since {shown(others[0].header)} is. Call the one that is not "
                f"wanted a label, as in {how_to_say(column.header, LABEL)}.",
            )
            layout.columns.remove(column)


def has_date(layout: Layout, column: Column, index: int) -> bool:
    """Whether a cell under "Maturity" is meant as a date, and not as a tenor or as years."""
    text = layout.table.text(index, column.header, strict=False)
    if _DAY_NUMBER.fullmatch(text):
        return periods_per_year(column.words.key) == 1
    return bool(re.search(r"\d", text)) and tenor_years(text) is None and not written_number(text)


def maturity_columns(layout: Layout) -> list[Column]:
    """The columns of times that hold dates."""
    rows = range(len(layout.table.rows))
    return [
        column
        for column in layout.offered("time", "maturity")
        if column.meaning == "maturity" or any(has_date(layout, column, i) for i in rows)
    ]


def date_quotes(layout: Layout, *, book: bool, wanted: bool) -> tuple[datetime.date | None, str]:
    """The day of the quotes, or else why the table's own dates do not give one."""
    given, day, why = layout.hints.date is not None, None, ""
    if given or (wanted and (layout.offered(*TRADED) or maturity_columns(layout))):
        try:
            day = choose_day(layout)
        except UnclearDayError as error:
            if given:
                raise ScenarioError(str(error)) from None
            why = str(error).removeprefix(layout.table.source).lstrip(",: ")
            why = why[0].upper() + why[1:]
    if day:
        _with_date(layout, book=book)
    else:
        _without_date(layout, why)
    return day, why


def _without_date(layout: Layout, why: str) -> None:
    """Set aside what needs a date. It is an error if nothing else is left to fit."""
    remedy = why or GIVE_DATE
    for column in layout.offered(*PRICES)[:1]:
        cause = f"{_called(column)} cannot be fitted without a date."
        table, others = layout.table, layout.offered(*QUOTED)
        alone = any(
            not table.is_missing(i, column.header)
            and all(table.is_missing(i, c.header) for c in others)
            for i in range(len(table.rows))
        )
        if alone or column.rank == HINTED or column.words.key == "bondprice":
            raise layout.error(column.header, f"{cause} {remedy}")
        advice = f"To leave them out, pass {how_to_say(column.header, LABEL)}."
        layout.warn(column.header, f"{cause} {remedy} {advice}")
    layout.columns = [c for c in layout.columns if c.meaning not in PRICES]
    layout.forget(*TERMS, "date")


def _with_date(layout: Layout, *, book: bool) -> None:
    """Set aside the columns that would be misread beside the prices of single contracts."""
    prices, coupons = layout.offered(*PRICES), layout.offered("coupon")
    if not (prices or (coupons and layout.offered("cds_spread"))):
        return
    if not prices:
        layout.use(coupons[0].header, "coupon, on which a par spread does not depend")
    if not coupons:
        raise layout.error(
            prices[0].header,
            f"{_called(prices[0])} cannot be fitted without their coupon. Add a column Coupon, "
            f"with values such as 100bp or 4.25%, or pass {how_to_say(prices[0].header, LABEL)}.",
        )
    aside = {}
    if layout.offered("clean_price"):
        for column in layout.offered("credit_spread"):
            aside[column] = "not used, since the bonds' prices are"
    names = layout.offered("name")
    of_firms = [column for column in names if not _names_each_row(layout, column)]
    if layout.offered("time", "maturity") and (of_firms or not book):
        aside |= {c: "taken for the contracts' names" for c in names if c not in of_firms}
    for column, remark in aside.items():
        if column.rank != HINTED:
            layout.note(column.header, remark)
            layout.columns.remove(column)


def _called(column: Column) -> str:
    return "quoted spreads" if column.meaning == "quoted_spread" else "upfronts and bond prices"


def _names_each_row(layout: Layout, column: Column) -> bool:
    texts = layout.table.texts(column.header, strict=False)
    differ = all(texts) and len(set(texts)) == len(texts)
    return differ and bool(_OF_AN_INSTRUMENT.fullmatch(column.words.key))
