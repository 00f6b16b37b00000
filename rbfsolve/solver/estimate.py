"""The error estimate: what a sequence of ever finer solutions says about the last of them.

docs/method/solver.md gives the reasons for each step.
"""

import math
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np

from rbfsolve.arrays import Booleans, Each, Floats, Integers, leading
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.process.unresolved import unresolved

# The least power of the spacing that an error is taken to fall with: in general, and by a front.
_ORDER, _FRONT_ORDER = 1 / 2, 1 / 8
# The wave that a lattice gets most wrong has four nodes to its length.
_RADIANS = math.pi / 2


@dataclass(frozen=True, eq=False)
class Estimate:
    """Expected payoffs and their slopes, with errors; each (payoff, regime, time, point).

    For several firms, an axis for them comes first.
    """

    value: Floats
    error: Floats
    slope: Floats
    slope_error: Floats

    @classmethod
    def zeros(cls, problem: Problem, times: Floats, points: Floats) -> "Estimate":
        shape = (len(problem.payoffs), problem.process.regimes, times.size, points.size)
        return cls(*np.zeros((4, *shape)))

    @classmethod
    def unchecked(cls, sample: Sample) -> "Estimate":
        """One solution taken on trust, as a search may do on its way."""
        nothing = np.zeros_like(sample.value)
        return cls(sample.value, nothing, sample.slope, nothing)

    def update(
        self, rows: Integers, columns: Integers, other: "Estimate", where: Booleans | bool
    ) -> None:
        """Take `other`, which covers those times and points, where (time, point) is chosen."""
        whole = (rows.size, columns.size) == self.value.shape[2:]
        for name, array in vars(self).items():
            if whole:
                np.copyto(array, getattr(other, name), where=True if np.all(where) else where)
            else:
                block = (..., rows[:, None], columns)
                array[block] = np.where(where, getattr(other, name), array[block])


@dataclass(frozen=True, eq=False)
class Level:
    """A solution at one spacing, its error as those before it showed, and its cells' widths."""

    spacing: Each
    value: Floats
    slope: Floats
    error: Floats | None = None
    cells: Floats | None = None

    def picked(self, models: Integers, firms: Booleans) -> "Level":
        """For part of a batch."""
        return self._part(self.spacing[models], firms)

    def narrowed(self, rows: Integers, columns: Integers) -> "Level":
        """At some of its times and points only."""
        return self._part(self.spacing, (..., rows[:, None], columns))

    def _part(self, spacing: Each, index: Any) -> "Level":
        rest = (None if array is None else array[index] for array in (self.error, self.cells))
        return Level(spacing, self.value[index], self.slope[index], *rest)


def compare(
    problem: Problem,
    times: Floats,
    points: Floats,
    coarse: Level,
    fine: Sample,
    spacing: Each,
    models: Integers | EllipsisType = ...,
) -> tuple[Estimate, Level, Booleans]:
    """The finer solution with its error; its level; and where it needs a third opinion.

    In a batch, the spacings are by model, and the solutions by firm. `models` has each firm's.
    """
    wide, narrow = (leading(np.asarray(h)[models], 4) for h in (coarse.spacing, spacing))
    unseen = unresolved(problem, times, points, coarse.spacing, spacing, models)

    # 1. An error of order q is change/(ratio^q − 1). It oscillates, and the slope completes its
    # envelope where two solutions happen to cross.
    margin, moved = 1 / ((wide / narrow) ** _ORDER - 1), np.abs(fine.value - coarse.value)
    error = margin * np.sqrt(moved**2 + np.square((fine.slope - coarse.slope) * (wide / _RADIANS)))

    # 2. With a step or a kink between the nodes, it falls no faster than a cell's square.
    rough, first = unseen.lasting[..., None] | fine.erratic, coarse.error is None
    cells = np.full(error.shape, narrow if fine.local_spacing is None else fine.local_spacing)
    if coarse.error is not None and coarse.cells is not None and rough.any():
        carried = coarse.error * (cells / coarse.cells) ** 2
        error = np.maximum(error, carried * rough[..., None, None, :, :])
    level = Level(spacing, fine.value, fine.slope, error, cells)

    # 3. Beside a front, both solutions blur it alike, and its height is what may be missed.
    steepness: Floats = np.zeros(())
    if unseen.height is not None:
        slowest = error / margin / ((wide / narrow) ** _FRONT_ORDER - 1)
        error = np.where(unseen.beside, np.clip(unseen.height, error, slowest), error)
        steepness = 2 * np.minimum(error, unseen.height) / unseen.distance

    # 4. What no comparison shows has a bound of its own.
    shift = unseen.shift + first * unseen.first_shift
    error = error + fine.error + unseen.error + shift * np.abs(fine.slope)

    # On a lattice, nothing of this height can be much steeper than a cell allows.
    slope_error = np.maximum(error * (2 / narrow), steepness) + fine.slope_error
    if fine.local_spacing is not None:
        slope_error = np.maximum(slope_error, margin * moved * (2 / fine.local_spacing))
    return Estimate(fine.value, error, fine.slope, slope_error), level, rough & first
