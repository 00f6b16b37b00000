"""What can be said against a set of quotes before any search."""

import warnings

import numpy as np

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.quotes import Quotes
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import is_risk_neutral


def check_quotes(scenario: Scenario, quotes: Quotes, free: list[str]) -> None:
    """Refuse quotes that cannot be fitted, and warn of those that can be only in part."""
    if "cds_spread" in quotes.quantities and scenario.default.rule == "maturity":
        raise ScenarioError(
            f'{quotes.source}: cds_spread needs a time of default, which the rule "maturity" '
            'lacks. Set default.rule to "discrete" or "continuous".'
        )
    if (count := np.count_nonzero(quotes.weights)) < len(free):
        weighted = " with a weight above 0" if count < np.isfinite(quotes.values).sum() else ""
        raise ScenarioError(
            f"{quotes.source} has too few quotes: {count}{weighted}, for {len(free)} free "
            f"parameter{'s' * (len(free) > 1)}. Add quotes, or free fewer parameters."
        )
    drifts = any(path.casefold().endswith(("growth", "mean_log_return")) for path in free)
    if (drifts or not is_risk_neutral(scenario)) and quotes.quantities != ("default_probability",):
        warnings.warn(
            "Spreads and equity are market prices, but growth or mean_log_return makes this "
            "scenario real-world. They are fitted as discounted expectations.",
            ScenarioWarning,
            stacklevel=4,
        )
    if fall := _fall(scenario, quotes):
        warnings.warn(fall, ScenarioWarning, stacklevel=4)


def _fall(scenario: Scenario, quotes: Quotes) -> str:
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
