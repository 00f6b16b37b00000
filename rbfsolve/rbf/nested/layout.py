"""How waves are split between nested lattices, how many to nest, and how far each must reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import accumulate

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import fft, special

from rbfsolve.arrays import Floats, Integers
from rbfsolve.process.period import period, travelled
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method_of_lines import STEP_REACH

RATIO = 4
# In radians for each spacing of the coarser lattice. It holds the waves below LONG alone, and none
# above _SHORT. LONG is over _SHORT / RATIO, so only neighbouring lattices share a wave.
LONG = 0.6
_SHORT = 2.3
# Of e^(−folds): twice the most that the filters added to an answer, against exact ones.
_ERROR_SHARE = 0.1


class Bands:
    """The filters between two neighbouring lattices, with errors of about e^(−folds).

    Each lattice holds the waves too short for the one around it, so the function is the sum of all.
    Away from the barrier a cut changes no band, or removes them all. Near it, it mixes them.
    """

    def __init__(self, folds: float) -> None:
        self.folds, self.error = folds, _ERROR_SHARE * math.exp(-folds)
        self.reach = math.ceil(folds / (_SHORT - LONG) * 2)  # in the coarser spacings
        self.zone = RATIO * self.reach  # the finer nodes that a cut changes, on each side
        self.ramp = 2 * self.reach  # cells over which a rise from 0 to 1 has no stray waves
        coarse = np.arange(-2 * self.reach, 2 * self.reach) + 0.5
        gaps = coarse[:, None] - (np.arange(-self.zone, self.zone) + 0.5) / RATIO
        self._kept = 1.0 * (np.arange(-self.zone, self.zone) >= 0)
        self._refine = self._windowed_sinc(gaps, math.pi)
        self._refine /= self._refine.sum(axis=0)
        smooth = self._windowed_sinc(gaps, (LONG + _SHORT) / 2)
        smooth /= smooth[2 * self.reach].sum()
        # What a cut keeps is 0 well below the barrier, and what it loses is 0 well above.
        self._above, self._below = (
            slice(self.zone - self.reach, None),
            slice(self.zone + self.reach),
        )
        self._blur_down = smooth[self.reach : 2 * self.reach, self._above].T.copy()
        self._blur_up = smooth[2 * self.reach : 3 * self.reach, self._below].T.copy()

    def _windowed_sinc(self, gaps: Floats, cutoff: float) -> Floats:
        """Kaiser's low-pass filter."""
        inside = np.sqrt(np.maximum(1 - (gaps / self.reach) ** 2, 0))
        window = special.i0(self.reach * (_SHORT - LONG) / 2 * inside) * (inside > 0)
        return np.asarray(np.sinc(gaps * cutoff / math.pi) * window)

    def long_step(self, cells: Floats) -> Floats:
        """1{cells < 0}, with only the waves that the coarser lattice may hold."""
        rise = self._rise(np.clip(cells, -self.reach, self.reach)) / self._rise(self.reach)
        return np.where(np.abs(cells) < self.reach, 1 - rise, cells < 0)

    @cached_property
    def _rise(self) -> Chebyshev:
        ends = [-self.reach, self.reach]
        slope = Chebyshev.interpolate(
            self._windowed_sinc, 4 * self.reach, ends, args=((LONG + _SHORT) / 2,)
        )
        return slope.integ(lbnd=-self.reach)

    def cut(self, bands: Sequence[Floats], finest_kept: Floats) -> None:
        """Make the sum 0 below the barrier, in place. Each band covers the zone, coarsest first."""
        zone, reach = self.zone, self.reach
        middle = slice(zone - 2 * reach, zone + 2 * reach)
        sums = [bands[0]]
        for band in bands[1:]:
            sums.append(band + sums[-1][..., middle] @ self._refine)
        fine = sums[-1] * finest_kept
        for level in range(len(bands) - 1, 0, -1):
            coarse, lost = sums[level - 1] * self._kept, sums[level] - fine
            # Each side takes the blur of what the other side keeps or loses, which is nearby.
            coarse[..., zone - reach : zone] = fine[..., self._above] @ self._blur_down
            coarse[..., zone : zone + reach] -= lost[..., self._below] @ self._blur_up
            np.subtract(fine, coarse[..., middle] @ self._refine, out=bands[level])
            fine = coarse
        bands[0][:] = fine


@lru_cache(maxsize=8)
def _bands_of(folds: int) -> Bands:
    return Bands(folds)


# The filters must also carry the payoffs' e^y, which grows across them.
_WIDEST_SPACING = 0.05
# What one more lattice costs, in nodes: on each date, and once.
_OVERHEAD = 700
_SETTING_UP = 100_000
# Without dates a node costs far more, since its exponential is not shared between them.
_SETTING_UP_WITHOUT_DATES = 2000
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
    return _bands_of(math.ceil(-math.log(max(_SLACK * problem.risk(horizon), 1e-14))))


def nest(problem: Problem, horizon: float, points: Floats, spacing: float) -> list[Ring]:
    """The cheapest lattices down to `spacing`, coarsest first. Only that one spans the line."""
    bands = bands_for(problem, horizon)
    details = (side.detail for sides in problem.process.jumps for side in sides)
    # Jumps of nearly one size copy short waves far from the barrier.
    widest = reduce(min, (d / math.sqrt(2 * bands.folds) for d in details), _WIDEST_SPACING)
    dates = horizon / problem.monitoring.interval
    once = _SETTING_UP / dates if dates > 1 else _SETTING_UP_WITHOUT_DATES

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
    fallen, carried = (d / spacing for d in problem.smoothness.travel(band, folds, horizon))
    reached = points[points < (carried + 2 * bands.zone) * spacing].max(initial=0.0)
    if problem.strike is not None:
        # The strike's waves count only if they live to reach a point or the barrier.
        cells = (np.append(points, 0) - problem.strike) / spacing
        met = cells[(cells > -fallen - 2 * bands.zone) & (cells < carried + 2 * bands.zone)]
        if met.size:
            reached = max(reached, problem.strike + max(met.max(), bands.zone) * spacing)
            carried += problem.strike / spacing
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
