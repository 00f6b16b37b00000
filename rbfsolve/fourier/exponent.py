"""The characteristic exponent: E[e^(iξX_t); regime i at t | regime j] = exp(tΨ(ξ))[j, i]."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TypeGuard

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Complexes, Floats
from rbfsolve.process.levy import Process
from rbfsolve.process.sides import GAUSS_POINTS, NormalSide, Side, TemperedSide
from rbfsolve.process.tempering import exponential

# Without a closed form the integral is taken by quadrature, with this many radians to a panel,
# and without the jumps that are rarer than this, per year.
_RADIANS_PER_PANEL = 5.0
_NEGLIGIBLE_RATE = 1e-15
_CHUNK = 2**18
_SERIES_RADIUS = 0.02


def matrix_exponent(
    process: Process, xi: Floats, of_side: Callable[[Side, Floats], Complexes] | None = None
) -> Complexes:
    """Ψ, as (frequency, R, R). `of_side` may stand in for `side_exponent`, to remember it."""
    # In memory the long axis is last, which NumPy's loops need.
    psi = np.empty((*process.generator.shape, xi.size), complex)
    psi[:] = process.generator[..., None]
    for where, mean, _ in process.switches:
        turn = mean * xi
        factor = (1 + 1j * turn) * (1 / (1 + turn * turn))
        for j, i in zip(*where.nonzero(), strict=True):
            psi[j, i] *= factor
    for j, sides in enumerate(process.jumps):
        own = psi[j, j]
        own.real -= process.volatility[j] ** 2 / 2 * xi**2
        own.imag += process.drift[j] * xi
        for side in sides:
            own += (of_side or side_exponent)(side, xi)
    return psi.transpose(2, 0, 1)


def side_exponent(side: Side, xi: Floats) -> Complexes:
    """∫ (e^(iξ·jump) − 1 − iξ·jump) dν. Normal jumps are counted whole, on their mean's side."""
    if isinstance(side, NormalSide):
        if (side.sign > 0) != (side.mean > 0):
            return np.zeros(xi.size, dtype=complex)
        shift = 1j * xi * side.mean
        return np.asarray(side.intensity * (np.expm1(shift - (side.std * xi) ** 2 / 2) - shift))
    if _is_exponential(side):
        scale = side.c * side.beta**side.alpha * math.gamma(2 - side.alpha)
        return np.asarray(scale * _binomial_remainder(1j * side.sign / side.beta * xi, side.alpha))
    return _by_quadrature(side, xi)


def quadrature_nodes(process: Process, highest: float) -> float:
    """Nodes that each frequency up to `highest` costs, for the jumps without a closed form."""
    return sum(
        GAUSS_POINTS
        * (side.edges.size + highest * side.reach(_NEGLIGIBLE_RATE) / _RADIANS_PER_PANEL)
        for sides in process.jumps
        for side in sides
        if not (isinstance(side, NormalSide) or _is_exponential(side))
    )


def _is_exponential(side: Side) -> TypeGuard[TemperedSide]:
    return isinstance(side, TemperedSide) and side.tempering is exponential


def _binomial_remainder(x: Complexes, alpha: float) -> Complexes:
    """((1 − x)^α − 1 + αx)/(α(α − 1)) for imaginary x, continuous through α = 0 and α = 1."""
    log, height = np.empty_like(x), x.imag.copy()
    log.real, log.imag = np.log1p(height * height) / 2, -np.arctan(height)
    if alpha < 0.5:
        remainder = (_power_ratio(log, alpha) + x) * (1 / (alpha - 1))
    else:
        remainder = ((1 - x) * _power_ratio(log, alpha - 1) + x) / alpha
    # Tiny, frequent jumps would lose their digits in the sums above.
    small = np.abs(height) < _SERIES_RADIUS
    near, series = x[small], _remainder_series(alpha)
    remainder[small] = near * (near[:, None].repeat(series.size, axis=1).cumprod(axis=1) @ series)
    return np.asarray(remainder)


@lru_cache(maxsize=64)
def _remainder_series(alpha: float) -> Floats:
    """Its coefficients of x², x³ and so on."""
    n = np.arange(2, 13)
    return np.cumprod(np.concatenate([[0.5], (n - alpha) / (n + 1)]))


def _power_ratio(log: Complexes, power: float) -> Complexes:
    return np.expm1(power * log) / power if power else log


def _by_quadrature(side: Side, xi: Floats) -> Complexes:
    width = _RADIANS_PER_PANEL / max(float(xi.max()), 1e-9)
    end = side.reach(_NEGLIGIBLE_RATE)
    edges = np.union1d(side.panels(width), np.arange(0, end, width))
    z, weights = (array.ravel() for array in side.quadrature(edges))
    exponent = np.empty(xi.size, dtype=complex)
    for chunk in np.array_split(np.arange(xi.size), 1 + xi.size * z.size // _CHUNK):
        phase = np.outer(xi[chunk], side.sign * z)
        square = phase * phase
        odd = np.where(
            square < 1e-4, phase * square * (square / 120 - 1 / 6), np.sin(phase) - phase
        )
        exponent[chunk] = -2 * np.sin(phase / 2) ** 2 @ weights + 1j * (odd @ weights)
    return exponent


# Eigenvectors worse conditioned than this would cost digits that the promise needs.
_WORST_CONDITION = 1e3
# Only roots nearer than this need expm1, which is three times as slow as exp.
_CLOSE_ROOTS = 0.5


class Transitions:
    """Closed forms for one or two regimes, and an eigendecomposition for more."""

    def __init__(self, exponent: Complexes) -> None:
        self.exponent = exponent  # (frequency, R, R)

    def at(self, time: float) -> Complexes:
        """exp(time·Ψ), as (frequency, R, R)."""
        regimes = self.exponent.shape[-1]
        if regimes == 1:
            return np.asarray(np.exp(time * self.exponent))
        if regimes == 2:
            return self._two_regimes(time)
        roots, vectors, inverse, defective = self._eigen
        transition = (vectors * np.exp(time * roots)[:, None]) @ inverse
        if defective.any():
            transition[defective] = linalg.expm(time * self.exponent[defective])
        return np.asarray(transition)

    def _two_regimes(self, time: float) -> Complexes:
        """e^λ·(I + (A − λ)(1 − e^(−g))/g), with λ the slower root of A and g the roots' gap."""
        (a, b), (c, d) = matrix = time * self.exponent.transpose(1, 2, 0)
        gap = np.sqrt((a - d) ** 2 + 4 * b * c)
        slow, fast = 0.5 * (a + d + gap), 0.5 * (a + d - gap)
        # When one regime is far stiffer, the sum above cancels but the determinant does not.
        stiff = np.abs(fast) > 10 * np.abs(slow)
        np.divide(a * d - b * c, fast, out=slow, where=stiff)
        gap[gap == 0] = 1e-100
        scale, close = np.exp(slow), np.abs(gap) < _CLOSE_ROOTS
        slope = scale - np.exp(fast)
        slope[close] = -scale[close] * np.expm1(-gap[close])
        slope /= gap
        matrix *= slope
        scale -= slope * slow
        a += scale
        d += scale
        return matrix.transpose(2, 0, 1)

    @cached_property
    def _eigen(self) -> tuple[Complexes, Complexes, Complexes, Booleans]:
        roots, vectors = np.linalg.eig(self.exponent)
        defective = np.abs(np.linalg.det(vectors)) < 1e-200
        vectors[defective] = np.eye(roots.shape[1])
        inverse = np.linalg.inv(vectors)
        defective |= np.abs(inverse).max(axis=(1, 2)) > _WORST_CONDITION
        return roots, vectors, inverse, defective
