"""LU factorisation of sparse banded matrices."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from rbfsolve.arrays import Floats

Solve = Callable[[Floats], Floats]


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
