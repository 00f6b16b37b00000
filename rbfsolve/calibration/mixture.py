"""The probability of each regime today."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names, switches
from rbfsolve.model.faults import folded, shown, suggestion
from rbfsolve.model.values import as_number

Today = str | Mapping[str, float] | None

_ROUNDING = 2e-3  # lets three thirds be typed as 0.333


def regime_weights(scenario: Scenario, regime: Today) -> Floats:
    """Probabilities in the order of the regimes. None means the chain's long-run distribution."""
    if regime is None:
        return _long_run(switches(scenario)[0])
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
    if abs(weights.sum() - 1) > _ROUNDING:
        raise ScenarioError(f"regime: the probabilities sum to {weights.sum():g}, not to 1.")
    return np.asarray(weights / weights.sum())


def _long_run(generator: Floats) -> Floats:
    if len(generator) == 1:
        return np.ones(1)
    count, classes = connected_components(generator > 0, connection="strong")
    origins, targets = np.nonzero(generator > 0)
    left = set(classes[origins][classes[origins] != classes[targets]])
    if count - len(left) > 1:
        raise ScenarioError(
            "switching: some regimes never reach each other, so the chain has no unique long-run "
            "distribution. Name today's regime, with regime= or --regime."
        )
    # One balance equation is redundant, and gives way to the sum.
    equations = generator.T / np.abs(generator).max()
    equations[-1] = 1
    return np.maximum(np.linalg.solve(equations, np.eye(len(generator))[-1]), 0)
