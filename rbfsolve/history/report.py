"""A fit to share prices as tables."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.display import Table, values_heading
from rbfsolve.results.kinds import PROBABILITIES
from rbfsolve.wording import amount, percent


def day(date: np.datetime64 | float) -> str:
    """A date of a history, which counts years if its prices had no dates."""
    return str(date).partition("T")[0] if isinstance(date, np.datetime64) else f"year {date:.6g}"


def parameter_table(
    converged: bool, parameters: Mapping[str, float], standard_errors: Mapping[str, float]
) -> Table:
    """The fitted values and their standard errors."""
    errors = [standard_errors[path] for path in parameters]
    columns = {
        "Parameter": list(parameters),
        "Value": [f"{value:z.4g}" for value in parameters.values()],
        "Standard error": ["on a bound" if math.isnan(e) else amount(e, 2) for e in errors],
    }
    return Table(values_heading(converged), columns, ("Parameter",))


def comparison_table(comparison: pd.DataFrame) -> Table:
    """The model beside the simpler ones."""
    columns = {
        "Model": list(comparison.index),
        "Parameters": [str(count) for count in comparison["parameters"]],
        "Log-likelihood": [f"{value:,.1f}" for value in comparison["log_likelihood"]],
        "BIC": [f"{value:,.1f}" for value in comparison["bic"]],
    }
    return Table("Against simpler models (the lowest BIC is the best)", columns, ("Model",))


def probability_table(today: xr.Dataset) -> Table:
    """One date's default probabilities by horizon, under each measure."""
    columns = {"Years": [f"{time:.6g}" for time in today["time"].values]}
    for name, measure in PROBABILITIES.items():
        # A scenario without growth of its own has only the one measure.
        if measure == "risk-neutral" or today.attrs["measure"] == measure:
            columns[measure.capitalize()] = [percent(p) for p in today[name].values.tolist()]
    return Table("Default probability (%)", columns)


def chances(today: xr.Dataset) -> str:
    """One date's chance of each regime."""
    each = today["regime_probability"].to_series().items()
    return "Chance of each regime: " + ", ".join(f"{name} {p:.1%}" for name, p in each)


def last_date(history: xr.Dataset) -> Iterator[str | Table]:
    """Where the firm stands at the end of its history."""
    today = history.isel(date=-1)
    assets, debt = float(today["asset_value"]), float(today["debt"])
    line = f"On {day(history['date'].values[-1])}: assets {amount(assets)}, debt {amount(debt)}."
    yield f"{line} {chances(today)}." if today.sizes["regime"] > 1 else line
    yield probability_table(today) if debt else "Without debt, the firm cannot default."
