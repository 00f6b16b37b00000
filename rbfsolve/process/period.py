"""Where the line may be closed into a circle, as the FFT needs, and what that costs."""

import numpy as np

from rbfsolve.arrays import Each, Floats, leading
from rbfsolve.process.problem import Problem

# Spacings within which the ripples from a seam die away, if the process smooths it and if not.
_SMOOTH_MARGIN = 40
_ROUGH_MARGIN = 250


def period(problem: Problem, horizon: float, points: Floats, spacing: Each) -> tuple[Each, Each]:
    """An interval whose ends may be joined: no path or ripple links them to the points."""
    step = min(horizon, problem.monitoring.interval)
    rough = problem.smoothness.surviving(2 / spacing, np.array([step]))[..., 0] > 1e-6
    margin = spacing * np.where(rough, _ROUGH_MARGIN, _SMOOTH_MARGIN)
    low, high = travelled(problem, horizon, points)
    return low - margin, high + margin


def travelled(problem: Problem, horizon: float, points: Floats) -> tuple[Each, Each]:
    """An interval that no path from the points leaves while it matters."""
    down, up = (tail.distance(problem.risk(horizon) / 2) for tail in problem.tails(horizon))
    low = points[..., 0] - down
    if 0 < problem.monitoring.interval < horizon:
        dates, fall = problem.between_dates(horizon)
        low = np.maximum(
            low, np.minimum(points[..., 0], 0) - fall.distance(problem.risk(horizon) / 2 / dates)
        )
    return low, points[..., -1] + up


def exit_error(problem: Problem, horizon: float, points: Floats, low: Each, high: Each) -> Floats:
    """The most that paths which leave [low, high] can pay, as (payoff, 1, 1, 1)."""
    down, up = problem.tails(horizon)
    lowest, low = points[..., :1], leading(low, 1)
    leaving = down.probability(lowest - low)
    if 0 < problem.monitoring.interval < horizon:
        dates, fall = problem.between_dates(horizon)
        leaving = np.minimum(leaving, dates * fall.probability(np.minimum(lowest, 0) - low))
    leaving = leaving + up.probability(leading(high, 1) - points[..., -1:])
    return leading(leaving * [payoff.size(horizon) for payoff in problem.payoffs], 3)
