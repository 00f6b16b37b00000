"""The model's value of each quote, averaged over today's regime."""

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats
from rbfsolve.calibration.mixture import Today, regime_weights
from rbfsolve.errors import ScenarioError
from rbfsolve.io.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process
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
    weights = regime_weights(scenario, regime)
    solution = compute(scenario)
    with np.errstate(all="ignore"):
        rows = [
            _mixed(name, scenario, solution.values, weights, quotes.times)
            for name in quotes.quantities
        ]
    return np.array(rows), solution.warning


def _mixed(
    name: str, scenario: Scenario, values: dict[str, Floats], weights: Floats, times: Floats
) -> Floats:
    """Probabilities and prices average over the regimes. Ratios are formed afterwards."""
    possible = weights > 0  # a regime that is ruled out may have no finite spread
    w = weights[possible]
    today = {key: array[possible, :, array.shape[2] // 2] for key, array in values.items()}
    if name == "credit_spread":
        return np.asarray(-np.log1p(w @ np.expm1(-today[name] * times)) / times)
    if name == "cds_spread":
        annuity = _annuity(scenario, today[name], today["default_probability"], times)
        return np.asarray(w @ (today[name] * annuity) / (w @ annuity))
    if name == "equity_volatility":
        equity = values["equity_value"][possible]
        slope = (equity[..., 2] - equity[..., 0]) / (2 * _BUMP)
        deviation = slope * build_process(scenario).total_volatility[possible, None]
        return np.asarray(np.sqrt(w @ deviation**2) / (w @ today["equity_value"]))
    return np.asarray(w @ today[name])


def _annuity(scenario: Scenario, spread: Floats, p: Floats, times: Floats) -> Floats:
    """The premium leg A for a spread of 1, recovered from the par spread s.

    By parts, protection is worth loss·(e^(−rτ)·p + r·(A₀ − A)) with A₀ the riskless annuity,
    and that equals s·A.
    """
    rate, loss = scenario.market.rate, 1 - scenario.market.cds_recovery
    riskless = times * special.exprel(-rate * times)
    annuity = (np.exp(-rate * times) * p + rate * riskless) / (rate + spread / loss)
    # The quotient is 0/0 for a safe firm at a zero rate, where the bounds meet.
    return np.asarray(np.fmax(np.fmin(annuity, riskless), (1 - p) * riskless))
