"""Takes out the jumps that are no returns: splits, and changes between pence and pounds."""

import re

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.history.prices.flaws import some, usual_move
from rbfsolve.history.prices.opening import PriceColumns
from rbfsolve.history.prices.timeline import Timeline, Times, column_of
from rbfsolve.history.prices.units import rows_in_pence
from rbfsolve.tables.layout import LABEL, Column, Layout, how_to_say
from rbfsolve.tables.words import PENCE, words_of
from rbfsolve.wording import counted, shown

_RATIO = re.compile(r"([1-9][\d.]*) ?(?::|/|-?for-?) ?([1-9][\d.]*)", re.IGNORECASE)
_CLEAR = 4.5  # A log-likelihood ratio: that of three standard deviations.
_HARMLESS = 0.04  # A stock dividend this small is lost among ordinary moves.
_UNEXPLAINED = 5  # usual moves
_NEAR_HUNDRED = 0.25
_CALM_ROWS, _CALM = 5, 3  # Rows after a jump, and usual moves. A real fall of 99% leaves no calm.


def adjusted(
    layout: Layout,
    line: Timeline,
    columns: PriceColumns,
    rows: Integers,
    prices: Floats,
    closes: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The prices and the closes without splits and in one unit, and what each share has become."""
    times, (returns, level, _) = line.times[rows], columns
    column, logs = _stated_splits(layout, line, rows)
    done: dict[Column, Floats] = {}
    for own, values in {level: closes, returns: prices}.items():
        if column and own.meaning != "equity_value":
            expected = column.meaning == "price_factor" and own.meaning == "close"
            taken = _splits_shown(values, logs, expected=expected)
            if own == returns:
                _tell_splits(layout, column, times, values, logs, taken, expected=expected)
            values = values / _since(taken)
        else:
            taken = np.zeros_like(logs)
        if own == level:
            grown = _since(taken)
        if (pence := rows_in_pence(layout, own)[rows]).any():
            layout.note(own.header, "in pence or cents, so divided by 100")
        values = np.where(pence, values / PENCE, values)
        done[own] = _in_one_unit(layout, own.header, times, values, said_pence=all(pence))
    return done[returns], done[level], grown


def _stated_splits(layout: Layout, line: Timeline, rows: Integers) -> tuple[Column | None, Floats]:
    """The column that gives splits, and the log of new shares for an old one in each step."""
    none = np.zeros(len(rows) - 1)
    if not (column := layout.best(layout.offered("price_factor") or layout.offered("split"))):
        return None, none
    table, header, times = layout.table, column.header, line.times[rows]
    layout.use(header, "splits")
    if column.meaning == "price_factor":
        values, faults = column_of(table, header, rows)
        # A gap, which CRSP marks with 0, keeps the factor before it.
        known, logs = np.flatnonzero(values[rows] > 0), none
        logs[known[1:] - 1] = -np.diff(np.log(values[rows[known]]))
    else:
        # The split's row may have no price, or be one of several for its date.
        inside = np.flatnonzero((line.times > times[0]) & (line.times <= times[-1]))
        values, faults = column_of(table, header, inside)
        values += words_of(header).key == "facpr"  # CRSP's counts only the added shares.
        for index in list(faults):
            if match := _RATIO.fullmatch(table.text(index, header, strict=False)):
                values[index] = float(match[1]) / float(match[2])
                del faults[index]
        inside, logs = inside[(values[inside] > 0) & (values[inside] != 1)], none
        for time, ratio in set(zip(line.times[inside], values[inside], strict=True)):
            logs[np.searchsorted(times, time) - 1] += np.log(ratio)
    for index in list(faults)[:1]:
        text = shown(table.text(index, header, strict=False))
        layout.warn(
            header,
            f"{text} in row {table.rows[index]} is not read, so a split there would count as a "
            "return. Write a two-for-one split as 2.",
        )
    return column, logs


def _splits_shown(prices: Floats, logs: Floats, *, expected: bool) -> Floats:
    """Those of the splits that these prices have not been adjusted for already.

    Where they are `expected` to show, only clear evidence speaks against them all. Otherwise each
    is judged alone, and one that is too small for that follows the rest.
    """
    evidence = _evidence(prices, logs)
    if expected:
        return np.where(evidence.sum() > -_CLEAR, logs, 0)
    shows = np.where(abs(evidence) > _CLEAR, evidence > 0, evidence.sum() > _CLEAR)
    return np.where(shows, logs, 0)


def _evidence(prices: Floats, logs: Floats) -> Floats:
    """How much likelier each return is if it holds its split."""
    returns = np.nan_to_num(np.diff(np.log(prices)))
    evidence: Floats = (returns**2 - (returns + logs) ** 2) / (2 * usual_move(returns) ** 2)
    return evidence


def _since(logs: Floats) -> Floats:
    """How many of the last date's shares each date's share has become."""
    grown: Floats = np.exp(np.append(np.cumsum(logs[::-1])[::-1], 0))
    return grown


def _tell_splits(
    layout: Layout,
    column: Column,
    times: Times,
    prices: Floats,
    logs: Floats,
    taken: Floats,
    *,
    expected: bool,
) -> None:
    """Say which splits were taken out of these prices, and warn where the two disagree."""
    header, days = column.header, times[1:]
    if taken.any():
        layout.note(header, f"prices are adjusted for {some(days[taken != 0])}")
    if (left := logs != taken).any():
        layout.note(header, f"prices were already adjusted for {some(days[left])}")
    moves = np.nan_to_num(np.diff(np.log(prices))) + taken
    doubtful = abs(moves) > max(_UNEXPLAINED * usual_move(moves), _HARMLESS)
    doubtful |= left if expected else abs(_evidence(prices, logs)) < _CLEAR
    if (doubtful := doubtful & (abs(logs) > _HARMLESS)).any():
        first = int(doubtful.argmax())
        layout.warn(
            header,
            f"the prices do not clearly fit the split on {some(days[doubtful])}. With "
            f"{np.exp(logs[first]):.4g} new shares for each old one, the price goes from "
            f"{prices[first]:.6g} to {prices[first + 1]:.6g}, which is read as a return of "
            f"{np.expm1(moves[first]):+.0%}. If that is wrong, give adjusted prices, and pass "
            f"{how_to_say(header, LABEL)}.",
        )


def _in_one_unit(
    layout: Layout, header: str, times: Times, prices: Floats, *, said_pence: bool
) -> Floats:
    """The prices, with those that are 100 times too large or too small put right."""
    rows = np.flatnonzero(~np.isnan(prices))
    returns = np.diff(np.log(prices[rows]))
    jumps = np.sign(returns) * (abs(abs(returns) - np.log(PENCE)) < _NEAR_HUNDRED)
    levels = np.append(0, np.cumsum(jumps))
    if np.ptp(levels) != 1:
        return prices
    right = np.sort(levels)[len(levels) // 2]
    if len(places := np.flatnonzero(jumps)) == 1:  # It may be a reverse split, or a real fall.
        after = returns[places[0] + 1 :][: 2 * _CALM_ROWS]
        if len(after) < _CALM_ROWS or usual_move(after) > _CALM * usual_move(returns):
            return prices
        right = levels[-1]
    shifts = (levels.max() if said_pence else right) - levels
    mended, count = prices.copy(), int(np.count_nonzero(shifts))
    mended[rows] *= float(PENCE) ** shifts
    layout.warn(
        header,
        f"it jumps by a factor of 100, as between pence and pounds. So "
        f"{counted(count, 'price')} ({some(times[rows[shifts != 0]])}) "
        f"{'is' if count == 1 else 'are'} "
        f"{'multiplied' if shifts.max() else 'divided'} by 100, and the last is "
        f"{mended[rows[-1]]:.6g}. Check that the debt is in the same unit.",
    )
    return mended
