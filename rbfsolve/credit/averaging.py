"""Quantities when today's regime is uncertain. The regime is the first axis of every array.

Probabilities and prices average. Ratios do not: they are formed from the averages.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError


def mean(values: Floats, weights: Floats) -> Floats:
    """The weighted sum. A regime that is ruled out may have no finite value."""
    return np.asarray((weights * np.where(weights > 0, values, 0.0)).sum(axis=0))


def averaged(name: str, values: Mapping[str, Floats], weights: Floats, times: Floats) -> Floats:
    """One quantity. `values` holds it by regime, and for `cds_spread` the swap's two legs."""
    if name == "credit_spread":
        return np.asarray(-np.log1p(mean(np.expm1(-values[name] * times), weights)) / times)
    if name == "cds_spread":
        return mean(values["protection_leg"], weights) / mean(values["premium_leg"], weights)
    return mean(values[name], weights)


def equity_volatility(equity: Floats, deviation: Floats, weights: Floats) -> Floats:
    """The root of the average variance, over the average equity. Both inputs are in money."""
    return np.asarray(np.sqrt(mean(deviation**2, weights)) / mean(equity, weights))


def long_run(generator: Floats) -> Floats:
    """The share of the time that the chain spends in each regime."""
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
