"""Where the payoff's step has been carried without being smoothed, as seen from given points."""

import math
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers, leading
from rbfsolve.process.problem import Problem


class Front(NamedTuple):
    """The nearest one to each point, in any regime. Each array is (firm, time, point)."""

    distance: Floats  # never less than its own width
    age: Floats  # the years for which it has been carried


def nearest_front(
    problem: Problem, times: Floats, points: Floats, spacing: Each, models: Integers
) -> Front | None:
    """Of those narrower than `spacing`. `points` is (firm, time, point), or has one row."""
    process, interval = problem.process, problem.monitoring.interval
    widths = problem.smoothness.peak_widths(np.minimum(times, interval or math.inf), spacing)
    if np.isinf(widths).all():
        return None
    shape = (models.size, times.size, points.shape[-1])
    nearest = Front(np.full(shape, math.inf), np.zeros(shape))

    def by_firm(array: Floats) -> Floats:
        return np.asarray(array.reshape(-1, array.shape[-1], 1)[models])

    for regime, sides in enumerate(process.jumps):
        width = widths[..., regime]
        # Jumps shorter than the front is wide act as drift.
        drift = leading(process.drift[..., regime], 1) + np.zeros(width.shape)
        for side in sides:
            drift -= side.mean_beyond_tiny(np.minimum(width, leading(spacing, 1)))
        speed, age = by_firm(drift), times[:, None]
        if 0 < interval < math.inf:
            # Each default date sends out a front of its own.
            arrival = -points / np.where(speed == 0, 1e-100, speed)
            date = np.minimum(np.maximum(np.rint(arrival / interval), 1) * interval, age)
            age = np.where(np.abs(arrival - date) < np.abs(arrival - age), date, age)
        gap = points + speed * age
        distance = np.abs(gap)
        for side in sides:
            # Jumps of one size copy it.
            if np.any(side.period):
                step = side.sign * by_firm(np.maximum(leading(side.period, 1), 1e-100))
                copy = gap + step * np.maximum(np.rint(-gap / step), 0)
                distance = np.where(abs(step) > 1e-100, np.minimum(distance, abs(copy)), distance)
        distance = np.maximum(distance, by_firm(width))
        np.copyto(nearest.age, age, where=distance < nearest.distance)
        np.minimum(nearest.distance, distance, out=nearest.distance)
    return nearest
