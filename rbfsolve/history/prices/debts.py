"""The debt and the riskless rate at each date. A figure holds from its own date to the next."""

import math
import numbers
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.history.prices.flaws import some
from rbfsolve.history.prices.opening import UNUSED
from rbfsolve.history.prices.timeline import (
    Timeline,
    Times,
    named,
    once_each,
    read_timeline,
    refuse_several_firms,
    rows_between,
)
from rbfsolve.history.prices.units import header_in_pence
from rbfsolve.tables.layout import Column, Layout, how_to_say
from rbfsolve.tables.settings import DEBT, choose_debt, lone_debt, read_settings
from rbfsolve.tables.values import Faults, Numbers, read_money, read_numbers
from rbfsolve.tables.vocabulary import DEBTS
from rbfsolve.tables.words import PENCE
from rbfsolve.wording import counted, listed, shown


class Debts(NamedTuple):
    """The debt at each price, and where it is from."""

    values: Floats
    layout: Layout
    line: Timeline
    columns: list[Column]


def fixed_debt(debt: object) -> float | None:
    """The argument `debt`, if it is a number."""
    if not isinstance(debt, numbers.Number):
        return None
    if isinstance(debt, (bool, complex)) or not 0 <= (amount := float(str(debt))) < math.inf:
        raise ScenarioError(f"debt = {shown(debt)}: must be an amount of money, at least 0.")
    return amount


def timeline_of_debts(layout: Layout, prices: Timeline, dayfirst: bool | None) -> Timeline:
    """The dates of a table of debts, which must be one firm's."""
    _drop_second_format(layout)
    for column in layout.offered("vendor_field"):
        layout.use(column.header, UNUSED)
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
    return line


def _drop_second_format(layout: Layout) -> None:
    """Compustat lists a financial firm twice: as an industrial one, and in a format of its own."""
    table = layout.table
    for header in [header for header in table.columns if header.casefold() == "indfmt"]:
        if {"INDL", "FS"} <= set(texts := table.texts(header, strict=False)):
            table.drop({index for index, text in enumerate(texts) if text == "FS"})
            layout.use(header, "only the rows of INDL are used")


def read_debts(layout: Layout, line: Timeline, at: Times) -> Debts:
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
    _skip_halves(layout, line, at, amounts, faults)
    for own in [own for own in amounts if header_in_pence(layout, own)]:
        amounts[own] = [value and value / PENCE for value in amounts[own]]
        layout.note(own, "divided by 100")
    debts = np.array(read_settings(layout, settings, amounts, faults)[DEBT], dtype=float)
    _doubt_second_table(layout, header, debts)
    for index in np.flatnonzero(debts < 0).tolist():
        cause = f"{shown(debts[index])} is negative. A debt is at least 0."
        faults.setdefault(index, table.error(index, header, cause))
    return Debts(_held(layout, header, line, debts, faults, at), layout, line, settings[DEBT])


def _skip_halves(
    layout: Layout, line: Timeline, at: Times, amounts: dict[str, Numbers], faults: Faults
) -> None:
    """Leave out the rows that have only one part of the debt, if others have both."""
    filled = ~np.isnan(np.array(list(amounts.values()), dtype=float))
    if not (whole := filled.all(axis=0)).any():
        return
    halves = [i for i in np.flatnonzero(filled.any(axis=0) & ~whole).tolist() if i not in faults]
    first = max(line.times[whole & (line.times <= at[0])], default=None)
    times = line.times[halves]
    needed = (times <= at[-1]) & (times > first if first is not None else True)
    if needed.any():
        layout.warn(
            list(amounts)[int(filled[:, halves[needed.argmax()]].argmin())],
            f"part of the debt is missing on {some(np.sort(times[needed]))}, so another date's "
            "debt stands in. Write 0 if there is none.",
        )
    for values in amounts.values():
        for index in halves:
            values[index] = None


def _doubt_second_table(layout: Layout, header: str, debts: Floats) -> None:
    """Balance sheets pasted beside the prices fill the first rows, whatever their dates."""
    rows = np.flatnonzero(~np.isnan(debts))
    at_the_top = 1 < len(rows) < len(debts) / 2 and rows[-1] == len(rows) - 1
    if at_the_top and np.ptp(debts[rows]) and layout.offered("close", "adjusted_close"):
        layout.warn(
            header,
            f"its figures fill only the first {len(rows)} rows, like a second table beside the "
            "prices, but each is given the date of its row's price. If they have dates of their "
            "own, give them as a table of their own, in debt (--debt).",
        )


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
