"""Line charts for the studies."""

import itertools
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.figure import Figure


def lines(*panels: xr.DataArray, **axis: Any) -> Figure:
    """A panel for each array, with its last dimension along x and a line for each of its first."""
    with matplotlib.style.context("tableau-colorblind10"):
        figure = Figure(figsize=(1.5 + 4.5 * len(panels), 4.2), layout="constrained")
        for axes, array in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            hue, x = array.dims
            for line, marker in zip(array, itertools.cycle("os^vD<>Px")):
                axes.plot(array[x], line, marker=marker, markersize=4, label=line[hue].item())
            labels = [a.attrs.get("long_name", a.name) for a in (array[x], array)]
            axes.set(xlabel=labels[0], ylabel=labels[1], **axis)
            axes.grid(alpha=0.3)
            if axis.get("xscale") == "log":
                axes.set_xticks(array[x], array[x].values)
                axes.set_xticks([], minor=True)
            axes.legend(fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3)
    return figure
