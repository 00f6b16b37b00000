"""A heat map for each regime over two dimensions, on one colour scale."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.plots import labels, style
from rbfsolve.plots.axes import Numbers, flat_range, name_ticks, with_gaps
from rbfsolve.plots.labels import number
from rbfsolve.plots.levels import asset_levels, mark_levels
from rbfsolve.plots.slices import cut, shown
from rbfsolve.results.quantities import CURVES

_MOST_ROWS, _MOST_COLUMNS = 16, 8  # that get a label
_NUMBERED_COLUMNS = 6  # with more, the numbers in the cells would touch
_LONGEST_LABEL = 44
_MANY_CELLS = 200  # beyond this, full-sized marks would hide the map
_LINEAR_SPREAD = 10  # basis points; a logarithmic scale is linear below this, to allow for 0


def draw_maps(
    dataset: xr.Dataset, quantity: str, rows: str, columns: str, *, currency: bool = False
) -> Figure:
    """Draw time and assets to scale, with contours, and a sweep's values as equal cells."""
    data = cut(dataset, [quantity], [rows, columns])
    values, missed = shown(data, quantity)
    to_scale = {rows, columns} == {"time", "log_asset"}
    upward = asset_levels(data, currency=currency) if to_scale else data[rows]
    y, x = (
        along.values.astype(float) if to_scale else np.arange(along.size, dtype=float)
        for along in (upward, data[columns])
    )
    known, noise = values[~np.isnan(values)], labels.noise(quantity, data)
    scale, levels = _colour_scale(quantity, known, noise)
    size = (4.2, 3.4) if len(values) <= 4 else (3.2, 2.8)
    figure, axes = style.panels(len(values), size, shared=True)

    notes: dict[str, Artist] = {}
    for panel, regime, z, miss in zip(axes, data["regime"].values, values, missed, strict=True):
        # Rasterised, because vector formats show seams between cells.
        mesh = panel.pcolormesh(
            x, y, z, shading="nearest", norm=scale, cmap=style.COLOUR_MAP, rasterized=True
        )
        if to_scale:
            notes |= mark_levels(panel.yaxis, data, currency=currency)
            panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
            _contours(panel, x, y, z, scale, levels)
        else:
            name_ticks(panel.xaxis, data[columns], _MOST_COLUMNS)
            name_ticks(panel.yaxis, data[rows], _MOST_ROWS)
            if y.size <= _MOST_ROWS and x.size <= _NUMBERED_COLUMNS and len(values) <= 4:
                _number_cells(panel, np.where(np.abs(z) <= noise, 0, z), scale, miss)
            if rows == "scenario":
                panel.invert_yaxis()  # as the table reads
        if miss.any():
            row, column = np.nonzero(miss)
            look = dict(style.MISS_STYLE)
            if miss.size > _MANY_CELLS:
                look["markersize"] = 5
            (notes[style.MISS_LABEL],) = panel.plot(
                x[column], y[row], **look, label=style.MISS_LABEL, clip_on=False
            )
        panel.set_facecolor(style.GAP_COLOUR)
        panel.set_title(style.literal(labels.regime_label(regime, data)), fontsize="medium")
        panel.set_xlabel(style.literal(labels.axis_label(data[columns], data), _LONGEST_LABEL))
        name = with_gaps(labels.axis_label(upward, data), upward, _MOST_ROWS)
        panel.set_ylabel(style.upright(name))

    if known.size < values.size:
        notes["no value"] = Patch(color=style.GAP_COLOUR)
    label = style.upright(CURVES[quantity].axis_label)
    figure.colorbar(mesh, ax=axes, label=label, format=Numbers(), aspect=30)
    style.add_title(figure, labels.title(data), labels.caption(data, [quantity]))
    style.add_legend(figure, [(artist, text) for text, artist in notes.items()])
    return figure


def _colour_scale(quantity: str, known: Floats, noise: float) -> tuple[Normalize, list[float]]:
    """The scale of all panels, and the values of their contours."""
    if flat := flat_range(known, noise):
        return Normalize(*flat), []
    low, high = float(known.min()), float(known.max())
    # Short spreads near the debt are so large that a linear scale would show nothing else.
    if quantity.endswith("_spread") and high > 100 * max(low, _LINEAR_SPREAD):
        decades = [10.0**power for power in range(1, 7)]
        return SymLogNorm(_LINEAR_SPREAD, vmin=low, vmax=high), decades
    return Normalize(low, high), [float(level) for level in MaxNLocator(5).tick_values(low, high)]


def _contours(
    panel: Axes, x: Floats, y: Floats, z: Floats, scale: Normalize, levels: list[float]
) -> None:
    """Labelled contours give numbers to readers who cannot match the colours."""
    levels = [level for level in levels if (z < level).any() and (z > level).any()]
    if levels:
        inks = [_ink(scale, level) for level in levels]
        lines = panel.contour(x, y, z, levels, colors=inks, linewidths=0.7, linestyles="solid")
        panel.clabel(lines, fmt=number, fontsize="small")


def _number_cells(panel: Axes, z: Floats, scale: Normalize, crossed: Booleans) -> None:
    """A small sweep is read as a table. A cell with a cross has no room for its number."""
    for row, column in np.argwhere(~np.isnan(z) & ~crossed):
        value = z[row, column]
        text, ink = number(value, 3), _ink(scale, value)
        panel.text(column, row, text, color=ink, fontsize="small", ha="center", va="center")


def _ink(scale: Normalize, value: float) -> str:
    """Black where the map is light, white where it is dark."""
    return "black" if scale(value) > 0.5 else "white"
