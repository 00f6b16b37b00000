"""A regime-switching Lévy process with a jump at each switch."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.measures import Side, exponential_jumps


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

    @property
    def regimes(self) -> int:
        return self.drift.size

    @cached_property
    def switch_jumps(self) -> dict[float, Side]:
        """The law of each jump that a switch can bring, by its signed mean."""
        means = np.unique(self.jump_mean[self.generator > 0]).tolist()
        return {mean: exponential_jumps(1.0, mean) for mean in means if mean != 0}

    def largest_jump(self, rate: float) -> float:
        """A size that jumps of any kind exceed less often than `rate` times a year."""
        switching = max(float(self.generator.max()), rate)
        sizes = [side.reach(rate) for sides in self.jumps for side in sides]
        sizes += [abs(mean) * math.log(switching / rate) for mean in self.switch_jumps]
        return max(sizes, default=0.0)

    @cached_property
    def growth_matrix(self) -> Floats:
        """M with E[V_t/V_0; regime i at t | regime j] = exp(tM)[j, i]. It may hold inf."""
        own = self.drift + self.volatility**2 / 2
        own = own + np.array([sum(side.convexity() for side in sides) for sides in self.jumps])
        return np.asarray(switch_growth(self.generator, self.jump_mean) + np.diag(own))

    def spread(self, horizon: float) -> float:
        """The scale of the widest regime's law; never 0, even without randomness."""
        deviation = self.total_volatility.max() * horizon**0.5
        return float(max(deviation, np.abs(self.drift).max() * horizon / 100, 1e-7))

    @cached_property
    def total_volatility(self) -> Floats:
        """Each regime's yearly standard deviation, with its jumps and those on leaving it."""
        jumps = np.array([sum(side.variance() for side in sides) for sides in self.jumps])
        switches = (self.generator * 2 * self.jump_mean**2).sum(axis=1)
        return np.asarray(np.sqrt(self.volatility**2 + jumps + switches))


def switch_growth(generator: Floats, jump_mean: Floats) -> Floats:
    """Each switching rate times E[e^jump]; inf where the jump's mean is 1 or more."""
    finite = jump_mean < 1
    rates = generator / np.where(finite, 1 - jump_mean, 1.0)
    return np.where(finite | (generator == 0), rates, np.inf)
