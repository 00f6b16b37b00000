"""What can be said against a set of quotes before any search."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rbfsolve.calibration.exact import needs_clock
from rbfsolve.calibration.pricing import solved_quantities
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import DRIFTS, Today, is_risk_neutral, regime_weights, risk_neutral
from rbfsolve.solver import compute
from rbfsolve.wording import counted


def check_model(scenario: Scenario, quotes: Quotes, free: list[str], regime: Today) -> None:
    """Refuse a model that cannot price such quotes."""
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
    drifts = [path for path in free if path.endswith(DRIFTS)]
    if drifts and "default_probability" not in quotes.quantities:
        raise ScenarioError(
            f"free: {drifts[0]} cannot be fitted to {quotes.source}, because market prices do not "
            "depend on it. Set it to your own view, or add default rates to the quotes."
        )
    if not quotes.has_prices:
        return
    try:
        risk_neutral(scenario)
    except ScenarioError as error:
        raise ScenarioError(f"Market prices need a risk-neutral model, but {error}") from None
    if quotes.real_world and not _has_growth(scenario, quotes, free):
        warn(
            f"{quotes.source} has real-world default rates beside market prices, and both are "
            "fitted as risk-neutral. To let them differ, also free regimes.*.growth.",
            ScenarioWarning,
            stacklevel=4,
        )


def _has_growth(scenario: Scenario, quotes: Quotes, paths: Iterable[str]) -> bool:
    own = (path.casefold().endswith(DRIFTS) for path in (*quotes.changes, *paths))
    return any(own) or not is_risk_neutral(scenario)


def leaves_growth_open(scenario: Scenario, quotes: Quotes, paths: Iterable[str]) -> bool:
    """Whether these are real default rates alone, and no key or any of `paths` gives a growth."""
    return quotes.real_world and not (quotes.has_prices or _has_growth(scenario, quotes, paths))


def real_world_growth(
    scenario: Scenario, quotes: Quotes, fitted: Mapping[str, object]
) -> dict[str, float]:
    """The growth that a fit to real default rates has used, if no key states it.

    Stated, it changes no figure, but keeps the fitted firm from passing for risk-neutral.
    """
    if not leaves_growth_open(scenario, quotes, fitted):
        return {}
    own: dict[str, Any] = {"market.rate": scenario.market.rate, "firm.payout": scenario.firm.payout}
    own |= {**quotes.changes, **fitted}
    return {"regimes.*.growth": own["market.rate"] - own["firm.payout"]}


def shortage(quotes: Quotes, free: int, *, exact: bool = False) -> str:
    """Why there are too few quotes for so many parameters, or "" if there are enough."""
    if (count := np.count_nonzero(quotes.weights)) >= free or (exact and needs_clock(quotes)):
        return ""
    weighted = " with a weight above 0" if count < np.isfinite(quotes.values).sum() else ""
    return (
        f"too few quotes: {count}{weighted}, for {counted(free, 'free parameter')}. "
        "Add quotes, or free fewer parameters."
    )


def impossible_fall(scenario: Scenario, quotes: Quotes) -> str:
    """A warning if quoted probabilities fall where they cannot, or else ""."""
    may_fall = scenario.default.rule == "maturity" and not quotes.real_world
    if may_fall or quotes.quantities[0] != "default_probability":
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
        f"{values[i + 1]:g} at time {times[i + 1]:g}, which is impossible once a default "
        "is final. Give cumulative probabilities, not yearly ones."
    )
