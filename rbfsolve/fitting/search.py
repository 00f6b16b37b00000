"""The search for least squares: from the given starts, and from others where that ends poorly."""

from typing import Protocol

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.descent import Descent, Position, descend
from rbfsolve.fitting.objective import Objective, Squares, misfit
from rbfsolve.fitting.parameters import inside, usual_points

_STEPS = 120
_ROUGH_STEPS = 20
_FAR = 0.5  # a misfit from which logarithms find the way better
_GOOD = 0.005  # a misfit that is not worth a restart
_RESTARTS = 4
_CANDIDATES_PER_PARAMETER = 4
_SAME_MINIMUM = 0.02


class Misfit(Objective, Protocol):
    """An objective with residuals, and with what it knows of where to start."""

    @property
    def allowed(self) -> Floats:
        """For each problem, the largest misfit that counts as a success."""

    def residuals(self, problems: Integers, values: Floats) -> Floats:
        """Scaled so that their norm is a share of the data's size."""

    def log_residuals(self, problems: Integers, values: Floats) -> Floats:
        """Where values are wrong by orders of magnitude, these still slope."""

    def alternatives(self, problems: Integers, points: Floats) -> Floats:
        """Cheap guesses that may beat each point, as (point, guess, parameter)."""


def search(objective: Misfit, starts: Floats) -> Descent:
    """The best of the runs for each problem. A restart follows only a gain, or a failure."""
    problems, squares = np.arange(len(starts)), Squares(objective.residuals)
    best = _attempt(objective, _improved(objective, problems, inside(objective.parameters, starts)))

    def within(limit: Floats) -> Booleans:
        return best.settled & (misfit(best.end.cost(squares)) <= limit)

    left = np.flatnonzero(~within(np.minimum(_GOOD, objective.allowed / 10)))
    if not left.size:
        return best
    others, order = _other_starts(objective, left)
    for _ in range(_RESTARTS):
        run = _attempt(objective, others[order[:, 0]])
        before, after = (misfit(end.cost(squares)) for end in (best.end[left], run.end))
        # Between equals the earlier stays, being the nearer to the user's start.
        gained = after < before * (1 - _SAME_MINIMUM * best.settled[left])
        rows = left[gained]
        best.end[rows] = run.end[gained]
        best.slopes[rows], best.settled[rows] = run.slopes[gained], run.settled[gained]
        again = ~within(np.minimum(_GOOD, objective.allowed))[left]
        again &= gained | ~within(objective.allowed)[left]
        left, order = left[again], order[again, 1:]
        if not left.size:
            break
    return best


def _rough(objective: Misfit) -> Squares:
    """Only gets the magnitudes right."""
    return Squares(objective.log_residuals, exact=0.1, least_gain=0.25)


def _attempt(objective: Misfit, start: Position) -> Descent:
    squares = Squares(objective.residuals)
    if (far := misfit(start.cost(squares)) > _FAR).any():
        near = descend(objective, _rough(objective), start[far], _ROUGH_STEPS).end
        start[far] = Position.at(
            objective, near.problems, inside(objective.parameters, near.points)
        )
    return descend(objective, squares, start, _STEPS)


def _improved(objective: Misfit, problems: Integers, points: Floats) -> Position:
    """For each point, the best of it and its alternatives."""
    guesses = np.concatenate([points[:, None], objective.alternatives(problems, points)], axis=1)
    count = guesses.shape[1]
    tried = Position.at(objective, problems.repeat(count), guesses.reshape(-1, points.shape[1]))
    costs = tried.cost(_rough(objective)).reshape(-1, count)
    return tried[count * np.arange(problems.size) + costs.argmin(axis=1)]


def _other_starts(objective: Misfit, problems: Integers) -> tuple[Position, Integers]:
    """Points spread over the usual ranges, and each problem's rows, the most promising first."""
    count = _CANDIDATES_PER_PARAMETER * (len(objective.parameters) + 1)
    points = np.tile(usual_points(objective.parameters, count), (problems.size, 1))
    starts = _improved(objective, problems.repeat(count), points)
    order = starts.cost(_rough(objective)).reshape(-1, count).argsort(axis=1, kind="stable")
    return starts, count * np.arange(problems.size)[:, None] + order
