"""Points of a search, with the model's values and slopes there."""

from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.objective import Criterion, Objective
from rbfsolve.fitting.parameters import limits_of

# The solver is smooth only to its true error, some 1e-8 of a quote. Forward differences are best
# at about the square root of that.
BUMP = 1e-4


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
        bump = BUMP * np.array([parameter.per_debt for parameter in objective.parameters])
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


def jacobian(objective: Objective, criterion: Criterion, here: Position, way: int = 1) -> Floats:
    """The terms' slopes, (problem, term, parameter), from one batch of bumps.

    A bump goes against `way` at a bound or beside a refused point. If both fail, the slope is 0.
    """
    low, high = limits_of(objective.parameters)
    terms = here.terms(criterion)
    slopes = np.zeros((*here.points.shape, terms.shape[1]))
    unknown = np.ones(here.points.shape, dtype=bool)
    if here.bumped is not None and way > 0:
        column = [parameter.per_debt for parameter in objective.parameters].index(True)
        change: Floats = criterion.terms(here.problems, here.bumped) - terms
        found = np.isfinite(change).all(axis=1) & (here.points[:, column] <= high[column] - BUMP)
        slopes[found, column], unknown[found, column] = change[found] / BUMP, False
    for bump in (way * BUMP, -way * BUMP):
        room = high - here.points if bump > 0 else here.points - low
        rows, columns = np.nonzero(unknown & (room >= BUMP))
        if rows.size:
            points = here.points[rows] + bump * np.eye(low.size)[columns]
            change = Position.at(objective, here.problems[rows], points).terms(criterion)
            change -= terms[rows]
            found = np.isfinite(change).all(axis=1)
            slopes[rows[found], columns[found]] = change[found] / bump
            unknown[rows[found], columns[found]] = False
    return slopes.swapaxes(1, 2)
