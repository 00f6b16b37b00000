"""Many firms that differ only in their debt, and fit their leverage and one number of the model.

They search one table of the model's quotes, which is even in both coordinates and is filled where
the search goes. Its nodes keep the solver's promise. What it lacks, or cannot vouch for, is solved.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.calibration.pricing import Prices
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.fitting.parameters import Parameter

Pricer = Callable[[Integers, Floats], Prices]

_FEWEST_FIRMS = 24  # that repay a table
# With these steps, and so many nodes to a point, equity is as good as the solver's own: 1e-9.
_MODEL_STEP, _LEVERAGE_STEP, _NODES = 0.05, 0.08, 8
# The share of a quote by which 6 nodes may differ from 8. They are some ten times further off.
_AGREED = 2e-7
_ASSETS_OVER_DEBT = (0.7, 100.0)
# In coordinates, below and above a parameter's usual range. Less randomness is slow to solve.
_MARGINS = (-0.4, 0.6)
# Quotes are read in logarithms, which turn linear at this share of their size.
_FLOOR = 1e-3
_AT_ONCE = 2048  # points, which bounds the memory


def share_a_table(firms: Sequence[Quotes], parameters: Sequence[Parameter]) -> Booleans:
    """The most firms that can, or none if they are too few."""
    own, alike = {"firm.debt", *(p.path for p in parameters)}, np.zeros(len(firms), dtype=bool)
    if sorted(parameter.per_debt for parameter in parameters) == [False, True]:
        terms = {
            index: repr([change for change in firm.changes.items() if change[0] not in own])
            for index, firm in enumerate(firms)
            if firm.changes.get("firm.debt") != 0
        }
        for commonest, count in Counter(terms.values()).most_common(1):
            alike[[i for i, text in terms.items() if text == commonest]] = count >= _FEWEST_FIRMS
    return alike


class Interpolated:
    """Stands in for a checked objective's `prices`, for the firms that are `alike`."""

    def __init__(self, objective: QuoteMisfit, alike: Booleans) -> None:
        self._objective, self._alike, self._typical = objective, alike, int(alike.argmax())
        self._order = [1, 0] if objective.parameters[0].per_debt else [0, 1]
        self._models, self._leverages = (_axis(objective.parameters[i]) for i in self._order)
        # Only equity's value is in money.
        money = np.array([[name == "equity_value"] for name in objective.quantities])
        units = np.where(money, objective.debts[:, None, None], 1.0)
        sizes = np.median(objective.scales[alike] / units[alike], axis=0)
        # A row has the quotes, and then the assets' volatility.
        self._units = _FLOOR * _rows(sizes * units, np.ones(len(alike)))
        self._riskless = np.append(objective.riskless[self._typical], 0)
        self._used = np.append(objective.used[alike].any(axis=0), True)
        self._table = np.empty((self._models.size, self._leverages.size, self._used.size))
        self._known = np.zeros(self._models.size, dtype=bool)

    def prices(self, problems: Integers, points: Floats, otherwise: Pricer) -> Prices:
        """For a search. `otherwise` prices what the table lacks."""
        return self._completed(self._read(problems, points, _NODES), problems, points, otherwise)

    def checked_prices(self, problems: Integers, points: Floats) -> Prices:
        """Only where fewer nodes give the same are they taken from the table."""
        rows, rough = (self._read(problems, points, nodes) for nodes in (_NODES, _NODES - 2))
        rows[~(np.abs(rows - rough) <= _AGREED * np.abs(rows - self._riskless))] = np.nan
        return self._completed(rows, problems, points, self._objective.prices)

    def _completed(
        self, rows: Floats, problems: Integers, points: Floats, otherwise: Pricer
    ) -> Prices:
        found = Prices(
            rows[:, :-1].reshape(-1, *self._objective.market.shape[1:]), rows[:, -1], {}, {}
        )
        if (lacking := np.flatnonzero(np.isnan(rows[:, self._used]).any(axis=1))).size:
            solved = otherwise(problems[lacking], points[lacking])
            found.values[lacking], found.asset_volatility[lacking] = solved[:2]
            for texts, own in zip(found[2:], solved[2:], strict=True):
                texts |= {int(lacking[point]): text for point, text in own.items()}
        return found

    def _read(self, problems: Integers, points: Floats, nodes: int) -> Floats:
        found = np.full((problems.size, self._used.size), np.nan)
        model, leverage = points.T[self._order]
        inside = _within(self._models, model) & _within(self._leverages, leverage)
        read = np.flatnonzero(inside & self._alike[problems])
        for part in (read[start : start + _AT_ONCE] for start in range(0, read.size, _AT_ONCE)):
            rows, across = _around(self._models, model[part], nodes)
            columns, along = _around(self._leverages, leverage[part], nodes)
            self._fill(np.unique(rows))
            near = self._table[rows[:, :, None], columns[:, None]]
            logs = (across[:, None] @ (along[:, None, None] @ near)[:, :, 0])[:, 0]
            found[part] = self._riskless + self._units[problems[part]] * np.sinh(logs)
        return found

    def _fill(self, rows: Integers) -> None:
        """One solve gives a model's row for all leverages. A node that is warned of stays empty."""
        if (new := rows[~self._known[rows]]).size:
            grid = np.meshgrid(self._models[new], self._leverages, indexing="ij")
            points = np.reshape(grid, (2, -1))[self._order].T
            solved = self._objective.prices(np.full(len(points), self._typical), points)
            logs = np.arcsinh((_rows(*solved[:2]) - self._riskless) / self._units[self._typical])
            logs[list(solved.warnings)] = np.nan
            self._table[new], self._known[new] = logs.reshape(*grid[0].shape, -1), True


def _rows(quotes: Floats, last: Floats) -> Floats:
    return np.column_stack([quotes.reshape(len(quotes), -1), last])


def _axis(parameter: Parameter) -> Floats:
    if parameter.per_debt:
        ends, step = parameter.coordinate(_ASSETS_OVER_DEBT), _LEVERAGE_STEP
    else:
        ends, step = parameter.coordinate(parameter.usual) + _MARGINS, _MODEL_STEP
    low, high = np.clip(ends, *parameter.limits).tolist()
    return np.linspace(low, high, max(math.ceil((high - low) / step) + 1, _NODES))


def _within(axis: Floats, points: Floats) -> Booleans:
    return np.asarray((points >= axis[0]) & (points <= axis[-1]))


def _around(axis: Floats, points: Floats, count: int) -> tuple[Integers, Floats]:
    """The nodes around each point, and Lagrange's weights."""
    position, own = (points - axis[0]) / (axis[1] - axis[0]), np.arange(count)
    first = np.clip(position.astype(int) - count // 2 + 1, 0, axis.size - count)
    gaps = (position - first)[:, None] - own
    weights = [np.prod(gaps[:, own != k] / (k - own[own != k]), axis=1) for k in own]
    return first[:, None] + own, np.column_stack(weights)
