"""Arrays in, labelled `xarray.Dataset` out."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from rbfsolve.arrays import Floats
from rbfsolve.model import FORMAT_VERSION, Scenario, scenario_json
from rbfsolve.model.dynamics import is_risk_neutral, regime_names
from rbfsolve.model.output import horizons, levels
from rbfsolve.version import __version__

DIMENSIONS = ("regime", "time", "log_asset")

# The CF conventions have no unit for money.
_MONEY = {"units": "1", "comment": "in the currency unit of firm.assets and firm.debt"}

_COORDINATES = {
    "regime": {"long_name": "today's regime"},
    "time": {"long_name": "horizon", "units": "year"},
    "log_asset": {"long_name": "log of assets over today's assets", "units": "1"},
    "asset_value": {"long_name": "asset value", **_MONEY},
}
_QUANTITIES = {
    "default_probability": {"long_name": "probability of default", "units": "1"},
    "bond_price": {"long_name": "zero-coupon bond price", **_MONEY},
    "credit_spread": {"long_name": "credit spread", "units": "year-1"},
    "default_sensitivity": {"long_name": "slope of default probability in log_asset", "units": "1"},
    "equity_value": {"long_name": "equity value", **_MONEY},
    "cds_spread": {"long_name": "par CDS spread", "units": "year-1"},
    "distance_to_default": {"long_name": "distance to default", "units": "1"},
    "loss_given_default": {"long_name": "loss given default", "units": "1"},
}
_VARIABLES = _QUANTITIES | {
    f"{name}_error": attrs | {"long_name": f"estimated absolute error of the {attrs['long_name']}"}
    for name, attrs in _QUANTITIES.items()
}


def label(
    scenario: Scenario, values: Mapping[str, Floats], attrs: Mapping[str, str | int | float]
) -> xr.Dataset:
    """Give a solver's arrays their coordinates, units and provenance.

    `values` maps quantities, and their `_error` twins, to arrays of shape (regime, time,
    log_asset), which are not copied. `attrs` says how they were computed.
    """
    variables = {
        name: xr.Variable(DIMENSIONS, array, _VARIABLES[name]) for name, array in values.items()
    }
    provenance = {
        "Conventions": "CF-1.11",
        "title": scenario.name or "Default probabilities",
        "source": f"rbfsolve {__version__}",
        "rbfsolve_version": __version__,
        "format_version": FORMAT_VERSION,
        "measure": "risk-neutral" if is_risk_neutral(scenario) else "real-world",
        # netCDF has no boolean attributes.
        **{key: int(v) if isinstance(v, bool | np.bool_) else v for key, v in attrs.items()},
        "scenario_json": scenario_json(scenario),
    }
    return xr.Dataset(variables, _coordinates(scenario), provenance)


def _coordinates(scenario: Scenario) -> xr.Coordinates:
    log_asset = np.asarray(levels(scenario.output), dtype=float)
    axes = {
        "regime": np.array(regime_names(scenario), dtype=object),
        "time": np.asarray(horizons(scenario.output), dtype=float),
        "log_asset": log_asset,
    }
    # Handing xarray finished indexes saves a third of the time that it takes to build a Dataset.
    indexes: dict[Hashable, xr.Index] = {}
    variables: dict[Hashable, xr.Variable] = {}
    for name, axis in axes.items():
        indexes[name] = index = PandasIndex(pd.Index(axis, dtype=axis.dtype), name)
        variables[name] = index.create_variables()[name]
    variables["asset_value"] = xr.Variable("log_asset", scenario.firm.assets * np.exp(log_asset))
    for name, attrs in _COORDINATES.items():
        variables[name].attrs = attrs
    return xr.Coordinates(variables, indexes)
