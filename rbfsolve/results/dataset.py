"""Arrays in, labelled `xarray.Dataset` out."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.credit.promise import PRICES, allowed_error, allowed_price_error
from rbfsolve.journal import journal_attrs
from rbfsolve.model import FORMAT_VERSION, Scenario, scenario_json
from rbfsolve.model.dynamics import is_risk_neutral, regime_names
from rbfsolve.model.output import horizons, levels
from rbfsolve.results.quantities import quantity
from rbfsolve.version import __version__

DIMENSIONS = ("regime", "time", "log_asset")


def label(
    scenario: Scenario, values: Mapping[str, Floats], attrs: Mapping[str, str | int | float]
) -> xr.Dataset:
    """Give a solver's arrays their coordinates, units and provenance.

    `values` maps quantities, and their `_error` twins, to arrays of shape (regime, time,
    log_asset), which are not copied. `attrs` says how they were computed.
    """
    log_asset = np.asarray(levels(scenario.output), dtype=float)
    times = np.asarray(horizons(scenario.output), dtype=float)
    axes = tuple(regime_names(scenario)), times.tobytes(), log_asset.tobytes()
    result = _blank(tuple(values), *axes).copy(deep=False, data=values)
    result.variables["asset_value"].data = scenario.firm.assets * np.exp(log_asset)
    result.attrs = provenance("solve", scenario, attrs, "Default probabilities")
    return result


def provenance(
    kind: str, scenario: Scenario, attrs: Mapping[str, str | int | float], title: str
) -> dict[str, str | int | float]:
    """The attributes of every result, around `attrs`. The `title` is for a nameless scenario."""
    return {
        "Conventions": "CF-1.11",
        "title": scenario.name or title,
        "kind": kind,
        "source": f"rbfsolve {__version__}",
        # Without the time of day, so that the same inputs give the same file.
        "history": f"Created by rbfsolve {__version__}",
        "rbfsolve_version": __version__,
        "format_version": FORMAT_VERSION,
        "measure": "risk-neutral" if is_risk_neutral(scenario) else "real-world",
        # netCDF has no boolean attributes.
        **{key: int(v) if isinstance(v, bool | np.bool_) else v for key, v in attrs.items()},
        "scenario_json": scenario_json(scenario),
        **journal_attrs(),
    }


def nearest_level(result: xr.Dataset) -> xr.Dataset:
    """The result at the level nearest today's assets, if it has several."""
    if not result.sizes.get("log_asset"):
        return result
    return result.isel(log_asset=int(np.abs(result["log_asset"].values).argmin()))


@lru_cache(maxsize=8)
def _blank(
    names: tuple[str, ...], regimes: tuple[str, ...], times: bytes, levels: bytes
) -> xr.Dataset:
    """A result without its numbers. Copying one is several times quicker than building it."""
    axes = np.array(regimes, dtype=object), np.frombuffer(times), np.frombuffer(levels)
    axes[0].flags.writeable = False  # Results share the axes, and the others are read-only already.
    nothing = np.broadcast_to(np.nan, [axis.size for axis in axes])
    coordinates = {
        name: (name, pd.Index(axis, dtype=axis.dtype, copy=False), quantity(name).attrs)
        for name, axis in zip(DIMENSIONS, axes, strict=True)
    }
    money = {"asset_value": ("log_asset", nothing[0, 0], quantity("asset_value").attrs)}
    variables = {name: (DIMENSIONS, nothing, quantity(name).attrs) for name in names}
    return xr.Dataset(variables, coordinates | money)


PRICE_ERRORS = tuple(f"{name}_error" for name in PRICES)
NOISY = ("loss_given_default", "hazard_rate")
# A tenth of a percentage point: the last digit that is printed.
_NOISY_LOSS = 1e-3
_NOISY_HAZARD = 1e-2


def missed_points(
    data: xr.Dataset, tolerance: xr.DataArray | float, debt: xr.DataArray | float
) -> xr.DataArray:
    """Judged by the error estimates that `data` holds. A NaN estimate counts as a miss."""
    missed = xr.DataArray(False)
    if "default_probability" in data and "default_probability_error" in data:
        # Without keep_attrs, xarray before 2025.11 strips the attributes of `data`'s coordinates.
        probability = data["default_probability"]
        allowed = xr.apply_ufunc(allowed_error, probability, tolerance, keep_attrs=True)
        missed = ~(data["default_probability_error"] <= allowed)
    for name in PRICE_ERRORS:
        if name in data:
            allowed = xr.apply_ufunc(allowed_price_error, debt, tolerance, keep_attrs=True)
            missed = missed | ~(data[name] <= allowed)
    return missed


def without_noise(data: xr.Dataset) -> xr.Dataset:
    """For display: NaN for a ratio whose divisor is too small to measure.

    That is a loss given a very rare default, or a hazard rate for very rare survivors.
    """
    for name in NOISY:
        if name in data and f"{name}_error" in data:
            noisy = _NOISY_LOSS if name != "hazard_rate" else _NOISY_HAZARD * (1 + data[name])
            data = data.assign({name: data[name].where(data[f"{name}_error"] <= noisy)})
    return data
