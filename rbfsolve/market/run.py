"""price() and survival_curve(): the model as traded contracts see it."""

import datetime
import math
import numbers
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import xarray as xr

from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.journal import journal
from rbfsolve.market.defaults import solve_daily
from rbfsolve.market.instruments import read_instruments
from rbfsolve.market.issuers import Issuers
from rbfsolve.model.dynamics import Today, regime_weights
from rbfsolve.model.limits import MAX_YEARS
from rbfsolve.model.output import diluted_switch
from rbfsolve.report.base import Reported
from rbfsolve.sources import ScenarioSource, as_scenario
from rbfsolve.tables.dates import read_day
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource
from rbfsolve.wording import shown


def price(
    scenario: ScenarioSource | Reported,
    instruments: TableSource,
    *,
    date: datetime.date | str,
    curve: Any = None,
    risks: bool = False,
    due: float | None = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
) -> xr.Dataset:
    """Price standard CDS and fixed-coupon bonds, from one solve for each firm. It needs QuantLib.

    The Dataset is over (instrument, regime), and `overall` averages it. CDS have `par_spread`,
    `quoted_spread` and `upfront` (clean, a fraction of the notional, paid by the buyer). Bonds have
    `clean_price` (per 100), `yield` and `z_spread`. Both have `value` and `accrued`, in money.

    Args:
        scenario: A risk-neutral scenario with the rule "continuous" or "discrete", or its file; a
            `Fit`; or a book. A book's firm is the one in each row's column Issuer, and a row whose
            firm cannot be priced gets status 2 and NaN values.
        instruments: A DataFrame, CSV file or workbook with `name`, `type` (cds or bond), `maturity`
            (a date or a tenor) and `coupon`. It may have `notional` (1 by default, and negative if
            sold), `frequency`, `day_count`, `recovery`, and a bond's Dated date and First coupon
            date. Other columns are labels.
        date: Today, on which the firm stands as the scenario says.
        curve: A table of zero rates, par yields or discount factors, or a QuantLib curve. It only
            discounts. By default it is the fit's of that day, or else flat at `market.rate`.
        risks: Whether to add `cs01` (also over `tenor`; it needs an exact fit), `ir01`,
            `recovery01`, `jump_to_default` and `equity_delta`. Each is a change in `value`.
        due: Years until the debt is due, for the equity delta. The default is the fit's, or 1.
        changes: Changes to the scenario, as in `{"default.rule": "continuous"}`.
        columns: What a column is, as in `{"Size": "notional", "Rank": "label"}`.
        dayfirst: How to read a maturity such as 01/06/2030, if the table does not show it.

    Raises:
        ScenarioError: For any bad input, or if QuantLib is not installed.
    """
    with journal():
        day, issuers = trade_date(date), Issuers(scenario)
        from rbfsolve.market.positions import Request, price_held

        issuers.changes += [] if changes is None else [changes]
        held = read_instruments(instruments, Hints(columns), dayfirst, day, issuers)
        return price_held(issuers, held, Request(day, curve, risks, due))


def trade_date(date: object) -> datetime.date:
    """The argument `date`. Without QuantLib, this is where a call first says so."""
    # QuantLib is imported only in calls, so that the name `price` exists without it.
    import_module("rbfsolve.market.quantlib")
    return read_day(date)


# A contract of so many years may mature on a later roll date, and pay after a weekend.
_SPARE_DAYS = 190


def survival_curve(
    scenario: ScenarioSource, date: datetime.date | str, regime: Today = None, *, years: float = 30
) -> Any:
    """The firm's survival from `date` on, as a QuantLib `DefaultProbabilityTermStructureHandle`.

    Every QuantLib credit engine takes it, `IsdaCdsEngine` too. It does not extrapolate.

    Args:
        scenario: A risk-neutral scenario with the rule "continuous" or "discrete", or its file.
        date: Today, on which the firm stands as the scenario says. It may be a QuantLib date.
        regime: Today's regime, or a probability for each name. The default is the regimes' own
            `probability`, or else the long-run distribution.
        years: The longest maturity that the curve must serve.
    """
    # Imported here, so that this name exists without QuantLib.
    from rbfsolve.market.hazard_curve import hazard_curve
    from rbfsolve.market.quantlib import check_day

    model = as_scenario(scenario)
    today = trade_date(date)
    if not (isinstance(years, numbers.Real) and 0 < float(years) <= MAX_YEARS):
        raise ScenarioError(f"years = {shown(years)}: it must be above 0 and at most {MAX_YEARS}.")
    last = min(math.ceil(years * 365.25) + _SPARE_DAYS, int(MAX_YEARS * DAYS_PER_YEAR))
    check_day(today, last)
    weights = regime_weights(model, regime)
    if regime is None and (doubt := diluted_switch(model.output.switched_from, weights.tolist())):
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    defaults = solve_daily(model, last)
    if defaults.warning:
        warnings.warn(defaults.warning, AccuracyWarning, stacklevel=2)
    return hazard_curve(weights @ defaults.p, today, model.numerics.tolerance)
