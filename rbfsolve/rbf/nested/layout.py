"""How many lattices to nest, and how far each must reach."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np
from scipy import fft

from rbfsolve.arrays import Floats, Integers
from rbfsolve.process.period import period, travelled
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.nested.bands import LONG, RATIO, Bands, bands_of
from rbfsolve.rbf.smoothed_step import STEP_REACH

# The filters must also carry the payoffs' e^y, which grows across them.
_WIDEST_SPACING = 0.05
# What one more lattice costs, in nodes: on each date, and once.
_OVERHEAD = 700
_SETTING_UP = 100_000
# Lattices of one size share a call of the FFT, which is worth up to this many more nodes.
_PADDING = 150
# e^(−folds) over the tails' risk. Only a share of it reaches the answer.
_SLACK = 50.0
# Filter reaches from the points to a lattice's ends. Damping the stray waves spreads them that far.
_CLEAR = 3


@dataclass(frozen=True)
class Ring:
    """A periodic lattice whose node n is at (first + n + ½) spacings.

    Its waves are removed over the cells from `top` to `end`, before they can wrap round.
    """

    spacing: float
    first: int
    count: int
    top: int
    end: int

    @property
    def cells(self) -> Integers:
        return self.first + np.arange(self.count)

    def padded(self, count: int) -> "Ring":
        more = max(count - self.count, 0)
        return Ring(self.spacing, self.first, self.count + more, self.top + more, self.end + more)


def bands_for(problem: Problem, horizon: float) -> Bands:
    return bands_of(math.ceil(-math.log(max(_SLACK * problem.risk(horizon), 1e-14))))


def nest(problem: Problem, horizon: float, points: Floats, spacing: float) -> list[Ring]:
    """The cheapest lattices down to `spacing`, coarsest first. Only that one spans the line."""
    bands = bands_for(problem, horizon)
    details = (side.detail for sides in problem.process.jumps for side in sides)
    # Jumps of nearly one size copy short waves far from the barrier.
    widest = reduce(min, (d / math.sqrt(2 * bands.folds) for d in details), _WIDEST_SPACING)
    once = _SETTING_UP * problem.monitoring.interval / horizon

    def work(rings: list[Ring]) -> float:
        return load(rings) + once * len(rings)

    inner: list[Ring] = []
    best = [_outermost(problem, horizon, points, spacing, None)]
    while spacing * RATIO <= widest and work(inner) + 2 * (_OVERHEAD + once) < work(best):
        inner.insert(0, _inner(problem, horizon, points, spacing, bands))
        spacing *= RATIO
        best = min(best, [_outermost(problem, horizon, points, spacing, bands), *inner], key=work)
    small = [ring.count for ring in best if ring.count < min(r.count for r in best) + _PADDING]
    return [ring.padded(max(small)) for ring in best]


def starts(rings: list[Ring]) -> list[int]:
    """Where each lattice's nodes begin in a state, and where the last ones end."""
    return list(accumulate((ring.count for ring in rings), initial=0))


def load(rings: list[Ring]) -> int:
    """The work of one date, in nodes."""
    return sum(ring.count + _OVERHEAD for ring in rings) - _OVERHEAD


def _outermost(
    problem: Problem, horizon: float, points: Floats, spacing: float, bands: Bands | None
) -> Ring:
    # With finer lattices inside it, this one holds no wave that is short enough to ripple.
    low, high = (
        travelled(problem, horizon, points) if bands else period(problem, horizon, points, spacing)
    )
    first, top = math.floor(low / spacing), math.ceil(high / spacing)
    if bands is None:
        count = _fast(top - first + STEP_REACH)
        return Ring(spacing, first - STEP_REACH, count, first + count, first + count)
    clear = _CLEAR * bands.reach
    first, top = min(first - clear, -bands.zone) - bands.ramp, max(top + clear, bands.zone)
    count = _fast(top + bands.ramp - first)
    return Ring(spacing, first, count, first + count - bands.ramp, first + count)


def _inner(problem: Problem, horizon: float, points: Floats, spacing: float, bands: Bands) -> Ring:
    """It covers one date's drift, and any point that its waves live to reach."""
    band = LONG / (RATIO * spacing), math.pi / spacing
    folds, step = -math.log(problem.risk(horizon)), min(problem.monitoring.interval, horizon)
    down, up = (math.ceil(d / spacing) for d in problem.smoothness.travel(band, folds, step))
    carried = problem.smoothness.travel(band, folds, horizon)[1] / spacing
    reached = points[points < (carried + 2 * bands.zone) * spacing].max(initial=0.0)
    top = max(math.ceil(reached / spacing) + _CLEAR * bands.reach, 3 * bands.zone // 2)
    first = -bands.zone - down
    # Removing a front abruptly would leave long waves, which jumps carry back to the points.
    ramp = bands.ramp * (RATIO if carried > top - bands.zone else 1)
    count = _fast(top + ramp + up - first)
    end = first + count - up
    return Ring(spacing, first, count, end - ramp, end)


def _fast(count: int) -> int:
    # Beyond any memory, the count is only compared.
    return int(fft.next_fast_len(count, True)) if count < 2**40 else count
