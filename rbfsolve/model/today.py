"""The probability of each regime today."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import long_run
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.parsing.values import as_number
from rbfsolve.model.scenario import Scenario
from rbfsolve.model.switching import Switching, switches
from rbfsolve.wording import folded, shown, suggestion

Today = str | Mapping[str, float] | None


def regime_weights(scenario: Scenario, regime: Today) -> Floats:
    """Probabilities in the order of the regimes.

    None means each regime's own `probability`, or else the chain's long-run distribution.
    """
    if regime is None:
        typed = [r.probability for r in scenario.regimes if r.probability is not None]
        if typed:
            return np.array([probability / sum(typed) for probability in typed])
        return long_run_weights(scenario)
    given = {regime: 1.0} if isinstance(regime, str) else regime
    if not isinstance(given, Mapping):
        raise ScenarioError(f"regime = {shown(regime)}: give a name, or names with probabilities.")
    names = regime_names(scenario)
    weights = np.zeros(len(names))
    for name, probability in given.items():
        alike = [known for known in names if folded(known) == folded(str(name))]
        if name not in names and len(alike) != 1:
            raise ScenarioError(f"There is no regime {shown(name)}. {suggestion(name, names)}")
        try:
            number = as_number(probability)
        except ValueError:
            number = math.nan
        if not 0 <= number <= 1:
            raise ScenarioError(
                f"regime: the probability of {name!r} is {shown(probability)}, "
                "but must be from 0 to 1."
            )
        weights[names.index(name if name in names else alike[0])] += number
    if abs(weights.sum() - 1) > limits.TYPED_ROUNDING:
        raise ScenarioError(f"regime: the probabilities sum to {weights.sum():g}, not to 1.")
    return np.asarray(weights / weights.sum())


def long_run_weights(scenario: Scenario) -> Floats:
    """The share of the time that the economy spends in each regime."""
    return _long_run(scenario.switching).copy()


@lru_cache(maxsize=64)  # The firms of a book share their chain.
def _long_run(switching: Switching | None) -> Floats:
    return long_run(switches(switching)[0])
