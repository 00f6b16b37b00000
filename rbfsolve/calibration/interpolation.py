"""Many firms that differ only in their debt, and fit their leverage and one or two other numbers.

They search one table of the model's quotes, which is even along each of its axes and is filled
where the search goes. What it lacks, or cannot vouch for, is solved.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.calibration.pricing import Prices
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.fitting.descent import Descent
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.model import Scenario

Pricer = Callable[[Integers, Floats], Prices]

_FEWEST_FIRMS = 24  # that repay a table
# The share of a quote by which two nodes fewer may differ. They are some ten times further off.
_AGREED = 2e-7
# Or, in a rough table, the share of the misfit and of its least slope. The table's own error then
# costs a fit no more than stopping the search does.
_HARMLESS = 0.03
_ASSETS_OVER_DEBT = (0.7, 100.0)
# Quotes are read in logarithms, which turn linear at this share of their size.
_FLOOR = 1e-3
_AT_ONCE = 8192  # points, which bounds the memory


class FineGrid:
    """For any one number of the model, in the search's own coordinates. The leverage comes last.

    Its nodes keep the solver's promise, and equity is read from it as well as it is solved: 1e-9.
    """

    nodes, is_rough = 8, False
    _MODEL_STEP, _LEVERAGE_STEP = 0.05, 0.08
    # Below and above the parameter's usual range. Less randomness is slow to solve.
    _MARGINS = (-0.4, 0.6)

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._order = [1, 0] if parameters[0].per_debt else [0, 1]
        model, leverage = (parameters[index] for index in self._order)
        usual = np.clip(model.coordinate(model.usual) + self._MARGINS, *model.limits)
        self.axes = [
            _axis(usual, self._MODEL_STEP),
            _axis(leverage.coordinate(_ASSETS_OVER_DEBT), self._LEVERAGE_STEP),
        ]

    def places(self, points: Floats) -> Floats:
        return points[:, self._order]

    points = places


class RoughGrid:
    """For first passage, in the logarithms of volatility, jump intensity and distance/volatility.

    At a fixed distance, diffusion takes over from jumps too abruptly for any affordable step in
    the volatility. At a fixed ratio it does not, and quotes are read to about 1e-4.
    """

    nodes, is_rough = 6, True
    KEYS = ("assets", "intensity", "volatility")
    _RANGES = ((0.04, 0.8), (0.001, 3.3), (0.03, 100.0))
    _STEPS = (0.2, 0.6, 0.1)
    _FARTHEST = 20.0  # No distance beyond this has any default, and its assets might be refused.

    def __init__(self, parameters: Sequence[Parameter], barrier: float) -> None:
        self._parameters, self._barrier = parameters, barrier
        self._order = [_keys(parameters).index(key) for key in self.KEYS[::-1]]
        self.axes = list(map(_axis, np.log(self._RANGES), self._STEPS))

    def places(self, points: Floats) -> Floats:
        """NaN in default."""
        volatility, intensity, assets = (
            self._parameters[index].value(points[:, index]) for index in self._order
        )
        with np.errstate(all="ignore"):
            return np.log([volatility, intensity, np.log(assets / self._barrier) / volatility]).T

    def points(self, places: Floats) -> Floats:
        volatility, intensity, ratio = np.exp(places.T)
        assets = self._barrier * np.exp(np.minimum(ratio * volatility, self._FARTHEST))
        points = np.empty(places.shape)
        for index, value in zip(self._order, (volatility, intensity, assets), strict=True):
            points[:, index] = self._parameters[index].coordinate(value)
        return points


def grid_for(scenario: Scenario, parameters: Sequence[Parameter]) -> FineGrid | RoughGrid | None:
    """The grid of these parameters' table, if they can have one."""
    if not any(parameter.per_debt for parameter in parameters):
        return None
    if len(parameters) == 2:
        return FineGrid(parameters)
    if scenario.default.rule == "continuous" and tuple(sorted(_keys(parameters))) == RoughGrid.KEYS:
        return RoughGrid(parameters, scenario.default.barrier)
    return None


def _keys(parameters: Sequence[Parameter]) -> list[str]:
    return [parameter.path.rpartition(".")[2] for parameter in parameters]


def _axis(ends: Floats, step: float) -> Floats:
    low, high = ends.tolist()
    return np.linspace(low, high, max(math.ceil((high - low) / step) + 1, FineGrid.nodes))


def share_a_table(
    scenario: Scenario, firms: Sequence[Quotes], parameters: Sequence[Parameter]
) -> Booleans:
    """The most firms that can, or none if they are too few."""
    own, alike = {"firm.debt", *(p.path for p in parameters)}, np.zeros(len(firms), dtype=bool)
    if len(firms) >= _FEWEST_FIRMS and grid_for(scenario, parameters):
        terms = {
            index: repr([change for change in firm.changes.items() if change[0] not in own])
            for index, firm in enumerate(firms)
            if firm.changes.get("firm.debt") != 0
        }
        for commonest, count in Counter(terms.values()).most_common(1):
            alike[[i for i, text in terms.items() if text == commonest]] = count >= _FEWEST_FIRMS
    return alike


class Interpolated:
    """Stands in for an objective's `prices`, for the firms that are `alike`."""

    def __init__(self, objective: QuoteMisfit, alike: Booleans, grid: FineGrid | RoughGrid) -> None:
        self._objective, self._alike, self._typical = objective, alike, int(alike.argmax())
        self._grid, self._axes = grid, grid.axes
        *self._shape, leverages = (axis.size for axis in self._axes)
        # Only equity's value is in money.
        money = np.array([[name == "equity_value"] for name in objective.quantities])
        units = np.where(money, objective.debts[:, None, None], 1.0)
        sizes = np.median(objective.scales[alike] / units[alike], axis=0)
        # A row has the quotes, and then the assets' volatility.
        self._units = _FLOOR * _rows(sizes * units, np.ones(len(alike)))
        self._riskless = np.append(objective.riskless[self._typical], 0)
        self._used = np.append(objective.used[alike].any(axis=0), True)
        self._table = np.empty((math.prod(self._shape), leverages * self._used.size))
        self._known = np.zeros(len(self._table), dtype=bool)

    def prices(self, problems: Integers, points: Floats, otherwise: Pricer) -> Prices:
        """For a search. `otherwise` prices what the table lacks."""
        rows = self._read(problems, points, self._grid.nodes)
        return self._completed(rows, problems, points, otherwise)

    def checked_prices(self, problems: Integers, points: Floats) -> Prices:
        """Only where fewer nodes give the same are they taken from the table."""
        rows, rough = (self._read(problems, points, self._grid.nodes - n) for n in (0, 2))
        rows[~(np.abs(rows - rough) <= _AGREED * np.abs(rows - self._riskless))] = np.nan
        return self._completed(rows, problems, points, self._objective.prices)

    def misleads(self, run: Descent) -> Booleans:
        """Where the table's error may have ended a search: beside the misfit or the least slope."""
        problems, points, nodes = run.end.problems, run.end.points, self._grid.nodes
        fine, rough = (
            self._objective.residuals(problems, self._read(problems, points, count)[:, :-1])
            for count in (nodes, nodes - 2)
        )
        weakest = np.linalg.svd(run.slopes, compute_uv=False)[:, -1]
        allowed = _HARMLESS * np.minimum(np.linalg.norm(fine, axis=1), weakest)
        return np.asarray(self._alike & ~(np.linalg.norm(fine - rough, axis=1) <= allowed))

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
        found, places = np.full((problems.size, self._used.size), np.nan), self._grid.places(points)
        low, high = np.transpose([axis[[0, -1]] for axis in self._axes])
        read = np.flatnonzero(((places >= low) & (places <= high)).all(1) & self._alike[problems])
        for part in (read[start : start + _AT_ONCE] for start in range(0, read.size, _AT_ONCE)):
            # A scan asks for one model at many leverages in a row.
            models, leverages = places[part, :-1], self._axes[-1].size
            fresh = np.diff(models, axis=0, prepend=np.nan).any(axis=1)
            curves = self._curves(models[fresh], nodes).reshape(-1, self._used.size)
            columns, weights = _around(self._axes[-1], places[part, -1], nodes)
            columns += leverages * (np.cumsum(fresh) - 1)[:, None]
            logs = _combined(curves, columns, weights)
            found[part] = self._riskless + self._units[problems[part]] * np.sinh(logs)
        return found

    def _curves(self, models: Floats, nodes: int) -> Floats:
        """Each model's row of the table, from the rows around it."""
        rows, weights = np.zeros((len(models), 1), dtype=int), np.ones((len(models), 1))
        for axis, points in zip(self._axes[:-1], models.T, strict=True):
            near, shares = _around(axis, points, nodes)
            rows = (axis.size * rows[..., None] + near[:, None]).reshape(len(models), -1)
            weights = (weights[..., None] * shares[:, None]).reshape(rows.shape)
        self._fill(np.unique(rows[~self._known[rows]]))
        return _combined(self._table, rows, weights)

    def _fill(self, new: Integers) -> None:
        """One solve gives a model's row for all leverages. A node that is warned of stays empty."""
        if new.size:
            *models, leverages = self._axes
            indices = zip(models, np.unravel_index(new, self._shape), strict=True)
            columns = [axis[index].repeat(leverages.size) for axis, index in indices]
            points = self._grid.points(np.column_stack([*columns, np.tile(leverages, new.size)]))
            solved = self._objective.prices(np.full(len(points), self._typical), points)
            logs = np.arcsinh((_rows(*solved[:2]) - self._riskless) / self._units[self._typical])
            logs[list(solved.warnings)] = np.nan
            self._table[new], self._known[new] = logs.reshape(new.size, -1), True


def _rows(quotes: Floats, last: Floats) -> Floats:
    return np.column_stack([quotes.reshape(len(quotes), -1), last])


def _around(axis: Floats, points: Floats, count: int) -> tuple[Integers, Floats]:
    """The nodes around each point, and Lagrange's weights."""
    position, own = (points - axis[0]) / (axis[1] - axis[0]), np.arange(count)
    first = np.clip(position.astype(int) - count // 2 + 1, 0, axis.size - count)
    gaps = position - first - own[:, None]
    weights = [np.prod(gaps[own != k], axis=0) / np.prod(k - own[own != k]) for k in own]
    return first[:, None] + own, np.column_stack(weights)


def _combined(table: Floats, rows: Integers, weights: Floats) -> Floats:
    """Σ weights·table[rows] along their last axis."""
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    shape = len(rows), len(table)
    return np.asarray(sparse.csr_array((weights.ravel(), rows.ravel(), starts), shape) @ table)
