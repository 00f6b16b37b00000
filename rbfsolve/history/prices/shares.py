"""How many shares the price is multiplied by: the user's number, or what the tables say."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.history.prices.opening import UNUSED
from rbfsolve.history.prices.timeline import Timeline, Times, named
from rbfsolve.history.prices.units import header_in_pence, multiplied, vendor_scale
from rbfsolve.tables.layout import HINTED, LABEL, Column, Layout, how_to_say
from rbfsolve.tables.values import Faults, read_money
from rbfsolve.tables.words import PENCE
from rbfsolve.wording import amount, shown

ODD_LEVERAGE = 1000  # Debt and equity that are further apart are not in one unit.
_AGREES = 0.05  # Vendors round, and count the shares on different days.
_STEADY = 0.1


class Series(NamedTuple):
    """The prices that are kept, by date.

    Attributes:
        values: Adjusted for splits, and for dividends if the table is. The last is its close.
        closes: Adjusted for splits only.
        splits: How many of the last date's shares a share of each date has become.
        steps: The years from each to the next.
    """

    times: Times
    values: Floats
    closes: Floats
    splits: Floats
    steps: Floats


class Count(NamedTuple):
    """The shares on the last date by one column, with any doubts that matter if it is used."""

    layout: Layout
    column: Column
    shares: float
    doubts: list[str]


class _Figures(NamedTuple):
    column: Column
    times: Times
    values: Floats
    places: Integers  # of the latest price at each time


def count_in_prices(layout: Layout, line: Timeline, series: Series) -> Count | None:
    """The shares by a price table's market value, or else by its column of shares."""
    # A bare "Equity" beside a price may well be the book value.
    offered = [c for c in layout.offered("equity_value") if c.words.key != "equity"]
    value = _figures(layout, layout.best(offered), line, series)
    count = _figures(layout, layout.best(layout.offered("shares")), line, series)
    if value and not (count and count.column.rank == HINTED):
        figures, shares = value, value.values / series.closes[value.places]
    elif count:
        figures, shares = count, count.values * series.splits[count.places]
    else:
        return None
    if not (known := ~np.isnan(shares)).any():
        return None
    doubts = _mismatch(layout, value, count, figures.column, series) if value and count else []
    # Splits may be hidden in the adjusted prices, which dividends move too.
    change = np.log(shares[known][-1] / shares[known])
    hidden = change + np.log(series.values / series.closes)[figures.places[known]]
    if (drift := np.fmin(abs(change), abs(hidden))).max() > _STEADY:
        worst = int(drift.argmax())
        doubts.append(
            f"apart from known splits, the number of shares changes by "
            f"{np.expm1(change[worst]):+.0%} from {named(figures.times[known][worst])} to the last "
            "date. The last number is used throughout, so earlier equity is misstated by as much. "
            "To avoid that, start later (--start), or give market values in place of prices."
        )
    return Count(layout, figures.column, float(shares[known][-1]), doubts)


def _mismatch(
    layout: Layout, value: _Figures, count: _Figures, used: Column, series: Series
) -> list[str]:
    """A doubt, if the price times the shares is not the market value."""
    names = shown(count.column.header), shown(value.column.header)
    layout.note(count.column.header, f"checked against {names[1]}")
    times, ours, theirs = np.intersect1d(value.times, count.times, return_indices=True)
    quoted = (series.closes * series.splits)[value.places[ours]]
    ratios = quoted * count.values[theirs] / value.values[ours]
    if not len(off := np.flatnonzero(abs(ratios - 1) > _AGREES)):
        return []
    return [
        f"on {len(off):,} of {len(times):,} dates, the price times {names[0]} is not {names[1]}. "
        f"On {named(times[off[-1]])} it is {ratios[off[-1]]:.3g} times as much. Check the units, "
        "and the classes of shares. This column is used. To use the other, pass "
        f"{how_to_say(used.header, LABEL)}."
    ]


def count_in_debts(layout: Layout, line: Timeline, series: Series) -> Count | None:
    """The shares by the latest balance sheet."""
    if not (count := _figures(layout, layout.best(layout.offered("shares")), line, series)):
        return None
    shares = float(count.values[-1] * series.splits[count.places[-1]])
    doubt = (
        f"the number of shares is taken from its figure for {named(count.times[-1])}, as "
        f"{amount(shares)}. If they have been split or added to since, or the prices are adjusted "
        "for a later split, give shares (--shares)."
    )
    return Count(layout, count.column, shares, [doubt])


def _figures(
    layout: Layout, column: Column | None, line: Timeline, series: Series
) -> _Figures | None:
    """A column's positive figures up to the last price, in order of time."""
    if column is None:
        return None
    header, faults = column.header, Faults()
    layout.use(header, UNUSED)
    values = np.array(read_money(layout, [column], faults)[header], dtype=float)
    values = multiplied(layout, [column], values, vendor_scale(layout, column))
    values[list(faults)] = np.nan
    rows = np.flatnonzero((values > 0) & (line.times <= series.times[-1]))
    rows = rows[np.argsort(line.times[rows], kind="stable")]
    early = int((line.times[rows] < series.times[0]).sum())
    if not len(rows := rows[min(early, len(rows) - 1) :]):
        cause = f" {next(iter(faults.values()))}" if faults else ""
        layout.warn(header, f"it has no figure up to the last price, so it is not used.{cause}")
        return None
    if later := [i for i in faults if line.times[rows[-1]] < line.times[i] <= series.times[-1]]:
        layout.warn(header, f"an earlier figure stands in for a later one. {faults[later[0]]}")
    places = np.maximum(np.searchsorted(series.times, line.times[rows], side="right") - 1, 0)
    unit = PENCE if header_in_pence(layout, header) else 1
    return _Figures(column, line.times[rows], values[rows] / unit, places)


def settle(count: Count | None, given: float | None, debt: float | None, price: float) -> float:
    """The number of shares. `debt` is the argument if it is a number, and `price` is typical."""
    if count is None:
        return given or 1.0
    layout, header, shares = count.layout, count.column.header, count.shares
    gives = f"it gives {amount(shares)} shares on the last date"
    if given is not None:
        layout.note(header, f"{UNUSED}, since the argument shares comes first")
        # The user may count in thousands or millions, to suit the debt.
        thousands = np.log10(shares / given) / 3
        if debt != 0 and abs(1000 ** (thousands - round(thousands)) - 1) > _AGREES:
            layout.warn(
                header,
                f"{gives}, but the equity is the price times shares = {amount(given)}. Leave that "
                f"out, or pass {how_to_say(header, LABEL)}.",
            )
        return given
    if debt is not None and count.column.rank != HINTED:
        # A number has always been the debt for each share, so it stays one wherever it can be.
        if debt <= ODD_LEVERAGE * price:
            if debt and abs(shares - 1) > _AGREES:
                layout.warn(
                    header,
                    f"{gives}, but the debt of {amount(debt)} is set against one share. If it is "
                    f"the whole firm's, pass shares={shares:.6g} (--shares), or as many thousands "
                    "or millions as suit its unit. If not, pass shares=1.",
                )
            return 1.0
        layout.warn(
            header,
            f"{gives}, and the debt of {amount(debt)} is taken for the whole firm's, in the unit "
            "of the price. If it is in thousands or millions, give shares (--shares) in those too.",
        )
    layout.use(header, f"the number of shares, which is {amount(shares)} on the last date")
    for doubt in count.doubts:
        layout.warn(header, doubt)
    return shares
