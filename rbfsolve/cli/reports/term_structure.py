"""The table that `rbfsolve solve` prints."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from rbfsolve.cli.terminal import show, show_table, tell
from rbfsolve.errors import ScenarioError
from rbfsolve.io.results.misses import missed_points, without_noise
from rbfsolve.model import Scenario
from rbfsolve.solver import solve

_MISS = "*"


def as_it_stands(scenario: Scenario, result: xr.Dataset) -> xr.Dataset:
    """Return the result at log_asset 0 with its spreads, solving again if it lacks either."""
    spreads = ["credit_spread"] + ["cds_spread"] * (scenario.default.rule != "maturity")
    if 0 in result.indexes["log_asset"] and all(name in result for name in spreads):
        return result.sel(log_asset=0)
    quantities = list(dict.fromkeys([*scenario.output.quantities, *spreads]))
    try:
        point = scenario.updated({"output.log_asset": [0.0], "output.quantities": quantities})
        return solve(point).sel(log_asset=0)
    except ScenarioError as error:  # such as a fixed domain that leaves out today's assets
        tell(f"Warning: the table shows the result's nearest level to today's assets. {error}")
        return result.isel(log_asset=int(np.abs(result["log_asset"].values).argmin()))


def show_term_structure(scenario: Scenario, firm: xr.Dataset) -> None:
    """Print a table for each regime. `firm` is a result at one asset level."""
    tolerance = scenario.numerics.tolerance
    show(firm.attrs["title"], style="bold")
    show(
        f"Assets {float(firm['asset_value']):,.12g}, debt {scenario.firm.debt:,.12g}; "
        f"default rule {scenario.default.rule}; method {firm.attrs['method']}"
    )
    if firm.attrs["measure"] == "real-world":
        show("Measure: real-world. Spreads are discounted expectations, not market prices.")
    else:
        show("Measure: risk-neutral")

    misses = missed_points(firm, tolerance, scenario.firm.debt).values
    for row, regime in enumerate(firm["regime"].values):
        show()
        show(f"Today's regime: {regime}", style="bold")
        show_table(_columns(without_noise(firm.isel(regime=row)), list(misses[row])))
    if misses.any():
        show(f"\n{_MISS} This row misses the accuracy promised for tolerance {tolerance:g}.")


def percent(probability: float) -> str:
    """Format a fraction in percent, with four decimals and at least three significant digits."""
    value = 100 * probability
    if value == 0 or value >= 0.01:
        return f"{value:.4f}"
    return f"{value:#.3g}" if value >= 1e-4 else f"{value:.2e}"


def basis_points(spread: float) -> str:
    """Format a yearly rate in basis points. The spread does not exist at time 0."""
    return "n/a" if math.isnan(spread) else f"{1e4 * spread:z.2f}"


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "time": ("Years", "{:.6g}".format),
    "default_probability": ("Default (%)", percent),
    "default_probability_error": ("Error (%)", lambda error: f"{100 * error:.1e}"),
    "credit_spread": ("Spread (bp)", basis_points),
    "cds_spread": ("CDS (bp)", basis_points),
    "distance_to_default": ("Distance", "{:z.3f}".format),
    "loss_given_default": (
        "LGD (%)",
        lambda loss: "n/a" if math.isnan(loss) else f"{100 * loss:.1f}",
    ),
}


def _columns(curve: xr.Dataset, misses: list[bool]) -> dict[str, list[str]]:
    columns = {
        heading: [format_(value) for value in curve[name].values.tolist()]
        for name, (heading, format_) in _COLUMNS.items()
        if name in curve
    }
    if any(misses):
        columns[""] = [_MISS if miss else "" for miss in misses]
    return columns
