"""What `fit_history` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import mean
from rbfsolve.history.likelihood import Filtered
from rbfsolve.history.prices.reader import Prices
from rbfsolve.history.report import Estimates, HistoryReport
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import risk_neutral
from rbfsolve.model.output import horizons
from rbfsolve.model.paths import Variants
from rbfsolve.report.base import Reported
from rbfsolve.results.dataset import label
from rbfsolve.results.quantities import quantity
from rbfsolve.solver import solve_many

_ONLY = ["default_probability"]
_NEUTRAL = "risk_neutral_default_probability"


@dataclass(frozen=True, eq=False)
class HistoryFit(Reported):
    """The result of `fit_history`. If it has not `converged`, it holds the best attempt.

    Attributes:
        converged: Whether the search settled on a sound model.
        message: How the fit went, and whether a simpler model will do.
        parameters: The fitted value at each free path.
        standard_errors: By path. NaN for a parameter on a bound.
        log_likelihood: The log density of the share price's log returns, starting from the
            long-run distribution of the regimes.
        scenario: As of the last date: its assets, its debt, and each regime's `probability`.
        history: A Dataset over `date`, with `price`, `debt`, `asset_value`, `regime_probability`,
            and by horizon `default_probability` and `risk_neutral_default_probability`. Given the
            parameters, each day's figures use only the prices up to that day.
        comparison: A row for this model and each simpler one, with its number of `parameters`,
            its `log_likelihood` and its `bic`, which is the lowest for the best.
    """

    converged: bool
    message: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    log_likelihood: float
    scenario: Scenario = field(repr=False)
    history: xr.Dataset = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _report(self) -> HistoryReport:
        found = self.parameters, self.standard_errors, self.comparison, self.scenario
        history = self.history.assign_attrs(message=self.message)
        return HistoryReport(history, Estimates(self.converged, *found))


def history_of(
    scenario: Scenario, prices: Prices, debts: Floats, found: Filtered
) -> tuple[xr.Dataset, str]:
    """The daily figures, and a warning if any misses the tolerance. `debts` are the priced ones."""
    times = sorted({1.0, *horizons(scenario.output).tolist()})
    daily = scenario.updated({"output": {"times": times, "log_asset": [0], "quantities": _ONLY}})
    assets, chances = np.exp(found.log_assets[0]), found.chances[0]
    real, first = _probabilities(daily, assets, debts, chances)
    neutral, second = _probabilities(risk_neutral(daily), assets, debts, chances)

    one = label(daily, {}, {})
    curves = ("date", "time")
    arrays = {
        "price": ("date", prices.values),
        "debt": ("date", prices.debts),
        "asset_value": ("date", (chances * assets).sum(axis=1)),
        "regime_probability": (("date", "regime"), chances),
    }
    for name, pair in (("default_probability", real), (_NEUTRAL, neutral)):
        arrays |= {name: (curves, pair[0]), f"{name}_error": (curves, pair[1])}
    variables = {name: (*array, quantity(name).attrs) for name, array in arrays.items()}
    dated = prices.dates.dtype.kind == "M"
    coords = {name: one[name].variable for name in ("regime", "time")}
    what = {"standard_name": "time"} if dated else {"units": "year"}
    coords["date"] = xr.Variable("date", prices.dates, {"long_name": "date of the price"} | what)
    attrs = label(scenario, {}, {"kind": "history", "columns_json": prices.account.to_json()}).attrs
    return xr.Dataset(variables, coords, attrs), first or second


def _probabilities(
    scenario: Scenario, assets: Floats, debts: Floats, chances: Floats
) -> tuple[Sequence[Floats], str]:
    """Values and errors (date, time). Each regime is read at the assets that it implies."""
    dates, regimes = assets.shape
    numbers = {"firm.assets": assets.ravel(), "firm.debt": debts.repeat(regimes)}
    solved = solve_many(scenario, Variants([([{}], np.zeros(assets.size, dtype=int))], numbers))
    own = np.arange(regimes)
    pair = [
        mean(
            array.reshape(dates, regimes, regimes, -1)[:, own, own].swapaxes(0, 1),
            chances.T[..., None],
        )
        for array in solved.values.values()
    ]
    return pair, next(iter((solved.failures | solved.misses).values()), "")
