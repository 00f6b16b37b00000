"""The Fourier method: what it costs, and what it refuses."""

import math

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.fourier.exponent import quadrature_nodes
from rbfsolve.fourier.series import RADIANS, Series
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import period
from rbfsolve.process.problem import Problem

_MAX_BYTES = 1e9
# A period this many times the law's own width comes only from tails that fall like a power.
_WIDEST_PERIOD = 5000


class Fourier:
    """Sums one Fourier series for each resolution."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._terms = 0
        self._series: Series

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        process, payoffs = self.problem.process, len(self.problem.payoffs)
        low, high = period(self.problem, float(times[-1]), points, spacing)
        terms, regimes = (high - low) * RADIANS / spacing / (2 * math.pi), process.regimes
        if 16 * terms * regimes * (8 * regimes + 6 * payoffs * times.size + 20) > _MAX_BYTES:
            return math.inf
        states, lengths = self.problem.monitoring.effort(times)
        exponent = 4e-7 * regimes + 3e-8 * quadrature_nodes(process, RADIANS / spacing)
        matrices = 2e-7 * lengths * regimes if regimes < 3 else (8e-7 + 5e-8 * lengths) * regimes**2
        marching = states * (6e-5 / terms + payoffs * regimes * (5e-8 + 3e-9 * regimes))
        sums = points.size * (5e-9 + 3e-10 * payoffs * regimes * times.size)
        return float(terms * (exponent + matrices + marching + sums))

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        horizon, process = float(times[-1]), self.problem.process
        low, high = period(self.problem, horizon, points[:1], 1e-12)
        if quadrature_nodes(process, 1.0) and high - low > _WIDEST_PERIOD * process.spread(1.0):
            raise ScenarioError(
                'numerics.method = "fourier" cannot sum tails as heavy as this tempering leaves '
                f'(they reach {high - low:.3g} in log-assets). Use method = "rbf".'
            )
        self._series = series = Series(self.problem, horizon, points, spacing)
        self._terms = max(self._terms, series.xi.size)
        return series.sample(self.problem.monitoring.march(series, times))

    def check(self, spacing: float, times: Floats, points: Floats) -> Sample:
        # A narrower filter on the same terms costs no new exponentials.
        self._series.filter_to(spacing)
        return self._series.sample(self.problem.monitoring.march(self._series, times))

    def report(self) -> dict[str, str | int]:
        return {"nodes": self._terms, "linear_solver": "none"}
