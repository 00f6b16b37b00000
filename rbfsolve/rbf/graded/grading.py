"""A coordinate t in which the solution is smooth up to an absorbing barrier.

There it has a kink, a power singularity or a jump in y. With nodes at whole t,

    x = (spacing/δ)·ln(1 + e^(δt))      geometric towards the barrier, then even
    v = x, but for a `Widening`         geometric again beyond a zone that fronts need
    y = bend·(e^(v/bend) − 1)           and wider still in the far tail
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats

# Newton's method gains a factor e or more in each, and then doubles its digits.
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Widening:
    """Cells that grow geometrically from v = `start`, until they are `factor` times as wide.

    x and v are in units of spacing/δ, so they grow as fast as those at the barrier shrink. With
    s = ln(1 + e^(v − start)), x = v − (1 − 1/factor)·(s − ln(1 + s)) + constant.
    """

    start: float
    factor: float

    def v(self, x: Floats) -> Floats:
        """By Newton's method, which cannot overshoot: x is concave in v."""
        v = x.copy()
        for _ in range(_NEWTON_STEPS):
            step = (x - self.move(np.zeros(1), v)) / self.density(v)
            v += step
            if (np.abs(step) <= 1e-9 * v).all():
                break
        return v

    def density(self, v: Floats) -> Floats:
        """dx/dv."""
        s, rise = self._ramp(v)
        return np.asarray(1 - (1 - 1 / self.factor) * rise * s / (1 + s))

    def thinning(self, v: Floats) -> Floats:
        """−d²x/dv²."""
        s, rise = self._ramp(v)
        return np.asarray(
            (1 - 1 / self.factor) * rise * ((1 - rise) * s + rise / (1 + s)) / (1 + s)
        )

    def move(self, v: Floats, change: Floats) -> Floats:
        """x(v + change) − x(v), to full relative precision."""
        s, rise = self._ramp(v)
        small = np.log1p(rise * np.expm1(np.clip(change, -1, 1)))
        gain = np.where(np.abs(change) < 1, small, np.logaddexp(0, v + change - self.start) - s)
        return np.asarray(change - (1 - 1 / self.factor) * (gain - np.log1p(gain / (1 + s))))

    def _ramp(self, v: Floats) -> tuple[Floats, Floats]:
        return np.logaddexp(0, v - self.start), special.expit(v - self.start)


@dataclass(frozen=True)
class Grading:
    """The map between y > 0 and t. `rate` is δ."""

    spacing: float
    rate: float
    bend: float
    widening: Widening | None = None

    def widened(self, y: float, cells: float, factor: float) -> "Grading":
        """The same up to `cells` above y, and then up to `factor` times as wide."""
        start = float(self._v(np.array(y))) + cells * self.rate
        return Grading(self.spacing, self.rate, self.bend, Widening(start, factor))

    @property
    def _knee(self) -> float:
        return self.spacing / self.rate

    def y(self, t: Floats) -> Floats:
        x = np.logaddexp(0, self.rate * t)
        v = self.widening.v(x) if self.widening else x
        return np.asarray(self.bend * np.expm1(self._knee / self.bend * v))

    def t(self, y: Floats) -> Floats:
        x = self._x(self._v(y))
        return np.asarray((x + np.log(-np.expm1(-x))) / self.rate)

    def stretch(self, y: Floats) -> Floats:
        """dy/dt."""
        v = self._v(y)
        even = -self.spacing * np.expm1(-self._x(v)) * (1 + y / self.bend)
        return np.asarray(even / self.widening.density(v) if self.widening else even)

    def widened_share(self, y: Floats) -> Floats:
        """Rises from 0 to nearly 1 where the cells widen."""
        return 1 - self.widening.density(self._v(y)) if self.widening else np.zeros(y.shape)

    def curvature(self, y: Floats) -> Floats:
        """y''/y'."""
        v = self._v(y)
        fading = np.exp(-self._x(v))
        growth: Floats | float = self.spacing / self.bend
        if self.widening:
            density = self.widening.density(v)
            growth = (growth + self.rate * self.widening.thinning(v) / density) / density
        return np.asarray(self.rate * fading + (1 - fading) * growth)

    def move(self, y: Floats, jump: Floats) -> Floats:
        """t(y + jump) − t(y), to full relative precision however small the jump."""
        v = self._v(y)
        change: Floats = self.bend / self._knee * np.log1p(jump / (self.bend + y))
        if self.widening:
            change = self.widening.move(v, change)
        return np.asarray(np.log1p(np.expm1(change) / -np.expm1(-self._x(v))) / self.rate)

    def _v(self, y: Floats) -> Floats:
        return np.asarray(self.bend / self._knee * np.log1p(y / self.bend))

    def _x(self, v: Floats) -> Floats:
        return self.widening.move(np.zeros(()), v) if self.widening else v
