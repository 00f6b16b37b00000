"""The model's value of each quote, averaged over today's regime."""

import warnings
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import averaged, equity_volatility
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process
from rbfsolve.model.editing.variants import Variants
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.solver import compute

# Half the width, in log-assets, of the central difference for equity's elasticity. All three
# levels come from one smooth solution, so only rounding limits how small it may be.
_BUMP = 1e-5


class Prices(NamedTuple):
    """The model at several points."""

    values: Floats  # (point, quantity, time); NaN if the point was refused
    asset_volatility: Floats  # the root of the regimes' average variance, jumps included
    warnings: dict[int, str]  # the solver's, by point
    refusals: dict[int, str]


def narrowed(scenario: Scenario, quotes: Quotes) -> Scenario:
    """The scenario that computes what is quoted, and nothing else."""
    bumped = "equity_volatility" in quotes.quantities
    names = [name.replace("volatility", "value") for name in quotes.quantities]
    levels = [-_BUMP, 0.0, _BUMP] if bumped else [0.0]
    output = {"times": quotes.times.tolist(), "log_asset": levels, "quantities": names}
    return scenario.updated({"output": output})


def price(base: Scenario, variants: Variants, quotes: Quotes, regime: Today) -> Prices:
    """The model's value of each quote in each variant of `base`, which is a narrowed scenario."""
    count = len(variants)
    prices = Prices(np.full((count, *quotes.values.shape), np.nan), np.full(count, np.nan), {}, {})
    for index in range(count):
        try:
            # A point on the way is no input of the user's, so its oddities are not reported.
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", ScenarioWarning)
                warnings.simplefilter("ignore", RuntimeWarning)
                scenario = base.updated(variants.changes(index))
                prices.values[index], prices.warnings[index] = _one(scenario, quotes, regime)
                variance = build_process(scenario).total_volatility ** 2
                prices.asset_volatility[index] = np.sqrt(
                    regime_weights(scenario, regime) @ variance
                )
        except (ScenarioError, ArithmeticError, np.linalg.LinAlgError) as error:
            prices.refusals[index] = str(error)
    return prices


def _one(scenario: Scenario, quotes: Quotes, regime: Today) -> tuple[Floats, str]:
    if scenario.default.rule == "continuous" and scenario.firm.assets <= scenario.firm.debt:
        raise ScenarioError("The firm is in default already: its assets are not above its debt.")
    weights = regime_weights(scenario, regime)[:, None]
    solution = compute(scenario)
    values = solution.values | solution.legs
    today = {key: array[:, :, array.shape[2] // 2] for key, array in values.items()}
    rows = []
    with np.errstate(all="ignore"):
        for name in quotes.quantities:
            if name == "equity_volatility":
                equity = values["equity_value"]
                slope = (equity[..., 2] - equity[..., 0]) / (2 * _BUMP)
                deviation = slope * build_process(scenario).total_volatility[:, None]
                rows.append(equity_volatility(today["equity_value"], deviation, weights))
            else:
                rows.append(averaged(name, today, weights, quotes.times))
    return np.array(rows), solution.warning
