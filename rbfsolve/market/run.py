"""price() and survival_curve(): the model as traded contracts see it."""

import datetime
import math
import numbers
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import journal, warn
from rbfsolve.market.instruments import Instruments, read_instruments
from rbfsolve.market.result import label_prices
from rbfsolve.model import Scenario
from rbfsolve.model.archive import recorded
from rbfsolve.model.dynamics import Today, regime_weights
from rbfsolve.model.limits import MAX_YEARS
from rbfsolve.model.output import diluted_switch
from rbfsolve.sources import ScenarioSource, as_scenario, opened
from rbfsolve.tables.dates import read_day
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource
from rbfsolve.wording import shown


def price(
    scenario: ScenarioSource,
    instruments: TableSource,
    *,
    date: datetime.date | str,
    curve: Any = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
) -> xr.Dataset:
    """Price a firm's standard CDS and fixed-coupon bonds, from one solve. It needs QuantLib.

    The Dataset is over (instrument, regime), and `overall` averages it. CDS have `par_spread` and
    `upfront` (clean, a fraction of the notional, paid by the buyer). Bonds have `clean_price` (per
    100), `yield` and `z_spread`. Both have `value` and `accrued`, in money.

    Args:
        scenario: A risk-neutral scenario with the rule "continuous" or "discrete", or its file.
            One firm of a book, as in `book.sel(scenario="LRCH")`, brings its fitted values.
        instruments: A DataFrame, CSV file or workbook with `name`, `type` (cds or bond), `maturity`
            (a date or a tenor) and `coupon`. It may have `notional` (1 by default, and negative if
            sold), `frequency`, `day_count` and `recovery`. Other columns are labels.
        date: Today, on which the firm stands as the scenario says.
        curve: A table of zero rates, par yields or discount factors, or a QuantLib curve. It only
            discounts. By default it is the book's of that day, or else flat at `market.rate`.
        changes: Changes to the scenario, as in `{"default.rule": "continuous"}`.
        columns: What a column is, as in `{"Size": "notional", "Rank": "label"}`.
        dayfirst: How to read a maturity such as 01/06/2030, if the table does not show it.

    Raises:
        ScenarioError: For any bad input, or if QuantLib is not installed.
    """
    with journal():
        day = trade_date(date)
        model, fit = issuer(scenario)
        model = model if changes is None else model.updated(changes)
        held = read_instruments(instruments, Hints(columns), dayfirst, day)
        return price_held(model, held, day, curve, fit)


def trade_date(date: object) -> datetime.date:
    """The argument `date`. Without QuantLib, this is where a call first says so."""
    # QuantLib is imported only in calls, so that the name `price` exists without it.
    import_module("rbfsolve.market.quantlib")
    return read_day(date)


class BookFit(NamedTuple):
    """What prices should know of the fit that gave a book's firm its values."""

    remark: str = ""
    curve_json: str | None = None


def issuer(source: ScenarioSource, firm: str | None = None) -> tuple[Scenario, BookFit]:
    """The scenario, and how it was fitted if it is a firm of a book."""
    with opened(source, firm) as chosen:
        model = as_scenario(chosen)
        if not isinstance(chosen, xr.Dataset) or not (book := recorded(chosen, "book_json")):
            return model, BookFit()
        remarks = []
        if "fit_error" in chosen:
            remarks += [f"The fit's error is {chosen['fit_error'].item():.2%} of the quotes' size."]
        if "largest_fit_error" in chosen:
            worst = math.ceil(1e4 * chosen["largest_fit_error"].item()) / 1e4
            remarks += [f"It misses no quote by more than {worst:.2%} of that quote."]
        if "date" in chosen.attrs:
            remarks += [f"The quotes are of {chosen.attrs['date']}."]
        elif "convention" in chosen.attrs:
            remarks += [
                "The quotes had no date, so they were fitted as premiums paid continuously, and "
                "par spreads may differ from them by a further 10%. Give book their --date."
            ]
        return model, BookFit(" ".join(remarks), book.get("curve"))


def price_held(
    model: Scenario, held: Instruments, day: datetime.date, curve: Any, fit: BookFit
) -> xr.Dataset:
    """`price`, once the scenario, the table and the date have been read."""
    from rbfsolve.market.discounting import Discounting, discounting
    from rbfsolve.market.valuation import value

    if curve is None and fit.curve_json:
        if (fitted_on := Discounting.from_json(fit.curve_json)).date == day:
            curve = fitted_on
        else:
            warn(
                f"The firm was fitted on the curve of {fitted_on.date}, but is priced flat at "
                f"market.rate. Give the curve of {day}, with curve= or --curve.",
                ScenarioWarning,
                stacklevel=3,
            )
    rates = discounting(curve, day, model.market.rate)
    contracts, by_regime, flows, warning = value(model, held.contracts, rates, held.names)
    attrs: dict[str, str | int] = {"date": day.isoformat(), "curve": rates.description}
    attrs |= {"curve_json": rates.to_json(), "converged": int(not warning)}
    attrs |= {key: text for key, text in (("message", warning), ("fit", fit.remark)) if text}
    return label_prices(model, held, contracts, by_regime, flows, attrs)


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
    from rbfsolve.market.defaults import hazard_curve, solve_daily
    from rbfsolve.market.quantlib import DAYS_PER_YEAR, check_day

    model = as_scenario(scenario)
    today = trade_date(date)
    if not (isinstance(years, numbers.Real) and 0 < float(years) <= MAX_YEARS):
        raise ScenarioError(f"years = {shown(years)}: it must be above 0 and at most {MAX_YEARS}.")
    last = min(math.ceil(years * 365.25) + _SPARE_DAYS, int(MAX_YEARS * DAYS_PER_YEAR))
    check_day(today, last)
    weights = regime_weights(model, regime)
    if regime is None and (doubt := diluted_switch(model.output.switched_from, weights.tolist())):
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    return hazard_curve(weights @ solve_daily(model, last).p, today, model.numerics.tolerance)
