"""What can be said against a set of quotes before any search."""

import warnings

import numpy as np

from rbfsolve.calibration.pricing import solved_quantities
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.quoted.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.solver import compute
from rbfsolve.wording import counted


def check_model(scenario: Scenario, quotes: Quotes, free: list[str], regime: Today) -> None:
    """Refuse a model that cannot price such quotes, and warn if it gives no market prices."""
    if (
        "cds_spread" in quotes.quantities
        and not quotes.contracts
        and scenario.default.rule == "maturity"
    ):
        raise ScenarioError(
            f'{quotes.source}: cds_spread needs a time of default, which the rule "maturity" '
            'lacks. Set default.rule to "discrete" or "continuous".'
        )
    regime_weights(scenario, regime)
    # With no horizon this costs nothing, and refuses numerics that the rule cannot use.
    output = {"times": [0], "log_asset": [0.0], "quantities": solved_quantities(quotes)}
    compute(scenario.updated({"output": output}))
    drifts = any(path.casefold().endswith(("growth", "mean_log_return")) for path in free)
    if (drifts or not is_risk_neutral(scenario)) and quotes.quantities != ("default_probability",):
        warnings.warn(
            "Spreads and equity are market prices, but growth or mean_log_return makes this "
            "scenario real-world. They are fitted as discounted expectations.",
            ScenarioWarning,
            stacklevel=4,
        )


def shortage(quotes: Quotes, free: int) -> str:
    """Why there are too few quotes for so many parameters, or "" if there are enough."""
    if (count := np.count_nonzero(quotes.weights)) >= free:
        return ""
    weighted = " with a weight above 0" if count < np.isfinite(quotes.values).sum() else ""
    return (
        f"too few quotes: {count}{weighted}, for {counted(free, 'free parameter')}. "
        "Add quotes, or free fewer parameters."
    )


def impossible_fall(scenario: Scenario, quotes: Quotes) -> str:
    """A warning if quoted probabilities fall where they cannot, or else ""."""
    if scenario.default.rule == "maturity" or quotes.quantities[0] != "default_probability":
        return ""
    compared = quotes.weights[0] > 0
    if dates := scenario.default.dates_per_year:  # between dates, the probability may fall
        compared &= np.isclose(quotes.times * dates, np.round(quotes.times * dates))
    times, values = quotes.times[compared], quotes.values[0, compared]
    if not (falls := np.flatnonzero(np.diff(values) < 0)).size:
        return ""
    i = falls[0]
    return (
        f"{quotes.source}: default_probability falls from {values[i]:g} at time {times[i]:g} to "
        f"{values[i + 1]:g} at time {times[i + 1]:g}, which is impossible under the rule "
        f'"{scenario.default.rule}". Give cumulative probabilities, not yearly ones.'
    )
