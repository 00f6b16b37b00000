"""Refine until the promise is kept, or until more work would be wasted. Shared by all methods."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.process.interfaces import Method
from rbfsolve.process.problem import Problem
from rbfsolve.process.unresolved import SHARP
from rbfsolve.solver import progress
from rbfsolve.solver.estimate import Estimate, Level, compare

# The first pair of resolutions is close, since a smooth problem converges at a very high order.
FIRST_RATIO = 1.3
# Estimated seconds for one solve: freely spent, and spent only while the error is falling fast.
_FREE_SECONDS = 0.6
_FREE_EARLY_SECONDS = 6.0  # default before maturity is costlier from the start
_MAX_SECONDS = 30.0
_FAST_GAIN = 5.0
# An error within this factor of what is allowed is worth a smaller step, at any cost.
_NEARLY = 100.0
# Refinement aims at a spacing that clears a front once it is within this factor.
_FARTHEST_AIM = 16.0
_ABOUT_CLEAR = 1.05
_CONFIRMING_RATIO = 1.25
# After many dates, the far tails of a single step no longer decide the accuracy.
_MANY_DATES = 4
_COARSER_WITH_DATES = 1.4
_FINER_STARTS = 2.0 ** np.arange(1, 5)
_LITTLE_MORE = 1.7
# The power-1 payoffs' e^y must itself be resolved.
_WIDEST_SPACING = 0.4
_MAX_LEVELS = 24
_RETREATS = 4
# Below this error, rounding rules and refining cannot help.
_NOISE = 3e-13
# Horizons share a lattice if their spacings, and their lengths, are within these factors.
_SHARED_SPACINGS = 5.0
_SHARED_TIMES = 40.0

# (times, points, values, errors) → error over the error allowed, (regime, time, point)
Excess = Callable[[Floats, Floats, Floats, Floats], Floats]


def refine(
    method: Method,
    problem: Problem,
    times: Floats,
    points: Floats,
    tolerance: float,
    excess: Excess | None,
    wanted: Booleans | None = None,
) -> Estimate:
    """Solve at ever finer resolutions, each time for the horizons and points that still miss.

    Only the `wanted` (time, point) count. Without `excess`, the first solution stands unchecked.
    """
    estimate = Estimate.zeros(problem, times, points)
    wanted = np.ones((times.size, points.size), dtype=bool) if wanted is None else wanted
    progress.begin(wanted)
    spacings = starting_spacings(problem, times, tolerance)
    # Coarsest first: a linear solver that the user named must take the first lattice.
    for rows in reversed(list(horizon_groups(times, spacings))):
        spacing = float(spacings[rows].min())
        _refine_group(method, problem, times, points, excess, estimate, rows, spacing, wanted[rows])
    return estimate


def starting_spacings(problem: Problem, times: Floats, tolerance: float) -> Floats:
    """For each horizon, a resolution that should nearly do."""
    spacings = problem.smoothness.first_spacings(
        problem.monitoring.shortest_steps(times), tolerance
    )
    if problem.monitoring.interval > 0:
        spacings[..., times > _MANY_DATES * problem.monitoring.interval] *= _COARSER_WITH_DATES
    if any(payoff.power for payoff in problem.payoffs):
        return np.minimum(spacings, _WIDEST_SPACING)
    return spacings


def horizon_groups(times: Floats, spacings: Floats) -> Iterator[Integers]:
    """The horizons that can share a lattice."""
    left = np.arange(times.size)
    while left.size:
        finest = left[spacings[left].argmin()]
        ratios = times[left] / times[finest]
        alike = spacings[left] <= _SHARED_SPACINGS * spacings[finest]
        alike &= (ratios <= _SHARED_TIMES) & (ratios >= 1 / _SHARED_TIMES)
        yield left[alike]
        left = left[~alike]


def _refine_group(
    method: Method,
    problem: Problem,
    all_times: Floats,
    all_points: Floats,
    excess: Excess | None,
    estimate: Estimate,
    rows: Integers,
    spacing: float,
    wanted: Booleans,
) -> None:
    columns = np.flatnonzero(wanted.any(axis=0))
    times, points, missing = all_times[rows], all_points[columns], wanted[:, columns]
    spacing = affordable(
        lambda h: method.seconds(h / FIRST_RATIO, times, points) / _MAX_SECONDS, spacing
    )
    spacing = _finer_for_dates(method, problem, spacing, times, points)
    free = _FREE_SECONDS if math.isinf(problem.monitoring.interval) else _FREE_EARLY_SECONDS
    coarse: Level | None = None
    ratio, last_worst = FIRST_RATIO, np.inf
    for attempt in range(_MAX_LEVELS):
        progress.trying(attempt, missing)
        try:
            if excess is None:
                fine = method.solve(spacing / ratio, times, points)
                estimate.update(rows, columns, Estimate.unchecked(fine), missing)
                return
            if coarse is None:
                fine, wide = method.pair(spacing / ratio, spacing, times, points)
                coarse = Level(spacing, wide.value, wide.slope)
            else:
                fine = method.solve(spacing / ratio, times, points)
        except NotConvergedError as error:
            if coarse is not None:
                return  # What there is stands, with its error.
            if attempt == _RETREATS:
                raise ScenarioError(f"This scenario cannot be solved: {error}.") from None
            spacing *= 2
            continue
        spacing /= ratio
        latest, level, doubtful = compare(problem, times, points, coarse, fine, spacing)
        estimate.update(rows, columns, latest, missing)

        over = excess(times, points, latest.value, latest.error).max(axis=0)
        missing &= doubtful | ((over > 1) & (latest.error.max(axis=(0, 1)) > _NOISE))
        if missing.any():
            # Equity of 1e12 debts misses by its own rounding, which no lattice can mend.
            missing &= (
                excess(times, points, latest.value, np.zeros_like(latest.error)).max(axis=0) < 1
            )
        progress.judged(missing)
        if not missing.any():
            return
        worst = over[missing].max()
        clear = math.inf if fine.clear_spacing is None else fine.clear_spacing[missing].min()
        at_times, at_points = (np.flatnonzero(missing.any(axis=axis)) for axis in (1, 0))
        rows, columns, missing = rows[at_times], columns[at_points], missing[at_times][:, at_points]
        times, points = all_times[rows], all_points[columns]
        coarse = level.narrowed(at_times, at_points)

        promising = worst < _NEARLY or worst * _FAST_GAIN < last_worst
        if spacing / _FARTHEST_AIM < clear < spacing * ratio:
            # The error falls abruptly once the point is outside a front's blur. So go just that
            # far in equal steps, and then one short step more to confirm it.
            gap = spacing / clear
            last = min(spacing, clear) / _CONFIRMING_RATIO
            promising |= method.seconds(last, times, points) < _MAX_SECONDS
            ratio = gap ** (1 / math.ceil(math.log2(gap))) if gap > _ABOUT_CLEAR else 1
            ratio = max(ratio, _CONFIRMING_RATIO)
        else:
            ratio = 1.5 if worst < _NEARLY else 2.0
        if method.seconds(spacing / ratio, times, points) > (_MAX_SECONDS if promising else free):
            return
        last_worst = worst


def _finer_for_dates(
    method: Method, problem: Problem, spacing: float, times: Floats, points: Floats
) -> float:
    """A step that stays sharp between dates needs a far finer start, which often costs little."""
    interval = problem.monitoring.interval
    if not 0 < interval < times[-1]:
        return spacing
    for finer in spacing / _FINER_STARTS:
        if problem.smoothness.surviving(math.pi / spacing, np.array([interval]))[0] < SHARP:
            break
        seconds = [method.seconds(h / FIRST_RATIO, times, points) for h in (spacing, finer)]
        if seconds[1] > _LITTLE_MORE * seconds[0]:
            break
        spacing = float(finer)
    return spacing


def affordable(load: Callable[[float], float], spacing: float) -> float:
    """`spacing`, or the finest coarser one whose `load`, a share of the limits, is at most 1."""
    for _ in range(60):
        if load(spacing) <= 1:
            return spacing
        spacing *= 1.5
    raise ScenarioError(
        "output: this is too much work for one solve. "
        "Ask for fewer horizons, asset levels or default dates."
    )
