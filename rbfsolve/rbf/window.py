"""Where a lattice may end, given that the solution is taken as known beyond it.

A path does harm only if it reaches an end *and* then crosses the barrier, so the error is a product
of two small probabilities, and the window is much narrower than the solution's own tails.
"""

import math

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.smoothed_step import STEP_REACH

_TRIAL_ENDS = np.geomspace(1e-3, 1.0, 90)
# Nodes beyond the window's ends, within which the ends' ripples die away.
_MARGIN = 6


def choose_window(problem: Problem, horizon: float, points: Floats) -> tuple[float, float]:
    """Ends below and above the barrier at which each payoff keeps its accuracy."""
    risk = problem.risk(horizon) / 2
    down, up = (tail.distance(risk) for tail in problem.tails(horizon))
    allowed = np.array([[payoff.accuracy / 2] for payoff in problem.payoffs])

    def nearest(ends: Floats, errors: Floats) -> float:
        too_near = int(np.count_nonzero((errors > allowed).any(axis=0)))
        return float(ends[min(too_near, ends.size - 1)])

    highs = down * _TRIAL_ENDS
    high = nearest(highs, _high_error(problem, horizon, points[-1], highs))
    if problem.absorbing:
        return 0.0, high
    if any(payoff.power for payoff in problem.payoffs):
        up = max(up, down - points[0])
    lows = -up * _TRIAL_ENDS
    return nearest(lows, _low_error(problem, horizon, points[0], lows)), high


def lattice_ends(window: tuple[float, float], spacing: float) -> tuple[int, int]:
    """The window in whole cells from the barrier, with room for the step and for ripples."""
    below, above = (max(math.ceil(abs(end) / spacing), STEP_REACH) for end in window)
    return -below - _MARGIN, above + _MARGIN


def window_error(
    problem: Problem, horizon: float, points: Floats, low: float, high: float
) -> Floats:
    """A bound on what the ends cost any of the points, as (payoff, 1, 1, 1)."""
    error = _high_error(problem, horizon, points[-1], np.array([high]))
    if not problem.absorbing:
        error = error + _low_error(problem, horizon, points[0], np.array([low]))
    return error[:, None, None]


def _high_error(problem: Problem, horizon: float, start: Floats | float, end: Floats) -> Floats:
    down, up = problem.tails(horizon)
    sizes = [payoff.size(horizon) for payoff in problem.payoffs]
    return np.outer(sizes, up.probability(end - start) * down.probability(end))


def _low_error(problem: Problem, horizon: float, start: Floats | float, end: Floats) -> Floats:
    """Below the window a constant payoff is taken as certain, and one like e^y as nothing."""
    down, up = problem.tails(horizon)
    reached = down.probability(start - end)
    return np.array(
        [
            payoff.size(horizon) * reached * up.probability(-end, 1.0 if payoff.power else np.inf)
            for payoff in problem.payoffs
        ]
    )
