"""The times and the quotes that make sense, one cell at a time."""

import re

from rbfsolve.calibration.quotes.dates import GIVE_DATE
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.parsing.values import as_number
from rbfsolve.tables.dates import is_date
from rbfsolve.tables.layout import Column
from rbfsolve.tables.table import Table
from rbfsolve.tables.vocabulary import (
    EQUITY,
)
from rbfsolve.tables.words import periods_per_year, tenor_years
from rbfsolve.wording import shown

_PRICE_PER_100 = (2, 400)  # Others are fractions of the face value, or per 1,000 of it.


def checked_due(due: object) -> float:
    """The years until the debt is due."""
    try:
        if limits.MIN_YEARS <= (time := as_number(due)) <= limits.MAX_YEARS:
            return time
    except ValueError:
        pass
    raise ScenarioError(
        f"due = {shown(due)}: must be above 0 and at most {limits.MAX_YEARS}. "
        "It is the years until the debt is due."
    )


def time_in(table: Table, index: int, column: Column) -> float:
    """The years in a cell that holds a number or a tenor."""
    header = column.header
    text = table.text(index, header)
    advice = "Write years, such as 0.5, or a tenor, such as 6M or 5Y."
    if (time := tenor_years(text)) is None:
        if not text:
            raise table.error(index, header, f"this row has a quote, but no time. {advice}")
        if re.search(r"[^\W\de]|[/%％]|\d-\d", text, re.IGNORECASE):
            advice += f" Or else: {GIVE_DATE}" * is_date(text)
            raise table.error(index, header, f"{shown(text)} is not a time from today. {advice}")
        time = table.measure(index, header)[0] / periods_per_year(column.words.key)
    if not limits.MIN_YEARS <= time <= limits.MAX_YEARS:
        raise table.error(
            index,
            header,
            f"{shown(text)} must be above 0 and at most {limits.MAX_YEARS} years. "
            "For an equity quote, it is the time until the debt is due.",
        )
    return time


def quote_fault(quantity: str, value: float) -> str:
    """Why a number cannot be such a quote, or "" if it can."""
    if quantity in EQUITY and value <= 0:
        return "must be above 0."
    if quantity == "upfront":
        return "is more than the whole notional." * (abs(value) > 1)
    if quantity == "clean_price":
        usual = _PRICE_PER_100[0] < value < _PRICE_PER_100[1]
        return "" if usual else "is no price per 100 of face value, such as 98.5."
    if value < 0:
        return "is negative, and a quoted spread or probability must be at least 0."
    return "is a probability above 1." if quantity == "default_probability" and value > 1 else ""
