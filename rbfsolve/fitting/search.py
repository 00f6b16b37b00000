"""The search for least squares: from the given starts, and from others where that ends poorly."""

from typing import Protocol

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.descent import Descent, Position, descend
from rbfsolve.fitting.objective import Objective, Squares, misfit
from rbfsolve.fitting.parameters import inside, usual_points

STEPS = 120
_ROUGH_STEPS = 20
_FAR = 0.5  # a misfit from which logarithms find the way better
_GOOD = 0.005  # a misfit that is not worth a restart
_RESTARTS = 4
_CANDIDATES_PER_PARAMETER = 4
_SCANNED_AT_ONCE = 1024  # points, each with its alternatives: this bounds the memory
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
    first = _improved(objective, problems, inside(objective.parameters, starts))[0]
    best = _attempt(objective, problems, first)

    def within(limit: Floats) -> Booleans:
        return best.settled & (misfit(best.end.cost(squares)) <= limit)

    left = np.flatnonzero(~within(np.minimum(_GOOD, objective.allowed / 10)))
    if not left.size:
        return best
    others, poorness = _other_starts(objective, left)
    remoteness = _distances(others, first[left], best.end.points[left])
    for _ in range(_RESTARTS):
        # A start beside an earlier run's way would only lead to the same minimum.
        choice = (poorness / np.maximum(remoteness, 1e-9) ** 2).argmin(axis=1)
        start = others[np.arange(left.size), choice]
        # Between equals the earlier stays, being the nearer to the user's start.
        rival = best.end[left].cost(squares) * (1 - _SAME_MINIMUM * best.settled[left]) ** 2
        run = _attempt(objective, left, start, rival)
        remoteness = np.minimum(remoteness, _distances(others, start, run.end.points))
        gained = run.end.cost(squares) < rival
        best[left[gained]] = run[gained]
        again = ~within(np.minimum(_GOOD, objective.allowed))[left]
        again &= gained | ~within(objective.allowed)[left]
        left, others = left[again], others[again]
        poorness, remoteness = poorness[again], remoteness[again]
        if not left.size:
            break
    return best


def _rough(objective: Misfit) -> Squares:
    """Only gets the magnitudes right."""
    return Squares(objective.log_residuals, exact=0.1, least_gain=0.25)


def _attempt(
    objective: Misfit, problems: Integers, points: Floats, rival: Floats | None = None
) -> Descent:
    squares = Squares(objective.residuals)
    start = Position.on_the_way(objective, problems, points.copy())
    if (far := misfit(start.cost(squares)) > _FAR).any():
        near = descend(objective, _rough(objective), start[far], _ROUGH_STEPS).end
        start[far] = Position.on_the_way(
            objective, near.problems, inside(objective.parameters, near.points)
        )
    return descend(objective, squares, start, STEPS, rival)


def _improved(objective: Misfit, problems: Integers, points: Floats) -> tuple[Floats, Floats]:
    """For each point, the best of it and its alternatives, and how poor that is."""
    best, poorness = np.empty_like(points), np.empty(problems.size)
    for rows in np.array_split(np.arange(problems.size), -(-problems.size // _SCANNED_AT_ONCE)):
        own = points[rows]
        guesses = np.hstack([own[:, None], objective.alternatives(problems[rows], own)])
        owners = problems[rows].repeat(guesses.shape[1])
        tried = Position.at(objective, owners, guesses.reshape(owners.size, -1))
        near, far = (
            misfit(tried.cost(c)) for c in (Squares(objective.residuals), _rough(objective))
        )
        scores = np.where(near < _FAR, near, _FAR + far).reshape(rows.size, -1)
        best[rows] = guesses[np.arange(rows.size), scores.argmin(axis=1)]
        poorness[rows] = scores.min(axis=1)
    return best, poorness


def _other_starts(objective: Misfit, problems: Integers) -> tuple[Floats, Floats]:
    """Points spread over the usual ranges, (problem, start, parameter), and how poor each is."""
    count = _CANDIDATES_PER_PARAMETER * (len(objective.parameters) + 1)
    points = np.tile(usual_points(objective.parameters, count), (problems.size, 1))
    starts, poorness = _improved(objective, problems.repeat(count), points)
    return starts.reshape(problems.size, count, -1), poorness.reshape(-1, count)


def _distances(points: Floats, start: Floats, end: Floats) -> Floats:
    """From each of a problem's points to the line between its `start` and its `end`."""
    way, offsets = (end - start)[:, None], points - start[:, None]
    share = np.vecdot(offsets, way) / np.maximum(np.vecdot(way, way), 1e-300)
    return np.asarray(np.linalg.norm(offsets - np.clip(share, 0, 1)[..., None] * way, axis=2))
