"""What the model has that is finer than a spacing, whichever space holds the solution."""

import math
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Each, Floats, Integers, leading
from rbfsolve.process.fronts import Front, nearest_front
from rbfsolve.process.problem import Problem

# A step lasts if it keeps this much of its sharpest wave until the next date.
SHARP = 1e-3
# A step's blur on a lattice reaches so many spacings.
_BLUR = 2.0
# With dates, the cut's error and the stencil's have opposite signs, so their sum peaks on a coarse
# lattice. There it acts like moving the barrier by under this share of a spacing.
_CUT_SHIFT = 4e-8
# Relative to a payoff: ten units of rounding in one solve, and in every two switches.
_ROUNDING = 2e-15


class Unresolved(NamedTuple):
    """All but `lasting` have axes to meet a solution's.

    Attributes:
        lasting: By time, whether the payoff's step is still sharp when the next date cuts it.
        error: A bound on what every resolution leaves out alike.
        shift: How far every resolution may misplace the barrier.
        first_shift: How much farther the first pair of them may.
        height, distance: Of the nearest front, if there is one.
        beside: Whether its blur reaches the point.
    """

    lasting: Booleans
    error: Floats
    first_shift: Each
    shift: Each = 0.0
    height: Floats | None = None
    distance: Each = math.inf
    beside: Booleans | bool = False


def unresolved(
    problem: Problem,
    times: Floats,
    points: Floats,
    coarse: Each,
    fine: Each,
    models: Integers | EllipsisType,
) -> Unresolved:
    """For a pair of spacings. In a batch they are by model, and `models` has each firm's."""
    smoothness, interval = problem.smoothness, problem.monitoring.interval
    steps = problem.monitoring.shortest_steps(times)
    wide, narrow = (leading(np.asarray(h)[models], 4) for h in (coarse, fine))
    lasting = dated = (times > interval) & (interval > 0)
    shift: Each = 0.0
    if dated.any():
        kept = dated * smoothness.surviving(math.pi / coarse, steps)[models]
        lasting = kept > SHARP
        # What is left of a step is cut between two nodes, as linear interpolation would: off by
        # h²/8 over the length of one date's move. Other errors can mask that on three lattices.
        move = leading(np.asarray(problem.process.spread(interval))[models], 4)
        shift = kept[..., None, None, :, None] * narrow**2 / (8 * move)

    share = _ROUNDING * (1 + leading(problem.process.generator.max(axis=(-2, -1)), 1) * times / 2)
    share += problem.risk(float(times[-1])) / 2  # the very rare, longest jumps
    share += smoothness.hidden_ripple(steps, coarse)
    sizes = leading([payoff.size(times[-1]) for payoff in problem.payoffs], 3)
    error = sizes * share[models][..., None, None, :, None]
    found = Unresolved(lasting, error, _CUT_SHIFT * narrow * dated[:, None], shift)

    alone = isinstance(models, EllipsisType)
    firms = np.zeros(1, dtype=int) if isinstance(models, EllipsisType) else models
    if (front := nearest_front(problem, times, points, coarse, firms)) is None:
        return found
    front = Front._make(each[:, None] if alone else each[:, None, None] for each in front)
    if front.creep.any():
        dates = _lifetime(problem, times, fine)[models][..., None, None, :, None]
        found = found._replace(shift=shift + np.minimum(front.creep * dates, narrow))
    soonest = front.age.min(keepdims=True).ravel()
    left = leading(smoothness.surviving(1 / coarse, soonest)[models], 3)
    return found._replace(
        height=left ** (front.age / soonest),
        distance=front.distance,
        beside=front.distance < _BLUR * wide,
    )


def _lifetime(problem: Problem, times: Floats, spacing: Each) -> Floats:
    """On how many later dates a step is still sharp, on average, before each horizon."""
    interval = problem.monitoring.interval
    kept = problem.smoothness.surviving(math.pi / spacing, np.array([interval]))
    later = np.maximum(np.ceil(times / interval - 1e-9) - 1, 0)
    return np.asarray(np.minimum(kept / np.maximum(1 - kept, 1e-9), later))
