"""Preconditioned GMRES, and algebraic multigrid to precondition it."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import NotConvergedError, Solve

_RESTART = 60
_CYCLES = 5


def gmres(apply: Solve, precondition: Solve, right: Floats, tolerance: float) -> Floats:
    """Solve apply(x) = right, to about `tolerance` relative to x.

    The test is on the preconditioned residual, which tracks the error. The plain residual of a
    stiff operator stalls at its rounding error, long after x is right.
    """
    size = right.size
    operator = linalg.LinearOperator((size, size), lambda x: precondition(apply(x)), dtype=float)
    solution, info = linalg.gmres(
        operator, precondition(right), rtol=tolerance, restart=_RESTART, maxiter=_CYCLES
    )
    if info != 0:
        raise NotConvergedError(f"GMRES did not converge in {_RESTART * _CYCLES} iterations")
    return np.asarray(solution)


def multigrid_cycle(matrix: sparse.csr_array) -> Solve:
    """One Ruge–Stüben V-cycle for an M-matrix.

    The classical splitting and Gauss–Seidel draw no random numbers, unlike pyamg's other choices.
    """
    import pyamg  # Slow to import, and ordinary firms never need it.

    matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    hierarchy = pyamg.ruge_stuben_solver(
        matrix,
        CF=("RS", {"second_pass": False}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=300,
        coarse_solver="splu",
    )
    cycle: Solve = hierarchy.aspreconditioner().matvec
    return cycle
