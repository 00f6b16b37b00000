"""When each row of a table is, which rows lie in a window, and the years between them."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.tables.dates import Days, is_date, read_date, read_dates
from rbfsolve.tables.layout import LABEL, Layout, how_to_say
from rbfsolve.tables.table import Table
from rbfsolve.tables.values import Faults
from rbfsolve.tables.words import periods_per_year
from rbfsolve.wording import listed, shown

Times = NDArray[Any]  # days, or years as floats

TRADING_DAYS = 252
_LONGEST_HOLIDAY = 6  # calendar days from one price to the next, as over Easter
_LATEST_YEAR = 3000  # A larger "time" is a date, such as 20241231 or a count of seconds.
_WEEK, _MONTH = 7, 365.25 / 12


class Timeline(NamedTuple):
    """The time of each row, or NaT or NaN. Without a `header`, rows are trading days in order."""

    header: str | None
    times: Times
    faults: Faults

    @property
    def is_dated(self) -> bool:
        """Whether the times are days of the calendar, rather than years."""
        return self.times.dtype.kind == "M"


def read_timeline(layout: Layout, dayfirst: bool | None, *, trading: bool) -> Timeline:
    """Find the column of dates or of years, and read it."""
    table = layout.table
    # A maturity or a tenor is no time of observation.
    clocks = [
        c for c in layout.offered("time") if c.rank <= 0 or c.words.key in ("year", "years", "days")
    ]
    best = layout.best(layout.offered("date"))
    header = best.header if best else _holding_dates(layout)
    if header is None and (clock := layout.best(clocks)):
        header = clock.header
        years, faults = column_of(table, header, np.arange(len(table.rows)))
        if table.holds_numbers(header) and not (years > _LATEST_YEAR).any():
            layout.use(header, "time, in years")
            return Timeline(header, years / periods_per_year(clock.words.key), faults)
    if header is None:
        for other in layout.unknown:
            text = table.text(0, other, strict=False)
            if any(map(str.isdigit, text)) and not table.holds_numbers(other):
                layout.warn(
                    other,
                    f"{shown(text)} is not read as a date, so the rows are taken as trading days, "
                    f"oldest first. Write dates as 2024-12-31, or pass {how_to_say(other, LABEL)}.",
                )
        return Timeline(None, (np.array(table.rows) - table.rows[0]) / TRADING_DAYS, {})
    if is_date(header):
        raise ScenarioError(
            f"{table.source} has no header. Add a first row that names the columns, such as "
            f"Date,{'Close' if trading else 'Debt'}."
        )
    layout.use(header, "date")
    layout.columns = [column for column in layout.columns if column.header != header]
    return Timeline(header, *read_dates(layout, header, dayfirst, trading=trading))


def column_of(table: Table, header: str, indices: Integers) -> tuple[Floats, Faults]:
    """A column's numbers, or NaN. Only the rows at `indices` are sure to be read."""
    values, faults = np.array(table.quick_numbers(header), dtype=float), {}
    for index in indices[np.isnan(values[indices])].tolist():
        if not table.is_missing(index, header):
            try:
                values[index], unit, money = table.amount(index, header)
                if unit or money.scale not in (None, 1):
                    text = shown(table.text(index, header))
                    raise table.error(index, header, f"{text} must be a plain number.")
            except ScenarioError as error:
                values[index], faults[index] = math.nan, error
    return values, faults


def rows_between(
    layout: Layout, line: Timeline, headers: list[str], start: object = None, end: object = None
) -> Integers:
    """The indices of the rows from `start` to `end`, in order of time.

    A row without a time is an error if it has a figure under `headers` and may lie in the window.
    """
    table, times = layout.table, line.times
    first, last = _bound(layout, line, start, "start"), _bound(layout, line, end, "end")
    if first is not None and last is not None and first > last:
        raise ScenarioError(f"start = {shown(start)} is after end = {shown(end)}.")
    early = times < first if first is not None else np.zeros(len(times), dtype=bool)
    late = times > last if last is not None else np.zeros(len(times), dtype=bool)
    timed = np.flatnonzero(~np.isnan(times))
    for index in np.flatnonzero(np.isnan(times)).tolist():
        header, place = line.header or headers[0], int(np.searchsorted(timed, index))
        beside = timed[max(place - 1, 0) : place + 1]
        if len(beside) and (early[beside].all() or late[beside].all()):
            continue
        if any(c.isdigit() for h in headers for c in table.text(index, h, strict=False)):
            cause = "this row has a figure but no date. Add one, or delete the row."
            raise line.faults.get(index) or table.error(index, header, cause)
        layout.note(header, "rows with neither a date nor a figure are left out")
    inside: Integers = timed[~(early | late)[timed]]
    return inside[np.argsort(times[inside], kind="stable")]


def once_each(table: Table, header: str, times: Times, rows: Integers, values: Floats) -> Integers:
    """One of the sorted `rows` for each time: one with a value, if there is any."""
    rows = rows[np.lexsort((np.isnan(values[rows]), times[rows]))]
    again: Booleans = times[rows[1:]] == times[rows[:-1]]
    for before, index in zip(rows[:-1][again], rows[1:][again], strict=True):
        if not np.isnan(values[index]) and values[index] != values[before]:
            raise table.error(
                index,
                header,
                f"{named(times[index])} has {shown(values[index])} here, but "
                f"{shown(values[before])} in row {table.rows[before]}. Keep one row for each date.",
            )
    return np.delete(rows, np.flatnonzero(again) + 1)


def refuse_several_firms(layout: Layout, rows: Integers) -> None:
    """Rows of several tickers are not one history."""
    # A firm keeps its number when its ticker or its name changes.
    for column in layout.offered("security_number"):
        layout.use(column.header, "the firm's number")
    for column in (layout.offered("security_number") or layout.offered("name"))[:1]:
        texts = layout.table.texts(column.header, strict=False)
        if len(names := dict.fromkeys(filter(None, (texts[index] for index in rows)))) > 1:
            raise layout.error(
                column.header,
                f"it names several firms: {listed(names)}. Keep the rows of one. If they are all "
                f"one firm's, pass {how_to_say(column.header, LABEL)}.",
            )


def ticks_between(days: Days) -> tuple[Floats, float, str]:
    """The periods from each day to the next, the periods in a year, and the name of the spacing."""
    gaps = np.diff(days).astype(float)
    weekdays = np.maximum(np.busday_count(days[:-1], days[1:]), 1).astype(float)
    usual = np.median(gaps)
    if usual <= 2:
        return np.where(gaps <= _LONGEST_HOLIDAY, 1, weekdays), TRADING_DAYS, "daily"
    for length, name, slack in ((_WEEK, "weekly", 0), (_MONTH, "monthly", 3)):
        whole, per_year = np.round(gaps / length), 12 if name == "monthly" else 365.25 / length
        # Quarters are mostly 13 weeks long, but are meant as months.
        if name == "weekly" and usual > 4 * _WEEK:
            continue
        if not np.median(whole) or np.median(abs(gaps - whole * length)) > slack:
            continue
        # Downloads often end with the latest day, part of the way through a period.
        return np.where(whole, whole, weekdays * per_year / TRADING_DAYS), per_year, name
    return weekdays, TRADING_DAYS, "irregular, counted in weekdays"


def named(time: Any) -> str:
    """A time as messages give it."""
    return str(time) if isinstance(time, np.datetime64) else f"time {time:.6g}"


def _holding_dates(layout: Layout) -> str | None:
    """The first column that holds dates, under a header that does not say so."""
    table = layout.table
    meant = {*layout.unknown, *(column.header for column in layout.offered("time", "close"))}
    for header in filter(meant.__contains__, table.columns):
        texts = [table.text(i, header, strict=False) for i in range(min(len(table.rows), 9))]
        if 2 * sum(is_date(text.strip("'")) for text in texts) > len(texts):
            return header
    return None


def _bound(layout: Layout, line: Timeline, value: object, name: str) -> Any:
    if value is None:
        return None
    if line.is_dated:
        return read_date(value, name, last=name == "end")
    try:
        if isinstance(value, (str, numbers.Real)) and math.isfinite(years := float(value)):
            # Times are rounded, and a whole calendar year ends just before the next.
            is_year = name == "end" and years.is_integer() and years >= 1800
            return years + 1 - 1e-9 if is_year else years + (1e-9 if name == "end" else -1e-9)
    except ValueError:
        pass
    raise ScenarioError(
        f"{name} = {shown(value)}: {layout.table.source} has no dates, so give a time in years."
    )
