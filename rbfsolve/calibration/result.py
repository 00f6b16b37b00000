"""What a calibration returns."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import FORMAT_VERSION, Scenario, scenario_json


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `calibrate`. If it has not `converged`, it holds the best attempt.

    Attributes:
        converged: Whether the search settled, close to the quotes.
        message: How close, or why it failed and what to try.
        parameters: The fitted value at each free path.
        scenario: The scenario with those values, and all else as it was.
        residuals: `market`, `model`, `residual` (model − market) and `weight` over (quantity,
            time in years), with NaN where there is no quote. Equity is in the unit of the debt,
            and all else is a fraction.
    """

    converged: bool
    message: str
    parameters: dict[str, float]
    scenario: Scenario = field(repr=False)
    residuals: xr.Dataset = field(repr=False)


def comparison(
    scenario: Scenario, quotes: Quotes, model: Floats, converged: bool, message: str
) -> xr.Dataset:
    """Market against model. It carries the verdict, so that a saved copy cannot lose it."""
    variables = {
        "market": (quotes.values, "quote"),
        "model": (model, "the model's value"),
        "residual": (model - quotes.values, "model less market"),
        "weight": (quotes.weights, "weight in the sum of squares"),
    }
    quoted = ~np.isnan(quotes.values)
    return xr.Dataset(
        {
            name: (("quantity", "time"), np.where(quoted, values, np.nan), {"long_name": meaning})
            for name, (values, meaning) in variables.items()
        },
        {
            "quantity": np.array(quotes.quantities, dtype=object),
            "time": ("time", quotes.times, {"long_name": "horizon", "units": "year"}),
        },
        {
            "title": scenario.name or "Calibration",
            "converged": int(converged),
            "message": message,
            "columns_json": quotes.account.to_json(),
            "scenario_json": scenario_json(scenario),
            "format_version": FORMAT_VERSION,
        },
    )
