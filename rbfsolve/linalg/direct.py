"""LU factorisation of banded and of dense matrices, and what time stepping needs of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from rbfsolve.arrays import Floats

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
