"""The radial basis functions: Wendland's on lattices, and any kernel on scattered nodes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from rbfsolve.arrays import Each, Floats, Integers
from rbfsolve.process.sides import gauss_rule

_FEW = 64


@lru_cache
def gauss_powers(terms: int) -> Floats:
    """s^d at a whole cell's Gauss points, as (point, d)."""
    return np.vander(gauss_rule()[0], terms, increasing=True)


def weighted_powers(weights: Floats, s: Floats, terms: int) -> Floats:
    """weights·s^d, with d along a new first axis."""
    powers = np.empty((terms, *s.shape))
    powers[0] = weights
    if s.size < _FEW:  # One call then costs less than a loop, and with more it costs far more.
        powers[1:] = s
        return np.multiply.accumulate(powers, out=powers)
    for degree in range(1, terms):
        np.multiply(powers[degree - 1], s, out=powers[degree])
    return powers


# φ(r) = (1 − r)^power · factor(r) on [0, 1], positive definite on the line (Wendland, 1995).
WENDLAND = {
    "wendland_c4": (5, (1, 5, 8)),
    "wendland_c6": (7, (1, 7, 19, 21)),
    "wendland_c8": (9, (7, 63, 237, 453, 384)),
}
# With the correction below, a wider support only adds to the band and the condition number.
DEFAULT_SUPPORT = 10
_REPRODUCED_DEGREE = 7
_CHUNK = 2**15  # keeps the kernels' weights in the cache


@dataclass(frozen=True, eq=False)
class CellKernel:
    """φ(n + s) = Σ_d table[support + n, d]·s^d for 0 ≤ s ≤ 1, in units of the node spacing."""

    table: Floats

    @property
    def support(self) -> int:
        return len(self.table) // 2

    @property
    def terms(self) -> int:
        return len(self.table[0])

    @cached_property
    def _derivatives(self) -> Floats:
        # Row k is node k seen from node 0, so the kernel's argument is −k.
        return np.vstack([np.zeros(3), self.table[::-1, :3]]) * [1, 1, 2]

    def stencil(self, derivative: int = 0) -> Floats:
        """φ or a derivative at node 0, for the kernels centred on nodes −support … support."""
        return self._derivatives[:, derivative]

    def around(self, position: Floats) -> tuple[Integers, Floats]:
        """The nodes that reach each position, and their kernels and slopes: (point, 2, node)."""
        cell = np.floor(position)
        powers = weighted_powers(np.ones(1), position - cell, self.terms)
        weights = (powers.T @ self._polynomials).reshape(-1, 2, 2 * self.support)
        return cell.astype(int)[:, None] + np.arange(self.support, -self.support, -1), weights

    def combine(
        self, coefficients: Floats, position: Floats, stretch: Floats | float, origin: Each = 0
    ) -> Floats:
        """Σ_n coefficients[origin + n]·φ(position − n), and its slope times `stretch`.

        They come as (2, ..., point). The first and the last coefficient repeat for ever.
        """
        origin = np.broadcast_to(origin, position.shape)
        columns = coefficients.reshape(len(coefficients), -1)
        sums = np.empty((position.size, 2, columns.shape[1]))
        chunk = max(_CHUNK // (self.support * columns.shape[1]), 1)
        for start in range(0, position.size, chunk):
            part = slice(start, start + chunk)
            nodes, weights = self.around(position[part])
            near = columns.take(nodes + origin[part, None], axis=0, mode="clip")
            np.matmul(weights, near, out=sums[part])
        sums[:, 1] *= np.reshape(stretch, (-1, 1))
        return np.moveaxis(sums.reshape(position.size, 2, *coefficients.shape[1:]), 0, -1)

    @cached_property
    def _polynomials(self) -> Floats:
        """By power of s: the kernel on each cell, and then its slope on each."""
        slopes = np.roll(self.table * np.arange(self.terms), -1, axis=1)
        return np.hstack([self.table.T, slopes.T])


@lru_cache(maxsize=32)
def wendland_cells(
    name: str = "wendland_c8", support: int = DEFAULT_SUPPORT, corrected: bool = True
) -> CellKernel:
    """The kernel, scaled so that its values at the nodes sum to 1."""
    power, factor = WENDLAND[name]
    monomials = [round(a) for a in polynomial.polymul(polynomial.polypow([1, -1], power), factor)]
    # Whole numbers keep the Taylor coefficients exact; in floating point they cancel badly.
    scaled = [a * support ** (len(monomials) - 1 - k) for k, a in enumerate(monomials)]
    table = np.array(
        [
            [
                (1 if n >= 0 else (-1) ** d)
                * sum(
                    a * math.comb(k, d) * abs(n) ** (k - d) for k, a in enumerate(scaled) if k >= d
                )
                / scaled[0]
                for d in range(len(scaled))
            ]
            for n in range(-support, support)
        ]
    )
    table /= table[:, 0].sum()
    return CellKernel(_reproducing(table) if corrected else table)


def _reproducing(table: Floats) -> Floats:
    """Change the kernel between the nodes, very slightly, so that it reproduces polynomials.

    Shifted Wendland functions sum to a constant plus a tiny ripple, which the operator magnifies
    by 1/h²: the textbook scheme diverges. Matching the moments at every offset removes the ripple.
    """
    support, terms = len(table) // 2, table.shape[1]
    degree = min(_REPRODUCED_DEGREE, 2 * support - 2)
    at_nodes = table[:, 0]
    powers = np.vander(np.arange(-support, support) / support, degree + 1, increasing=True)
    moments = at_nodes @ powers
    wanted = np.zeros((degree + 1, terms))
    for p in range(degree + 1):
        for d in range(p + 1):
            wanted[p, d] = math.comb(p, d) * (-1 / support) ** d * moments[p - d]
    shapes = at_nodes[:, None] * powers
    return np.asarray(
        table + shapes @ np.linalg.solve(powers.T @ shapes, wanted - powers.T @ table)
    )


_TERMS = 14


class Radial(ABC):
    """An even function φ of any width, for scattered nodes and the paper's global kernels.

    Distances are in node spacings. Each kernel gives its Taylor series, which is all that the jump
    integral needs.
    """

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
