"""Fronts: steps and kinks that drift carries up from the barrier, and that no lattice resolves.

A front passes each point at one moment, and before and after it the solution is smooth in time. So
a filter in time removes the ripples that it leaves on the lattice, and blurs only its own place.
"""

import math

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Evolution
from rbfsolve.linalg.laguerre import Series, reach
from rbfsolve.process.problem import Problem
from rbfsolve.process.waves import waves
from rbfsolve.rbf.graded.layout import Layout

# The lattice carries waves of up to this many radians a cell. The table runs down from there.
_RADIANS = 2.0
_SHARES = 1.4 ** -np.arange(16.0)
# The filter sees this share of a horizon onwards, and waves count until damped by e^(−dead).
_EARLIEST = 0.7
_DEAD = 24.0
# A front is sharp until the table's second wave is damped by e^(−faded).
_FADED = 14.0
# The filter's taper in radians for each digit that it must not leak: over the time to the nearest
# front, and over the whole horizon. The latter also covers waves that turn only a few radians.
_TO_FRONT = 5.5
_TO_START = 12.0
_FEW_RADIANS = 10.0
# This many times farther than the filter blurs a sharp front, even its unfiltered ripples are gone.
# If all points are that far, smooth fronts keep this share of the lattice's waves untouched.
_RIPPLES = 3.0
_KEPT = 0.7
_ROUNDING = 1e-15


class Fronts:
    """The time stepping for one lattice and its points, and how near the fronts come to them."""

    def __init__(self, problem: Problem, nodes: Layout, times: Floats, points: Floats) -> None:
        grading, horizon = nodes.grading, float(times[-1])
        leak = max(problem.risk(horizon), _ROUNDING)
        digits, top = -math.log10(leak), _RADIANS / nodes.front_cell
        speed, decay = waves(problem.process, top * _SHARES)
        # Filters narrow as the lattice is refined, so that comparing two lattices sees their error.
        sharpness = digits / math.sqrt(nodes.fineness)
        # Jumps of nearly one size copy a front to places that are not followed here.
        sides = (side for sides in problem.process.jumps for side in sides)
        copied = any(side.detail < 2 * nodes.front_cell for side in sides)

        kept, taper = np.zeros(times.size), _TO_START * sharpness / times
        blurs = np.empty((times.size, points.size))
        for row, time in enumerate(times.tolist()):
            turning = time * speed * top * _SHARES[:, None] > _FEW_RADIANS
            speeds = speed[turning & (_EARLIEST * time * decay < _DEAD)]
            gaps = np.abs(time * speeds[:, None] - points).min(axis=1) * (not copied)
            enough = _TO_FRONT * sharpness / np.maximum(gaps, 1e-100)
            taper[row] = (speeds * np.minimum(top, enough)).max(initial=taper[row])

            sharp = time * speed[1, (time * decay[1] < _FADED) & (speed[1] > 0)]
            distance = np.abs(sharp[:, None] - points).min(axis=0, initial=np.inf)
            blurs[row] = distance / (reach(leak) / top)
            if blurs[row].min() > _RIPPLES and not (copied and sharp.size):
                kept[row] = _KEPT * top * speeds[enough >= top].max(initial=0)
        self.series = Series(times, kept, taper, leak)
        # The widest spacing that leaves each (time, point) outside the blur.
        self.clear_spacing = grading.spacing * blurs

    def stepper(
        self, evolution: Evolution, start: Floats, times: Floats, tolerance: float
    ) -> tuple[Floats, float]:
        """One series, made for these times and the tightest tolerance, serves all the payoffs."""
        return self.series.propagate(evolution, start)
