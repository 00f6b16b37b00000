"""Bounded Gauss–Newton descent, with all problems in step so that their solves form batches.

SciPy's optimisers take one problem at a time, and cost more for it than a firm's whole fit.
"""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.objective import Criterion, Objective
from rbfsolve.fitting.parameters import limits_of
from rbfsolve.fitting.trust_region import best_step

# The solver is smooth only to its true error, some 1e-8 of a quote. Forward differences are best
# at about the square root of that.
_BUMP = 1e-4
# A step goes at most this share of the way to a bound. On one, a volatility has no slope to
# leave by, and takes long to solve.
_APPROACH = 0.9
_NEAR_BOUND = 0.05
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-8
_PATIENCE = 4  # steps, over which a gain is judged


@dataclass(eq=False)
class Position:
    """A point for each of some problems, and the model's values there."""

    problems: Integers
    points: Floats
    values: Floats

    @classmethod
    def at(cls, objective: Objective, problems: Integers, points: Floats) -> "Position":
        return cls(problems, points, objective.values(problems, points))

    def __getitem__(self, rows: Integers | Booleans) -> "Position":
        return Position(self.problems[rows], self.points[rows], self.values[rows])

    def __setitem__(self, rows: Integers | Booleans, other: "Position") -> None:
        self.points[rows], self.values[rows] = other.points, other.values

    def terms(self, criterion: Criterion) -> Floats:
        return criterion.terms(self.problems, self.values)

    def cost(self, criterion: Criterion) -> Floats:
        return criterion.cost(self.terms(criterion))


@dataclass(eq=False)
class Descent:
    """Where each run ended. It has not `settled` if it ran out of steps while still gaining."""

    end: Position
    slopes: Floats  # of the terms, at or just before the end
    settled: Booleans


def descend(objective: Objective, criterion: Criterion, start: Position, steps: int) -> Descent:
    """Go downhill for at most `steps` trial steps."""
    low, high = limits_of(objective.parameters)
    here = start[np.arange(start.problems.size)]
    cost, radius = here.cost(criterion), np.ones(here.problems.size)
    slopes = np.zeros((*here.terms(criterion).shape, low.size))
    history = np.full((cost.size, _PATIENCE), np.inf)
    going = np.isfinite(cost)
    moved = np.flatnonzero(going)
    for _ in range(steps):
        if moved.size:
            slopes[moved] = jacobian(objective, criterion, here[moved])
        rows = np.flatnonzero(going)
        room = (_APPROACH * (bound - here.points[rows]) for bound in (low, high))
        pull = criterion.pull(here[rows].terms(criterion))
        step, promised = best_step(slopes[rows], pull, next(room), next(room), radius[rows])
        length = np.linalg.norm(step, axis=1)
        # Holding parameters at bounds can spoil a long step, and then a shorter one is tried.
        spoilt = promised < 0
        worthwhile = np.abs(promised) > criterion.negligible(cost[rows])
        going[rows] = worthwhile & (radius[rows] > _SHORTEST_STEP)
        radius[rows[spoilt]] = np.minimum(length, radius[rows])[spoilt] / 4
        chosen = going[rows] & ~spoilt
        rows, step, promised, length = rows[chosen], step[chosen], promised[chosen], length[chosen]
        moved = rows
        if not going.any():
            break
        if not rows.size:
            continue

        trial = Position.at(objective, here.problems[rows], here.points[rows] + step)
        reached = trial.cost(criterion)
        gain = cost[rows] - reached
        longer = np.clip(2 * length, radius[rows], _LONGEST_STEP)
        kept = np.where(gain > 0.75 * promised, longer, radius[rows])
        radius[rows] = np.where(gain > 0.25 * promised, kept, length / np.where(gain > 0, 2, 4))
        better = gain > 0
        moved = rows[better]
        here[moved] = trial[better]
        history[moved] = np.column_stack([history[moved, 1:], cost[moved]])
        cost[moved] = reached[better]
        going[moved] = ~criterion.stalled(history[moved, 0], cost[moved])
        moved = moved[going[moved]]
    _onto_bounds(objective, criterion, here, slopes)
    return Descent(here, slopes, ~going & np.isfinite(cost))


def _onto_bounds(
    objective: Objective, criterion: Criterion, here: Position, slopes: Floats
) -> None:
    """Steps only ever approach a bound, so try the bound itself where one is pressed against."""
    low, high = limits_of(objective.parameters)
    pull = np.nan_to_num(criterion.pull(here.terms(criterion)))
    lower, upper = low - here.points, high - here.points
    step = best_step(slopes, pull, lower, upper, np.full(len(pull), _NEAR_BOUND))[0]
    rows = np.flatnonzero((((step == lower) | (step == upper)) & (step != 0)).any(axis=1))
    if rows.size:
        trial = Position.at(objective, here.problems[rows], here.points[rows] + step[rows])
        better = trial.cost(criterion) <= here[rows].cost(criterion)
        here[rows[better]] = trial[better]


def sharpen(objective: Objective, criterion: Criterion, run: Descent) -> None:
    """Take central differences where a flat direction could hide in the forward ones' error."""
    strengths = np.linalg.svd(run.slopes, compute_uv=False)
    if (flat := strengths[:, -1] < 20 * _BUMP * strengths[:, 0]).any():
        both = [jacobian(objective, criterion, run.end[flat], way) for way in (1, -1)]
        run.slopes[flat] = np.mean(both, axis=0)


def jacobian(objective: Objective, criterion: Criterion, here: Position, way: int = 1) -> Floats:
    """The terms' slopes, (problem, term, parameter), from one batch of bumps.

    A bump goes against `way` at a bound or beside a refused point. If both fail, the slope is 0.
    """
    low, high = limits_of(objective.parameters)
    terms = here.terms(criterion)
    slopes = np.zeros((*here.points.shape, terms.shape[1]))
    unknown = np.ones(here.points.shape, dtype=bool)
    for bump in (way * _BUMP, -way * _BUMP):
        room = high - here.points if bump > 0 else here.points - low
        rows, columns = np.nonzero(unknown & (room >= _BUMP))
        if rows.size:
            points = here.points[rows] + bump * np.eye(low.size)[columns]
            change = Position.at(objective, here.problems[rows], points).terms(criterion)
            change -= terms[rows]
            found = np.isfinite(change).all(axis=1)
            slopes[rows[found], columns[found]] = change[found] / bump
            unknown[rows[found], columns[found]] = False
    return slopes.swapaxes(1, 2)
