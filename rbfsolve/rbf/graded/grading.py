"""A coordinate t in which the solution is smooth up to an absorbing barrier.

There it has a kink, a power singularity or a jump in y. With nodes at whole t,

    x = (spacing/δ)·ln(1 + e^(δt))      geometric towards the barrier, then even
    y = bend·(e^(x/bend) − 1)           and wider again in the far tail
"""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats


@dataclass(frozen=True)
class Grading:
    """The map between y > 0 and t. `rate` is δ."""

    spacing: float
    rate: float
    bend: float

    @property
    def _knee(self) -> float:
        return self.spacing / self.rate

    def y(self, t: Floats) -> Floats:
        return np.asarray(
            self.bend * np.expm1(self._knee / self.bend * np.logaddexp(0, self.rate * t))
        )

    def t(self, y: Floats) -> Floats:
        x = self._scaled(y)
        return np.asarray((x + np.log(-np.expm1(-x))) / self.rate)

    def stretch(self, y: Floats) -> Floats:
        """dy/dt."""
        return np.asarray(-self.spacing * np.expm1(-self._scaled(y)) * (1 + y / self.bend))

    def curvature(self, y: Floats) -> Floats:
        """y''/y'."""
        fading = np.exp(-self._scaled(y))
        return np.asarray(self.rate * fading + self.spacing * (1 - fading) / self.bend)

    def move(self, y: Floats, jump: Floats) -> Floats:
        """t(y + jump) − t(y), to full relative precision however small the jump."""
        change = self.bend / self._knee * np.log1p(jump / (self.bend + y))
        return np.asarray(np.log1p(np.expm1(change) / -np.expm1(-self._scaled(y))) / self.rate)

    def _scaled(self, y: Floats) -> Floats:
        return np.asarray(self.bend / self._knee * np.log1p(y / self.bend))
