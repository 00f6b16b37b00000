"""A price history as the likelihood sees it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.history.prices.reader import Prices

# No regime is taken to move less in a step than this share of a typical move, or than the price's
# rounding. Otherwise a regime could collapse onto a few equal returns, with infinite likelihood.
_LEAST_MOVE = 1 / 12
# The smallest move within this many steps shows the tick, which changes over the years.
_TICK_WINDOW = 61
# On the day that a new balance sheet changes the debt by more than this, the assets that it
# implies jump for no reason, so that day's return is not used. Unless most days are like that.
_NEW_DEBT = 0.005
_RARE = 0.1


class Kind(NamedTuple):
    """Steps of one length and one least move, which share a table of densities."""

    step: float
    least: float
    rows: Integers


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays by date, and by step from one date to the next."""

    equity: Floats  # by date: all the shares together
    debts: Floats  # by date
    steps: Floats  # by step: years
    used: Booleans  # by step
    rough_returns: Floats  # by step: of the assets, if the debt were riskless
    kinds: list[Kind]

    @property
    def typical_volatility(self) -> float:
        """A yearly figure that outliers do not move."""
        return _typical(self.rough_returns[self.used] / np.sqrt(self.steps[self.used]))


def observe(prices: Prices, shares: float, debts: Floats) -> Observations:
    equity, steps = shares * prices.values, prices.steps
    returns, leverage = np.diff(np.log(equity)), (equity / (equity + debts))[1:]
    changed = np.abs(np.diff(debts)) > _NEW_DEBT * np.maximum(debts[1:], debts[:-1])
    used = ~changed if changed.mean() < _RARE else np.ones(steps.size, dtype=bool)

    least = _LEAST_MOVE * _typical((returns * leverage / np.sqrt(steps))[used]) * np.sqrt(steps)
    moves = pd.Series(np.abs(returns)).where(returns != 0)
    ticks = moves.rolling(_TICK_WINDOW, min_periods=1, center=True).min().fillna(0).to_numpy()
    # A return is the difference of two roundings, each spread evenly over a tick.
    doublings = np.floor(np.log2(np.maximum(ticks * leverage / np.sqrt(6) / least, 1)))
    lengths = np.round(np.log(steps), 6)
    pairs, labels = np.unique(np.column_stack([lengths, doublings]), axis=0, return_inverse=True)
    kinds = []
    for label in range(len(pairs)):
        rows = np.flatnonzero(labels.ravel() == label)
        kinds.append(
            Kind(float(steps[rows[0]]), float(least[rows[0]] * 2 ** pairs[label, 1]), rows)
        )
    return Observations(equity, debts, steps, used, returns * leverage, kinds)


def _typical(moves: Floats) -> float:
    """The standard deviation of a normal law with the same median size."""
    return float(np.median(np.abs(moves[moves != 0])) / 0.6745)
