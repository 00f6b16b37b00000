"""Fits a mapping's coefficients to defaults, by maximum likelihood."""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.errors import ScenarioError

_STEPS = 60
_SETTLED = 1e-9


def fit_coefficients(distance: Floats, leverage: Floats, defaulted: Booleans) -> dict[str, Any]:
    """The mapping's coefficients and ranges. Neither slope may make a riskier firm safer."""
    owing = leverage > 0
    if not owing.any():
        raise ScenarioError("No mapping can be fitted, since no firm has any debt.")
    distances = distance[owing].min(), distance[owing].max()
    leverages = leverage[owing].min(), leverage[owing].max()
    risks = np.column_stack(
        [-np.minimum(distance, distances[1]), np.log(np.maximum(leverage, leverages[0]))]
    )
    # The likelihood is concave, so the best fit within the signs is the best free fit on a face.
    fits = [_free_fit(risks * kept, defaulted) for kept in product((1, 0), repeat=2)]
    _, settled, (intercept, *slopes) = max(
        (fit for fit in fits if (fit[2][1:] >= 0).all()), key=lambda fit: fit[0]
    )
    if not settled:
        raise ScenarioError(
            "No mapping can be fitted: distance and leverage part the defaults from the survivors "
            "without a single error. Check that the quotes date from before each default, or give "
            "a larger panel."
        )
    return {
        "intercept": intercept,
        "per_distance": 0 - slopes[0],
        "per_log_leverage": slopes[1],
        "distances": distances,
        "leverages": leverages,
    }


def _free_fit(inputs: Floats, defaulted: Booleans) -> tuple[float, bool, Floats]:
    """The log-likelihood, whether Newton's steps settled, and the intercept and the slopes."""
    varies = np.append(True, np.ptp(inputs, axis=0) > 0)
    x, sign = np.column_stack([np.ones(len(inputs)), inputs])[:, varies], 2.0 * defaulted - 1

    def likelihood(point: Floats) -> float:
        return float(log_expit(sign * (x @ point)).sum())

    point = np.append(logit(defaulted.mean()), np.zeros(x.shape[1] - 1))
    best = likelihood(point)
    for _ in range(_STEPS):
        p = expit(x @ point)
        step = np.linalg.lstsq((x.T * (p * (1 - p))) @ x, x.T @ (defaulted - p))[0]
        if settled := bool(np.abs(x @ step).max() < _SETTLED):
            break
        while (reached := likelihood(point + step)) < best - _SETTLED:
            step /= 2
        point, best = point + step, reached
    coefficients = np.zeros(varies.size)
    coefficients[varies] = point
    return best, settled and best < -1, coefficients
