"""The sides of a Lévy measure, the jumps up or the jumps down, from which every family is made.

Every jump family is a sum of these. Sizes z are positive; the jump itself is sign·z.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from rbfsolve.arrays import Booleans, Each, Floats, leading
from rbfsolve.process.tempering import Tempering, exponential, gaussian, smooth_panels

GAUSS_POINTS = 10
# e^z overflows soon after this, so a measure that reaches further has no usable mean of e^z.
_LARGEST_EXPONENT = 700.0
_TINY = 1e-14
# A Gauss rule is exact to rounding on a panel over which the density falls by e^(−this).
_GAUSS_DECAY = 4.0


@lru_cache(maxsize=256)
def gauss_rule(power: float = 0.0) -> tuple[Floats, Floats]:
    """Nodes and weights for ∫₀¹ f(s) s^power ds: Gauss–Jacobi, or Gauss–Legendre for power 0."""
    nodes, weights = special.roots_jacobi(GAUSS_POINTS, 0.0, power)
    return (nodes + 1) / 2, weights / 2 ** (power + 1)


@lru_cache(maxsize=256)
def _singular_rule(power: float) -> tuple[Floats, Floats]:
    nodes, weights = gauss_rule(power)
    return nodes, weights / nodes**power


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

    @property
    def even_panels(self) -> tuple[Each, Each] | None:
        """If equal panels can stand in for `edges`: the widest that will do, and where they end."""
        return None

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
        return _singular_rule(1 - self.singularity)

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
        # A bound can spare the digits that expm1 would keep, at three times the cost.
        np.exp(np.minimum(x, 300, out=x), out=x)
        x -= 1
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
        if self.sign > 0 and self.edges[-1] > _LARGEST_EXPONENT:
            return math.inf
        return float(weights @ _exp_remainder(self.sign * z))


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


def _exp_remainder(x: Floats) -> Floats:
    """e^x − 1 − x, without cancellation near 0."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120)))
    return np.where(np.abs(x) < 2e-3, series, np.expm1(x) - x)


@dataclass(frozen=True)
class TemperedSide(Side):
    """The density c·w(βz)/z^(1+α), with c > 0, α < 2 and β > 0."""

    c: float
    alpha: float
    beta: float
    tempering: Tempering = exponential

    def density(self, z: Floats) -> Floats:
        return self.c * self.tempering(self.beta * z) * z ** (-1 - self.alpha)

    @property
    def singularity(self) -> float:
        return self.alpha

    @cached_property
    def edges(self) -> Floats:
        edges = smooth_panels(self.tempering)
        if self.alpha < -1:
            # A rising power carries mass beyond the point where w alone is negligible.
            stretch = 1 + (-1 - self.alpha) / 8
            edges = np.union1d(edges, np.linspace(0, stretch * edges[-1], 40))
        return edges / self.beta

    @property
    def detail(self) -> float:
        if self.tempering in (exponential, gaussian):
            return math.inf
        # A panel holds a polynomial of high degree, and is narrow only where w is rough.
        widths = np.diff(self.edges)
        return float(widths.min(initial=math.inf, where=4 * widths < self.edges[1:])) / 4

    @property
    def even_panels(self) -> tuple[Each, Each] | None:
        if self.tempering is not exponential or np.less(self.alpha, -1).any():
            return None
        return _GAUSS_DECAY / self.beta, smooth_panels(exponential)[-1] / self.beta

    @property
    def weight(self) -> float:
        return self.c

    @property
    def unweighted(self) -> Self:
        return type(self)(self.sign, 1.0, self.alpha, self.beta, self.tempering)

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        z, weights = _unit_rule(self.alpha, self.tempering)
        return z / self.beta, weights * (self.c * self.beta**self.alpha)

    @cached_property
    def variance(self) -> Each:
        unit = _unit_variance(self.alpha, self.tempering)
        return unit * self.c * np.float64(self.beta) ** (self.alpha - 2)

    def reach(self, rate: float) -> Each:
        sizes, rates = _unit_reaches(self.alpha, self.tempering)
        unit_rate = rate / 4 / np.maximum(self.c * self.beta**self.alpha, 1e-280)
        return sizes[rates.searchsorted(unit_rate, "right")] / self.beta

    def scaled(self, factor: float) -> Self:
        c, beta = self.c * factor**self.alpha, self.beta / factor
        return type(self)(self.sign, c, self.alpha, beta, self.tempering)

    def is_mild(self, theta: Floats) -> Booleans:
        """Whether e^(θ·jump) leaves at least half of an exponential tempering."""
        return np.asarray(self.sign * theta < self.beta / 2)

    def cumulant(self, theta: Floats, limit: Each) -> Floats:
        """In closed form if θ is mild, since the jumps then need no limit."""
        if self.tempering is not exponential or not self.is_mild(theta).all():
            return super().cumulant(theta, limit)
        alpha, x = self.alpha, self.sign * theta / self.beta
        low, log = np.less(alpha, 0.5), np.log1p(-x)
        # Of the two forms in `_exponential_convexity`, the one that is far from its pole.
        ratio = np.where(low, 1, 1 - x) * log * special.exprel((alpha - 1 + low) * log)
        scale = self.c * self.beta**alpha * special.gamma(2 - alpha)
        return np.asarray(scale * (ratio + x) / (alpha - low))

    def convexity(self) -> float:
        if self.tempering is exponential:
            return self._exponential_convexity()
        if self.sign < 0:
            return super().convexity()
        return self._growing_convexity()

    def _exponential_convexity(self) -> float:
        """c·Γ(−α)·β^α·((1 − x)^α − 1 + αx) at x = sign/β, in forms without poles."""
        alpha, x = self.alpha, self.sign / self.beta
        if x > 1 or (x == 1 and alpha <= 0):
            return math.inf
        scale = self.c * self.beta**alpha * math.gamma(2 - alpha)
        if abs(x) < 0.05:  # the closed form cancels for small jumps, so this is its series
            return float(scale * x * x / 2 * special.hyp2f1(1, 2 - alpha, 3, x))
        if x == 1:
            return float(scale / alpha)
        log = math.log1p(-x)
        if alpha < 0.5:
            return float(scale * (log * special.exprel(alpha * log) + x) / (alpha - 1))
        return float(scale * ((1 - x) * log * special.exprel((alpha - 1) * log) + x) / alpha)

    def _growing_convexity(self) -> float:
        """e^z lifts the far tail, so integrate until the product itself has died away."""
        edges = np.union1d(self.panels(1.0), np.arange(1.0, _LARGEST_EXPONENT))
        with np.errstate(all="ignore"):
            z, weights = self.quadrature(edges[edges <= _LARGEST_EXPONENT])
            terms = (weights * _exp_remainder(z)).sum(axis=1)
        total = float(terms.sum())
        # Where w has underflowed the product is unknown, unless it had died away before.
        alive = np.flatnonzero(weights[:, -1] > 1e-290)[-1]
        cut_short = weights[alive, -1] < 1e-200 or alive == terms.size - 1
        if not math.isfinite(total) or (cut_short and terms[alive] > 1e-13 * total):
            return math.inf
        return total


@lru_cache(maxsize=256)
def _unit_variance(alpha: float, tempering: Tempering) -> float:
    z, weights = _unit_rule(alpha, tempering)
    return float(weights @ (z * z))


@lru_cache(maxsize=256)
def _unit_rule(alpha: float, tempering: Tempering) -> tuple[Floats, Floats]:
    """For c = β = 1. Every other rule is this one, scaled."""
    side = TemperedSide(1, 1.0, alpha, 1.0, tempering)
    z, weights = side.quadrature(side.panels(math.inf))
    return z.ravel(), weights.ravel()


@lru_cache(maxsize=256)
def _unit_reaches(alpha: float, tempering: Tempering) -> tuple[Floats, Floats]:
    """The last edge and then that rule's nodes, downward; and the rate of jumps from each up."""
    z, weights = _unit_rule(alpha, tempering)
    last = TemperedSide(1, 1.0, alpha, 1.0, tempering).edges[-1]
    return np.append(last, z[::-1]), weights[::-1].cumsum()


@dataclass(frozen=True)
class NormalSide(Side):
    """The part of `intensity` normal jumps a year that goes in the direction `sign`."""

    intensity: float
    mean: float
    std: float

    @property
    def _width(self) -> Each:
        # A fixed size is a very narrow bell, which the same quadrature can then serve.
        return np.maximum(self.std, 1e-6 * abs(self.mean))

    def density(self, z: Floats) -> Floats:
        return self.density_past(np.zeros(()), z)

    def density_past(self, start: Floats, offset: Floats) -> Floats:
        score = (start - self.sign * self.mean + offset) / self._width
        height = self.intensity / (self._width * math.sqrt(2 * math.pi))
        return np.asarray(height * np.exp(-0.5 * score**2))

    @property
    def singularity(self) -> float:
        return -1.0

    @property
    def detail(self) -> float:
        return float(self._width) if abs(self.mean) > self.std else math.inf

    @property
    def weight(self) -> float:
        return self.intensity

    @property
    def unweighted(self) -> Self:
        return replace(self, intensity=1.0)

    def scaled(self, factor: float) -> Self:
        return replace(self, mean=self.mean * factor, std=self.std * factor)

    def smoothing(self, frequency: Floats) -> Floats:
        # Only the scatter of the sizes smooths: waves as long as the mean pass unharmed.
        share = special.ndtr(self.sign * self.mean / self._width)
        return np.asarray(-self.intensity * share * np.expm1(-0.5 * (self.std * frequency) ** 2))

    @property
    def period(self) -> Each:
        return np.maximum(self.sign * self.mean, 0.0)

    @property
    def scatter(self) -> Each:
        return self.std

    @cached_property
    def edges(self) -> Floats:
        edges = self.sign * self.mean + self._width * np.arange(-9.0, 10.0 + self.std, 1.5)
        edges = edges[edges > 1e-3 * self._width]
        return np.concatenate([[0.0], edges if edges.size else [self._width]])


def exponential_jumps(intensity: float, signed_mean: float) -> TemperedSide:
    """`intensity` jumps a year, of exponential size."""
    rate = 1 / abs(signed_mean)
    return TemperedSide(1 if signed_mean > 0 else -1, intensity * rate, -1.0, rate)
