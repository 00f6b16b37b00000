"""Bounded Gauss–Newton descent, with all problems in step so that their solves form batches.

SciPy's optimisers take one problem at a time, and cost more for it than a firm's whole fit.
"""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.fitting.objective import Criterion, Objective
from rbfsolve.fitting.parameters import limits_of
from rbfsolve.fitting.position import BUMP, Position, jacobian
from rbfsolve.fitting.trust_region import best_step

# A step goes at most this share of the way to a bound. On one, a volatility has no slope to
# leave by, and takes long to solve.
_APPROACH = 0.9
_NEAR_BOUND = 0.05
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-8
_WELL_PREDICTED = 0.75  # the share of its promise that a step keeps
_CORRECTIONS = 3  # to a step
# A run ends after a step that could gain only this many times what is negligible.
_LAST_STEP = 200
_OPTIMISM = 1.5  # how many times its promise a run may yet gain
_PATIENCE = 4  # steps, over which a gain is judged


@dataclass(eq=False)
class Descent:
    """Where each run ended. It has not `settled` if it ran out of steps while still gaining."""

    end: Position
    slopes: Floats  # of the terms, at or just before the end
    settled: Booleans


def descend(
    objective: Objective,
    criterion: Criterion,
    start: Position,
    steps: int,
    rival: Floats | None = None,
) -> Descent:
    """Go downhill for at most `steps` trial steps. A run gives up if it cannot beat `rival`."""
    low, high = limits_of(objective.parameters)
    here = start[np.arange(start.problems.size)]
    cost, radius = here.cost(criterion), np.ones(here.problems.size)
    slopes = np.zeros((*here.terms(criterion).shape, low.size))
    history = np.full((cost.size, _PATIENCE), np.inf)
    hope = np.full(cost.size, np.inf)  # what the longest step would promise
    going = np.isfinite(cost)
    moved = np.flatnonzero(going)
    for _ in range(steps):
        if moved.size:
            slopes[moved] = jacobian(objective, criterion, here[moved])
        rows = np.flatnonzero(going)
        lower, upper = (_APPROACH * (bound - here.points[rows]) for bound in (low, high))
        pull = criterion.pull(here[rows].terms(criterion))
        step, promised = best_step(slopes[rows], pull, lower, upper, radius[rows])
        length = np.linalg.norm(step, axis=1)
        # Holding parameters at bounds can spoil a long step, and then a shorter one is tried.
        spoilt = promised < 0
        worthwhile = np.abs(promised) > criterion.negligible(cost[rows])
        longest = np.full(rows.size, _LONGEST_STEP)
        hope[rows] = best_step(slopes[rows], pull, lower, upper, longest)[1]
        hope[rows[hope[rows] < promised / 2]] = np.inf  # spoilt, so unknown
        if rival is not None:
            worthwhile &= cost[rows] - _OPTIMISM * hope[rows] < rival[rows]
        going[rows] = worthwhile & (radius[rows] > _SHORTEST_STEP)
        radius[rows[spoilt]] = np.minimum(length, radius[rows])[spoilt] / 4
        chosen = going[rows] & ~spoilt
        rows, step, promised, length = rows[chosen], step[chosen], promised[chosen], length[chosen]
        moved = rows
        if not going.any():
            break
        if not rows.size:
            continue

        trial = Position.on_the_way(objective, here.problems[rows], here.points[rows] + step)
        target = cost[rows] - _WELL_PREDICTED * promised
        _correct(objective, criterion, here[rows], slopes[rows], trial, target)
        reached = trial.cost(criterion)
        gain = cost[rows] - reached
        longer = np.clip(2 * length, radius[rows], _LONGEST_STEP)
        kept = np.where(gain > _WELL_PREDICTED * promised, longer, radius[rows])
        radius[rows] = np.where(gain > 0.25 * promised, kept, length / np.where(gain > 0, 2, 4))
        better = gain > 0
        moved = rows[better]
        here[moved] = trial[better]
        history[moved] = np.column_stack([history[moved, 1:], cost[moved]])
        cost[moved] = reached[better]
        going[moved] = ~criterion.stalled(history[moved, 0], cost[moved])
        going[moved] &= np.abs(hope[moved]) > _LAST_STEP * criterion.negligible(cost[moved])
        moved = moved[going[moved]]
    rows = np.flatnonzero(np.isfinite(cost) if rival is None else cost < rival)
    here[rows] = _onto_bounds(objective, criterion, here[rows], slopes[rows])
    return Descent(here, slopes, ~going & np.isfinite(cost))


def _correct(
    objective: Objective,
    criterion: Criterion,
    here: Position,
    slopes: Floats,
    trial: Position,
    target: Floats,
) -> None:
    """A straight step climbs the wall of a curved valley. Bring `trial` down towards `target`.

    Each correction costs one point, where new slopes would cost one for each parameter.
    """
    step, before = trial.points - here.points, here.cost(criterion)
    expected = criterion.pull(here.terms(criterion) + np.einsum("nmp,np->nm", slopes, step))
    limits, length = limits_of(objective.parameters)[:, None], np.linalg.norm(step, axis=1)
    # A stiff spring along the step, as one more term, keeps the corrections from undoing it.
    spring = step * (np.linalg.norm(slopes, axis=(1, 2)) / length)[:, None]
    slopes = np.concatenate([slopes, spring[:, None]], axis=1)
    rows = np.flatnonzero(np.isfinite(trial.cost(criterion)))
    for attempt in range(_CORRECTIONS):
        rows = rows[trial[rows].cost(criterion) > target[rows]]
        if not rows.size:
            return
        terms = trial[rows].terms(criterion)
        surprise = np.pad(criterion.pull(terms) - expected[rows], ((0, 0), (0, 1)))
        lower, upper = _APPROACH * (limits - trial.points[rows])
        back = best_step(slopes[rows], surprise, lower, upper, length[rows] / 2)[0]
        change = np.einsum("nmp,np->nm", slopes[rows, :-1], back)
        cost, forecast = criterion.cost(terms), criterion.cost(terms + change)
        # It must at least halve the shortfall, and after the first, make the step a gain.
        useful = (forecast < (cost + target[rows]) / 2) & (
            (forecast < before[rows]) | (not attempt)
        )
        rows, back, cost, foreseen = (
            rows[useful],
            back[useful],
            cost[useful],
            (terms + change)[useful],
        )
        if not rows.size:
            return
        second = Position.on_the_way(objective, trial.problems[rows], trial.points[rows] + back)
        # Broyden's update: the slopes learn from what the correction did.
        miss = np.nan_to_num(second.terms(criterion) - foreseen)
        slopes[rows, :-1] += miss[..., None] * (back / (back**2).sum(axis=1)[:, None])[:, None]
        better = second.cost(criterion) < cost
        rows = rows[better]
        trial[rows] = second[better]


def _onto_bounds(
    objective: Objective, criterion: Criterion, here: Position, slopes: Floats
) -> Position:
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
    return here


def sharpen(objective: Objective, criterion: Criterion, run: Descent) -> None:
    """Take central differences where a flat direction could hide in the forward ones' error."""
    strengths = np.linalg.svd(run.slopes, compute_uv=False)
    if (flat := strengths[:, -1] < 20 * BUMP * strengths[:, 0]).any():
        both = [jacobian(objective, criterion, run.end[flat], way) for way in (1, -1)]
        run.slopes[flat] = np.mean(both, axis=0)
