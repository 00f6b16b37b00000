"""A fitted firm's curve at its quotes and between them, for a picture."""

import datetime
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError
from rbfsolve.market.defaults import solve_daily
from rbfsolve.market.issuers import FIT_RECORD
from rbfsolve.model import Scenario
from rbfsolve.model.archive import Selection, recorded
from rbfsolve.model.dynamics import regime_weights, risk_neutral
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.results.overall import overall
from rbfsolve.solver import solve
from rbfsolve.sources import as_scenario
from rbfsolve.tables.layout import ColumnReport

_POINTS = 60


class Curve(NamedTuple):
    """The model at each quote of one quantity, and the line through them, if there is one."""

    model: Floats
    times: Floats
    values: Floats


def curves_of(residuals: xr.Dataset, names: Iterable[str]) -> dict[str, Curve]:
    """Those that can be had. An old archive has no record, and a reader may lack QuantLib."""
    curves = {}
    with suppress(ScenarioError, LookupError, TypeError, ValueError):
        record = recorded(residuals, FIT_RECORD)
        firm, quotes = shared_scenario(residuals), Quotes.from_data(record, "", ColumnReport())
        for name in names:
            curves[name] = curve_of(firm, quotes, name, record["curve"])
    return curves


def firm_against_quotes(book: xr.Dataset, name: str) -> tuple[xr.Dataset, Curve] | None:
    """For one firm of a book that quotes `name`: what a calibration's residuals would hold."""
    picked = Selection(book)
    if picked.open_axes() or name not in (firm := picked.firms()[0]).get("quantities", ()):
        return None
    scenario, quotes = as_scenario(book), Quotes.from_data(firm, "", ColumnReport())
    curve = curve_of(scenario, quotes, name, picked.book.get("curve"))
    row = quotes.quantities.index(name)
    own = ~np.isnan(quotes.values[row])
    sides = {
        "market": quotes.values[row, own],
        "model": curve.model,
        "weight": quotes.weights[row, own],
    }
    coords = {"time": quotes.times[own], "quantity": name}
    variables = {key: ("time", values) for key, values in sides.items()}
    return xr.Dataset(variables, coords, {"title": scenario.name}), curve


def curve_of(firm: Scenario, quotes: Quotes, name: str, curve_json: str | None) -> Curve:
    """`name` is any quantity but equity's. The line is empty where contracts' terms differ."""
    row = quotes.quantities.index(name)
    columns = np.flatnonzero(~np.isnan(quotes.values[row])).tolist()
    times = quotes.times[columns]
    firm = firm if name == "default_probability" else risk_neutral(firm)
    if (row, columns[0]) not in quotes.contracts:
        line = np.linspace(times[0], times[-1], _POINTS)
        if dates := not firm.clock and firm.default.dates_per_year:  # no checks between dates
            line = np.maximum(np.round(line * dates), 1) / dates
        line = np.union1d(line, times)
        output = {"times": line.tolist(), "log_asset": [0], "quantities": [name]}
        with warnings.catch_warnings(action="ignore"):  # The fit has given its own.
            values = overall(solve(firm.updated({"output": output})))[name].values.ravel()
        return Curve(values[line.searchsorted(times)], line, values)

    from rbfsolve.market.discounting import Discounting, discounting
    from rbfsolve.market.legs import Contracts
    from rbfsolve.market.schedules import maturity_of

    assert quotes.date
    own = [quotes.contracts[row, column] for column in columns]
    ends = [(maturity_of(contract, quotes.date) - quotes.date).days for contract in own]
    alike = name != "clean_price" and len({replace(c, maturity=1) for c in own}) == 1
    days = np.union1d(np.linspace(min(ends), max(ends), _POINTS).astype(int), ends)
    days = days if alike else days[:0]
    between = [replace(own[0], maturity=quotes.date + datetime.timedelta(int(d))) for d in days]
    stored = curve_json and Discounting.from_json(curve_json)
    held = Contracts(own + between, discounting(stored or None, quotes.date, firm.market.rate))
    standing = firm.updated({"output.switched_from": None})
    p = regime_weights(firm, None) @ solve_daily(standing, held.last).p
    values = held.quotes(p, firm.market.cds_recovery, [name] * len(held.contracts))
    # A tenor is only about the years that its contract runs.
    years = days / DAYS_PER_YEAR
    years += np.interp(days, ends, times - np.array(ends) / DAYS_PER_YEAR)
    return Curve(values[: len(own)], years, values[len(own) :])
