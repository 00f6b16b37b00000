"""The range of an axis or a colour bar, and the numbers along it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from rbfsolve.arrays import Floats

_FLAT = 1e-4  # of their size: values closer than this would need labels of seven digits
_LARGE = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


def number(value: float, digits: int = 6) -> str:
    """As an analyst writes it: 0.25, 12,500 or 5.1bn."""
    value = float(f"{value:.{digits}g}")
    for size, name in _LARGE:
        if abs(value) >= size:
            return f"{value / size:,.{max(digits, 6)}g}{name}"
    return f"{value:z,.{max(digits, 6)}g}"


class Numbers(Formatter):
    """Ticks that each say their whole value. A factor in the axis's corner is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One value, with matplotlib's own minus sign."""
        return self.fix_minus(number(x, 10))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """A tick that misses 0 only by rounding is 0."""
        noise = 1e-12 * max(map(abs, values), default=0)
        return [self(value if abs(value) > noise else 0) for value in values]


def flat_range(values: Floats, noise: float) -> tuple[float, float] | None:
    """A range from 0 for values that hardly differ, or None if they can set their own.

    Left alone, matplotlib magnifies their rounding errors until these fill the picture. Values
    within `noise` of 0 count as 0.
    """
    known = values[np.isfinite(values)]
    size = float(np.abs(known).max(initial=0))
    if size <= noise:
        return 0.0, 1.0
    if np.ptp(known) > max(_FLAT * size, noise):
        return None
    level = float(f"{known[np.abs(known).argmax()]:.4g}")  # or 99.9999 would lose the tick at 100
    return min(level, 0.0), max(level, 0.0)


def scale_axis(axis: Axis, values: Floats, noise: float, *, from_zero: bool = False) -> None:
    """Number the axis that shows `values`, and keep a flat line flat."""
    axis.set_major_formatter(Numbers())
    upright = axis is axis.axes.yaxis
    ends = flat_range(values, noise) or ((0.0,) if from_zero else ())
    axis.axes.update_datalim([(end, end) for end in ends], updatex=not upright, updatey=upright)
    axis.axes.autoscale_view()
