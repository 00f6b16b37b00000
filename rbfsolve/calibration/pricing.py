"""The model's value of each quote, averaged over today's regime."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.traded import Traded, own_rule
from rbfsolve.credit.averaging import averaged, equity_volatility, mean
from rbfsolve.errors import IN_DEFAULT, ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import DRIFTS, Today, is_risk_neutral, regime_weights, risk_neutral
from rbfsolve.model.paths import Variants
from rbfsolve.solver import solve_many

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting


class Prices(NamedTuple):
    """The model at several points."""

    values: Floats  # (point, quantity, time); NaN if the point was refused
    asset_volatility: Floats  # the root of the regimes' average variance, jumps included
    warnings: dict[int, str]  # the solver's, by point
    refusals: dict[int, str]


def narrowed(scenario: Scenario, quotes: Quotes, *, searching: bool = False) -> Scenario:
    """The scenario that computes what is quoted, and nothing else."""
    times = quotes.times
    if own := own_rule(quotes):
        scenario = scenario.updated(own)
    if quotes.contracts:
        others = times[_solved_directly(quotes)[1]]
        traded = Traded(quotes, scenario.default, None)
        times = np.union1d(others, traded.times_for_search if searching else traded.times)
    output = {"times": times.tolist(), "log_asset": [0.0], "quantities": solved_quantities(quotes)}
    return scenario.updated({"output": output})


def solved_quantities(quotes: Quotes) -> list[str]:
    """What to ask of the solver. Contracts are priced from default probabilities alone."""
    names = [quotes.quantities[row] for row in _solved_directly(quotes)[0]]
    names += ["default_probability"] * bool(quotes.contracts)
    return list(dict.fromkeys(name.replace("volatility", "value") for name in names))


def _solved_directly(quotes: Quotes) -> tuple[list[int], list[int]]:
    """The quantities and the times of the quotes that are of no traded contract."""
    traded = {row for row, _ in quotes.contracts}
    rows = [row for row in range(len(quotes.quantities)) if row not in traded]
    return rows, np.flatnonzero(~np.isnan(quotes.values[rows]).all(axis=0)).tolist()


def price(
    base: Scenario,
    variants: Variants,
    quotes: Quotes,
    regime: Today,
    curve: "Discounting | None" = None,
    *,
    checked: bool = True,
) -> Prices:
    """The model's value of each quote in each variant of `base`, which is a narrowed scenario.

    Market prices are risk-neutral whatever the growth, which only default probabilities feel.
    """
    drifts = [path for path in variants.paths() if path.endswith(DRIFTS)]
    if not quotes.has_prices or (is_risk_neutral(base) and not drifts):
        return _price(base, variants, quotes, regime, curve, checked)
    neutral = base if is_risk_neutral(base) else risk_neutral(base)
    prices = _price(neutral, variants.without(drifts), quotes, regime, curve, checked)
    if quotes.quantities[0] == "default_probability":
        real = _price(base, variants, quotes, regime, curve, checked)
        prices.values[:, 0] = real.values[:, 0]
        prices.warnings.update(real.warnings)
        prices.refusals.update(real.refusals)
    return prices


def _price(
    base: Scenario,
    variants: Variants,
    quotes: Quotes,
    regime: Today,
    curve: "Discounting | None",
    checked: bool,
) -> Prices:
    solved = solve_many(base, variants, checked=checked)
    values, refusals = np.full((len(variants), *quotes.values.shape), np.nan), solved.failures
    if (models := solved.models) is None:
        return Prices(values, values[:, 0, 0].copy(), {}, refusals)
    for index in models.in_default():
        refusals[index] = IN_DEFAULT
    weights = np.full((len(models.scenarios), len(base.regimes)), np.nan)
    for index, scenario in enumerate(models.scenarios):
        try:
            weights[index] = regime_weights(scenario, regime)
        except ScenarioError as error:
            refusals |= dict.fromkeys(np.flatnonzero(models.which == index).tolist(), str(error))

    # From here on, arrays are (regime, variant, time).
    today = {key: a[..., 0].swapaxes(0, 1) for key, a in (solved.values | solved.parts).items()}
    chances, volatility = weights[models.which].T[..., None], models.total_volatility().T[..., None]
    rows, columns = _solved_directly(quotes)
    horizons = np.searchsorted(models.times, quotes.times[columns])
    with np.errstate(all="ignore"):
        for row in rows if len(refusals) < len(variants) else ():
            if (name := quotes.quantities[row]) == "equity_volatility":
                deviation = today["equity_slope"] * volatility
                curves = equity_volatility(today["equity_value"], deviation, chances)
            else:
                curves = averaged(name, today, chances, models.times)
            values[:, row, columns] = curves[:, horizons]
        asset_volatility = np.sqrt(mean(volatility**2, chances))[:, 0]
    if quotes.contracts:
        traded = Traded(quotes, base.default, curve)
        p = traded.at_times(mean(today["default_probability"], chances), models.times)
        p[list(refusals)] = np.nan
        rates, recoveries = models.term("market.rate"), models.term("market.cds_recovery")
        traded.enter(values, p, rates, recoveries, checked=checked)
        for index in np.flatnonzero(checked & np.isfinite(p).all(axis=1)).tolist():
            if doubt := traded.doubt(p[index], float(rates[index])):
                solved.misses[index] = f"{solved.misses.get(index, '')} {doubt}".strip()
    values[list(refusals)] = asset_volatility[list(refusals)] = np.nan
    return Prices(values, asset_volatility, solved.misses, refusals)
