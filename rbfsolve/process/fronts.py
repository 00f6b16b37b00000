"""Where the payoff's step has been carried without being smoothed, and how its waves fade."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers, leading
from rbfsolve.process.levy import Process, diagonal
from rbfsolve.process.problem import Problem
from rbfsolve.process.sides import Side

# A front's move between dates goes unseen, but by e^(−this) less for each spacing that it covers.
_CREEP_FADING = 3.2


class Front(NamedTuple):
    """The nearest one to each point, in any regime. Each array is (firm, time, point)."""

    distance: Floats  # never less than its own width
    age: Floats  # the years for which it has been carried
    creep: Floats  # the most that any moves from one date to the next, unseen by the lattice


def nearest_front(
    problem: Problem, times: Floats, points: Floats, spacing: Each, models: Integers
) -> Front | None:
    """Of those narrower than `spacing`. `points` is (firm, time, point), or has one row."""
    process, interval = problem.process, problem.monitoring.interval or math.inf
    widths = problem.smoothness.peak_widths(np.minimum(times, interval), spacing)
    if np.isinf(widths).all():
        return None
    shape = (models.size, times.size, points.shape[-1])
    nearest = Front(
        np.full(shape, math.inf),
        np.zeros(shape) + times[:, None],
        np.zeros(shape),
    )

    def by_firm(array: Floats) -> Floats:
        """From a row of times, or one for each model."""
        rows = array.reshape(-1, array.shape[-1], 1)
        return np.asarray(rows[models] if len(rows) > 1 else rows)

    def to_front(gap: Floats, sides: Sequence[Side], dates: Each) -> Floats:
        """Or to a copy that jumps of one size have made of it, on any of so many dates."""
        distance = np.abs(gap)
        for side in (side for side in sides if np.any(side.period)):
            period, scatter = (by_firm(leading(n, 1)) for n in (side.period, side.scatter))
            copy = _to_copy(gap, side.sign * period)
            # The copies of many dates' fronts interleave, so any point may be close to one.
            mingled = np.minimum(period / (4 * dates + 1), by_firm(leading(spacing, 1)) / 2)
            copy = np.where(dates > 1, np.minimum(copy, mingled), copy)
            distance = np.fmin(distance, np.maximum(copy, scatter))
        return np.asarray(distance)

    for regime, sides in enumerate(process.jumps):
        width = widths[..., regime]
        # Jumps shorter than the front is wide act as drift.
        drift = leading(process.drift[..., regime], 1) + np.zeros(width.shape)
        for side in sides:
            drift -= side.mean_beyond_tiny(np.minimum(width, leading(spacing, 1)))
        speed = by_firm(drift)
        sharp = np.isfinite(by_firm(width))
        if interval < math.inf:
            stride = sharp * np.abs(speed) * interval
            unseen = stride * np.exp(-_CREEP_FADING * stride / by_firm(leading(spacing, 1)))
            np.maximum(nearest.creep, unseen, out=nearest.creep)
        age = _nearest_check(-points / np.where(speed == 0, 1e-100, speed), times, interval)
        distance = to_front(points + speed * age, sides, np.ceil(times / interval - 1e-9)[:, None])
        if problem.strike is not None:
            gap = points + speed * times[:, None] - by_firm(leading(problem.strike, 1))
            to_kink = to_front(gap, sides, 1)
            age = np.where(to_kink < distance, times[:, None], age)
            distance = np.minimum(distance, to_kink)
        distance = np.maximum(distance, by_firm(width))
        np.copyto(nearest.age, age, where=distance < nearest.distance)
        np.minimum(nearest.distance, distance, out=nearest.distance)
    return nearest


def _nearest_check(arrival: Floats, times: Floats, interval: float) -> Floats:
    """Each default date sends out a front of its own, as the horizon does."""
    horizon = times[:, None]
    if math.isinf(interval):
        return horizon
    date = np.minimum(np.maximum(np.rint(arrival / interval), 1) * interval, horizon)
    return np.where(np.abs(arrival - date) < np.abs(arrival - horizon), date, horizon)


def _to_copy(gap: Floats, jump: Floats) -> Floats:
    """The distance to a front that jumps of one size have copied: NaN if `jump` is 0."""
    jump = np.where(jump == 0, math.nan, jump)
    return np.asarray(np.abs(gap + jump * np.maximum(np.rint(-gap / jump), 0)))


# A jump over many more radians than this is taken to land at a random phase.
_COHERENT = 5.0


class Waves(NamedTuple):
    """Each (wavenumber, mode). Short waves have a mode for each regime, and long ones mix them."""

    speed: Floats  # upward: the solution moves against the assets
    decay: Floats


def waves(process: Process, wavenumbers: Floats) -> Waves:
    """Rough, and only for choosing resolutions."""
    k = wavenumbers[:, None]
    own = 1j * k * process.drift - (k * process.volatility) ** 2 / 2
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            z, weights = (part.ravel() for part in side.quadrature(side.panels(1 / k.max())))
            phase = side.sign * k * z
            change = np.expm1(1j * phase - (phase / _COHERENT) ** 4)
            own[:, regime] += (change - 1j * phase) @ weights
    switching = process.generator / (1 - 1j * k[..., None] * process.jump_mean)
    rates = np.linalg.eigvals(switching + diagonal(own))
    return Waves(-rates.imag / k, -rates.real)
