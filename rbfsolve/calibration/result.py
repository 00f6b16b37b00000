"""What a calibration returns."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from rbfsolve.calibration.fits import FittedFirms
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.report import FitReport
from rbfsolve.calibration.traded import maturities
from rbfsolve.market.issuers import FIT_RECORD
from rbfsolve.model import Scenario
from rbfsolve.report.base import Reported
from rbfsolve.results.dataset import provenance
from rbfsolve.results.quantities import quantity

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting


@dataclass(frozen=True, eq=False)
class Fit(Reported):
    """The result of `calibrate`. If it has not `converged`, it holds the best attempt.

    Attributes:
        converged: Whether the search settled, close to the quotes.
        message: How close, or why it failed and what to try; and how CDS and bonds were priced.
        parameters: The fitted value at each free path.
        scenario: The scenario with those values and any clock, and all else as it was.
        residuals: `market`, `model`, `residual` (model − market) and `weight` over (quantity,
            time in years), with NaN where there is no quote. Equity is in the unit of the debt,
            bond prices are per 100, and all else is a fraction. Traded contracts add their
            `maturity` and `coupon`, and an exact fit the model's values `without_clock`.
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
    found: FittedFirms,
    message: str,
    convention: dict[str, str],
    curve: "Discounting | None",
) -> xr.Dataset:
    """Market against model. It carries the verdict, so that a saved copy cannot lose it."""
    model, converged = found.model[0], found.verdicts[0].converged
    variables = {
        "market": quotes.values,
        "model": model,
        "residual": model - quotes.values,
        "weight": quotes.weights,
    } | ({"without_clock": found.without_clock[0]} if found.clocks else {})
    quoted = ~np.isnan(quotes.values)
    attrs: dict[str, str | int] = {"converged": converged, "message": message}
    attrs["columns_json"] = quotes.account.to_json()
    errors = [float(e[0]) for e in (found.misfit, found.largest_error) if np.isfinite(e[0])]
    record = quotes.to_data() | {"errors": errors, "curve": curve and curve.to_json()}
    attrs[FIT_RECORD] = json.dumps(record, ensure_ascii=False)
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
