"""The Fourier method: expected payoffs as series, what that costs, and what it refuses."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from rbfsolve.arrays import Complexes, Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.fourier.exponent import Transitions, matrix_exponent, quadrature_nodes
from rbfsolve.process.entry import wave_factors
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import exit_error, period
from rbfsolve.process.problem import Problem

# The filter exp(−36·(ξ/highest)^16) confines the error of a front to the front's neighbourhood.
# Without it, a law that is not smooth spoils every point.
_FILTER_ORDER = 16
_FILTER_DEPTH = 36.0
# The highest frequency times the spacing, such that a spacing resolves about what a lattice does.
_RADIANS = 4.0
_CHUNK = 2**18


class Series:
    """u(y) = Re Σ_k (2 − δ_k0)·state[payoff, regime, k]·e^(iξ_k y)."""

    def __init__(self, problem: Problem, horizon: float, points: Floats, spacing: float) -> None:
        self.problem, self.horizon, self.points = problem, horizon, points
        self.low, self.high = period(problem, horizon, points, spacing)
        step = 2 * math.pi / (self.high - self.low)
        self.xi = step * np.arange(math.ceil(_RADIANS / spacing / step))
        self.filter_to(spacing)
        self._transitions = Transitions(matrix_exponent(problem.process, self.xi))
        self._last: tuple[float, Complexes] | None = None

    def filter_to(self, spacing: float) -> None:
        """From now on, leave out the waves that this spacing does not resolve."""
        self._filter = np.exp(-_FILTER_DEPTH * (self.xi * spacing / _RADIANS) ** _FILTER_ORDER)

    def evolve(
        self, state: Complexes | None, remaining: float, times: Floats
    ) -> Sequence[Complexes]:
        weights = np.array([payoff.weights(remaining) for payoff in self.problem.payoffs])
        terms = weights[:, :, None] * self._payoff_terms
        terms += self._to_survivors() if state is None else self._above_barrier(state)
        terms, states, elapsed = terms * self._filter, [], 0.0
        for time in times.tolist():
            terms = np.einsum("jik,cik->cjk", self._transition(time - elapsed), terms)
            states.append(terms)
            elapsed = time
        return states

    def sample(self, states: Sequence[Complexes]) -> Sample:
        terms = 2 * np.stack(states, axis=2)
        terms[..., 0] /= 2
        if (entry := self.problem.process.entry) is not None:
            terms *= wave_factors(entry, self.xi)[:, None]
        # Re(a·b) is the real dot product of conj(a) and b, at half the cost of the complex one.
        both = np.array([terms, 1j * self.xi * terms]).conj()
        flat = np.ascontiguousarray(both).reshape(-1, self.xi.size).view(float)
        chunk = max(_CHUNK // self.xi.size, 1)
        chunks = (self.points[start : start + chunk] for start in range(0, self.points.size, chunk))
        sums = np.hstack([flat @ self._waves(y).view(float).T for y in chunks])
        value, slope = sums.reshape(*both.shape[:-1], -1)
        error = exit_error(self.problem, self.horizon, self.points, self.low, self.high)
        return Sample(value, slope, error)

    def _waves(self, y: Floats) -> Complexes:
        """e^(iξ_k y) as products of two short tables, which spares nearly all the exponentials."""
        block = math.isqrt(self.xi.size) + 1
        within = np.vander(np.exp(1j * self.xi[1] * y), block, increasing=True)
        between = np.exp(1j * np.outer(y, self.xi[::block]))
        table = (between[:, :, None] * within[:, None]).reshape(y.size, -1)
        return np.asarray(table[:, : self.xi.size])

    def _transition(self, time: float) -> Complexes:
        if self._last is None or abs(self._last[0] - time) > 1e-13 * time:
            self._last = time, np.ascontiguousarray(np.moveaxis(self._transitions.at(time), 0, -1))
        return self._last[1]

    def _coefficients(self, power: int, start: float, end: float, xi: Floats) -> Complexes:
        """The series of e^(power·y) on (start, end), and 0 elsewhere in the period."""
        rate = power - 1j * xi
        rate[rate == 0] = 1e-100
        integral = -np.exp(rate * end) * np.expm1(rate * (start - end))
        return np.asarray(integral / rate / (self.high - self.low))

    @property
    def _barrier(self) -> float:
        return min(max(self.low, 0.0), self.high)

    @cached_property
    def _payoff_terms(self) -> Complexes:
        start, end = min(self.low, 0.0), min(self.high, 0.0)
        powers = [payoff.power for payoff in self.problem.payoffs]
        return np.array([self._coefficients(p, start, end, self.xi) for p in powers])[:, None]

    def _to_survivors(self) -> Complexes:
        terms = np.zeros((len(self.problem.payoffs), 1, self.xi.size), complex)
        for row, payoff in enumerate(self.problem.payoffs):
            if payoff.strike is not None:
                span = self._barrier, min(max(payoff.strike, self._barrier), self.high), self.xi
                assets = math.exp(-payoff.strike) * self._coefficients(1, *span)
                terms[row] = self._coefficients(0, *span) - assets
        return terms

    @cached_property
    def _indicator(self) -> Floats:
        """1{y > 0} with every term that can act on the series, on a grid free of aliasing."""
        xi = self.xi[1] * np.arange(2 * self.xi.size - 1)
        size = fft.next_fast_len(4 * self.xi.size, real=True)
        return np.asarray(
            fft.irfft(self._coefficients(0, self._barrier, self.high, xi), size) * size
        )

    def _above_barrier(self, state: Complexes) -> Complexes:
        values = fft.irfft(state, self._indicator.size)
        return np.asarray(fft.rfft(values * self._indicator)[..., : self.xi.size])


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
        terms, regimes = (high - low) * _RADIANS / spacing / (2 * math.pi), process.regimes
        if 16 * terms * regimes * (8 * regimes + 6 * payoffs * times.size + 20) > _MAX_BYTES:
            return math.inf
        states, lengths = self.problem.monitoring.effort(times)
        exponent = 4e-7 * regimes + 3e-8 * quadrature_nodes(process, _RADIANS / spacing)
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

    def pair(self, fine: float, coarse: float, times: Floats, points: Floats) -> Sequence[Sample]:
        sample = self.solve(fine, times, points)
        # A narrower filter on the same terms costs no new exponentials.
        self._series.filter_to(coarse)
        return sample, self._series.sample(self.problem.monitoring.march(self._series, times))

    def report(self) -> dict[str, str | int]:
        return {"nodes": self._terms, "linear_solver": "none"}
