"""Brings the equity and the debt to one unit, or warns that they may not be in one."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.history.prices import units
from rbfsolve.history.prices.debts import Debts
from rbfsolve.history.prices.opening import UNUSED, split_ticker
from rbfsolve.history.prices.shares import (
    ODD_LEVERAGE,
    Series,
    count_in_debts,
    count_in_prices,
    settle,
)
from rbfsolve.history.prices.timeline import Timeline
from rbfsolve.tables.layout import HINTED, Column, Layout

_LARGEST_IN_MILLIONS = 1e6  # Few firms are worth more, and those few have debts to match.
_RARE_LEVERAGE = 100


def balance(
    layout: Layout,
    line: Timeline,
    level: Column,
    series: Series,
    debt: Debts | float,
    shares: float | None,
) -> tuple[Floats, float, Floats]:
    """The prices, the number of shares and the debts. `shares` is the user's argument."""
    values, whole = series.values, level.meaning == "equity_value"
    tabled, amount = (debt, None) if isinstance(debt, Debts) else (None, debt)
    for each in (layout, tabled.layout) if tabled else (layout,):
        for column in each.offered("shares"):
            each.use(column.header, UNUSED)
    count = None if whole else count_in_prices(layout, line, series)
    if tabled and tabled.layout is not layout and not (whole or count or shares):
        count = count_in_debts(tabled.layout, tabled.line, series)
    number = settle(count, shares, amount, float(np.median(values)))
    count = None if shares else count

    if tabled is None:
        debts = np.full(len(values), amount, dtype=float)
    else:
        is_full = count is not None and _has_scale(count.layout, count.column)
        if whole and _has_scale(tabled.layout, tabled.columns[0]):
            values = units.multiplied(layout, [level], values, units.vendor_scale(layout, level))
        is_full |= whole and _has_scale(layout, level)
        debts = _beside(values * number, tabled, is_full, is_sized=bool(whole or count or shares))
    if not debts.any():
        return values, number, debts

    rows = np.flatnonzero(np.isin(line.times, series.times))
    priced = units.currencies(layout, [level, *layout.offered("equity_value")], rows)
    owed = units.currencies(tabled.layout, tabled.columns) if tabled else {}
    units.doubt_currencies(layout, priced, owed)
    # A market value gives the level, whatever the price is in.
    if not (tabled and count and count.column.meaning == "equity_value"):
        # A price table's own column of currencies speaks only for the prices.
        stated = tabled and (tabled.columns[0].words.currency if tabled.layout is layout else owed)
        ticker = split_ticker(level.header)[1]
        units.doubt_pence(layout, level, ticker, values[-1], is_clear=bool(stated and not shares))
        if level.words.key.startswith("totalreturn") and level.rank != HINTED:
            layout.warn(
                level.header,
                f"an index of returns is no price, but its {values[-1]:.6g} is set against the "
                "debt. Add a column of closes, or of the market value.",
            )
    return values, number, debts


def _has_scale(layout: Layout, column: Column) -> bool:
    stated = column.words.scale or layout.titles.scale
    return bool(stated) or units.vendor_scale(layout, column) != 1


def _beside(equity: Floats, debts: Debts, is_full: bool, *, is_sized: bool) -> Floats:
    """The debts in the unit of the equity.

    `is_full` says that the equity's scale is known and multiplied out, and `is_sized` that someone
    has given the number of shares.
    """
    values, layout, _, columns = debts
    if not (owing := values > 0).any():
        return values
    header, ratio = columns[0].header, float(np.median(values[owing] / equity[owing]))
    if (scale := units.vendor_scale(layout, columns[0])) != 1:
        # People count the shares in millions too, or in full. The two cannot be mistaken.
        if is_full or (ratio < 1 / ODD_LEVERAGE and equity.max() > _LARGEST_IN_MILLIONS):
            values, ratio = units.multiplied(layout, columns, values, scale), ratio * scale
        elif is_sized:
            layout.note(header, "in millions, as the equity is taken to be")
        else:
            layout.warn(
                header,
                "this is the whole firm's debt in millions, but it is set against one share. "
                "Give their number, as shares (--shares).",
            )
            return values
    is_rare = _RARE_LEVERAGE < max(ratio, 1 / ratio) <= ODD_LEVERAGE  # The fit warns of worse.
    if is_rare and (is_full != _has_scale(layout, columns[0])):
        layout.warn(
            header,
            f"the debt is typically {ratio:.3g} times the equity, and only one of them has a known "
            "scale. If the other is in thousands, say so in its header, as in (000s).",
        )
    return values
