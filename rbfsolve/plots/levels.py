"""The axis of asset levels, in logs or in currency, and the debt on it."""

import math

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.plots.axes import Numbers
from rbfsolve.plots.labels import number
from rbfsolve.plots.provenance import balance_sheet, barrier_share, within_levels

# Over so wide a range, a plain axis would squeeze the debt against its end. Maps suffer sooner, as
# their contours crowd there.
_LOG_RATIO, _LOG_RATIO_OF_MAPS = 30, 5
# Up to each ratio of the ends, the multiples of a power of ten that get a label.
_TICKS = ((30, (1, 1.5, 2, 3, 5, 7)), (1000, (1, 3)), (math.inf, (1,)))


def asset_levels(data: xr.Dataset, *, currency: bool) -> xr.DataArray:
    """The coordinate to draw along `log_asset`."""
    if not currency:
        return data["log_asset"]
    if "asset_value" not in data.coords:
        raise ScenarioError(
            "Assets in currency need the coordinate asset_value, which was dropped."
        )
    if not (data["asset_value"] > 0).all():
        raise ScenarioError("This scenario failed, and has no assets to show. Select another.")
    return data["asset_value"]


def mark_levels(axis: Axis, data: xr.Dataset, *, currency: bool) -> dict[str, Artist]:
    """Rule across the panel at the debt, and in currency at today's assets too. For the legend."""
    levels: Floats = asset_levels(data, currency=currency).values
    panel, upright = axis.axes, axis is axis.axes.yaxis
    if currency and levels[-1] > (_LOG_RATIO_OF_MAPS if upright else _LOG_RATIO) * levels[0]:
        (panel.set_yscale if upright else panel.set_xscale)("log")
        multiples = next(subs for most, subs in _TICKS if levels[-1] <= most * levels[0])
        axis.set_major_locator(LogLocator(subs=multiples, numticks=12))
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(Numbers())

    assets, debt = balance_sheet(data)
    wanted = [("debt", debt, "black", "--")] + [("today's assets", assets, "0.35", ":")] * currency
    if (share := barrier_share(data)) < 1:
        wanted.append(("barrier", share * debt, "black", "-."))
    marks: dict[str, Artist] = {}
    for name, value, colour, dashes in wanted:
        if not (assets > 0 and value > 0 and within_levels(data, math.log(value / assets))):
            continue
        rule = panel.axhline if upright else panel.axvline
        marks[f"{name} ({number(value, 4)})"] = rule(
            value if currency else math.log(value / assets),
            color=colour,
            linestyle=dashes,
            linewidth=1.3,
            label=name,
            # The white edge shows against every colour of the map.
            path_effects=[withStroke(linewidth=2.6, foreground="white")],
        )
    return marks
