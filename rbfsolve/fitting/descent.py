"""Bounded Gauss–Newton descent, with all problems in step so that their solves form batches.

SciPy's optimisers take one problem at a time, and cost more for it than a firm's whole fit.
"""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.objective import Criterion, Objective
from rbfsolve.fitting.parameters import limits_of

# The solver is smooth only to its true error, some 1e-8 of a quote. Forward differences are best
# at about the square root of that.
_BUMP = 1e-4


@dataclass(eq=False)
class Position:
    """A point for each of some problems, and the model's values there."""

    problems: Integers
    points: Floats
    values: Floats
    bumped: Floats | None = None  # the values with the leverage bumped; NaN where unknown

    @classmethod
    def at(cls, objective: Objective, problems: Integers, points: Floats) -> "Position":
        return cls(problems, points, objective.values(problems, points))

    @classmethod
    def on_the_way(cls, objective: Objective, problems: Integers, points: Floats) -> "Position":
        """A point whose slopes may be wanted. The leverage's bump shares its solve, so take it."""
        bump = _BUMP * np.array([parameter.per_debt for parameter in objective.parameters])
        if not bump.any():
            return cls.at(objective, problems, points)
        both = objective.values(np.tile(problems, 2), np.vstack([points, points + bump]))
        return cls(problems, points, *np.split(both, 2))

    def __getitem__(self, rows: Integers | Booleans) -> "Position":
        bumped = None if self.bumped is None else self.bumped[rows]
        return Position(self.problems[rows], self.points[rows], self.values[rows], bumped)

    def __setitem__(self, rows: Integers | Booleans, other: "Position") -> None:
        self.points[rows], self.values[rows] = other.points, other.values
        if self.bumped is not None:
            self.bumped[rows] = np.nan if other.bumped is None else other.bumped

    def terms(self, criterion: Criterion) -> Floats:
        return criterion.terms(self.problems, self.values)

    def cost(self, criterion: Criterion) -> Floats:
        return criterion.cost(self.terms(criterion))


def jacobian(
    objective: Objective, criterion: Criterion, here: Position, way: int = 1, skipped: int = 0
) -> Floats:
    """The terms' slopes, (problem, term, parameter), from one batch of bumps.

    A bump goes against `way` at a bound or beside a refused point. If both fail, the slope is 0,
    as it is for the first `skipped` parameters.
    """
    low, high = limits_of(objective.parameters)
    terms = here.terms(criterion)
    slopes = np.zeros((*here.points.shape, terms.shape[1]))
    unknown = np.ones(here.points.shape, dtype=bool)
    unknown[:, :skipped] = False
    if here.bumped is not None and way > 0:
        column = [parameter.per_debt for parameter in objective.parameters].index(True)
        change: Floats = criterion.terms(here.problems, here.bumped) - terms
        found = np.isfinite(change).all(axis=1) & (here.points[:, column] <= high[column] - _BUMP)
        slopes[found, column], unknown[found, column] = change[found] / _BUMP, False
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


# Relative to the strongest direction: weaker ones are rounding, and are not followed.
_FLAT = 1e-14
_NEWTON_STEPS = 8


def best_step(
    slopes: Floats, pull: Floats, lower: Floats, upper: Floats, radius: Floats
) -> tuple[Floats, Floats]:
    """Steps (problem, parameter) from `lower` to `upper`, and the gains that they promise.

    `slopes` are (problem, term, parameter), and `pull` is (problem, term).
    """
    gradient, curvature = np.einsum("nmp,nm->np", slopes, pull), slopes.swapaxes(1, 2) @ slopes
    step, held = np.zeros_like(gradient), np.zeros(gradient.shape, dtype=bool)
    for _ in range(gradient.shape[1]):
        # A parameter that would cross a bound is held there, and the others make up for it.
        step, free = step * held, ~held
        remaining = (gradient + np.einsum("npq,nq->np", curvature, step)) * free
        step = step + free * _in_ball(
            remaining, curvature * free[:, None] * free[..., None], radius
        )
        crossing = (step < lower) | (step > upper)
        if not crossing.any():
            break
        step, held = np.clip(step, lower, upper), held | crossing
    slope = gradient + np.einsum("npq,nq->np", curvature, step) / 2
    return step, -(slope * step).sum(axis=1)


def _in_ball(gradient: Floats, curvature: Floats, radius: Floats) -> Floats:
    """Levenberg and Marquardt's step, with Moré and Sorensen's iteration for the damping."""
    strengths, directions = np.linalg.eigh(curvature)
    scale = np.maximum(strengths[:, -1:], 1e-200)
    strengths = np.maximum(strengths / scale, 0) + _FLAT
    shares = np.einsum("npq,np->nq", directions, gradient) / scale
    for _ in range(_NEWTON_STEPS):
        squares = (shares / strengths) ** 2
        excess = np.sqrt(squares.sum(axis=1)) / radius - 1
        if not (long := excess > 0.01).any():
            break
        rate = (squares[long] / strengths[long]).sum(axis=1) / squares[long].sum(axis=1)
        strengths[long] += (excess[long] / rate)[:, None]
    return np.asarray(-np.einsum("npq,nq->np", directions, shares / strengths))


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

    def __getitem__(self, rows: Integers | Booleans) -> "Descent":
        return Descent(self.end[rows], self.slopes[rows], self.settled[rows])

    def __setitem__(self, rows: Integers | Booleans, other: "Descent") -> None:
        self.end[rows], self.slopes[rows] = other.end, other.slopes
        self.settled[rows] = other.settled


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
    if (flat := strengths[:, -1] < 20 * _BUMP * strengths[:, 0]).any():
        both = [jacobian(objective, criterion, run.end[flat], way) for way in (1, -1)]
        run.slopes[flat] = np.mean(both, axis=0)
