"""The table that `rbfsolve solve` prints."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from rbfsolve.cli.reports.reading import meanings, notes, regime_headings
from rbfsolve.cli.terminal import show, show_table, tell
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Output, Scenario
from rbfsolve.report.assumptions import assumptions
from rbfsolve.results.dataset import missed_points, without_noise
from rbfsolve.results.overall import overall_to_show
from rbfsolve.solver import solve
from rbfsolve.wording import amount, percent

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
    """Print a table for each regime, and one for them all. `firm` is at one asset level."""
    tolerance = scenario.numerics.tolerance
    show(firm.attrs["title"], style="bold")
    for line in meanings(scenario, firm):
        show(line)
    if scenario.output.quantities == Output().quantities:
        firm = firm.drop_vars(
            "bond_price", errors="ignore"
        )  # nobody asked, and its spread says the same

    misses = missed_points(firm, tolerance, scenario.firm.debt)
    for row, heading in enumerate(regime_headings(scenario)):
        _show_curve(heading, firm.isel(regime=row), misses.isel(regime=row))
    remarks = notes(scenario, firm)
    if len(scenario.regimes) > 1:
        try:
            averaged = overall_to_show(firm)
        except ScenarioError:
            if not scenario.output.switched_from:
                remarks.append("There is no overall figure, unless each regime has a probability.")
        else:
            heading = f"Overall: {assumptions(firm)['Regimes']}"
            _show_curve(heading, averaged, misses.any("regime"))
    if misses.any():
        remarks.append(
            f"{_MISS} This row misses the accuracy promised for tolerance {tolerance:g}."
        )
    if remarks:
        show("\n" + "\n".join(remarks))


def _show_curve(heading: str, curve: xr.Dataset, misses: xr.DataArray) -> None:
    show()
    show(heading, style="bold")
    show_table(_columns(without_noise(curve), misses.values.tolist()))


def basis_points(spread: float) -> str:
    """Format a yearly rate in basis points. The spread does not exist at time 0."""
    return "n/a" if math.isnan(spread) else f"{1e4 * spread:z.2f}"


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "time": ("Years", "{:.6g}".format),
    "default_probability": ("Default (%)", percent),
    "default_probability_error": ("Error (%)", lambda error: f"{100 * error:.1e}"),
    "credit_spread": ("Spread (bp)", basis_points),
    "cds_spread": ("CDS (bp)", basis_points),
    "hazard_rate": ("Hazard (% a year)", lambda rate: "n/a" if math.isnan(rate) else percent(rate)),
    "bond_price": ("Bond", amount),
    "equity_value": ("Equity", amount),
    "default_sensitivity": ("Sensitivity", "{:z.4f}".format),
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
