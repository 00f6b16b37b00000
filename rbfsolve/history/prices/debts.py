"""The debt and the riskless rate at each date. A figure holds from its own date to the next."""

import math
import numbers

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.history.prices.timeline import (
    Timeline,
    Times,
    named,
    once_each,
    read_timeline,
    refuse_several_firms,
    rows_between,
)
from rbfsolve.tables.layout import Layout, how_to_say
from rbfsolve.tables.settings import DEBT, choose_debt, lone_debt, read_settings
from rbfsolve.tables.values import Faults, read_money, read_numbers
from rbfsolve.tables.vocabulary import DEBTS
from rbfsolve.wording import counted, listed, shown


def fixed_debt(debt: object) -> float | None:
    """The argument `debt`, if it is a number."""
    if not isinstance(debt, numbers.Number):
        return None
    if isinstance(debt, (bool, complex)) or not 0 <= (amount := float(str(debt))) < math.inf:
        raise ScenarioError(f"debt = {shown(debt)}: must be an amount of money, at least 0.")
    return amount


def debts_from_table(layout: Layout, prices: Timeline, at: Times, dayfirst: bool | None) -> Floats:
    """The debt at the times `at`, from a table of its own."""
    line = read_timeline(layout, dayfirst, trading=False)
    source = layout.table.source
    if line.header is None or (prices.is_dated and not line.is_dated):
        raise ScenarioError(
            f"{source} has no column of dates. Give each debt a row, under headers such as "
            "Date,Total Debt, with dates such as 2024-12-31. Or give the debt as one number."
        )
    if line.is_dated and not prices.is_dated:
        raise ScenarioError(
            f"{source} has dates, but the prices have none. Add them, or give the debt as a number."
        )
    refuse_several_firms(layout, np.arange(len(line.times)))
    return read_debts(layout, line, at)


def read_debts(layout: Layout, line: Timeline, at: Times) -> Floats:
    """The debt at the times `at`, from a table's columns of debt."""
    table = layout.table
    faults: Faults = {}
    if not (settings := choose_debt(layout, layout.offered(*DEBTS))):
        if lone := lone_debt(layout, settings):
            raise layout.error(*lone)
        raise ScenarioError(
            f"{table.source} has no debt figures under {listed(table.columns)}. Give debt "
            "(--debt) as a number, which may be 0, or as a table with Date and Total Debt. To "
            f"name a column, pass {how_to_say('HEADER', DEBT)}."
        )
    header = settings[DEBT][0].header
    amounts = read_money(layout, settings[DEBT], faults)
    debts = np.array(read_settings(layout, settings, amounts, faults)[DEBT], dtype=float)
    for index in np.flatnonzero(debts < 0).tolist():
        cause = f"{shown(debts[index])} is negative. A debt is at least 0."
        faults.setdefault(index, table.error(index, header, cause))
    return _held(layout, header, line, debts, faults, at)


def read_rates(layout: Layout, line: Timeline, at: Times) -> Floats | None:
    """The riskless rate at the times `at`, if the table has one."""
    if not (column := layout.best(layout.offered("market.rate"))):
        return None
    faults: Faults = {}
    layout.use(column.header, "market.rate")
    # No later check would catch a 2 that means 2%, so even a path's numbers are judged here.
    rates = read_numbers(layout, [column._replace(rank=0)], faults)[column.header]
    return _held(layout, column.header, line, np.array(rates, dtype=float), faults, at)


def _held(
    layout: Layout, header: str, line: Timeline, values: Floats, faults: Faults, at: Times
) -> Floats:
    """The latest figure at each time. Only the faults of figures that are needed count."""
    filled = ~np.isnan(values)
    filled[list(faults)] = True
    known = line.times[filled & ~np.isnan(line.times)]
    if not len(known):
        rows_between(layout, line, [header])  # The dates may be at fault.
        raise layout.error(header, "it has no figures. Fill it in, or remove it.")
    first = known[known <= at[0]].max() if known.min() <= at[0] else known.min()
    # An undated row at either end of a short table may well be the figure that is needed.
    window = (first, max(first, at[-1])) if layout.offered("close", "adjusted_close") else ()
    rows = rows_between(layout, line, [header], *window)
    times = line.times[rows]
    rows = rows[filled[rows] & (times >= first) & (times <= max(first, at[-1]))]
    for index in filter(faults.__contains__, rows.tolist()):
        raise faults[index]
    rows = once_each(layout.table, header, line.times, rows, values)
    latest = np.searchsorted(line.times[rows], at, side="right") - 1
    if early := int((latest < 0).sum()):
        layout.warn(
            header,
            f"its first figure is for {named(first)}, and is also used for the "
            f"{counted(early, 'price')} before that. Add an earlier figure, or a later "
            "start (--start).",
        )
    return values[rows[np.maximum(latest, 0)]]
