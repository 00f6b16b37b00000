"""A regime-switching Lévy process with a jump at each switch, and its exact mean and variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Each, Floats, leading
from rbfsolve.process.sides import Side, exponential_jumps


class Switch(NamedTuple):
    """The switches that bring a jump of one signed mean, and that jump's law."""

    where: Booleans  # (R, R)
    mean: Each
    side: Side


@dataclass(frozen=True, eq=False)
class Process:
    """Log-assets in R regimes. Rates are per year.

    All jumps within a regime are compensated, so `drift` is its mean log-return.
    """

    drift: Floats  # (R,)
    volatility: Floats  # (R,)
    jumps: tuple[tuple[Side, ...], ...]  # the sides of each regime's Lévy measure
    generator: Floats  # (R, R)
    jump_mean: Floats  # (R, R): the signed mean of the exponential jump at a switch
    switches: tuple[Switch, ...] = ()  # by default, found from the two matrices
    entry: Floats | None = None  # (R,): the signed mean of a jump that comes before all else

    def __post_init__(self) -> None:
        if not self.switches and self.jump_mean.ndim == 2:
            means = dict.fromkeys(self.jump_mean[self.generator > 0].tolist())
            switches = (
                Switch((self.jump_mean == m) & (self.generator > 0), m, _switch_jump(m))
                for m in means
                if m
            )
            object.__setattr__(self, "switches", tuple(switches))

    @property
    def regimes(self) -> int:
        return len(self.jumps)

    @property
    def switch_jumps(self) -> dict[float, Side]:
        """The law of each jump that a switch can bring, by its signed mean. Not for a batch."""
        return {switch.mean: switch.side for switch in self.switches}

    def largest_jump(self, rate: float) -> Each:
        """A size that jumps of any kind exceed less often than `rate` times a year."""
        if rate not in self._largest_jumps:
            switching = max(float(self.generator.max()), rate)
            sizes = [side.reach(rate) for sides in self.jumps for side in sides]
            sizes += [abs(switch.mean) * math.log(switching / rate) for switch in self.switches]
            self._largest_jumps[rate] = reduce(np.maximum, sizes, 0.0)
        return self._largest_jumps[rate]

    @cached_property
    def _largest_jumps(self) -> dict[float, Each]:
        return {}

    @cached_property
    def growth_matrix(self) -> Floats:
        """M with E[V_t/V_0; regime i at t | regime j] = exp(tM)[j, i]. It may hold inf."""
        own = self.drift + self.volatility**2 / 2 + self._by_regime(lambda side: side.convexity())
        return np.asarray(switch_growth(self.generator, self.jump_mean) + diagonal(own))

    def spread(self, horizon: Each) -> Each:
        """The scale of the widest regime's law; never 0, even without randomness."""
        deviation, speed = self._extremes
        outer = np.multiply.outer
        return np.maximum(np.maximum(outer(deviation, horizon**0.5), outer(speed, horizon)), 1e-7)

    @cached_property
    def _extremes(self) -> tuple[Each, Each]:
        return self.total_volatility.max(axis=-1), np.abs(self.drift).max(axis=-1) / 100

    @cached_property
    def total_volatility(self) -> Floats:
        """Each regime's yearly standard deviation, with its jumps and those on leaving it."""
        jumps = self._by_regime(lambda side: side.variance)
        switches = (self.generator * 2 * self.jump_mean**2).sum(axis=-1)
        return np.asarray(np.sqrt(self.volatility**2 + jumps + switches))

    def _by_regime(self, number: Callable[[Side], Each]) -> Floats:
        sums = np.zeros(self.drift.shape)
        for regime, sides in enumerate(self.jumps):
            for side in sides:
                sums[..., regime] += number(side)
        return sums


@lru_cache(maxsize=256)
def _switch_jump(mean: float) -> Side:
    return exponential_jumps(1.0, mean)


def diagonal(entries: Floats) -> Floats:
    """Matrices with these diagonals, which may hold inf."""
    return np.where(np.eye(entries.shape[-1], dtype=bool), entries[..., None], 0.0)


def leading_rate(matrices: Floats) -> Floats:
    """The largest eigenvalue of matrices that have no negative entry off the diagonal."""
    if matrices.shape[-1] != 2:
        return np.asarray(np.linalg.eigvals(matrices).real.max(axis=-1))
    first, second = matrices[..., 0, 0], matrices[..., 1, 1]
    half, coupling = np.abs(first - second) / 2, matrices[..., 0, 1] * matrices[..., 1, 0]
    lift = coupling / np.maximum(half + np.sqrt(half * half + coupling), 1e-300)
    return np.asarray(np.maximum(first, second) + lift)


def switch_growth(generator: Floats, jump_mean: Floats) -> Floats:
    """Each switching rate times E[e^jump]; inf where the jump's mean is 1 or more."""
    finite = jump_mean < 1
    rates = generator / np.where(finite, 1 - jump_mean, 1.0)
    return np.where(finite | (generator == 0), rates, np.inf)


# Relative: the rounding in one exponential and in each switch, and the quadrature of the jumps.
_ROUNDING = 4e-15
_QUADRATURE = 1e-11


class Moments(NamedTuple):
    """Each is (regime, time)."""

    mean: Floats
    variance: Floats
    mean_error: Floats
    variance_error: Floats


def moments(process: Process, times: Floats) -> Moments:
    """The variance is exactly 0 at time 0, and from a regime whose future is certain."""
    rates, jumps = process.generator, process.jump_mean
    # The variance is a difference of squares, which keeps more digits without the common drift.
    common = (process.drift + (rates * jumps).sum(axis=-1)).mean(axis=-1, keepdims=True)
    first = rates * jumps + diagonal(process.drift - common)
    second = process.total_volatility**2
    square, mean = _integrated(rates, first, second, times)

    rounding = _ROUNDING * (1 + leading(rates.max(axis=(-2, -1)), 2) * times)
    travel = leading(np.abs(first).sum(axis=-1).max(axis=-1), 2) * times
    certain = _certain(process)[..., None]
    variance = np.where(certain, 0.0, np.maximum(square - mean**2, 0))
    quadrature = _QUADRATURE * variance * any(process.jumps)
    mean = np.where(certain, process.drift[..., None] * times, mean + common[..., None] * times)
    variance_error = rounding * (3 * travel**2 + leading(second.max(axis=-1), 2) * times)
    variance_error = np.where(certain, 0.0, variance_error + quadrature)
    if process.entry is not None:
        jump = process.entry[..., None]
        mean, variance, travel = mean + jump, variance + jump**2, travel + np.abs(jump)
        variance_error = variance_error + _ROUNDING * jump**2
    return Moments(
        mean,
        variance,
        rounding * (travel + np.abs(mean)) + quadrature,
        variance_error,
    )


def _integrated(
    rates: Floats, first: Floats, second: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """s and m, each (regime, time).

    With Q the generator, and A and B the yearly first and second moments of moves by their switch,
    m = E[X] and s = E[X²] solve m' = Qm + A·1 and s' = Qs + 2Am + B·1: one linear system.
    """
    size = rates.shape[-1]
    if size == 1:  # whose drift is all common
        square = second[..., None] * times
        return square, np.zeros_like(square)
    system = np.zeros((*rates.shape[:-2], 2 * size + 1, 2 * size + 1))
    system[..., :-1, :-1] = np.block([[rates, 2 * first], [np.zeros_like(rates), rates]])
    system[..., :-1, -1] = np.concatenate([second, first.sum(axis=-1)], axis=-1)
    # Time by time, as all the matrices might not fit in memory.
    columns = np.stack([linalg.expm(time * system)[..., :-1, -1].copy() for time in times], axis=-1)
    return columns[..., :size, :], columns[..., size:, :]


def _certain(process: Process) -> Booleans:
    """The regimes from which all that can be reached have no shocks, and the same drift."""
    certain = process.total_volatility == 0
    strays = process.drift[..., None] != process.drift[..., None, :]
    for _ in range(process.regimes * bool(certain.any())):
        certain &= ~((process.generator > 0) & (strays | ~certain[..., None, :])).any(axis=-1)
    return np.asarray(certain)
