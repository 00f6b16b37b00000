"""Refine until the promise is kept, or until more work would be wasted. Shared by all methods."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.process.problem import Method, Problem, Sample

# The first pair of resolutions is close, since a smooth problem converges at a very high order.
_FIRST_RATIO = 1.3
# An error of order h^q is the change from the last resolution over (ratio^q − 1).
# This allows for q down to about 0.7; slower than that, the error is far beyond any tolerance.
_SAFETY = 1.5
# Estimated seconds for one solve: freely spent, and spent only while the error is falling fast.
_FREE_SECONDS = 0.6
_FREE_EARLY_SECONDS = 6.0  # default before maturity is costlier from the start
_MAX_SECONDS = 30.0
_FAST_GAIN = 5.0
# The power-1 payoffs' e^y must itself be resolved.
_WIDEST_SPACING = 0.4
_MAX_LEVELS = 24
_RETREATS = 4
# Relative to a payoff: rounding in one solve or two switches, and the error
# below which refining cannot help.
_ROUNDING = 2e-15
_NOISE = 3e-13
# Horizons share a lattice if their spacings, and their lengths, are within these factors.
_SHARED_SPACINGS = 5.0
_SHARED_TIMES = 40.0

# (times, points, values, errors) → error over the error allowed, (regime, time, point)
Excess = Callable[[Floats, Floats, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Expected payoffs and their slopes, with errors; each (payoff, regime, time, point)."""

    value: Floats
    error: Floats
    slope: Floats
    slope_error: Floats

    @classmethod
    def zeros(cls, problem: Problem, times: Floats, points: Floats) -> "Estimate":
        shape = (len(problem.payoffs), problem.process.regimes, times.size, points.size)
        return cls(*np.zeros((4, *shape)))

    def update(
        self, rows: Integers, columns: Integers, other: "Estimate", where: Booleans | bool
    ) -> None:
        """Take `other`, which covers those times and points, where (time, point) is chosen."""
        whole = (rows.size, columns.size) == self.value.shape[2:]
        block = ... if whole else (..., rows[:, None], columns)
        for name, array in vars(self).items():
            array[block] = np.where(where, getattr(other, name), array[block])


def refine(
    method: Method,
    problem: Problem,
    times: Floats,
    points: Floats,
    tolerance: float,
    excess: Excess,
) -> Estimate:
    """Solve at ever finer resolutions, each time for the horizons and points that still miss."""
    estimate = Estimate.zeros(problem, times, points)
    groups = list(_groups(times, starting_spacings(problem, times, tolerance)))
    for rows, spacing in reversed(groups):
        _refine_group(method, problem, times, points, excess, estimate, rows, spacing)
    return estimate


def starting_spacings(problem: Problem, times: Floats, tolerance: float) -> Floats:
    """For each horizon, a resolution that should nearly do."""
    spacings = problem.smoothness.first_spacings(
        problem.monitoring.shortest_steps(times), tolerance
    )
    if any(payoff.power for payoff in problem.payoffs):
        return np.minimum(spacings, _WIDEST_SPACING)
    return spacings


def _groups(times: Floats, spacings: Floats) -> Iterator[tuple[Integers, float]]:
    left = np.arange(times.size)
    while left.size:
        finest = left[spacings[left].argmin()]
        ratios = times[left] / times[finest]
        alike = spacings[left] <= _SHARED_SPACINGS * spacings[finest]
        alike &= (ratios <= _SHARED_TIMES) & (ratios >= 1 / _SHARED_TIMES)
        yield left[alike], float(spacings[finest])
        left = left[~alike]


def _refine_group(
    method: Method,
    problem: Problem,
    all_times: Floats,
    all_points: Floats,
    excess: Excess,
    estimate: Estimate,
    rows: Integers,
    spacing: float,
) -> None:
    times, points, columns = all_times[rows], all_points, np.arange(all_points.size)
    spacing = affordable(
        lambda h: method.seconds(h / _FIRST_RATIO, times, points) / _MAX_SECONDS, spacing
    )
    free = _FREE_SECONDS if math.isinf(problem.monitoring.interval) else _FREE_EARLY_SECONDS
    coarse: Sample | None = None
    missing = np.ones((rows.size, columns.size), dtype=bool)
    ratio, last_worst = _FIRST_RATIO, np.inf
    for level in range(_MAX_LEVELS):
        try:
            fine = method.solve(spacing / ratio, times, points)
            coarse = coarse or method.check(spacing, times, points)
        except NotConvergedError as error:
            if coarse is not None:
                return  # What there is stands, with its error.
            if level == _RETREATS:
                raise ScenarioError(f"This scenario cannot be solved: {error}.") from None
            spacing *= 2
            continue
        latest = _compare(problem, times, coarse, fine, spacing, ratio)
        estimate.update(rows, columns, latest, missing)
        spacing /= ratio

        over = excess(times, points, latest.value, latest.error).max(axis=0)
        missing &= (over > 1) & (latest.error.max(axis=(0, 1)) > _NOISE)
        if missing.any():
            # Equity of 1e12 debts misses by its own rounding, which no lattice can mend.
            missing &= excess(times, points, latest.value, np.zeros_like(latest.error)).max(axis=0) < 1
        if not missing.any():
            return
        worst = over[missing].max()
        keep = np.ix_(missing.any(axis=1), missing.any(axis=0))
        rows, columns, missing = rows[keep[0][:, 0]], columns[keep[1][0]], missing[keep]
        times, points = all_times[rows], all_points[columns]
        coarse = Sample(
            fine.value[..., keep[0], keep[1]], fine.slope[..., keep[0], keep[1]], np.zeros(1)
        )

        ratio = 1.5 if worst < 100 else 2.0
        budget = _MAX_SECONDS if worst * _FAST_GAIN < last_worst or worst < 100 else free
        if method.seconds(spacing / ratio, times, points) > budget:
            return
        last_worst = worst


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


def _compare(
    problem: Problem, times: Floats, coarse: Sample, fine: Sample, spacing: float, ratio: float
) -> Estimate:
    """The finer solution, with an error judged from how far it moved."""
    # Errors oscillate on the scale of the spacing. Taking the slope along gives their envelope,
    # so that a point where the two solutions happen to cross does not pass.
    change = np.hypot(fine.value - coarse.value, (fine.slope - coarse.slope) * spacing / 1.5)
    sizes = np.array([payoff.size(times[-1]) for payoff in problem.payoffs])[:, None, None, None]
    rounding = _ROUNDING * (1 + problem.process.generator.max() * times / 2)
    ripple = problem.smoothness.hidden_ripple(problem.monitoring.shortest_steps(times), spacing)
    unseen = sizes * (rounding + ripple)[:, None]
    error = _SAFETY / (ratio - 1) * change + fine.error + unseen
    return Estimate(fine.value, error, fine.slope, error * 2 * ratio / spacing)
