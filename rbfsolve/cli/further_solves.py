"""The further solves of `rbfsolve solve`: for the printed table, and for `--check`."""

import warnings

import numpy as np
import xarray as xr

from rbfsolve.cli.terminal import show, tell
from rbfsolve.errors import AccuracyWarning, ScenarioError
from rbfsolve.model import Output, Scenario
from rbfsolve.results.dataset import nearest_level, without_noise
from rbfsolve.solver import solve


def show_cross_check(scenario: Scenario, result: xr.Dataset) -> None:
    """Print each quantity's largest difference between the methods, or why there is none."""
    method = "rbf" if scenario.numerics.method == "fourier" else "fourier"
    # Expert settings belong to the first method; the check chooses its own.
    numerics = {"method": method, "tolerance": scenario.numerics.tolerance}
    try:
        with warnings.catch_warnings():
            # Its warning would read as if it were about the result, so it is reworded below.
            warnings.simplefilter("ignore", AccuracyWarning)
            other = solve(Scenario.from_dict(scenario.to_dict() | {"numerics": numerics}))
    except ScenarioError as error:
        show(f"\nNot checked: the {method} method cannot solve this scenario. {error}")
        return
    show(f"\nCheck against the {method} method, over the whole grid:")
    result, other = without_noise(result), without_noise(other)
    for name in result.data_vars:
        if name == "distance_to_default":
            show(f"  {name}: not checked, as both methods use the same exact formula")
        elif f"{name}_error" in result:
            show(f"  {name}: {_largest_difference(str(name), result, other)}")
    if not other.attrs["converged"]:
        tell(f"Warning: the check by the {method} method misses the tolerance at some points.")


def _largest_difference(name: str, result: xr.Dataset, other: xr.Dataset) -> str:
    with np.errstate(invalid="ignore"):  # both spreads are infinite where a bond is worthless
        difference = np.abs(result[name].values - other[name].values)
    if np.isnan(difference).all():
        return "nothing to compare"
    at = np.unravel_index(np.nanargmax(difference), difference.shape)
    point = result[name][at]
    estimate = result[f"{name}_error"].values[at] + other[f"{name}_error"].values[at]
    return (
        f"largest difference {difference[at]:.1e} (estimated error {estimate:.1e}) at "
        f"{point['regime'].item()}, time {point['time'].item():g}, "
        f"log_asset {point['log_asset'].item():g}"
    )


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
        return nearest_level(result)


def as_asked(scenario: Scenario, firm: xr.Dataset) -> xr.Dataset:
    """Without a bond's price that nobody asked for: its spread says the same."""
    unasked = scenario.output.quantities == Output().quantities
    return firm.drop_vars("bond_price", errors="ignore") if unasked else firm
