"""The assets that each day's equity implies, in each regime."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rbfsolve.arrays import Floats
from rbfsolve.history.observations import Observations
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import risk_neutral
from rbfsolve.model.paths import Variants
from rbfsolve.process.levy import Process
from rbfsolve.solver import solve_many

_DRIFTS = ("growth", "mean_log_return")
# Asset levels at which equity is tabulated. They crowd where it curves.
_LEVELS = 200
_DEVIATIONS = 12  # below the debt, beyond which equity is less than the solver resolves
_TOLERANCE = 1e-7
_SMALLEST_EQUITY = 1e-9  # per unit of debt

# By (date, regime): the logarithm of the assets, and ∂ln(equity)/∂ln(assets). Without any debt,
# one column serves all regimes.
Implied = tuple[Floats, Floats]


def _crowded(low: float, high: float, *centres: tuple[float, float]) -> Floats:
    """Levels that crowd towards each (place, width)."""
    each = []
    for place, width in centres:
        ends = np.arcsinh((np.array([low, high]) - place) / width)
        each.append(place + width * np.sinh(np.linspace(ends[0], ends[1], _LEVELS)))
    levels = np.sort(np.concatenate(each))
    return np.asarray(np.quantile(levels, np.linspace(0, 1, _LEVELS)) if each[1:] else levels)


class Inversion:
    """Equity is priced risk-neutrally, with the debt always `due` years away."""

    def __init__(self, scenario: Scenario, data: Observations, due: float) -> None:
        output = {"times": [due], "log_asset": [0], "quantities": ["equity_value"]}
        unit = {"firm.assets": 1, "firm.debt": 1, "numerics": {"tolerance": _TOLERANCE}}
        self._base = risk_neutral(scenario).updated({"output": output, **unit})
        self._data, self._due, self._owing = data, due, data.debts > 0
        self._shares = data.equity[self._owing] / data.debts[self._owing]
        self.warning = ""  # the solver's, in the last call that was checked

    def __call__(
        self, numbers: Mapping[str, Floats], processes: Sequence[Process], *, checked: bool = False
    ) -> list[Implied | None]:
        """For each model, or None where it cannot give some day's equity."""
        plain = np.log(self._data.equity)[:, None], np.ones((self._owing.size, 1))
        if not self._owing.any():
            return [plain] * len(processes)
        levels = np.array([self._levels(process) for process in processes])
        columns = {p: v.repeat(_LEVELS) for p, v in numbers.items() if not p.endswith(_DRIFTS)}
        columns["firm.assets"] = np.exp(levels).ravel()
        variants = Variants([([{}], np.zeros(levels.size, dtype=int))], columns)
        solved = solve_many(self._base, variants, checked=checked)
        self.warning = next(iter(solved.misses.values()), "")
        if not solved.parts:
            return [None] * len(processes)
        tables = solved.values["equity_value"], solved.parts["equity_slope"]
        equity, slope = (table.reshape(*levels.shape, -1) for table in tables)
        return [self._inverted(*rows, plain) for rows in zip(levels, equity, slope, strict=True)]

    def _levels(self, process: Process) -> Floats:
        base, least, most = self._base, self._shares.min(), self._shares.max()
        rate, payout = base.market.rate * self._due, base.firm.payout * self._due
        spread = float(process.spread(self._due))
        high = np.log(most + np.exp(abs(rate))) + abs(payout) + spread / 10
        centre = payout - rate
        lowest = max(np.log(least) - abs(payout) - 0.1, centre - _DEVIATIONS * spread - 1)
        low = min(lowest, centre - spread)
        barrier, gap = np.log(base.default.barrier), 1e-5 * min(least, 1)
        if base.default.rule != "continuous" or low > barrier + spread:
            return _crowded(low, high, (centre, spread))
        at_the_debt = [(centre, spread)] if barrier else []
        return _crowded(barrier + gap, high, (barrier, gap), *at_the_debt)

    def _inverted(self, y: Floats, equity: Floats, slope: Floats, plain: Implied) -> Implied | None:
        logs, elasticity = (array.repeat(equity.shape[1], axis=1) for array in plain)
        wanted, debts = np.log(self._shares), np.log(self._data.debts[self._owing])
        for regime in range(equity.shape[1]):
            value, change = equity[:, regime], slope[:, regime]
            first = np.count_nonzero(value <= self._shares.min()) - 1
            if first < 0 or not (
                value[first] > _SMALLEST_EQUITY and value[-1] > self._shares.max()
            ):
                return None
            value, change = value[first:], change[first:]
            if not ((np.diff(value) > 0).all() and (change > 0).all()):
                return None
            inverse = CubicHermiteSpline(np.log(value), y[first:], value / change)
            logs[self._owing, regime] = debts + inverse(wanted)
            elasticity[self._owing, regime] = 1 / inverse(wanted, 1)
        return logs, elasticity
