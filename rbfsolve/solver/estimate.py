"""The error estimate: what a sequence of ever finer solutions says about the last of them."""

import math
from dataclasses import dataclass
from types import EllipsisType

import numpy as np
from scipy import special

from rbfsolve.arrays import Booleans, Each, Floats, Integers, leading
from rbfsolve.process.fronts import Front, nearest_front
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem

# An error of order h^q is the change from the last resolution over (ratio^q − 1).
# This allows for q down to about 0.7; slower than that, the error is far beyond any tolerance.
_SAFETY = 1.5
# Where nodes crowd, cells shrink more slowly than the spacing.
_GRADED_SAFETY = 2.0
# Relative to a payoff: the rounding in one solve, and in every two switches.
_ROUNDING = 2e-15
_CROWDED_ROUNDING = 1e-13
_ROW_ROUNDING = 1e-15
# A sharp feature between the nodes converges erratically, at about second order. Two resolutions
# can then agree by luck, so the earlier changes count too, each fading as the next is made.
# The factors cover the worst luck in studies/honesty. A step that rises is cut again on each date.
_STEP_SAFETY = 5.0
_RISING_STEP_SAFETY = 11.0
_KINK_SAFETY = 10.0
_FADING = 0.6
# A copied kink may lie where nodes crowd, and there the cells shrink more slowly than the spacing.
_KINK_ORDER = 1.2
# With steps, a first pair of resolutions will do if it agrees this many times better than needed.
_LUCK = 100.0
# A step is such a feature if it keeps this much of its sharpest wave until the next date.
SHARP = 1e-3
# Within some spacings of a front, two resolutions blur it alike, and may differ too little.
_FRONT_SPACINGS = 2.0
_FRONT_SAFETY = 5.0
# With dates, the cut's error and the stencil's have opposite signs. Their sum can peak between the
# first two resolutions, where it acts like moving the barrier by under this share of a spacing.
_CUT_SHIFT = 4e-8
# One regime can agree by luck while those that it switches to do not. Its error then rises towards
# theirs, but only this many times, since far in a tail its own answer may be much the smaller.
_REGIME_LUCK = 3.0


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
    """A solution at one spacing, and how far solutions have moved so far, scaled to it."""

    spacing: Each
    value: Floats
    slope: Floats
    moved: Floats | None = None

    def picked(self, models: Integers, firms: Booleans) -> "Level":
        """For part of a batch."""
        moved = None if self.moved is None else self.moved[firms]
        return Level(self.spacing[models], self.value[firms], self.slope[firms], moved)

    def narrowed(self, rows: Integers, columns: Integers) -> "Level":
        """At some of its times and points only."""
        block = (..., rows[:, None], columns)
        moved = None if self.moved is None else self.moved[block]
        return Level(self.spacing, self.value[block], self.slope[block], moved)


def compare(
    problem: Problem,
    times: Floats,
    points: Floats,
    coarse: Level,
    fine: Sample,
    spacing: Each,
    models: Integers | EllipsisType = ...,
) -> tuple[Estimate, Level, Booleans]:
    """The finer solution with its error; its level; and the times that need a third opinion.

    In a batch, the spacings are by model, and the solutions by firm. `models` has each firm's.
    """
    wide, narrow = (leading(np.asarray(h)[models], 4) for h in (coarse.spacing, spacing))
    # Errors oscillate on the scale of the spacing. Taking the slope along gives their envelope,
    # so that a point where the two solutions happen to cross does not pass.
    change = np.square(fine.value - coarse.value)
    change += np.square((fine.slope - coarse.slope) * (wide / 1.5))
    np.sqrt(change, out=change)
    margin = (_SAFETY if fine.local_spacing is None else _GRADED_SAFETY) / (wide / narrow - 1)
    error: Floats = margin * change

    steps, interval = problem.monitoring.shortest_steps(times), problem.monitoring.interval
    erratic = (times > interval) & (interval > 0)
    if erratic.any():
        if coarse.moved is None:
            error += _CUT_SHIFT * narrow * erratic[:, None] * np.abs(fine.slope)
        lasting = problem.smoothness.surviving(math.pi / coarse.spacing, steps)
        erratic = erratic & (lasting[models] > SHARP)
    if coarse.moved is None:
        error *= np.where(erratic, _LUCK, 1)[..., None, None, :, None]
    erratic, kinked = erratic | fine.erratic, leading(fine.erratic, 3)
    front = _front(problem, times, points, coarse.spacing, models)
    shrinking = (narrow / wide) ** np.where(kinked, _KINK_ORDER, 2)
    moved = shrinking * change
    if coarse.moved is not None:
        safety = np.where(front is not None and front.rising, _RISING_STEP_SAFETY, _STEP_SAFETY)
        safety = np.where(kinked, _KINK_SAFETY, safety) * erratic[..., None, None, :, None]
        error = np.maximum(error, safety * shrinking * coarse.moved)
        moved = np.maximum(moved, _FADING * shrinking * coarse.moved)
    if front is not None and front.creep.any():
        dates = _lifetime(problem, times, spacing)[models][..., None, None, :, None]
        # All lattices miss a step's creep from the debt alike. It acts like moving the barrier.
        error += np.minimum(front.creep * dates, narrow) * np.abs(fine.slope)
    if problem.process.regimes > 1 and interval < math.inf:
        inherited = _after_a_switch(problem.process.generator[models], times, error)
        error = np.clip(inherited, error, _REGIME_LUCK * error)
    steepness: Floats = np.zeros(())
    if front is not None:
        soonest = front.age.min(keepdims=True).ravel()
        lasting = problem.smoothness.surviving(1 / coarse.spacing, soonest)
        height = leading(lasting[models], 3) ** (front.age / soonest)
        blurred = np.clip(height, error, _FRONT_SAFETY * error)
        error = np.where(front.distance < _FRONT_SPACINGS * wide, blurred, error)
        # What neither lattice resolves may all lie between the front and the point.
        steepness = 2 * np.minimum(error, height) / front.distance

    sizes = leading([payoff.size(times[-1]) for payoff in problem.payoffs], 3)
    floor = _ROUNDING * (1 + leading(problem.process.generator.max(axis=(-2, -1)), 1) * times / 2)
    # Every resolution leaves out the same, very rare, longest jumps.
    floor += problem.risk(float(times[-1])) / 2
    floor += problem.smoothness.hidden_ripple(steps, coarse.spacing)
    error += fine.error + sizes * floor[models][..., None, None, :, None]
    slope_error = np.maximum(error * (2 / narrow), steepness)
    if fine.local_spacing is not None:
        # Each row of a diffusion's stencil should sum to 0, but carries rounding like 1/h².
        volatility = leading(problem.process.volatility.max(axis=-1)[models], 4)
        cells = volatility**2 * times[:, None] / narrow**2
        error += _ROW_ROUNDING * cells * np.abs(fine.value)
        # Where nodes crowd, the slope magnifies the errors that two solves may share.
        slope_error += (_CROWDED_ROUNDING * sizes + fine.error) / fine.local_spacing
        if fine.clear_spacing is not None:
            # A front leaves ripples as short as the smallest cells, whose slopes can agree by luck.
            ripple = margin * np.abs(fine.value - coarse.value)
            slope_error = np.maximum(slope_error, 2 * ripple / fine.local_spacing)
    return (
        Estimate(fine.value, error, fine.slope, slope_error),
        Level(spacing, fine.value, fine.slope, moved),
        erratic & fine.erratic & (coarse.moved is None),
    )


def _lifetime(problem: Problem, times: Floats, spacing: Each) -> Floats:
    """On how many later dates a step is still sharp, on average, before each horizon."""
    interval = problem.monitoring.interval
    kept = problem.smoothness.surviving(math.pi / spacing, np.array([interval]))
    later = np.maximum(np.ceil(times / interval - 1e-9) - 1, 0)
    return np.asarray(np.minimum(kept / np.maximum(1 - kept, 1e-9), later))


def _after_a_switch(generator: Floats, times: Floats, error: Floats) -> Floats:
    """The mean error of each regime's next one, times the chance of a switch by each time."""
    rates = np.maximum(generator, 0)
    wait = times * special.exprel(-rates.sum(axis=-1, keepdims=True) * times)
    flow: Floats = np.einsum("...ij,...kjtp->...kitp", rates, error)
    flow *= wait[..., None, :, :, None]
    return flow


def _front(
    problem: Problem, times: Floats, points: Floats, spacing: Each, models: Integers | EllipsisType
) -> Front | None:
    """The nearest front, with axes to meet an error's."""
    alone = isinstance(models, EllipsisType)
    firms = np.zeros(1, dtype=int) if isinstance(models, EllipsisType) else models
    if (front := nearest_front(problem, times, points, spacing, firms)) is None:
        return None
    return Front._make(each[:, None] if alone else each[:, None, None] for each in front)
