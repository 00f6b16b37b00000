"""The scales and the ticks along a figure's axes."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from rbfsolve.arrays import Floats
from rbfsolve.plots.labels import number, value_label
from rbfsolve.plots.style import literal

_FLAT = 1e-4  # of their size: values closer than this would need labels of seven digits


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


_ROOM = 30  # characters that fit side by side under a panel


def name_ticks(axis: Axis, coordinate: xr.DataArray, most: int) -> None:
    """Label evenly spaced positions, at most `most` of them."""
    positions = range(0, coordinate.size, math.ceil(coordinate.size / most))
    labels = _distinct([value_label(value) for value in coordinate.values[:: positions.step]])
    axis.set_ticks(positions, labels)
    if axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _ROOM:
        for label in axis.get_ticklabels():
            label.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")


def with_gaps(label: str, coordinate: xr.DataArray, most: int) -> str:
    """An axis's label that owns up to skipped names, lest a row be taken for its neighbour."""
    step = math.ceil(coordinate.size / most)
    return (
        f"{label} (1 in {step:,} is named)" if step > 1 and coordinate.dtype.kind in "OU" else label
    )


def _distinct(texts: list[str]) -> list[str]:
    """Shorten the texts. Swept sections, as JSON, may differ only in the part that this cuts."""
    labels = [literal(text) for text in texts]
    if len(set(labels)) == len(set(texts)):
        return labels
    entries = [text.strip("{}[]").replace('"', "").split(", ") for text in texts]
    common = set(entries[0]).intersection(*entries)
    labels = [literal(", ".join(e for e in each if e not in common) or "…") for each in entries]
    if len(set(labels)) == len(set(texts)):
        return labels
    return [f"{number}: {label}" for number, label in enumerate(labels, start=1)]
