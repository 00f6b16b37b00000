"""exp(tΨ) for many small matrices Ψ and any t."""

from functools import cached_property

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Complexes

# Eigenvectors worse conditioned than this would cost digits that the promise needs.
_WORST_CONDITION = 1e3


class Transitions:
    """Closed forms for one or two regimes, and an eigendecomposition for more."""

    def __init__(self, exponent: Complexes) -> None:
        self.exponent = exponent  # (frequency, R, R)

    def at(self, time: float) -> Complexes:
        """exp(time·Ψ), as (frequency, R, R)."""
        regimes = self.exponent.shape[-1]
        if regimes == 1:
            return np.asarray(np.exp(time * self.exponent))
        if regimes == 2:
            return self._two_regimes(time)
        roots, vectors, inverse, defective = self._eigen
        transition = (vectors * np.exp(time * roots)[:, None]) @ inverse
        if defective.any():
            transition[defective] = linalg.expm(time * self.exponent[defective])
        return np.asarray(transition)

    def _two_regimes(self, time: float) -> Complexes:
        """e^λ·(I + (A − λ)(1 − e^(−g))/g), with λ the slower root of A and g the roots' gap."""
        matrix = time * self.exponent
        (a, b), (c, d) = np.moveaxis(matrix, 0, -1)
        gap = np.sqrt((a - d) ** 2 + 4 * b * c)
        slow, fast = (a + d + gap) / 2, (a + d - gap) / 2
        # When one regime is far stiffer, the sum above cancels but the determinant does not.
        stiff = np.abs(fast) > 10 * np.abs(slow)
        slow[stiff] = (a * d - b * c)[stiff] / fast[stiff]
        gap[gap == 0] = 1e-100
        scale = np.exp(slow)
        slope = -scale * np.expm1(-gap) / gap
        return np.asarray(
            slope[:, None, None] * matrix + (scale - slope * slow)[:, None, None] * np.eye(2)
        )

    @cached_property
    def _eigen(self) -> tuple[Complexes, Complexes, Complexes, Booleans]:
        roots, vectors = np.linalg.eig(self.exponent)
        defective = np.abs(np.linalg.det(vectors)) < 1e-200
        vectors[defective] = np.eye(roots.shape[1])
        inverse = np.linalg.inv(vectors)
        defective |= np.abs(inverse).max(axis=(1, 2)) > _WORST_CONDITION
        return roots, vectors, inverse, defective
