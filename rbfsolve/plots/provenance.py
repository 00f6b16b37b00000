"""What a Dataset records of its inputs and accuracy. Arithmetic may have dropped any of it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.credit.promise import allowed_error
from rbfsolve.io.dataset import DIMENSIONS
from rbfsolve.sweeps.batch import MISSED
from rbfsolve.sweeps.record import ATTRIBUTE

_MONEY_ERRORS = ("bond_price_error", "equity_value_error")
# The variables that `misses` reads.
EVIDENCE = ("default_probability", "default_probability_error", *_MONEY_ERRORS, "status")


def setting(data: xr.Dataset, path: str) -> Any:
    """The base scenario's value at `path`, or None."""
    return _recorded(data, "scenario_json", path)


def swept_paths(data: xr.Dataset) -> set[str]:
    """The paths that a grid or a table's columns set, among other names."""
    return {str(coord.attrs.get("long_name")) for coord in data.coords.values()}


def sweep_axes(data: xr.Dataset) -> list[str]:
    """The coordinates that are or were a sweep's dimensions: all but a table's columns."""
    names = [str(name) for name in data.coords if name not in (*DIMENSIONS, "asset_value")]
    grid = _recorded(data, ATTRIBUTE, "grid")
    if "scenario" not in names or not isinstance(grid, dict):
        return names
    return ["scenario", *(name for name in names if data[name].attrs.get("long_name") in grid)]


def misses(data: xr.Dataset) -> xr.DataArray:
    """Where the estimated errors break the accuracy promise. A NaN estimate counts as a miss."""
    tolerance, debt = _by_scenario(data, "numerics.tolerance"), _by_scenario(data, "firm.debt")
    missed = xr.DataArray(False)
    if tolerance is None or debt is None:
        return missed
    if "default_probability" in data and "default_probability_error" in data:
        # Without keep_attrs, xarray before 2025.11 strips the attributes of `data`'s coordinates.
        probability = data["default_probability"]
        allowed = xr.apply_ufunc(allowed_error, probability, tolerance, keep_attrs=True)
        missed = ~(data["default_probability_error"] <= allowed)
    for name in _MONEY_ERRORS:
        if name in data:
            missed = missed | ~(data[name] <= tolerance * debt)
    return missed & (data["status"] == MISSED) if "status" in data else missed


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
