"""The public plots: which slice of a result each one draws, and how."""

import xarray as xr
from matplotlib.figure import Figure

from rbfsolve.errors import ScenarioError
from rbfsolve.plots.lines import draw_lines
from rbfsolve.plots.maps import draw_maps
from rbfsolve.plots.slices import choose_quantity, swept

_BESIDE = ("credit_spread", "cds_spread", "hazard_rate", "loss_given_default")


def plot_curves(dataset: xr.Dataset, quantity: str | None) -> Figure:
    """Whichever of the three suits the shape of a result."""
    array = _array(dataset, quantity)
    if swept(array):
        return plot_sweep(dataset, quantity)
    if array.sizes.get("time", 1) == 1 and array.sizes.get("log_asset", 1) > 1:
        return plot_surface(dataset, quantity)
    return plot_term_structure(dataset, quantity)


def plot_term_structure(dataset: xr.Dataset, quantity: str | None = None) -> Figure:
    """Draw a line for each regime over the horizon in years, at the level nearest today's assets.

    By default there are panels for the default probability, in percent, and for each spread in
    the result, in basis points, and for any hazard rate or loss given default.
    Of a sweep, the first scenario is shown.
    """
    quantities = [choose_quantity(dataset, quantity)]
    if quantity is None:
        quantities += [name for name in _BESIDE if name in dataset and name not in quantities]
    return draw_lines(dataset, quantities, "time")


def plot_surface(
    dataset: xr.Dataset, quantity: str | None = None, *, currency: bool = False
) -> Figure:
    """Draw a map for each regime over the horizon in years and the assets, with the debt marked.

    `quantity` is by default the default probability, in percent. Assets are shown as log-asset,
    ln(V/V0), or with `currency` as amounts. One horizon or one level gives lines instead. Of a
    sweep, the first scenario is shown.
    """
    array = _array(dataset, quantity)
    name = str(array.name)
    if array.sizes.get("log_asset", 1) == 1:
        if currency:
            raise ScenarioError(
                "An axis of assets in currency needs several asset levels, and this result has "
                "one. Give more in output.log_asset, and solve again."
            )
        return draw_lines(dataset, [name], "time")
    if array.sizes.get("time", 1) == 1:
        return draw_lines(dataset, [name], "log_asset", currency=currency)
    return draw_maps(dataset, name, "log_asset", "time", currency=currency)


def plot_sweep(dataset: xr.Dataset, quantity: str | None = None) -> Figure:
    """Draw a sweep of one dimension as lines, and of more as a heat map for each regime.

    `quantity` is by default the default probability, in percent. It is shown at the longest
    horizon, the level nearest today's assets, and the first value of each dimension beyond two.
    Failed scenarios are grey gaps.
    """
    array = _array(dataset, quantity)
    dims = swept(array)
    if not dims:
        raise ScenarioError(
            "A sweep's plot needs several scenarios, and this result has one. "
            "Plot its term structure or its surface."
        )
    if len(dims) == 1:
        return draw_lines(dataset, [str(array.name)], dims[0])
    return draw_maps(dataset, str(array.name), dims[0], dims[1])


def _array(dataset: xr.Dataset, quantity: str | None) -> xr.DataArray:
    name = choose_quantity(dataset, quantity)  # first, because it checks the Dataset too
    return dataset[name]
