"""One run of bounded least squares, from one start."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from rbfsolve.arrays import Floats
from rbfsolve.fitting.objective import Objective

# The adaptive solver is smooth only to its true error, some 1e-7 of a quote. Forward differences
# are best at about the square root of that.
_STEP = 2e-4
# Starts move this far inside the bounds: a volatility of 0 has no slope, and so would stay.
_INSIDE = 0.1
# SciPy lengthens steps by the root of the distance to a bound, so distant ones are kept from it.
_DISTANT = 6.0
_EXACT = 1e-8
# A run has settled when this many steps together gain less than this share of the misfit.
_PATIENCE = 4
_LEAST_GAIN = 0.01
_ROUGH_GAIN = 0.25


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a run ended. It has not `settled` if it ran out of steps while still gaining."""

    point: Floats
    misfit: float
    settled: bool


class _Settled(Exception):  # noqa: N818
    """Ends SciPy's iteration from inside."""


def inside(objective: Objective, point: Floats) -> Floats:
    """`point`, moved off any bound."""
    return np.asarray(np.clip(point, objective.low + _INSIDE, objective.high - _INSIDE))


def descend(objective: Objective, start: Floats, steps: int, *, rough: bool = False) -> Descent:
    """Go downhill for at most `steps` steps. A `rough` run only gets the magnitudes right."""
    if np.isinf(objective.misfit(start)):
        return Descent(start, np.inf, settled=False)
    path: list[tuple[Floats, float]] = []

    # SciPy sizes its first step by the start's norm, and takes 1 at the origin. So it is given
    # shifts from the start. At a NaN residual, it tries a shorter step.
    def residuals(shift: Floats) -> Floats:
        return objective.residuals(start + shift, logarithmic=rough)

    def slopes(shift: Floats) -> Floats:
        misfit = objective.misfit(start + shift, logarithmic=rough)
        path.append((start + shift, misfit))
        gain = 1 - misfit / path[-1 - _PATIENCE][1] if len(path) > _PATIENCE else 1.0
        if misfit < (0.1 if rough else _EXACT) or gain < (_ROUGH_GAIN if rough else _LEAST_GAIN):
            raise _Settled
        matrix = jacobian(objective, start + shift, rough=rough)
        if not matrix.any():
            raise _Settled
        return matrix

    low, high = objective.low - start, objective.high - start
    bounds = np.where(low < -_DISTANT, -np.inf, low), np.where(high > _DISTANT, np.inf, high)
    try:
        with np.errstate(all="ignore"):
            run = least_squares(
                residuals,
                np.zeros(start.size),
                slopes,
                bounds,
                ftol=1e-6,
                gtol=1e-14,
                max_nfev=steps,
            )
        point: Floats = start + run.x
        settled = run.status > 0
    except _Settled:
        point, settled = path[-1][0], True
    return Descent(point, objective.misfit(point), settled)


def jacobian(
    objective: Objective, point: Floats, *, rough: bool = False, central: bool = False
) -> Floats:
    """The residuals' slopes, (quote, parameter). Beside a refused point they are one-sided."""

    def slope(index: int, step: float) -> Floats | None:
        moved = point.copy()
        moved[index] += step
        if not objective.low[index] <= moved[index] <= objective.high[index]:
            return None
        change = objective.residuals(moved, logarithmic=rough) - here
        return change / step if np.isfinite(change).all() else None

    here = objective.residuals(point, logarithmic=rough)
    matrix = np.zeros((here.size, point.size))
    for index in range(point.size):
        ahead = slope(index, _STEP)
        behind = slope(index, -_STEP) if central or ahead is None else None
        if sides := [side for side in (ahead, behind) if side is not None]:
            matrix[:, index] = np.mean(sides, axis=0)
    return matrix
