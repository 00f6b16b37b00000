"""A calibration's market quotes against its model."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.calibration.curve import Curve, curves_of
from rbfsolve.errors import ScenarioError
from rbfsolve.plots.axes import scale_axis
from rbfsolve.plots.labels import number, title
from rbfsolve.plots.slices import refuse_empty
from rbfsolve.plots.style import add_legend, add_title, line_style, panels, upright
from rbfsolve.results.quantities import QUANTITIES
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.wording import folded, shown, suggestion, years

_CURVE = (4.4, 3.2)  # inches
_SINGLE = 0.4  # of a curve's width
_LONGEST_VERDICT = 200  # characters
_MARKET: dict[str, Any] = line_style(1) | {"linestyle": "none", "markersize": 8}
_GREY: dict[str, Any] = _MARKET | {"color": "0.6"}
_PLAIN: dict[str, Any] = {"linestyle": "none", "marker": "x", "color": "0.4"}
_UNUSED = "market, with weight 0"


def plot_fit(
    residuals: xr.Dataset, quantity: str | None = None, line: Curve | None = None
) -> Figure:
    """Draw a panel for each quoted quantity, or for the one named, over the horizon in years."""
    refuse_empty(residuals)
    data = residuals.expand_dims([dim for dim in ("quantity", "time") if dim not in residuals.dims])
    names = [str(name) for name in data["quantity"].values]
    if quantity is not None:
        if folded(str(quantity)) not in names:
            raise ScenarioError(f"The fit has no {shown(quantity)}. {suggestion(quantity, names)}")
        names = [folded(quantity)]
    curves = [data.sel(quantity=name).dropna("time", subset=["market"]) for name in names]
    single = [curve.sizes["time"] == 1 for curve in curves]
    drawn = [n for n, one in zip(names, single, strict=True) if not (one or n in EQUITY)]
    # An exact fit meets its quotes, so only the curve between them has anything to show.
    lines = curves_of(residuals, drawn) if "without_clock" in residuals else {}
    lines |= {names[0]: line} if line else {}
    figure, axes = panels(len(names), _CURVE, shares=[_SINGLE if one else 1 for one in single])
    entries: dict[str, Artist] = {}
    for name, curve, one, panel in zip(names, curves, single, axes, strict=True):
        sides = [curve[key] for key in ("market", "model", "without_clock") if key in curve]
        values = QUANTITIES[name].unit.scale * np.array(sides)
        if one:
            _draw_single(panel, name, curve, *values[:2, 0])
        else:
            entries |= _draw_curve(panel, name, curve, values, lines.get(name))
        panel.set_ylabel(upright(QUANTITIES[name].axis_label))
        # From 0, or errors of rounding size could fill the panel. But bonds are all near 100.
        scale_axis(panel.yaxis, values, 0, from_zero=one or name != "clean_price")
    add_title(figure, title(data), _verdict(str(data.attrs.get("message", ""))))
    add_legend(figure, [(artist, text) for text, artist in entries.items()])
    return figure


def _draw_curve(
    panel: Axes, name: str, curve: xr.Dataset, values: Floats, line: Curve | None
) -> dict[str, Artist]:
    times, look, unused = curve["time"].values, line_style(0), _unused(curve)
    market, model, *plain = values
    # Prices at different coupons lie on no one curve.
    differ = name != "cds_spread" and "coupon" in curve and np.ptp(curve["coupon"].values) > 0
    entries: dict[str, Artist] = {}
    (entries["market"],) = panel.plot(times[~unused], market[~unused], **_MARKET)
    style: dict[str, Any] = look | ({"linestyle": "none"} if differ or line else {})
    (entries["model"],) = panel.plot(times, model, **style)
    if line and (within := (line.times > times[0] - 1e-9) & (line.times < times[-1] + 1e-9)).any():
        between = QUANTITIES[name].unit.scale * line.values[within]
        panel.plot(line.times[within], between, color=look["color"])
    for own in plain:
        (entries["model without its clock"],) = panel.plot(times, own, **_PLAIN)
    if unused.any():
        (entries[_UNUSED],) = panel.plot(times[unused], market[unused], **_GREY)
    panel.set_xlabel(QUANTITIES["time"].axis_label)
    panel.update_datalim([(0, 0)], updatey=False)
    return entries


def _draw_single(panel: Axes, name: str, curve: xr.Dataset, market: float, model: float) -> None:
    """Market and model side by side, with their values."""
    looks = _MARKET, line_style(0) | {"markersize": 8}
    for place, (value, look) in enumerate(zip((market, model), looks, strict=True)):
        panel.plot([place], [value], **look)
        if np.isfinite(value):
            panel.vlines(place, 0, value, color=look["color"], alpha=0.25, linewidth=8)
            above: dict[str, Any] = {
                "xytext": (0, 7),
                "textcoords": "offset points",
                "ha": "center",
            }
            panel.annotate(number(value, 4), (place, value), fontsize="small", **above)
    when = years(curve["time"].item(), 3)
    # Equity has no horizon of its own.
    label = f"Debt due in {when}" if name.startswith("equity") else f"At {when}"
    panel.set(xlim=(-0.6, 1.6), xlabel=label + "\n(weight 0)" * bool(_unused(curve).any()))
    panel.set_xticks([0, 1], ["market", "model"])
    panel.margins(y=0.12)
    panel.lines[0].sticky_edges.y.append(0)  # no margin beyond 0


def _unused(curve: xr.Dataset) -> Booleans:
    return np.asarray(curve.get("weight", xr.ones_like(curve["market"])) == 0)


def _verdict(message: str) -> str:
    """The first sentences, which say how close the fit is. The rest would crowd out the panels."""
    verdict, *others = re.split(r"(?<=\.) (?=[A-Z])", message)
    for sentence in others:
        if len(verdict) + len(sentence) > _LONGEST_VERDICT:
            break
        verdict += f" {sentence}"
    return verdict
