"""The model's value of each quote, averaged over today's regime."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import averaged, equity_volatility
from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.solver import compute

# Half the width, in log-assets, of the central difference for equity's elasticity. All three
# levels come from one smooth solution, so only rounding limits how small it may be.
_BUMP = 1e-5


def narrowed(scenario: Scenario, quotes: Quotes) -> Scenario:
    """The scenario that computes what is quoted, and nothing else."""
    bumped = "equity_volatility" in quotes.quantities
    names = [name.replace("volatility", "value") for name in quotes.quantities]
    levels = [-_BUMP, 0.0, _BUMP] if bumped else [0.0]
    output = {"times": quotes.times.tolist(), "log_asset": levels, "quantities": names}
    return scenario.updated({"output": output})


def price(scenario: Scenario, quotes: Quotes, regime: Today) -> tuple[Floats, str]:
    """Values as (quantity, time), and the solver's warning. `scenario` is a narrowed one."""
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
