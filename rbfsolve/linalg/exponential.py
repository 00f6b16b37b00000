"""Exponentials of many small matrices at once; SciPy's expm takes them one at a time."""

import math
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Complexes

# A Taylor series of degree 9 is exact to rounding for norms up to this.
_TAYLOR_NORM = 0.1
_INVERSE_FACTORIALS = [1 / math.factorial(n) for n in range(10)]
# Matrix entries to a batch: few enough to stay in the cache.
_BATCH_ENTRIES = 2**14
_CLOSE_ROOTS = 0.5


class Exponentials:
    """exp(tA) for any t. The matrices are (..., R, R, n), with the long axis last for speed."""

    def __init__(self, matrices: Complexes) -> None:
        self._matrices = matrices
        self._recent: dict[float, Complexes] = {}

    def recent(self, time: float) -> Complexes:
        """`at`, remembered for the last few times: most steps of a march are equal."""
        time = float(f"{time:.13g}")
        if time not in self._recent:
            if len(self._recent) > 2:
                self._recent.clear()
            self._recent[time] = self.at(time)
        return self._recent[time]

    def at(self, time: float) -> Complexes:
        size = self._matrices.shape[-2]
        if size == 1:
            return np.asarray(np.exp(time * self._matrices))
        if size == 2:
            return self._two_by_two(time)
        stack = np.moveaxis(time * self._matrices, -1, -3)
        flat = np.ascontiguousarray(stack).reshape(-1, size, size)
        batch = max(_BATCH_ENTRIES // size**2, 1)
        for start in range(0, len(flat), batch):
            flat[start : start + batch] = _squared(flat[start : start + batch])
        return np.ascontiguousarray(np.moveaxis(flat.reshape(stack.shape), -3, -1))

    @cached_property
    def _roots(self) -> tuple[Complexes, Complexes, Complexes]:
        """The eigenvalues a + κ and d − κ of [[a, b], [c, d]], and κ. Neither loses digits."""
        (a, b), (c, d) = np.moveaxis(self._matrices, (-3, -2), (0, 1))
        half, product = (a - d) / 2, b * c
        root = np.sqrt(half * half + product)
        larger = half + np.where(half.real * root.real + half.imag * root.imag < 0, -root, root)
        pull = product / np.where(larger == 0, 1, larger)
        return a + pull, d - pull, pull

    def _two_by_two(self, time: float) -> Complexes:
        """Sylvester's formula, with the divided difference of exp(tλ) at the eigenvalues."""
        first, second, pull = self._roots
        one, other, gap = np.exp(time * first), np.exp(time * second), first - second
        close = np.abs(gap) * time < _CLOSE_ROOTS
        difference = (one - other) / np.where(close, 1, gap)
        if close.any():
            x = np.where(gap[close] == 0, 1e-100, gap[close] * time)
            difference[close] = time * other[close] * np.expm1(x) / x
        result = self._matrices * difference[..., None, None, :]
        pull = pull * difference
        result[..., 0, 0, :], result[..., 1, 1, :] = one - pull, other + pull
        return np.asarray(result)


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
