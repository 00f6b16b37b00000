"""Exponentials of many small matrices at once; SciPy's expm takes them one at a time."""

import math

import numpy as np

from rbfsolve.arrays import Complexes

# A Taylor series of degree 9 is exact to rounding for norms up to this.
_TAYLOR_NORM = 0.1
_INVERSE_FACTORIALS = [1 / math.factorial(n) for n in range(10)]
# Matrix entries to a batch: few enough to stay in the cache.
_BATCH_ENTRIES = 2**14


def exponentials(matrices: Complexes) -> Complexes:
    """exp of each matrix in an array (n, R, R), by scaling and squaring."""
    if matrices.shape[-1] == 1:
        return np.exp(matrices)
    result = np.empty_like(matrices)
    batch = max(_BATCH_ENTRIES // matrices[0].size, 1)
    for start in range(0, len(matrices), batch):
        result[start : start + batch] = _squared(matrices[start : start + batch])
    return result


def _squared(matrices: Complexes) -> Complexes:
    norm = np.abs(matrices).sum(axis=-1).max()
    squarings = math.ceil(math.log2(max(norm / _TAYLOR_NORM, 1)))
    a, c = matrices / 2**squarings, _INVERSE_FACTORIALS
    a2 = a @ a
    a3 = a2 @ a
    # The series and the squaring carry exp(A) − I, in which a slow mode keeps its digits.
    excess = c[7] * a + c[8] * a2 + c[9] * a3
    excess = c[4] * a + c[5] * a2 + c[6] * a3 + a3 @ excess
    excess = a + c[2] * a2 + c[3] * a3 + a3 @ excess
    for _ in range(squarings):
        square = excess @ excess
        excess *= 2
        excess += square
    return np.asarray(excess + np.eye(matrices.shape[-1]))
