"""The search for the greatest likelihood, and how sure its result is."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.fitting.descent import descend
from rbfsolve.fitting.parameters import limits_of, on_bounds
from rbfsolve.fitting.position import Position, jacobian
from rbfsolve.history.likelihood import Likelihood, Unlikelihood

_FIRST_STEPS = 5  # from every start, before the best goes on
_STEPS = 80
# The likelihood's curvature is measured this many standard errors away, or this far at most.
_PROBE = 0.5
_FARTHEST_PROBE = 0.2


class Maximum(NamedTuple):
    """Where a search ended."""

    point: Floats
    log_likelihood: float  # −inf if every start was refused
    settled: bool


def maximise(likelihood: Likelihood, starts: Floats, least_gain: float) -> Maximum:
    criterion = Unlikelihood(least_gain)
    here = Position.at(likelihood, np.arange(len(starts)), starts)
    here = here[_best(here.cost(criterion), max(len(starts) - 1, 1))]
    if here.problems.size > 1:
        here = descend(likelihood, criterion, here, _FIRST_STEPS).end
        here = here[_best(here.cost(criterion), 1)]
    run = descend(likelihood, criterion, here, _STEPS)
    return Maximum(run.end.points[0], -float(run.end.cost(criterion)[0]), bool(run.settled[0]))


def _best(costs: Floats, count: int) -> Booleans:
    return np.asarray(costs.argsort(kind="stable").argsort() < count)


def polished(likelihood: Likelihood, found: Maximum) -> tuple[Maximum, Floats]:
    """One step of Newton's method further, and the coordinates' standard errors there.

    Each error is the larger of two: from the scores alone, which is right if the model is, and
    White's sandwich, which also holds if it is not. On a bound there is none, and that is NaN.
    """
    criterion, errors = Unlikelihood(), np.full(found.point.size, np.nan)
    here = Position.at(likelihood, np.zeros(1, dtype=int), found.point[None])
    if not (free := ~on_bounds(likelihood.parameters, found.point)).any():
        return found, errors
    scores = np.mean([jacobian(likelihood, criterion, here, way)[0] for way in (1, -1)], axis=0)
    # Along these directions the scores are uncorrelated, and 1/strength is a standard error.
    _, strengths, directions = np.linalg.svd(scores[:, free], full_matrices=False)
    strengths = np.maximum(strengths, 1e-8)
    axes = np.zeros((strengths.size, found.point.size))
    axes[:, free] = directions
    variance = (axes**2 / strengths[:, None] ** 2).sum(axis=0)

    seen = _PROBE / strengths < 10 * _FARTHEST_PROBE  # Along the others, the data say nothing.
    lengths = np.minimum(_PROBE / strengths, _FARTHEST_PROBE)[seen]
    probes = axes[seen] * lengths[:, None]
    curvature = _curvature(likelihood, found, probes)
    if seen.any() and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
        response = np.linalg.solve(curvature, probes)  # how each probe's score moves the estimate
        shifts = scores @ probes.T @ response
        variance = np.maximum(variance, (shifts**2).sum(axis=0))
        point = np.clip(found.point + shifts.sum(axis=0), *limits_of(likelihood.parameters))
        reached = float(likelihood.values(here.problems, point[None]).sum())
        if reached > found.log_likelihood:
            found = Maximum(point, reached, found.settled)
    errors[free] = np.sqrt(variance[free])
    return found, errors


def _curvature(likelihood: Likelihood, found: Maximum, probes: Floats) -> Floats:
    """Minus the second differences of the log-likelihood, along each pair of probes."""
    count = len(probes)
    if not count:
        return np.zeros((0, 0))
    pairs = list(combinations(range(count), 2))
    moves = np.vstack([probes, *(probes[i] + probes[j] for i, j in pairs)])
    points = found.point + np.vstack([moves, -moves])
    totals = likelihood.values(np.zeros(len(points), dtype=int), points).sum(axis=1)
    falls = 2 * found.log_likelihood - totals.reshape(2, -1).sum(axis=0)
    curvature = np.diag(falls[:count])
    for (i, j), fall in zip(pairs, falls[count:], strict=True):
        curvature[i, j] = curvature[j, i] = (fall - falls[i] - falls[j]) / 2
    return curvature
