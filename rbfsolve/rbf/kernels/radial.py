"""Radial functions of any width, for scattered nodes and for the paper's global kernels.

Distances are in node spacings. Each kernel gives its Taylor series, which is all that the jump
integral needs.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from rbfsolve.arrays import Floats
from rbfsolve.rbf.kernels.wendland import WENDLAND, CellKernel

_TERMS = 14


class Radial(ABC):
    """An even function φ."""

    # Polynomial terms that must join the basis, for a kernel that grows.
    polynomials: ClassVar[int] = 0

    @abstractmethod
    def outward(self, r: Floats, terms: int) -> list[Floats]:
        """The coefficients of φ(r + s) in s, for r ≥ 0."""

    @property
    def radius(self) -> float:
        """The distance beyond which φ is nothing."""
        return math.inf

    def __call__(self, x: Floats) -> Floats:
        return self.outward(np.abs(x), 1)[0]

    def slope(self, x: Floats) -> Floats:
        return np.asarray(np.sign(x) * self.outward(np.abs(x), 2)[1])

    def cells(self, width: float, count: int) -> CellKernel:
        """φ as polynomials on `count` cells of this width, on either side of 0."""
        n = np.arange(-count, count)
        steps = np.where(n < 0, -width, width)[:, None] ** np.arange(_TERMS)
        steps[width * n >= self.radius] = 0
        return CellKernel(np.transpose(self.outward(width * np.abs(n), _TERMS)) * steps)


@dataclass(frozen=True)
class Gaussian(Radial):
    """exp(−(r/shape)²). The default's ripple is far below rounding, and cond Φ ≈ 2e6."""

    shape: float = 2.5

    @property
    def radius(self) -> float:
        return 6.5 * self.shape

    def outward(self, r: Floats, terms: int) -> list[Floats]:
        series = [np.zeros_like(r), np.exp(-np.minimum((r / self.shape) ** 2, 200))]
        for d in range(1, terms):
            series.append(-2 * (r * series[-1] + series[-2]) / (d * self.shape**2))
        return series[1:]


@dataclass(frozen=True)
class Multiquadric(Radial):
    """√(r² + shape²). The default balances accuracy against a condition number like e^(π·shape)."""

    shape: float = 3.0
    polynomials = 1

    def outward(self, r: Floats, terms: int) -> list[Floats]:
        square = r * r + self.shape**2
        series = [np.zeros_like(r), np.sqrt(square)]
        for d in range(1, terms):
            series.append(((3 - 2 * d) * r * series[-1] + (3 - d) * series[-2]) / (d * square))
        return series[1:]


@dataclass(frozen=True)
class Cubic(Radial):
    """r³. With a linear term it spans the natural cubic splines."""

    polynomials = 2

    def outward(self, r: Floats, terms: int) -> list[Floats]:
        return [math.comb(3, d) * r ** max(3 - d, 0) for d in range(terms)]


@dataclass(frozen=True)
class Wendland(Radial):
    """Off a lattice the kernel cannot be corrected, so only a wide support keeps its ripple low."""

    name: str
    support: float = 24.0

    @property
    def radius(self) -> float:
        return self.support

    def outward(self, r: Floats, terms: int) -> list[Floats]:
        power, factor = WENDLAND[self.name]
        x = np.minimum(r / self.support, 1)
        # Factored, since the expanded polynomial cancels badly near the edge.
        edge = [
            (-1) ** d * math.comb(power, d) * (1 - x) ** max(power - d, 0) * (r <= self.support)
            for d in range(terms)
        ]
        inner = [
            polynomial.polyval(x, polynomial.polyder(factor, d)) / math.factorial(d) / factor[0]
            for d in range(min(terms, len(factor)))
        ]
        return [
            np.sum([a * edge[d - k] for k, a in enumerate(inner[: d + 1])], axis=0)
            / self.support**d
            for d in range(terms)
        ]


def radial(name: str, width: float | None = None) -> Radial:
    """The kernel of that name. `width` is its shape or its support, if not the default."""
    given = () if width is None else (width,)
    if name in WENDLAND:
        return Wendland(name, *given)
    kinds: dict[str, type[Radial]] = {
        "gaussian": Gaussian,
        "multiquadric": Multiquadric,
        "cubic": Cubic,
    }
    return kinds[name](*given)
