"""The model's value of each quote, averaged over today's regime."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import averaged, equity_volatility, mean
from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.editing.variants import Variants
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.solver import solve_many


class Prices(NamedTuple):
    """The model at several points."""

    values: Floats  # (point, quantity, time); NaN if the point was refused
    asset_volatility: Floats  # the root of the regimes' average variance, jumps included
    warnings: dict[int, str]  # the solver's, by point
    refusals: dict[int, str]


def narrowed(scenario: Scenario, quotes: Quotes) -> Scenario:
    """The scenario that computes what is quoted, and nothing else."""
    names = [name.replace("volatility", "value") for name in quotes.quantities]
    output = {"times": quotes.times.tolist(), "log_asset": [0.0], "quantities": names}
    return scenario.updated({"output": output})


def price(
    base: Scenario, variants: Variants, quotes: Quotes, regime: Today, *, checked: bool = True
) -> Prices:
    """The model's value of each quote in each variant of `base`, which is a narrowed scenario."""
    solved = solve_many(base, variants, checked=checked)
    values, refusals = np.full((len(variants), *quotes.values.shape), np.nan), solved.failures
    if (models := solved.models) is None:
        return Prices(values, values[:, 0, 0].copy(), {}, refusals)
    for index in models.in_default():
        refusals[index] = "The firm is in default already: its assets are not above its debt."
    weights = np.full((len(models.scenarios), len(base.regimes)), np.nan)
    for index, scenario in enumerate(models.scenarios):
        try:
            weights[index] = regime_weights(scenario, regime)
        except ScenarioError as error:
            refusals |= dict.fromkeys(np.flatnonzero(models.which == index).tolist(), str(error))

    # From here on, arrays are (regime, variant, time).
    today = {key: a[..., 0].swapaxes(0, 1) for key, a in (solved.values | solved.parts).items()}
    chances, volatility = weights[models.which].T[..., None], models.total_volatility().T[..., None]
    with np.errstate(all="ignore"):
        for row, name in enumerate(quotes.quantities if len(refusals) < len(variants) else ()):
            if name == "equity_volatility":
                deviation = today["equity_slope"] * volatility
                values[:, row] = equity_volatility(today["equity_value"], deviation, chances)
            else:
                values[:, row] = averaged(name, today, chances, quotes.times)
        asset_volatility = np.sqrt(mean(volatility**2, chances))[:, 0]
    values[list(refusals)] = asset_volatility[list(refusals)] = np.nan
    return Prices(values, asset_volatility, solved.misses, refusals)
