"""A calibration's market quotes against its model."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from rbfsolve.errors import ScenarioError
from rbfsolve.plots.labels import QUANTITIES, TIME_LABEL, Unit, title
from rbfsolve.plots.slices import refuse_empty
from rbfsolve.plots.style import add_legend, add_title, line_style, panels
from rbfsolve.wording import folded, shown, suggestion

_UNITS = QUANTITIES | {
    "equity_volatility": Unit("Equity volatility (%)", 100),
    "upfront": Unit("Upfront (% of notional)", 100),
    "clean_price": Unit("Clean price (per 100)", 1),
}


def is_fit(dataset: object) -> bool:
    """Whether this is a fit's residuals, or a selection from them."""
    names = {"market", "model", "quantity"}
    return isinstance(dataset, xr.Dataset) and names <= set(dataset.variables)


def plot_fit(residuals: xr.Dataset, quantity: str | None = None) -> Figure:
    """Draw a panel for each quoted quantity, or for the one named, over the horizon in years."""
    refuse_empty(residuals)
    data = residuals.expand_dims([dim for dim in ("quantity", "time") if dim not in residuals.dims])
    names = [str(name) for name in data["quantity"].values]
    if quantity is not None:
        if folded(str(quantity)) not in names:
            raise ScenarioError(f"The fit has no {shown(quantity)}. {suggestion(quantity, names)}")
        names = [folded(quantity)]
    figure, axes = panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        curve, unit = data.sel(quantity=name).dropna("time", subset=["market"]), _UNITS[name]
        dots: dict[str, Any] = line_style(1) | {"linestyle": "none", "markersize": 8}
        (market,) = panel.plot(curve["time"], unit.scale * curve["market"], **dots)
        (model,) = panel.plot(curve["time"], unit.scale * curve["model"], **line_style(0))
        panel.set(xlabel=TIME_LABEL, ylabel=unit.label)
        # From the origin, or a lone quote would fill the panel with an error of rounding size.
        panel.update_datalim([(0, 0)])
        panel.autoscale_view()
    add_title(figure, title(data), str(data.attrs.get("message", "")))
    add_legend(figure, [(market, "market"), (model, "model")])
    return figure
