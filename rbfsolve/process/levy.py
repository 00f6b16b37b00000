"""A regime-switching Lévy process with a jump at each switch."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Each, Floats
from rbfsolve.process.measures import exponential_jumps
from rbfsolve.process.sides import Side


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
        switching = max(float(self.generator.max()), rate)
        sizes = [side.reach(rate) for sides in self.jumps for side in sides]
        sizes += [abs(switch.mean) * math.log(switching / rate) for switch in self.switches]
        return reduce(np.maximum, sizes, 0.0)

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
