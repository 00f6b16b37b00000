"""What a calibration returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.report import FitReport
from rbfsolve.calibration.traded import maturities
from rbfsolve.model import Scenario
from rbfsolve.report.base import Reported
from rbfsolve.results.dataset import provenance
from rbfsolve.results.quantities import quantity


@dataclass(frozen=True, eq=False)
class Fit(Reported):
    """The result of `calibrate`. If it has not `converged`, it holds the best attempt.

    Attributes:
        converged: Whether the search settled, close to the quotes.
        message: How close, or why it failed and what to try; and how CDS and bonds were priced.
        parameters: The fitted value at each free path.
        scenario: The scenario with those values, and all else as it was.
        residuals: `market`, `model`, `residual` (model − market) and `weight` over (quantity,
            time in years), with NaN where there is no quote. Equity is in the unit of the debt,
            bond prices are per 100, and all else is a fraction. Traded contracts add their
            `maturity` and `coupon`.
    """

    converged: bool
    message: str
    parameters: dict[str, float]
    scenario: Scenario = field(repr=False)
    residuals: xr.Dataset = field(repr=False)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _report(self, regime: str | None = None) -> FitReport:
        verdict = {"converged": int(self.converged), "message": self.message}
        return FitReport(self.residuals.assign_attrs(verdict), self.parameters, regime)


def comparison(
    scenario: Scenario,
    quotes: Quotes,
    model: Floats,
    converged: bool,
    message: str,
    convention: dict[str, str],
) -> xr.Dataset:
    """Market against model. It carries the verdict, so that a saved copy cannot lose it."""
    variables = {
        "market": quotes.values,
        "model": model,
        "residual": model - quotes.values,
        "weight": quotes.weights,
    }
    quoted = ~np.isnan(quotes.values)
    attrs: dict[str, str | int] = {"converged": converged, "message": message}
    attrs["columns_json"] = quotes.account.to_json()
    return xr.Dataset(
        {
            name: (("quantity", "time"), np.where(quoted, values, np.nan), quantity(name).attrs)
            for name, values in variables.items()
        }
        | _terms(quotes),
        {
            "quantity": (
                "quantity",
                np.array(quotes.quantities, object),
                {"long_name": "what is quoted"},
            ),
            "time": ("time", quotes.times, quantity("time").attrs),
        },
        provenance("fit", scenario, attrs | convention, "Calibration"),
    )


def _terms(quotes: Quotes) -> dict[str, Any]:
    """What tells apart the contracts, since a tenor is only about the years that one runs."""
    if not quotes.contracts:
        return {}
    ends, coupons = np.full(quotes.values.shape, "", object), np.full(quotes.values.shape, np.nan)
    for place, day in maturities(quotes).items():
        ends[place] = day
        if quotes.quantities[place[0]] != "cds_spread":
            coupons[place] = quotes.contracts[place].coupon
    return {
        "maturity": (("quantity", "time"), ends, {"long_name": "the contract's last day"}),
        "coupon": (("quantity", "time"), coupons, {"long_name": "fixed coupon a year"}),
    }
