"""Dates as people write them. The order of day and month is never guessed."""

import datetime
import numbers
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.layout import Layout
from rbfsolve.tables.values import Faults
from rbfsolve.wording import shown

Days = NDArray[np.datetime64]

_YEARS = range(1800, 2262)  # Nanoseconds, in which pandas and xarray keep dates, end in 2262.
_CLOCK = r"(?:(?:T\d\d|,? \d{1,2}:?\d\d).*)?"  # The day is the one written, whatever the zone.
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/. ]+(\d\d?)[-/. ]+(\d\d?)\.?{_CLOCK}")
_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d")
_COMPACT = re.compile(rf"((?:19|20|21)\d\d)(\d\d)(\d\d)(?:\.0+)?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{{4}}|\d\d){_CLOCK}")
_MONTH = re.compile(r"\d{4}[-/]\d\d?|\d\d?[-/.]\d{4}")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")  # a spreadsheet's days, for 1927 to 2119
_UNIX = re.compile(r"(\d{9,10})(\d{3})?")  # seconds or milliseconds
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIAL_ZERO_1904 = datetime.date(1904, 1, 1)
_UNIX_ZERO = datetime.date(1970, 1, 1)
# What a text leaves unsaid differs between these two. The first makes a month mean its last day.
_DEFAULTS = (datetime.datetime(2000, 12, 31), datetime.datetime(2004, 1, 1))
_CENTURY_TURNS = 69  # as in POSIX
_FEWEST_FOR_A_PATTERN = 4
_MORE_REGULAR = 3  # by this factor, one reading's gaps are clearly the more even

_NAMED = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_IN_PROSE = re.compile(
    rf"(?<![\w./-])(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}}|20\d{{6}}"
    rf"|{_DAY}[ -]?{_NAMED},? ?\d{{4}}|{_DAY}-{_NAMED}-\d\d|{_NAMED} {_DAY},? \d{{4}})(?![\d/-])"
)
# Just before a date, these show that it is not the day of the quotes.
_OF_ANOTHER_DAY = re.compile(
    r"\b(matur|expir|due|print|download|export|generat|creat|retriev|issued|since|version|settle)"
    r"\D{0,20}$"
)
_LONGEST_TITLE = 300

_DAY_FIRST, _MONTH_FIRST, _SHORT_YEAR_FIRST = "day first", "month first", "year first"


class Dates(NamedTuple):
    """A column's days, with NaT where a cell is empty or has one of the `faults`."""

    days: Days
    faults: Faults


def read_date(value: object, name: str, *, last: bool = False) -> np.datetime64:
    """The day that the argument `name` gives. A year or a month is its first day, or its `last`."""
    text = ""
    if isinstance(value, (str, datetime.date, np.datetime64, numbers.Integral)):
        text = str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text) and int(text[:4]) in _YEARS:
        with suppress(ValueError):
            period = np.datetime64(text)
            return (period + last).astype("datetime64[D]") - last  # type: ignore[no-any-return]
    match = _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text)
    if match and (day := _day(*match.groups())):
        return np.datetime64(day)
    raise ScenarioError(
        f"{name} = {shown(value)} is not a date. Write it with the year first, as in 2024-12-31."
    )


def read_day(date: object) -> datetime.date:
    """The argument `date`, which must be a single day. It may be QuantLib's."""
    given = date.ISO() if hasattr(date, "ISO") else date
    first, last = (read_date(given, "date", last=end) for end in (False, True))
    if first != last:
        raise ScenarioError(
            f"date = {shown(date)} is more than one day: it has no day of the month. "
            f"Write it in full, as in {last}."
        )
    return datetime.date.fromisoformat(str(first))


def is_date(text: str) -> bool:
    """Whether this text is a date, even without a header to say so. Few bare numbers are."""
    if re.fullmatch(r"[\d.]+", text) and text.count(".") < 2 and not _COMPACT.fullmatch(text):
        return False
    return bool(_YEAR_LAST.fullmatch(text) or _plain_day(text))


def days_of(text: str, dayfirst: bool | None = None) -> set[datetime.date]:
    """The days that one text may mean. There are two if either part could be the month."""
    if not (match := _YEAR_LAST.fullmatch(text)):
        return set(filter(None, [_plain_day(text)]))
    first, second, year = match.groups()
    days = {True: _day(year, second, first), False: _day(year, first, second)}
    said = None if dayfirst is None else days.get(dayfirst)
    return {said} if said else set(filter(None, days.values()))


def title_days(titles: Iterable[str], dayfirst: bool | None = None) -> list[datetime.date]:
    """The days that title lines may give for a table's figures."""
    return sorted(
        {
            day
            for line in (title[:_LONGEST_TITLE].casefold() for title in titles)
            for match in _IN_PROSE.finditer(line)
            if not _OF_ANOTHER_DAY.search(line[: match.start()])
            for day in days_of(match[0], dayfirst)
        }
    )


def read_dates(
    layout: Layout, header: str, dayfirst: bool | None = None, *, trading: bool = False
) -> Dates:
    """The days of a column, as datetime64[D]. With `trading`, weekends are unlikely among them."""
    if dayfirst not in (None, True, False):
        raise ScenarioError(f"dayfirst = {shown(dayfirst)}: must be True, False or None.")
    table = layout.table
    # Exports put an apostrophe first, to keep a spreadsheet from reading the date.
    texts = [text.strip("'") for text in table.texts(header, strict=False)]
    unsettled = {i: m.groups() for i, text in enumerate(texts) if (m := _YEAR_LAST.fullmatch(text))}
    zero = _SERIAL_ZERO_1904 if table.from_1904 else _SERIAL_ZERO
    days = [None if i in unsettled else _plain_day(text, zero) for i, text in enumerate(texts)]
    if unsettled:
        for index, day in _settled(layout, header, unsettled, dayfirst, trading).items():
            days[index] = day
    faults = {
        index: table.error(
            index, header, f"{shown(texts[index])} is not a date. Write one such as 2024-12-31."
        )
        for index, day in enumerate(days)
        if day is None and not table.is_missing(index, header)
    }
    if any(map(_SERIAL.fullmatch, texts[:1])):
        layout.note(header, "as a spreadsheet's day numbers" + ", from 1904" * table.from_1904)
    return Dates(_as_array(days), faults)


def _as_array(days: list[datetime.date | None]) -> Days:
    # NumPy converts date objects ten times more slowly.
    counts = np.array([day.toordinal() if day else 0 for day in days], dtype=np.int64)
    found = (counts - _UNIX_ZERO.toordinal()).astype("datetime64[D]")
    found[counts == 0] = np.datetime64("NaT", "D")
    return found


def _day(year: str, month: str, day: str) -> datetime.date | None:
    full = int(year)
    if len(year) == 2:
        full += 2000 if full < _CENTURY_TURNS else 1900
    try:
        return datetime.date(full, int(month), int(day)) if full in _YEARS else None
    except ValueError:
        return None


def _plain_day(text: str, zero: datetime.date = _SERIAL_ZERO) -> datetime.date | None:
    """The day of a text that has only one reading."""
    if _ISO.fullmatch(text):  # most cells, so worth a short cut
        try:
            return datetime.date.fromisoformat(text)
        except ValueError:
            return None
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _day(*match.groups())
    if _SERIAL.fullmatch(text):
        return zero + datetime.timedelta(int(float(text)))
    if match := _UNIX.fullmatch(text):
        return _UNIX_ZERO + datetime.timedelta(seconds=int(match[1]))
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{4}-?Q[1-4]", text):
            return pd.Period(text).end_time.date()
        if _MONTH.fullmatch(text) or _names_month(text):
            text = text.replace(".", "/") if _MONTH.fullmatch(text) else text
            day, other = (parser.parse(text, default=d, ignoretz=True) for d in _DEFAULTS)
            if (day.year, day.month) == (other.year, other.month) and day.year in _YEARS:
                return datetime.date(day.year, day.month, day.day)
    return None


def _names_month(text: str) -> bool:
    return bool(re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text.casefold()))


def _settled(
    layout: Layout,
    header: str,
    parts: dict[int, tuple[str, ...]],
    dayfirst: bool | None,
    trading: bool,
) -> dict[int, datetime.date | None]:
    """The days of texts such as 01/02/2024, all read in the one order that fits the column."""
    readings = {
        _DAY_FIRST: {i: _day(c, b, a) for i, (a, b, c) in parts.items()},
        _MONTH_FIRST: {i: _day(c, a, b) for i, (a, b, c) in parts.items()},
    }
    if trading and dayfirst is None and all(len(c) == 2 for _, _, c in parts.values()):
        readings[_SHORT_YEAR_FIRST] = {i: _day(a, b, c) for i, (a, b, c) in parts.items()}
    # A cell that no order can read is a fault of its own row.
    readable = [i for i in parts if any(days[i] for days in readings.values())]
    failed = {order: [i for i in readable if not days[i]] for order, days in readings.items()}
    table = layout.table
    if not (orders := [order for order in readings if not failed[order]]):
        rare, usual = sorted((failed[_DAY_FIRST], failed[_MONTH_FIRST]), key=len)
        raise table.error(
            rare[0],
            header,
            f"{shown(table.text(rare[0], header))} has day and month in another order than "
            f"{shown(table.text(usual[0], header))} in row {table.rows[usual[0]]}. Write all "
            "dates in one way, such as 2024-12-31.",
        )
    said = None if dayfirst is None else _DAY_FIRST if dayfirst else _MONTH_FIRST
    if said in orders:
        orders = [said]
    elif said:
        proof = f"row {table.rows[failed[said][0]]} shows that these dates are {orders[0]}"
        layout.warn(header, f"dayfirst = {dayfirst} is not followed here: {proof}.")
    if len(orders) > 1:
        columns = {order: _as_array([readings[order][i] for i in readable]) for order in orders}
        orders = _likeliest(columns, trading)
    for index in readable if len(orders) > 1 else ():
        if len(days := sorted({str(readings[order][index]) for order in orders})) > 1:
            raise table.error(
                index,
                header,
                f"{shown(table.text(index, header))} could be {' or '.join(days)}, and the other "
                "dates do not show which. Pass dayfirst=True or dayfirst=False (--dayfirst or "
                "--monthfirst).",
            )
    layout.note(header, orders[0])
    return readings[orders[0]]


def _likeliest(columns: dict[str, Days], trading: bool) -> list[str]:
    """The readings that are left, once those that look like no calendar are ruled out."""
    if any(len(np.unique(days)) < _FEWEST_FOR_A_PATTERN for days in columns.values()):
        return list(columns)
    for fits in (_is_in_order, _is_on_weekdays) if trading else (_is_in_order,):
        columns = {order: days for order, days in columns.items() if fits(days)} or columns
    gaps = {order: np.diff(np.unique(days)).astype(float) for order, days in columns.items()}
    uneven = {order: each.max() / np.median(each) for order, each in gaps.items()}
    # A weekend makes daily dates uneven, and is no evidence against them.
    uneven = {order: 1 if gaps[order].max() < 7 else ratio for order, ratio in uneven.items()}
    return [order for order in columns if uneven[order] < _MORE_REGULAR * min(uneven.values())]


def _is_in_order(days: Days) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def _is_on_weekdays(days: Days) -> bool:
    return bool(np.is_busday(days).all())
