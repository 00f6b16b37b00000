"""Every obligor's default probabilities from one solve: they differ only in their distance.

That distance is ln(assets/barrier). An obligor stands where its one-year probability, averaged
over the regimes' long-run shares, is its PD.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, long_run_weights
from rbfsolve.model.limits import MAX_LOG_ASSET
from rbfsolve.solver import compute

# A smaller PD has too few digits to be placed by. It takes this one's curve, scaled down.
SMALLEST_PD = 1e-7
_LARGEST_PD = 1 - 1e-6
# Probabilities are interpolated in logarithms, which turn linear above the solver's noise.
_NOISE = 1e-10
_TIGHTEST = 1e-7  # A tighter tolerance would only be lost in the interpolation.
_DISTANCES = 240
_NEAREST = 1e-3  # to the debt, in yearly standard deviations
_TIME_STEP = 0.08  # between the horizons that are solved for, in logarithms
_FINER = 4, 16  # The table that is read by straight lines has so many more distances and times.
_MOST_DATES = 1200


def probabilities(economy: Scenario, distances: Floats, times: Floats) -> tuple[Floats, str]:
    """(regime, time, distance), and the solver's warning. Both arguments must increase."""
    output = {"times": times.tolist(), "log_asset": distances.tolist()}
    changes = {f"output.{key}": values for key, values in output.items()} | {
        "output.quantities": ["default_probability"],
        "firm.assets": economy.default.barrier,
        "firm.debt": 1,
        "numerics.tolerance": max(economy.numerics.tolerance, _TIGHTEST),
    }
    solution = compute(economy.updated(changes))
    return solution.values["default_probability"], solution.warning


def accuracy_of(economy: Scenario) -> float:
    """The absolute error of a probability, which rests on two solutions."""
    return 2 * max(economy.numerics.tolerance, _TIGHTEST)


class Placing:
    """The distances of PDs in an economy as it stands, before any stress or switch."""

    def __init__(self, economy: Scenario) -> None:
        economy = economy.updated({"output.switched_from": None})
        self._unit = float(build_process(economy).spread(1.0))
        self._absorbs = economy.default.rule == "continuous"
        try:
            weights = long_run_weights(economy)
        except ScenarioError:
            raise ScenarioError(
                "A PD is averaged over the cycle, and this economy has none: some of its regimes "
                "never reach each other. Let switching join them."
            ) from None
        # Jumps with a mean of 1 need a distance of 20 to be rare enough.
        jump = float(build_process(economy).largest_jump(SMALLEST_PD / 100))
        reach = min(8 * self._unit + 1.5 * jump, MAX_LOG_ASSET / 2)
        distances = self.nodes(-reach, reach)
        p, self.warning = probabilities(economy, distances, np.ones(1))
        average = weights @ p[:, 0]
        kept = (average > SMALLEST_PD / 100) & (average < 1 - (1 - _LARGEST_PD) / 10)
        kept &= np.append(True, average[1:] < np.minimum.accumulate(average)[:-1])
        if kept.sum() < 4:
            raise ScenarioError("This economy has no randomness. Give each regime a volatility.")
        self.ends = max(average[kept][-1], SMALLEST_PD), min(average[kept][0], _LARGEST_PD)
        self._inverse = CubicSpline(_logit(average[kept])[::-1], distances[kept][::-1])

    def distances(self, pds: Floats) -> tuple[Floats, Floats]:
        """Where each PD stands, and the factor on that place's curve, which is mostly 1."""
        placed = np.clip(pds, *self.ends)
        return self._inverse(_logit(placed)), np.minimum(pds / placed, 1)

    def safe_time(self, distance: float) -> float:
        """How long it takes before anything but a jump can cover this distance."""
        return (max(distance, 0) / self._unit / 4) ** 2

    def nodes(self, low: float, high: float) -> Floats:
        """Distances that cover a range. At first passage they crowd towards the debt."""
        low = max(low, _NEAREST * self._unit) if self._absorbs else low
        high = max(high, low + self._unit)
        unit = self._unit * (0.3 if self._absorbs else 1)
        return unit * np.sinh(
            np.linspace(math.asinh(low / unit), math.asinh(high / unit), _DISTANCES)
        )

    def curves(self, economy: Scenario, distances: Floats, times: Floats) -> tuple[Floats, str]:
        """(obligor, regime, time) at a few horizons. `economy` may be a stressed one."""
        nodes = self.nodes(distances.min(), distances.max())
        p, warning = probabilities(economy, nodes, times)
        found = _unwarped(CubicSpline(nodes, _warped(p), axis=2)(distances.clip(nodes[0])))
        found = np.moveaxis(found, 2, 0)
        found[self._absorbs & (distances <= 0)] = 1
        return found, warning


class Surface:
    """Cumulative probabilities at any distance and time, quick to read a million times."""

    def __init__(
        self, placing: Placing, economy: Scenario, distances: Floats, span: Sequence[float]
    ) -> None:
        nodes, self._first = placing.nodes(distances.min(), distances.max()), span[0]
        count = math.ceil(math.log(span[1] / span[0]) / _TIME_STEP) + 1
        times = np.geomspace(span[0], span[1], _FINER[1] * (count - 1) + 1)
        if dates := economy.default.dates_per_year:
            # Between dates the solver's horizon is one more check, so its probability can fall.
            last = math.ceil(span[1] * dates)
            days = np.unique(np.geomspace(1, last, _MOST_DATES).round()) / dates
            p, self.warning = probabilities(economy, nodes, days)
            line = PchipInterpolator([0, *days], np.insert(p, 0, 0, axis=1), axis=1)
            table = _warped(line(times))
        else:
            p, self.warning = probabilities(economy, nodes, times[:: _FINER[1]])
            table = CubicSpline(np.log(times[:: _FINER[1]]), _warped(p), axis=1)(np.log(times))
        places = np.arange(_FINER[0] * (nodes.size - 1) + 1) / _FINER[0]
        self._distances = CubicSpline(np.arange(nodes.size), nodes)(places)
        table = CubicSpline(np.arange(nodes.size), table, axis=2)(places)
        self._table = np.ascontiguousarray(table.transpose(2, 1, 0)).reshape(-1, len(table))
        self._times, self._step = times.size, math.log(times[1] / times[0])
        self._absorbs = not dates

    def at(self, distances: Floats, times: Floats) -> Floats:
        """(obligor, time, regime), for `times` that are (obligor, time) or just (time)."""
        across = np.interp(distances, self._distances, np.arange(self._distances.size))[:, None]
        along = np.log(np.maximum(times, self._first) / self._first) / self._step
        row = np.minimum(across.astype(int), self._distances.size - 2)
        column = np.minimum(along.astype(int), self._times - 2)
        corner, later = row * self._times + column, (along - column)[..., None]
        near, far = (
            (1 - later) * self._table.take(at, axis=0) + later * self._table.take(at + 1, axis=0)
            for at in (corner, corner + self._times)
        )
        p = _unwarped(near + (across - row)[..., None] * (far - near))
        p *= np.minimum(times / self._first, 1)[..., None]
        p[self._absorbs & (distances <= 0)] = 1
        return p


def _logit(p: Floats) -> Floats:
    return np.asarray(np.log(p) - np.log1p(-p))


def _warped(p: Floats) -> Floats:
    return np.asarray(np.arcsinh(p / _NOISE))


def _unwarped(values: Floats) -> Floats:
    return np.asarray(np.clip(_NOISE * np.sinh(values), 0, 1))
