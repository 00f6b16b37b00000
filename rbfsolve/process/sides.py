"""One side of a Lévy measure: the jumps up, or the jumps down.

Every jump family is a sum of these. Sizes z are positive; the jump itself is sign·z.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from rbfsolve.arrays import Booleans, Each, Floats, leading

GAUSS_POINTS = 10
# e^z overflows soon after this, so a measure that reaches further has no usable mean of e^z.
LARGEST_EXPONENT = 700.0
_TINY = 1e-14


@lru_cache(maxsize=256)
def gauss_rule(power: float = 0.0) -> tuple[Floats, Floats]:
    """Nodes and weights for ∫₀¹ f(s) s^power ds: Gauss–Jacobi, or Gauss–Legendre for power 0."""
    nodes, weights = special.roots_jacobi(GAUSS_POINTS, 0.0, power)
    return (nodes + 1) / 2, weights / 2 ** (power + 1)


@dataclass(frozen=True)
class Side(ABC):
    """Jumps in one direction, with a density per year that may be singular at z = 0."""

    sign: int

    @abstractmethod
    def density(self, z: Floats) -> Floats:
        """Jumps per year and per unit of size, at sizes z > 0."""

    def density_past(self, start: Floats, offset: Floats) -> Floats:
        """At start + offset. A very narrow density must not feel the rounding of that sum."""
        return self.density(start + offset)

    @property
    @abstractmethod
    def singularity(self) -> float:
        """α such that the density times z^(1+α) is smooth at 0."""

    @property
    @abstractmethod
    def edges(self) -> Floats:
        """Sizes from 0 to the largest that matters, with that product smooth between them."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same jumps, just as frequent, with each `factor` times as large."""

    @property
    @abstractmethod
    def weight(self) -> float:
        """The factor in which the density is linear."""

    @property
    @abstractmethod
    def unweighted(self) -> Self:
        """The same jumps with a `weight` of 1."""

    @property
    def detail(self) -> float:
        """The width of the density's narrowest feature away from 0, if it has any."""
        return math.inf

    def panels(self, first: Each) -> Floats:
        """`edges`, with a first panel no wider than `first`, and none that more than doubles z."""
        return merged(self.edges, self.doublings(first))

    def doublings(self, first: Each) -> Floats:
        """Sizes from the end of that first panel to the last edge."""
        first, last = np.minimum(first, self.edges[..., 1]), self.edges[..., -1]
        steps = 2.0 ** np.arange(math.ceil(math.log2((last / first).max())))
        return np.asarray(np.minimum(first[..., None] * steps, last[..., None]))

    def quadrature(self, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes z and weights, a row for each panel, with Σ weight·f(z) ≈ ∫ f dν.

        `edges` starts at 0. The first row absorbs the singularity, so there f must be O(z²).
        """
        unit, unit_weights = gauss_rule()
        widths = (edges[..., 1:] - edges[..., :-1])[..., None]
        starts, z, weights = edges[..., :-1, None], widths * unit, widths * unit_weights
        z[..., 0, :], weights[..., 0, :] = (edges[..., 1:2] * rule for rule in self.singular_rule())
        weights *= self.density_past(starts, z)
        z += starts
        return z, weights

    def singular_rule(self) -> tuple[Floats, Floats]:
        """Nodes and weights on [0, 1] for integrands like s² times the density."""
        power = 1 - self.singularity
        nodes, weights = gauss_rule(power)
        return nodes, weights / nodes**power

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """A flat quadrature over all sizes, for smooth f = O(z²)."""
        z, weights = self.quadrature(self.panels(self.edges[1]))
        return z.ravel(), weights.ravel()

    @cached_property
    def variance(self) -> Each:
        """∫ z² dν: the yearly variance that these jumps add."""
        z, weights = self.rule
        return np.vecdot(weights, z * z)

    @cached_property
    def _rate_above(self) -> Floats:
        return np.cumsum(self.rule[1][..., ::-1], axis=-1)[..., ::-1]

    def reach(self, rate: float) -> Each:
        """A size that jumps exceed less often than `rate` times a year."""
        rare = np.where(self._rate_above > rate / 4, self.edges[..., -1:], self.rule[0])
        return rare.min(axis=-1)

    def mean_beyond(self, sizes: Floats) -> Floats:
        """About ∫ jump dν over the jumps longer than each size."""
        z, weights = self.rule
        return _integrated(z[..., None, :] > sizes[..., None], self.sign * z * weights)

    def mean_beyond_tiny(self, sizes: Floats) -> Floats:
        """The same, exactly, for sizes far inside the first panel, where `rule` is too coarse."""
        first, power = self.edges[..., 1:2], 1 - leading(self.singularity, 1)
        # There the density is a pure power, which is integrated by hand, plus a milder rest.
        height = self.density(_TINY * first[..., None])[..., 0] * _TINY ** (2 - power) * first**2
        log = np.log(np.minimum(sizes / first, 1))
        nodes, unit_weights = self.singular_rule()
        by_rule = np.vecdot(unit_weights, nodes ** (power - 1))[..., None]
        by_hand = -log * special.exprel(power * log)
        return np.asarray(
            self.sign * (leading(np.vecdot(*self.rule), 1) + height * (by_hand - by_rule))
        )

    def cumulant(self, theta: Floats, limit: Each) -> Floats:
        """∫ (e^(θ·jump) − 1 − θ·jump) dν, with sizes above `limit` left out of e^(θ·jump) − 1."""
        z, weights = self.rule
        x = (self.sign * theta)[..., None] * (z * (z <= leading(limit, 1)))[..., None, :]
        np.expm1(np.minimum(x, 300, out=x), out=x)
        return _integrated(x, weights) - self.sign * theta * leading(np.vecdot(z, weights), 1)

    def smoothing(self, frequency: Floats) -> Floats:
        """About the yearly rate at which these jumps damp waves of each frequency, or faster."""
        z, weights = self.rule
        denominators = (2 / frequency**2)[..., None] + (z * z)[..., None, :]
        return _integrated(np.reciprocal(denominators, out=denominators), weights * z * z)

    @property
    def period(self) -> Each:
        """The distance between the teeth if these jumps make a comb-shaped law, or else 0."""
        return 0.0

    @property
    def scatter(self) -> Each:
        """The width of each such tooth."""
        return 0.0

    def convexity(self) -> float:
        """∫ (e^jump − 1 − jump) dν, per year; inf if expected assets are infinite."""
        z, weights = self.rule
        if self.sign > 0 and self.edges[-1] > LARGEST_EXPONENT:
            return math.inf
        return float(weights @ exp_remainder(self.sign * z))


def _integrated(values: Floats | Booleans, weights: Floats) -> Floats:
    return np.asarray((values @ weights[..., None])[..., 0])


def merged(*parts: Floats) -> Floats:
    """The sorted union along the last axis. Shorter rows of a batch repeat their largest value."""
    edges = np.concatenate(parts, axis=-1)
    edges.sort()
    fresh = np.ones(edges.shape, dtype=bool)
    fresh[..., 1:] = edges[..., 1:] > edges[..., :-1]
    if edges.ndim == 1:
        return np.asarray(edges[fresh])
    edges = np.where(fresh, edges, edges[..., -1:])
    edges.sort()
    return edges[..., : fresh.sum(axis=-1).max()]


def exp_remainder(x: Floats) -> Floats:
    """e^x − 1 − x, without cancellation near 0."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120)))
    return np.where(np.abs(x) < 2e-3, series, np.expm1(x) - x)
