"""A line for each regime along one dimension, in a panel for each quantity."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.plots import labels, style
from rbfsolve.plots.axes import Numbers, name_ticks, scale_axis, with_gaps
from rbfsolve.plots.levels import asset_levels, mark_levels
from rbfsolve.plots.slices import cut, shown
from rbfsolve.results.quantities import CURVES

_MOST_MARKERS = 20  # on one line; more would hide its dashes
_MOST_NAMES = 40
_MOST_TICKS = 7  # along the bottom, where amounts of money are wide
_NAME_HEIGHT = 0.2  # inches
_LOG_RATIO = 1000  # a sweep over so wide a range is about orders of magnitude
_LONGEST_LABEL = 60


def draw_lines(
    dataset: xr.Dataset, quantities: Sequence[str], dim: str, *, currency: bool = False
) -> Figure:
    """Draw curves over a numeric `dim`, and otherwise a row of dots for each of its names."""
    data = cut(dataset, quantities, [dim])
    along = asset_levels(data, currency=currency) if dim == "log_asset" else data[dim]
    numeric = dim != "scenario" and along.dtype.kind in "fiu" and np.isfinite(along.values).all()
    x = along.values.astype(float) if numeric else np.arange(along.size, dtype=float)
    height = 3.2 if numeric else max(2.4, 0.8 + _NAME_HEIGHT * min(along.size, _MOST_NAMES))
    figure, axes = style.panels(len(quantities), (4.4, height))

    entries: dict[str, Artist] = {}
    notes: dict[str, Artist] = {}
    for panel, quantity in zip(axes, quantities, strict=True):
        values, missed = shown(data, quantity)
        for index, (regime, y) in enumerate(zip(data["regime"].values, values, strict=True)):
            look = style.line_style(index)
            if numeric:
                (line,) = panel.plot(x, y, **look, markevery=_marked(y).tolist())
            else:  # joining the dots would suggest an order
                look.update(linestyle="none", markersize=7)
                (line,) = panel.plot(y, x, **look)
            line.set_label(str(regime))
            entries[labels.regime_label(regime, data)] = line
        if missed.any():
            points = np.broadcast_to(x, values.shape)[missed], values[missed]
            (notes[style.MISS_LABEL],) = panel.plot(
                *(points if numeric else points[::-1]), **style.MISS_STYLE, label=style.MISS_LABEL
            )
        gaps = np.isnan(values).all(axis=0)
        if dim == "time":
            gaps &= x > 0  # spreads do not exist at time 0, which needs no remark
        if gaps.any():
            notes["no value"] = _mark_gaps(panel, x[gaps], upright=bool(numeric))
        _label(panel, data, along, CURVES[quantity].axis_label, x if numeric else None)
        # Dots are compared by their distance from the axis, so it must stand at 0.
        axis = panel.yaxis if numeric else panel.xaxis
        scale_axis(axis, values, labels.noise(quantity, data), from_zero=not numeric)
        if dim == "log_asset":
            notes |= mark_levels(panel.xaxis, data, currency=currency)

    style.add_title(figure, labels.title(data), labels.caption(data, quantities))
    style.add_legend(figure, [(artist, text) for text, artist in (entries | notes).items() if text])
    return figure


def _marked(y: Floats) -> Booleans:
    """Evenly spaced points, and those between two gaps, which no line would reach."""
    gap = np.pad(np.isnan(y), 1, constant_values=True)
    spaced = np.arange(y.size) % math.ceil(y.size / _MOST_MARKERS) == 0
    return np.asarray(spaced | (gap[:-2] & gap[2:]))


def _mark_gaps(panel: Axes, at: Floats, *, upright: bool) -> Artist:
    """Rule across the panel, or a failure at either end of a line would go unnoticed."""
    rule = panel.vlines if upright else panel.hlines
    across = panel.get_xaxis_transform() if upright else panel.get_yaxis_transform()
    return rule(at, 0, 1, transform=across, colors=style.GAP_COLOUR, linewidths=4, zorder=1)


def _label(
    panel: Axes, data: xr.Dataset, along: xr.DataArray, quantity: str, x: Floats | None
) -> None:
    name = labels.axis_label(along, data)
    panel.xaxis.set_major_formatter(Numbers())
    panel.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    panel.grid(color="0.92")
    panel.set_axisbelow(True)
    if x is None:
        name = with_gaps(name, along, _MOST_NAMES)
        panel.set(xlabel=quantity, ylabel=style.upright(name), ylim=(along.size - 0.5, -0.5))
        name_ticks(panel.yaxis, along, _MOST_NAMES)
        return
    panel.set(xlabel=style.literal(name, _LONGEST_LABEL), ylabel=style.upright(quantity))
    panel.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)  # even where values are NaN
    if x.size == 1:
        panel.set_xticks(x)
    elif along.name not in ("time", "log_asset", "asset_value") and 0 < _LOG_RATIO * x[0] <= x[-1]:
        panel.set_xscale("log")
