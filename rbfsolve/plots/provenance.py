"""What a Dataset records of its inputs and accuracy. Arithmetic may have dropped any of it."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.errors import ScenarioError
from rbfsolve.results.dataset import DIMENSIONS, PRICE_ERRORS, missed_points
from rbfsolve.results.settings import Settings, statuses
from rbfsolve.wording import folded

# The variables that say how far a value can be trusted.
EVIDENCE = (
    "default_probability",
    "default_probability_error",
    *PRICE_ERRORS,
    "loss_given_default_error",
    "hazard_rate_error",
    "status",
)


def setting(data: xr.Dataset, path: str) -> Any:
    """The base scenario's value at `path`, or None."""
    return _recorded(data, "scenario_json", path)


def swept_paths(data: xr.Dataset) -> set[str]:
    """The paths that a grid or a table's columns set, among other names."""
    return {str(coord.attrs.get("long_name")) for coord in data.coords.values()}


def sweep_axes(data: xr.Dataset) -> list[str]:
    """The coordinates that are or were a sweep's dimensions: all but a table's columns."""
    names = [str(name) for name in data.coords if name not in (*DIMENSIONS, "asset_value")]
    grid = _recorded(data, "sweep_json", "grid")
    if "scenario" not in names or not isinstance(grid, dict):
        return names
    return ["scenario", *(name for name in names if data[name].attrs.get("long_name") in grid)]


def balance_sheet(data: xr.Dataset) -> tuple[float, float]:
    """Today's assets and the debt of a slice. NaN if it holds several, or no longer says."""
    assets = math.nan
    values, levels = data.coords.get("asset_value"), data.coords.get("log_asset")
    if values is not None and levels is not None and values.size == levels.size:
        assets = float(values.values.flat[0] / np.exp(levels.values.flat[0]))
    return assets, _number(data, "firm.debt")


def barrier_share(data: xr.Dataset) -> float:
    """A slice's barrier as a share of its debt. NaN if it holds several, or no longer says."""
    return _number(data, "default.barrier")


def within_levels(data: xr.Dataset, level: float) -> bool:
    """Whether a slice's asset levels reach this log-asset, but for rounding."""
    levels = data["log_asset"].values
    return bool(levels.min() - 1e-9 <= level <= levels.max() + 1e-9)


def _number(data: xr.Dataset, path: str) -> float:
    try:
        settings = Settings(data)
        paths = settings.varied(path)
        if not paths:
            return float(settings.values(path).item())
    except (ScenarioError, LookupError, TypeError, ValueError):
        return math.nan
    swept = settings.coordinate(paths[0])
    if len(paths) > 1 or swept is None or swept.size > 1 or folded(paths[0]) != path:
        return math.nan
    return float(swept.item()) if swept.dtype.kind in "fiu" else math.nan


def misses(data: xr.Dataset) -> xr.DataArray:
    """Where the estimated errors break the accuracy promise. A NaN estimate counts as a miss."""
    tolerance, debt = _by_scenario(data, "numerics.tolerance"), _by_scenario(data, "firm.debt")
    if tolerance is None or debt is None:
        return xr.DataArray(False)
    missed = missed_points(data, tolerance, debt)
    return missed & (statuses(data) == "tolerance missed") if "status" in data else missed


def _by_scenario(data: xr.Dataset, path: str) -> xr.DataArray | None:
    """A number from the scenario, which a sweep may vary."""
    base = setting(data, path)
    if not isinstance(base, int | float):
        return None
    for coord in data.coords.values():
        if coord.attrs.get("long_name") == path and np.issubdtype(coord.dtype, np.number):
            return xr.DataArray(coord.fillna(base))
    return xr.DataArray(base)


def _recorded(data: xr.Dataset, attribute: str, path: str) -> Any:
    try:
        value = json.loads(data.attrs[attribute])
        for key in path.split("."):
            value = value[key]
    except (LookupError, TypeError, ValueError, RecursionError):
        return None
    return value
