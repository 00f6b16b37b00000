"""price(): a table of CDS and bonds on one firm, to their prices."""

import datetime
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import xarray as xr

from rbfsolve.examples.sources import ScenarioSource, as_scenario
from rbfsolve.io.results.prices.dataset import label_prices
from rbfsolve.io.tables.dated.dates import read_day
from rbfsolve.io.tables.instruments.headers import InstrumentHints
from rbfsolve.io.tables.instruments.reader import Instruments, read_instruments
from rbfsolve.io.tables.table import TableSource
from rbfsolve.model import Scenario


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
        instruments: A DataFrame, CSV file or workbook with `name`, `type` (cds or bond), `maturity`
            (a date or a tenor) and `coupon`. It may have `notional` (1 by default, and negative if
            sold), `frequency`, `day_count` and `recovery`. Other columns are labels.
        date: Today, on which the firm stands as the scenario says.
        curve: A table of zero rates, par yields or discount factors, or a QuantLib curve. It only
            discounts. By default it is flat at `market.rate`.
        changes: Changes to the scenario, as in `{"default.rule": "continuous"}`.
        columns: What a column is, as in `{"Size": "notional", "Rank": "label"}`.
        dayfirst: How to read a maturity such as 01/06/2030, if the table does not show it.

    Raises:
        ScenarioError: For any bad input, or if QuantLib is not installed.
    """
    day, model = trade_date(date), as_scenario(scenario)
    model = model if changes is None else model.updated(changes)
    held = read_instruments(instruments, InstrumentHints(columns), dayfirst, day)
    return price_held(model, held, day, curve)


def trade_date(date: object) -> datetime.date:
    """The argument `date`. Without QuantLib, this is where a call first says so."""
    # QuantLib is imported only in calls, so that the name `price` exists without it.
    import_module("rbfsolve.market.quantlib")
    return read_day(date)


def price_held(model: Scenario, held: Instruments, day: datetime.date, curve: Any) -> xr.Dataset:
    """`price`, once the scenario, the table and the date have been read."""
    from rbfsolve.market.discounting import discounting
    from rbfsolve.market.valuation import value

    rates = discounting(curve, day, model.market.rate)
    contracts, by_regime, flows, warning = value(model, held.contracts, rates, held.names)
    attrs: dict[str, str | int] = {"date": day.isoformat(), "curve": rates.description}
    attrs |= {"curve_json": rates.to_json(), "converged": int(not warning)}
    attrs |= {"message": warning} if warning else {}
    return label_prices(model, held, contracts, by_regime, flows, attrs)
