"""Which columns hold upfronts, bond prices and their terms."""

import datetime
import re

from rbfsolve.calibration.quotes.dates import GIVE_DATE, UnclearDayError, choose_day
from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.columns import LABEL, how_to_say
from rbfsolve.tables.cells import written_number
from rbfsolve.tables.layout import HINTED, Column, Layout
from rbfsolve.tables.vocabulary import PRICES, QUOTED, TERMS, TRADED
from rbfsolve.tables.words import periods_per_year, tenor_years

_OF_CDS = ("cds_spread", "spread", "tenor", "upfront")
_OF_AN_INSTRUMENT = re.compile("names?|isin|cusip")
_DAY_NUMBER = re.compile(r"\d{5}(\.0+)?|\d{8}")  # a spreadsheet's, or 20290620


def settle_prices(layout: Layout) -> None:
    """A bare "Price" is a bond's only beside a coupon, and in rows that quote no CDS."""
    table = layout.table
    for column in layout.offered("price"):
        filled = [i for i in range(len(table.rows)) if not table.is_missing(i, column.header)]
        of_cds = any(
            not table.is_missing(i, c.header) for c in layout.offered(*_OF_CDS) for i in filled
        )
        if column.rank == HINTED or (layout.offered("coupon") and not of_cds):
            layout.note(column.header, "taken for a bond's clean price")
            layout.columns[layout.columns.index(column)] = column._replace(meaning="clean_price")
    layout.forget("price")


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
        cause = "upfronts and bond prices cannot be fitted without a date."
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
            "upfronts and bond prices cannot be fitted without their coupon. Add a column Coupon, "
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


def _names_each_row(layout: Layout, column: Column) -> bool:
    texts = layout.table.texts(column.header, strict=False)
    differ = all(texts) and len(set(texts)) == len(texts)
    return differ and bool(_OF_AN_INSTRUMENT.fullmatch(column.words.key))
