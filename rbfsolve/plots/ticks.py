"""Axes whose positions 0, 1, 2, ... stand for a coordinate's values."""

import math

import xarray as xr
from matplotlib.axis import Axis

from rbfsolve.plots.labels import value_label
from rbfsolve.plots.style import literal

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
