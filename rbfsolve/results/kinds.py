"""A fit's history among results: it runs over dates, and is already averaged over regimes."""

import xarray as xr

from rbfsolve.errors import ScenarioError

# Each variable, and its measure if the scenario has a growth rate of its own.
PROBABILITIES = {
    "default_probability": "real-world",
    "risk_neutral_default_probability": "risk-neutral",
}


def is_history(dataset: object) -> bool:
    """Whether this is a `HistoryFit`'s history, or a selection from it."""
    if not isinstance(dataset, xr.Dataset):
        return False
    # A table's column may be called date too, but it is never a dimension.
    return "date" in dataset.dims or ("date" in dataset.coords and "due" in dataset.attrs)


def refuse_history(result: xr.Dataset, function: str) -> None:
    """Raise `ScenarioError` if `result` is a history."""
    if is_history(result):
        raise ScenarioError(
            f"{function} is not for a fit's history, whose probabilities are already averaged "
            "with each day's chances of the regimes. For a table, use "
            f"history.default_probability.to_pandas(). For the last date, give {function} the "
            "result of solve(fit.scenario)."
        )
