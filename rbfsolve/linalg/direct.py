"""LU factorisation of banded, dense and block matrices, and what time stepping needs of them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from rbfsolve.arrays import Booleans, Floats, Integers

Solve = Callable[[Floats], Floats]

# Beyond this many diagonals, 4^k leaves too little of the floating-point range.
_WIDEST_SCALED = 250
# The usual limit of threshold pivoting.
_LARGEST_MULTIPLIER = 10.0


class Evolution(NamedTuple):
    """v' = Av, as time stepping sees it."""

    implicit_step: Callable[[float], Solve]  # γ → (I − γA)⁻¹
    derivative: Solve  # A


class NotConvergedError(ArithmeticError):
    """A linear solve or a time step failed, so there is no answer to trust."""


def banded_lu(matrix: sparse.dia_array) -> Solve:
    """Factorise once, solve many times. LAPACK's band LU beats SuperLU on a full band."""
    upper, lower = max(int(matrix.offsets.max()), 0), max(-int(matrix.offsets.min()), 0)
    # The spare column lets a view that starts at any diagonal have as many columns as the matrix.
    size, height = matrix.shape[1], 2 * lower + upper + 1
    memory = np.zeros(height * (size + 1))
    factors, above, below = (
        memory[start : start + height * size].reshape(size, height).T
        for start in (0, lower, lower + upper)
    )
    factors[lower + upper - matrix.offsets] = matrix.data
    in_order = max(lower, upper) <= _WIDEST_SCALED
    pivots = np.arange(size, dtype=np.int32)
    if in_order and not (in_order := _factorised_in_order(factors, lower, upper)):
        memory[:] = 0
        factors[lower + upper - matrix.offsets] = matrix.data
    if not in_order:
        _, pivots, info = lapack.dgbtrf(factors, lower, upper, overwrite_ab=True)
        if info != 0:
            raise NotConvergedError("the collocation matrix is singular")

    def solve(right: Floats) -> Floats:
        solution: Floats
        if in_order and right.ndim == 1:
            halfway = blas.dtbsv(lower, below, right, lower=True, diag=True)
            solution = blas.dtbsv(upper, above, halfway, overwrite_x=True)
        else:
            solution = lapack.dgbtrs(factors, lower, upper, right, pivots)[0]
        return solution

    return solve


def _factorised_in_order(band: Floats, lower: int, upper: int) -> bool:
    """Try the LU without row interchanges, in place: its solves take half the time.

    LAPACK always pivots. Scaling the k-th diagonal by 4^k is an exact similarity that lets the main
    one win.
    """
    # The first rows are room for interchanges.
    diagonals, scales = band[lower:], 4.0 ** np.arange(upper, -lower - 1, -1)[:, None]
    diagonals *= scales
    _, pivots, info = lapack.dgbtrf(band, lower, upper, overwrite_ab=True)
    if info != 0 or (pivots != np.arange(pivots.size)).any():
        return False
    diagonals *= 1 / scales
    multipliers = band[lower + upper + 1 :]
    return bool(max(multipliers.max(initial=0), -multipliers.min(initial=0)) <= _LARGEST_MULTIPLIER)


class DenseLU:
    """Rows are scaled first: on a graded lattice their sizes differ by many powers of ten."""

    def __init__(self, matrix: Floats) -> None:
        self._rows = 1 / np.maximum(matrix.max(axis=1), -matrix.min(axis=1))
        scaled = np.multiply(self._rows[:, None], matrix, order="F")
        self._norm = lapack.dlange("1", scaled)  # type: ignore[call-arg]
        self._factors, self._pivots, _ = lapack.dgetrf(scaled, overwrite_a=True)

    @property
    def condition(self) -> float:
        """An estimate of the condition number in the 1-norm."""
        return 1 / max(float(lapack.dgecon(self._factors, self._norm)[0]), 1e-300)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """A⁻¹·right, or A⁻ᵀ·right."""
        rows = self._rows if right.ndim == 1 else self._rows[:, None]
        if transposed:
            return np.asarray(rows * lapack.dgetrs(self._factors, self._pivots, right, trans=1)[0])
        return np.asarray(lapack.dgetrs(self._factors, self._pivots, rows * right)[0])


Blocks = dict[tuple[int, int], Floats]


class Coupling(NamedTuple):
    """One block that appears in many places off the diagonal, each time with its own weight."""

    block: Floats
    columns: Integers
    weights: Floats  # (R, columns)


class BlockMatrix(NamedTuple):
    """Vectors have a row for each of its R blocks."""

    diagonal: Floats  # (R, n, n)
    couplings: list[Coupling]  # no two in the same place

    def __matmul__(self, x: Floats) -> Floats:
        product: Floats = (self.diagonal @ x[..., None])[..., 0]
        for block, columns, weights in self.couplings:
            product += weights @ (x[columns] @ block.T)
        return product

    def times(self, factor: float) -> Blocks:
        """New copies of the blocks that are not zero, in LAPACK's order."""
        blocks = {(j, j): np.multiply(factor, b, order="F") for j, b in enumerate(self.diagonal)}
        for block, columns, weights in self.couplings:
            for j, k in np.argwhere(weights).tolist():
                blocks[j, int(columns[k])] = np.multiply(factor * weights[j, k], block, order="F")
        return blocks


class Pivot(NamedTuple):
    """One step of Gaussian elimination, and the later blocks in its column and in its row."""

    place: int
    below: Integers
    beside: Integers


def elimination(pattern: Booleans) -> Iterator[Pivot]:
    """Markowitz's order: always the pivot that updates fewest blocks. A chain then gains none."""
    pattern, done = pattern.copy(), np.zeros(len(pattern), dtype=bool)
    for _ in range(len(pattern)):
        np.fill_diagonal(pattern, False)
        place = int(np.where(done, np.inf, pattern.sum(axis=0) * pattern.sum(axis=1)).argmin())
        below, beside = np.flatnonzero(pattern[:, place]), np.flatnonzero(pattern[place])
        pattern[below[:, None], beside] = done[place] = True
        pattern[place] = pattern[:, place] = False
        yield Pivot(place, below, beside)


def block_lu(blocks: Blocks) -> Solve:
    """Factorise once, using up `blocks`, and solve many times.

    Rows are exchanged only within a block, so the diagonal blocks must dominate.
    """
    count, size = 1 + max(j for j, _ in blocks), len(blocks[0, 0])
    pattern = np.zeros((count, count), dtype=bool)
    pattern[tuple(zip(*blocks, strict=True))] = True
    forward, backward = [], []
    for place, below, beside in elimination(pattern):
        pivot = DenseLU(blocks.pop((place, place))).solve
        column = [(j, blocks.pop((j, place))) for j in below.tolist()]
        row = [(i, pivot(blocks.pop((place, i)))) for i in beside.tolist()]
        for j, left in column:
            for i, right in row:
                old = blocks[j, i] if (j, i) in blocks else np.zeros((size, size), order="F")
                blocks[j, i] = blas.dgemm(-1.0, left, right, 1.0, old, overwrite_c=True)
        forward.append((place, pivot, column))
        backward.append((place, row))

    def solve(right: Floats) -> Floats:
        x = right.copy()
        for place, pivot, column in forward:
            x[place] = solved = pivot(x[place])
            for j, block in column:
                x[j] -= block.dot(solved)
        for place, row in reversed(backward):
            for i, block in row:
                x[place] -= block.dot(x[i])
        return x

    return solve
