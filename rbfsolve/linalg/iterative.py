"""Preconditioned GMRES, and algebraic multigrid to precondition it."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import NotConvergedError, Solve

_RESTART = 60
_CYCLES = 6
# A cycle that met its goal, and yet gained less than this factor, has reached the rounding error.
_STALLED = 4.0


def gmres(
    apply: Solve, precondition: Solve, right: Floats, tolerance: float
) -> tuple[Floats, float]:
    """x with apply(x) = right, and about its relative error: `tolerance`, if rounding allows.

    The test is on the preconditioned residual, which tracks the error. The plain residual of a
    stiff operator stalls at its rounding error, long after x is right.
    """
    solution, residual = np.zeros(right.size), precondition(right)
    scale = left = math.sqrt(residual @ residual)
    if scale == 0:
        return solution, 0.0
    for _ in range(_CYCLES):
        correction, met = _cycle(lambda x: precondition(apply(x)), residual, tolerance * scale)
        solution += correction
        residual = precondition(right - apply(solution))
        before, left = left, math.sqrt(residual @ residual)
        if left <= tolerance * scale or (met and _STALLED * left > before):
            return solution, left / scale
    raise NotConvergedError(f"GMRES did not converge in {_RESTART * _CYCLES} iterations")


def _cycle(operator: Solve, residual: Floats, goal: float) -> tuple[Floats, bool]:
    """The best correction in one Krylov space, and whether by its own account it meets `goal`."""
    basis, norm = np.empty((_RESTART + 1, residual.size)), math.sqrt(residual @ residual)
    basis[0] = residual / norm
    # rotations·Hessenberg = triangle, so the least residual can be read off at each size.
    rotations, triangle = np.eye(_RESTART + 1), np.zeros((_RESTART, _RESTART))
    for size in range(1, _RESTART + 1):
        known = basis[:size]
        vector = operator(known[-1])
        # Gram–Schmidt twice, because a good preconditioner nearly reproduces the vector.
        overlap = known.dot(vector)
        vector = vector - overlap.dot(known)
        again = known.dot(vector)
        vector -= again.dot(known)
        length = math.sqrt(vector.dot(vector))
        column = rotations[:size, :size].dot(overlap + again)
        pivot = math.hypot(column[-1], length)
        if not 0 < pivot < math.inf:
            raise NotConvergedError("GMRES broke down")
        cos, sin, column[-1] = column[-1] / pivot, length / pivot, pivot
        triangle[:size, size - 1] = column
        pair = rotations[size - 1 : size + 1]
        pair[:] = np.dot([[cos, sin], [-sin, cos]], pair)
        if met := norm * abs(rotations[size, 0]) <= goal:
            break
        np.divide(vector, length, out=basis[size])
    weights = blas.dtrsv(triangle[:size, :size], norm * rotations[:size, 0])
    return weights.dot(known), met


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
