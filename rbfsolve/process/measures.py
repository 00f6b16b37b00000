"""The kinds of side from which every jump family is made."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from rbfsolve.arrays import Each, Floats
from rbfsolve.process.sides import LARGEST_EXPONENT, Side, exp_remainder
from rbfsolve.process.tempering import Tempering, exponential, gaussian, smooth_panels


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
    def weight(self) -> float:
        return self.c

    @property
    def unweighted(self) -> Self:
        return replace(self, c=1.0)

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        z, weights = _unit_rule(self.alpha, self.tempering)
        return z / self.beta, weights * (self.c * self.beta**self.alpha)

    def scaled(self, factor: float) -> Self:
        return replace(self, c=self.c * factor**self.alpha, beta=self.beta / factor)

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
        edges = np.union1d(self.panels(1.0), np.arange(1.0, LARGEST_EXPONENT))
        with np.errstate(all="ignore"):
            z, weights = self.quadrature(edges[edges <= LARGEST_EXPONENT])
            terms = (weights * exp_remainder(z)).sum(axis=1)
        total = float(terms.sum())
        # Where w has underflowed the product is unknown, unless it had died away before.
        alive = np.flatnonzero(weights[:, -1] > 1e-290)[-1]
        cut_short = weights[alive, -1] < 1e-200 or alive == terms.size - 1
        if not math.isfinite(total) or (cut_short and terms[alive] > 1e-13 * total):
            return math.inf
        return total


@lru_cache(maxsize=256)
def _unit_rule(alpha: float, tempering: Tempering) -> tuple[Floats, Floats]:
    """For c = β = 1. Every other rule is this one, scaled."""
    side = TemperedSide(1, 1.0, alpha, 1.0, tempering)
    z, weights = side.quadrature(side.panels(math.inf))
    return z.ravel(), weights.ravel()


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
