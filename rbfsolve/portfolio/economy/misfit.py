"""How far an economy is from a table of default rates, once each rating has its best distance.

One solve serves all ratings, so the search is only over what they share.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, long_run_weights
from rbfsolve.portfolio.curves import Placing, probabilities
from rbfsolve.portfolio.economy.cycle import Cycle
from rbfsolve.portfolio.economy.default_rates import Rates

# Errors are relative above this rate, which is about one firm of a large cohort, and then absolute.
_FEW_DEFAULTS = 1e-4
# A rating's weight halves at this relative error. So one with too few defaults bends no other.
_USUAL_ERROR = 0.05
# What is known of downturns weighs as a cumulative rate does whose error is this,
_RATE_ERROR = 0.05
_TIMING_ERROR = 0.03  # and their timing, which nothing else shows, is held to this.
# A pull towards the start, too weak to matter for anything that the rates determine.
_ANCHOR = 0.03
_NEWTON_STEPS = 12
_NOISE = 1e-10


def on_scale(rates: Floats) -> Floats:
    """Differences on this scale are the errors that count."""
    return np.asarray(np.arcsinh(rates / _FEW_DEFAULTS))


def _downturn(start: Scenario, placing: Placing) -> Booleans:
    """The regime that is the riskiest while it lasts, or the last of those that are alike."""
    count = len(start.regimes)
    lasting = start.updated({"switching": {"generator": np.zeros((count, count))}})
    p = placing.curves(lasting, placing.distances(np.array([0.01]))[0], np.ones(1))[0].ravel()
    return np.asarray(np.arange(count) == np.flatnonzero(p >= 0.99 * p.max())[-1])


class Trial(NamedTuple):
    """An economy's errors, and each rating's PD in it.

    With a cycle, `ratios` are what a downturn multiplies the one-year rates by, and `timing` has
    the rates of entering one and of leaving it.
    """

    terms: Floats
    pds: Floats
    ratios: Floats
    timing: Floats


class EconomyMisfit:
    """The objective. Its values are the terms of the sum of squares, with the anchors last."""

    def __init__(
        self,
        start: Scenario,
        parameters: Sequence[Parameter],
        rates: Rates,
        cycle: Cycle | None,
        tell: Callable[[], None],
    ) -> None:
        self.start, self.parameters, self._tell = start, parameters, tell
        self.origin = np.array([p.coordinate(p.start) for p in parameters])
        self._times = np.union1d(rates.values.index.to_numpy(float), [1.0])
        table = rates.values.reindex(self._times).to_numpy().T
        self._seen = on_scale(np.nan_to_num(table))
        self._weights = np.nan_to_num(rates.weights.reindex(self._times).to_numpy().T)
        # Later rates mostly repeat the defaults of earlier ones.
        self._weights = self._weights / np.sqrt(self._times)
        self._weights /= self._weights[self._weights > 0].mean()
        placing = Placing(start)
        self._nodes = placing.nodes(*placing.distances(np.array([1, 1e-7]))[0])
        self._year = int(np.searchsorted(self._times, 1.0))
        self._cycle = cycle if len(start.regimes) > 1 else None
        self._bad = _downturn(start, placing)
        self._size = self.trial(start).terms.size + self.origin.size

    def changes(self, point: Floats) -> dict[str, float]:
        return {p.path: float(p.value(x)) for p, x in zip(self.parameters, point, strict=True)}

    def values(self, problems: Integers, points: Floats) -> Floats:
        values = np.full((len(points), self._size), np.nan)
        for row, point in zip(values, points, strict=True):
            try:
                terms = self.trial(self.start.updated(self.changes(point))).terms
            except ScenarioError:
                continue
            row[:] = np.append(terms, _ANCHOR * (point - self.origin))
        return values

    def trial(self, economy: Scenario) -> Trial:
        self._tell()
        p = probabilities(economy, self._nodes, self._times)[0]
        shares = long_run_weights(economy)
        average = np.tensordot(shares, p, 1).T
        curves = CubicSpline(self._nodes, on_scale(average))
        distances = self._best_distances(curves, self._seen, self._weights)
        errors = np.sqrt(self._weights) * (curves(distances) - self._seen)
        sizes = (errors**2).sum(axis=1) / self._weights.sum(axis=1) / _USUAL_ERROR**2 + 1e-12
        terms = (errors * np.sqrt(np.log1p(sizes) / sizes)[:, None]).ravel()
        pds = _FEW_DEFAULTS * np.sinh(curves(distances)[:, self._year])
        if (cycle := self._cycle) is None:
            return Trial(terms, pds, np.empty(0), np.empty(0))

        # The years' own mean rates place their ratings, so the two tables need not share any.
        means = cycle.rates[cycle.ratios.index].mean().to_numpy()
        only = np.tile(self._times == 1.0, (means.size, 1)).astype(float)
        places = self._best_distances(curves, on_scale(means)[:, None], only)
        bad, good = (shares * part / (shares @ part) for part in (self._bad, ~self._bad))
        year = CubicSpline(self._nodes, np.log(p[:, self._year].clip(_NOISE)), axis=1)(places)
        ratios = (bad @ np.exp(year)) / (good @ np.exp(year))
        generator = build_process(economy).generator
        timing = np.array([good @ generator @ self._bad, bad @ generator @ ~self._bad])
        late = np.log(timing / [cycle.entering, cycle.leaving]) / _TIMING_ERROR
        terms = np.append(terms, _RATE_ERROR * np.append(cycle.misses(ratios), late))
        return Trial(terms, pds, ratios, timing)

    def _best_distances(self, curves: CubicSpline, seen: Floats, weights: Floats) -> Floats:
        """From the best node, by Gauss and Newton. `seen` and `weights` are (rating, time)."""
        nodes = self._nodes
        best = (weights * (curves(nodes)[:, None] - seen) ** 2).sum(axis=2).argmin(axis=0)
        low, high = nodes[np.clip([best - 1, best + 1], 0, nodes.size - 1)]
        distances = nodes[best]
        for _ in range(_NEWTON_STEPS):
            slopes = curves(distances, 1)
            pull = (weights * slopes * (curves(distances) - seen)).sum(axis=1)
            step = pull / np.maximum((weights * slopes**2).sum(axis=1), 1e-300)
            distances = np.clip(distances - step, low, high)
        return np.asarray(distances)
