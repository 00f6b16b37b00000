"""LU factorisation of banded and of dense matrices, and what time stepping needs of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from rbfsolve.arrays import Floats

Solve = Callable[[Floats], Floats]


class Evolution(NamedTuple):
    """v' = Av, as time stepping sees it."""

    implicit_step: Callable[[float], Solve]  # γ → (I − γA)⁻¹
    derivative: Solve  # A


class NotConvergedError(ArithmeticError):
    """A linear solve or a time step failed, so there is no answer to trust."""


def banded_lu(matrix: sparse.dia_array) -> Solve:
    """Factorise once, solve many times. LAPACK's band LU beats SuperLU on a full band."""
    upper, lower = max(int(matrix.offsets.max()), 0), max(-int(matrix.offsets.min()), 0)
    storage = np.zeros((2 * lower + upper + 1, matrix.shape[1]), order="F")
    storage[lower + upper - matrix.offsets] = matrix.data
    factors, pivots, info = lapack.dgbtrf(storage, lower, upper, overwrite_ab=True)
    if info != 0:
        raise NotConvergedError("the collocation matrix is singular")

    def solve(right: Floats) -> Floats:
        solution: Floats = lapack.dgbtrs(factors, lower, upper, right, pivots)[0]
        return solution

    return solve


class DenseLU:
    """Rows are scaled first: on a graded lattice their sizes differ by many powers of ten."""

    def __init__(self, matrix: Floats) -> None:
        self._rows = 1 / np.abs(matrix).max(axis=1)
        scaled = np.multiply(self._rows[:, None], matrix, order="F")
        self._norm = np.abs(scaled).sum(axis=0).max()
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
