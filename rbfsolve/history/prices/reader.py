"""A share's price history, with the firm's debt at each date, from the files people download."""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.history.prices import flaws, splits
from rbfsolve.history.prices.balance import balance
from rbfsolve.history.prices.debts import fixed_debt, read_debts, read_rates, timeline_of_debts
from rbfsolve.history.prices.opening import (
    HEADERS,
    UNUSED,
    DatedSource,
    PriceColumns,
    choose_prices,
    look_up,
    open_table,
    share_hints,
)
from rbfsolve.history.prices.shares import Series
from rbfsolve.history.prices.timeline import (
    TRADING_DAYS,
    Timeline,
    Times,
    column_of,
    named,
    once_each,
    read_timeline,
    refuse_several_firms,
    rows_between,
    ticks_between,
)
from rbfsolve.model import limits
from rbfsolve.model.section import positive
from rbfsolve.tables.layout import (
    LABEL,
    NO_HINTS,
    Column,
    ColumnReport,
    Hints,
    Layout,
    how_to_say,
)
from rbfsolve.tables.table import Table
from rbfsolve.tables.values import Faults, read_money
from rbfsolve.tables.vocabulary import DEBTS
from rbfsolve.tables.words import words_of
from rbfsolve.wording import counted, shown

_FEWEST = 20
_LONG_GAP = 30  # times the usual step
_MOST_WEEKENDS = 0.1
_CRSP_PRICES = ("prc", "dlyprc", "mthprc")
_CRSP_MISSING = (0, -44, -55, -66, -77, -88, -99)


@dataclass(frozen=True, eq=False)
class Prices:
    """N prices in order of time.

    Attributes:
        source: What messages call the table.
        account: How each column was read.
        dates: datetime64[ns], or years as floats where the table has no dates.
        values: Adjusted prices, scaled so that the last is that day's close.
        steps: The N - 1 times between them, in years.
        debts: The total debt at each date, in units of money.
        rates: The riskless rate at each date, if the table has one.
        shares: What the values are multiplied by, to give the equity.
        of_all_shares: Whether the values are a market capitalisation.
    """

    source: str
    account: ColumnReport
    dates: Times
    values: Floats
    steps: Floats
    debts: Floats
    rates: Floats | None
    shares: float
    of_all_shares: bool


def read_prices(
    source: DatedSource,
    hints: Hints = NO_HINTS,
    *,
    debt: float | DatedSource | None = None,
    shares: float | None = None,
    start: object = None,
    end: object = None,
    dayfirst: bool | None = None,
) -> Prices:
    """Read a file, a DataFrame or a Series, from `start` to `end` inclusive.

    `debt` is a number, a dated table, or None for the price table's own column. Without `shares`,
    the tables give them, or else there is one. `hints` and `dayfirst` apply to both tables. Any
    fault that matters is a ScenarioError.
    """
    if shares is not None:
        shares = positive(shares, "shares", "the number of shares", limits.MAX_AMOUNT)
    table, amount, owed = open_table(source, hints, "Price"), fixed_debt(debt), None
    if debt is not None and amount is None:
        debt_table = open_table(debt, hints, "Debt")  # type: ignore[arg-type]
        hints, debt_hints = share_hints(hints, table, debt_table)
        owed = _layout(debt_table, debt_hints)
    layout = _layout(table, hints)
    line = read_timeline(layout, dayfirst, trading=True)
    columns = choose_prices(layout)
    rows = rows_between(layout, line, [columns.returns.header], start, end)
    refuse_several_firms(layout, rows)
    series = _history(layout, line, columns, rows)
    times, tabled = series.times, None
    if owed:
        tabled = read_debts(owed, timeline_of_debts(owed, line, dayfirst), times)
    elif amount is None:
        tabled = read_debts(layout, line, times)
    for column in layout.offered(*DEBTS) if debt is not None else ():
        layout.use(column.header, f"{UNUSED}, since the argument debt comes first")
    values, number, debts = balance(
        layout, line, columns.level, series, tabled or amount or 0, shares
    )
    rates = read_rates(layout, line, times)

    readings = layout.close().readings
    if owed:
        readings |= {f"{h} in {owed.table.source}": r for h, r in owed.close().readings.items()}
    dates = times.astype("datetime64[ns]") if line.is_dated else times
    report, whole = ColumnReport(readings), columns.level.meaning == "equity_value"
    return Prices(table.source, report, dates, values, series.steps, debts, rates, number, whole)


def _layout(table: Table, hints: Hints) -> Layout:
    layout = Layout(table, hints, HEADERS, look_up=look_up)
    if not table.rows:
        raise ScenarioError(f"{table.source} has no rows under its header.")
    return layout


def _history(layout: Layout, line: Timeline, columns: PriceColumns, rows: Integers) -> Series:
    """The prices of the rows that are kept."""
    header, is_adjusted = columns.returns.header, columns.level != columns.returns
    closes = _positive(layout, columns.level, rows)
    remedy = f" To use the plain close, pass {how_to_say(header, LABEL)}."
    prices = _positive(layout, columns.returns, rows, remedy) if is_adjusted else closes
    rows = once_each(layout.table, header, line.times, rows, prices)
    if line.is_dated:
        rows = _without_idle_weekends(layout, line, rows, prices)
    kept = np.flatnonzero(~np.isnan(prices[rows]))
    _check_enough(layout, line, len(kept))
    if missing := len(rows) - len(kept):
        layout.note(header, f"missing in {missing:,} of {len(rows):,} rows")
    # Rows without a price stay on the clock, so that the next step spans them.
    ticks, per_year = _ticks(layout, line, header, rows)

    priced = rows[kept]
    times, quoted = line.times[priced], prices[priced]
    prices, closes, grown = splits.adjusted(layout, line, columns, priced, quoted, closes[priced])
    volumes = np.full(len(priced), np.nan)
    if columns.volume:
        volumes = column_of(layout.table, columns.volume.header, priced[quoted == quoted[-1]])[0][
            priced
        ]
        if words_of(columns.volume.header).key.endswith("shares") and columns.volume.rank >= 0:
            flaws.doubt_volume(layout, columns.volume.header, priced)
    stale = flaws.stale(layout, header, times, prices, closes, volumes)
    if stale.any():
        layout.note(header, f"stale in {stale.sum():,} of {len(rows):,} rows, which are left out")
    kept = kept[~stale]
    _check_enough(layout, line, len(kept), " once stale ones are left out")

    times, prices, closes, grown = (each[~stale] for each in (times, prices, closes, grown))
    flaws.doubt_splits(layout, columns.returns, times, prices)
    if columns.returns.meaning == "close":
        flaws.doubt_payouts(layout, header, times, rows[kept], prices, grown)
    if is_adjusted:
        flaws.doubt_adjustment(layout, header, columns.level.header, times, prices, closes)
        if np.isnan(closes[-1]):
            cause = "the last price has no close to give its level. Add it, or end earlier (--end)."
            raise layout.table.error(rows[kept[-1]], columns.level.header, cause)
        prices = prices / prices[-1] * closes[-1]
    steps = np.add.reduceat(ticks[: kept[-1]], kept[:-1]) / per_year
    return Series(times, prices, closes, grown / grown[-1], steps)


def _positive(layout: Layout, column: Column, rows: Integers, remedy: str = "") -> Floats:
    table, header = layout.table, column.header
    faults: Faults = {}
    if column.meaning == "equity_value":
        values = np.array(read_money(layout, [column], faults)[header], dtype=float)
    else:
        values, faults = column_of(table, header, rows)
    for index in filter(faults.__contains__, rows.tolist()):
        raise faults[index]
    if words_of(header).key in _CRSP_PRICES:
        values[np.isin(values, _CRSP_MISSING)] = np.nan
        if (values[rows] < 0).any():
            layout.note(header, "a minus sign marks the middle of bid and ask, and is dropped")
        values = abs(values)
    flaws.refuse_returns(layout, column, values[rows])
    for index in rows[values[rows] <= 0]:
        cause = f"{shown(values[index])} is not a positive price. Correct it, or empty the cell."
        raise table.error(index, header, cause + remedy)
    return values


def _without_idle_weekends(
    layout: Layout, line: Timeline, rows: Integers, prices: Floats
) -> Integers:
    """Some tables list every day of the calendar, with Friday's price or none at weekends."""
    if len(rows) < 2 or ticks_between(line.times[rows])[2] != "daily":
        return rows
    weekend, header = ~np.is_busday(line.times[rows]), str(line.header)
    idle = weekend & (np.isnan(prices[rows]) | (np.diff(prices[rows], prepend=np.nan) == 0))
    if idle.any():
        layout.note(header, "weekends without a new price are left out")
    if (count := (weekend & ~idle).sum()) > _MOST_WEEKENDS * len(rows):
        layout.warn(
            header,
            f"{counted(count, 'price is', 'prices are')} dated at weekends, where each counts as a "
            f"trading day of 1/{TRADING_DAYS} years. If the market was shut, check the dates and "
            "their time zone.",
        )
    return np.delete(rows, np.flatnonzero(idle))


def _ticks(layout: Layout, line: Timeline, header: str, rows: Integers) -> tuple[Floats, float]:
    """The periods from each row to the next, and how many make a year."""
    times = line.times[rows]
    if line.header is None:
        layout.note(header, "there are no dates, so the rows are trading days, oldest first")
        return np.round(np.diff(times) * TRADING_DAYS), TRADING_DAYS
    if line.is_dated:
        ticks, per_year, spacing = ticks_between(times)
    else:
        ticks, per_year = np.diff(times), 1
        spacing = f"usually {np.median(ticks):.4g} apart"
        if np.median(ticks) >= 1:
            layout.warn(
                line.header,
                "it is read as years, so the prices are a year or more apart. If it counts "
                f"trading days, pass {how_to_say(line.header, LABEL)}.",
            )
    layout.note(line.header, spacing)
    if ticks[longest := int(ticks.argmax())] > _LONG_GAP * np.median(ticks):
        layout.warn(
            line.header,
            f"there is no price between {named(times[longest])} and {named(times[longest + 1])} "
            f"(row {layout.table.rows[rows[longest + 1]]}). One return spans that gap.",
        )
    return ticks, per_year


def _check_enough(layout: Layout, line: Timeline, count: int, when: str = "") -> None:
    if count >= _FEWEST:
        return
    times = line.times[~np.isnan(line.times)]
    span = f" Its rows run from {named(times.min())} to {named(times.max())}." if len(times) else ""
    raise ScenarioError(
        f"{layout.table.source} has {counted(count, 'price')} to use{when}, and at least "
        f"{_FEWEST} are needed.{span} Give a longer history, or widen start and end."
    )
