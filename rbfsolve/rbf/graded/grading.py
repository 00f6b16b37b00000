"""A coordinate in which the solution is smooth up to an absorbing barrier, and the nodes along it.

There it has a kink, a power singularity or a jump in y. With nodes at whole t,

    x = (spacing/δ)·ln(1 + e^(δt))      geometric towards the barrier, then even
    v = x, but for a `Widening`         geometric again beyond a zone that fronts need
    y = bend·(e^(v/bend) − 1)           and wider still in the far tail
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rbfsolve.arrays import Each, Floats, Integers
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method_of_lines import MAX_TURNING, STEP_REACH, choose_window

# Newton's method gains a factor e or more in each, and then doubles its digits.
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Widening:
    """Cells that grow geometrically from v = `start`, until they are `factor` times as wide.

    x and v are in units of spacing/δ, so they grow as fast as those at the barrier shrink. With
    s = ln(1 + e^(v − start)), x = v − (1 − 1/factor)·(s − ln(1 + s)) + constant.
    """

    start: float
    factor: float

    def v(self, x: Floats) -> Floats:
        """By Newton's method, which cannot overshoot: x is concave in v."""
        v = x.copy()
        for _ in range(_NEWTON_STEPS):
            step = (x - self.move(np.zeros(1), v)) / self.density(v)
            v += step
            if (np.abs(step) <= 1e-9 * v).all():
                break
        return v

    def density(self, v: Floats) -> Floats:
        """dx/dv."""
        s, rise = self._ramp(v)
        return np.asarray(1 - (1 - 1 / self.factor) * rise * s / (1 + s))

    def thinning(self, v: Floats) -> Floats:
        """−d²x/dv²."""
        s, rise = self._ramp(v)
        return np.asarray(
            (1 - 1 / self.factor) * rise * ((1 - rise) * s + rise / (1 + s)) / (1 + s)
        )

    def move(self, v: Floats, change: Floats) -> Floats:
        """x(v + change) − x(v), to full relative precision."""
        s, rise = self._ramp(v)
        small = np.log1p(rise * np.expm1(np.clip(change, -1, 1)))
        gain = np.where(np.abs(change) < 1, small, np.logaddexp(0, v + change - self.start) - s)
        return np.asarray(change - (1 - 1 / self.factor) * (gain - np.log1p(gain / (1 + s))))

    def _ramp(self, v: Floats) -> tuple[Floats, Floats]:
        return np.logaddexp(0, v - self.start), special.expit(v - self.start)


@dataclass(frozen=True)
class Grading:
    """The map between y > 0 and t. `rate` is δ."""

    spacing: float
    rate: float
    bend: float
    widening: Widening | None = None

    def widened(self, y: float, cells: float, factor: float) -> "Grading":
        """The same up to `cells` above y, and then up to `factor` times as wide."""
        start = float(self._v(np.array(y))) + cells * self.rate
        return Grading(self.spacing, self.rate, self.bend, Widening(start, factor))

    @property
    def _knee(self) -> float:
        return self.spacing / self.rate

    def y(self, t: Floats) -> Floats:
        x = np.logaddexp(0, self.rate * t)
        v = self.widening.v(x) if self.widening else x
        return np.asarray(self.bend * np.expm1(self._knee / self.bend * v))

    def t(self, y: Floats) -> Floats:
        x = self._x(self._v(y))
        return np.asarray((x + np.log(-np.expm1(-x))) / self.rate)

    def stretch(self, y: Floats) -> Floats:
        """dy/dt."""
        v = self._v(y)
        even = -self.spacing * np.expm1(-self._x(v)) * (1 + y / self.bend)
        return np.asarray(even / self.widening.density(v) if self.widening else even)

    def widened_share(self, y: Floats) -> Floats:
        """Rises from 0 to nearly 1 where the cells widen."""
        return 1 - self.widening.density(self._v(y)) if self.widening else np.zeros(y.shape)

    def curvature(self, y: Floats) -> Floats:
        """y''/y'."""
        v = self._v(y)
        fading = np.exp(-self._x(v))
        growth: Floats | float = self.spacing / self.bend
        if self.widening:
            density = self.widening.density(v)
            growth = (growth + self.rate * self.widening.thinning(v) / density) / density
        return np.asarray(self.rate * fading + (1 - fading) * growth)

    def move(self, y: Floats, jump: Floats) -> Floats:
        """t(y + jump) − t(y), to full relative precision however small the jump."""
        v = self._v(y)
        change: Floats = self.bend / self._knee * np.log1p(jump / (self.bend + y))
        if self.widening:
            change = self.widening.move(v, change)
        return np.asarray(np.log1p(np.expm1(change) / -np.expm1(-self._x(v))) / self.rate)

    def _v(self, y: Floats) -> Floats:
        return np.asarray(self.bend / self._knee * np.log1p(y / self.bend))

    def _x(self, v: Floats) -> Floats:
        return self.widening.move(np.zeros(()), v) if self.widening else v


# δ at the first spacing. It shrinks with the spacing, and so does the gap below the lowest node,
# so that comparing two resolutions sees their errors too.
_RATE = 0.36
_RATE_EXPONENT = 0.6
_GAP_EXPONENT = 5
# Any coarser, and the end at the barrier is unstable. Two lattices may then share one δ, so its
# error, measured to be below this, is added unseen.
_COARSEST = 1.45
_COARSEST_ERROR = 3e-7
# Two lattices can agree at a point by luck. So no error is put below a typical one, which is like
# moving the point by the first of these times δ⁸ of a cell, plus the second times δ⁸ of the value.
_TYPICAL_SHIFT = 2e-4
_TYPICAL_ERROR = 4e-6
# The gap acts like moving the barrier. This is its share of the solution's scale, per unit of risk.
_GAP_PER_RISK = 2e2
_WIDEST_GAP = 1e-7
# Its effect changes sign with δ, so two lattices can share it. This many times is added unseen.
_GAP_SAFETY = 2.0
# The lattice widens on the scale of this many spreads.
_BEND = 6.0
_MARGIN = 8
# This much finer: a front that crosses only the graded cells already defeats most Krylov bases.
_FORESIGHT = 4.0
# That of the first answer. Where fronts travel, the grading is refined more slowly from there on.
_FIRST_FINENESS = 0.75
# Cells widen from this many above the points, which is out of reach of what they reflect, to this
# share of the spread.
_CELLS_ABOVE = 20.0
_FAR_CELL = 0.25
_WORTH_WIDENING = 1.3
# Their error can stall as δ shrinks. Measured, it stays below this times δ⁸ of the value.
_WIDENING_ERROR = 1e-4
# They also widen once a front that has barely left the barrier has forced refinement this far.
_WIDENED_FINENESS = 0.5


class Layout(NamedTuple):
    """A graded lattice."""

    grading: Grading
    t: Floats
    fineness: float  # of the grading: about 1 at the first spacing, and then smaller
    front_cell: float  # the widest cell that a front crosses on its way to the points

    def unseen_error(self, sizes: Floats, points: Floats, value: Floats, slope: Floats) -> Floats:
        """What comparing this lattice with a coarser one may miss, for payoffs of these sizes."""
        shared_rate = 0.0 if self.fineness < 0.9 * _COARSEST else _COARSEST_ERROR
        gap = float(self.grading.y(self.t[:1])[0])
        roughness = self.grading.rate**8
        share = roughness * (_WIDENING_ERROR if self.grading.widening else _TYPICAL_ERROR)
        shift = _TYPICAL_SHIFT * roughness * self.grading.stretch(points)
        local = (_GAP_SAFETY * gap + shift) * np.abs(slope) + share * np.abs(value)
        return np.asarray(local + sizes * shared_rate)


class _Scales(NamedTuple):
    """What shapes a lattice. In a batch, each has a number for each model."""

    fineness: Each
    gap: Each
    bend: Each
    travel: Each  # of the fronts, on their way to the points
    even: Each  # how far up the cells must stay fine


def _scales(
    problem: Problem, spacing: Each, yardstick: Each, times: Floats, points: Floats
) -> _Scales:
    horizon, strike = float(times[-1]), problem.origins[-1]
    spread, highest = problem.process.spread(float(times[0])), np.maximum(points[..., -1], strike)
    travel = np.minimum(problem.smoothness.front_speed() * horizon, highest)
    fineness = spacing / yardstick
    # A front asks for far finer cells than the grading does.
    fineness = np.maximum(fineness, (travel > 0) * np.sqrt(_FIRST_FINENESS * fineness))
    gap = min(_GAP_PER_RISK * problem.risk(horizon), _WIDEST_GAP) * np.minimum(
        spread, points[..., 0]
    )
    gap *= np.clip(fineness, 0.1, 4.0) ** _GAP_EXPONENT
    even = np.minimum(strike + travel, highest)
    bend = np.maximum(_BEND * spread + even, 10 * spacing)
    return _Scales(np.minimum(fineness, _COARSEST), gap, bend, travel, even)


def _yardstick(problem: Problem, times: Floats) -> Each:
    """The spacing for the default tolerance, so that a tighter one grades more finely."""
    return problem.smoothness.first_spacings(times[:1], 1e-6)[..., 0]


def window_top(problem: Problem, times: Floats, points: Floats) -> Each:
    """How far up the nodes must reach."""
    window = choose_window(problem, float(times[-1]), points)
    return np.maximum(window[1], problem.process.spread(float(times[0])))


def _span(grading: Grading, gap: float, top: float, strike: float) -> tuple[int, int]:
    """The first whole t, and the one after the last."""
    first, last = grading.t(np.array([gap, top])).tolist()
    if strike:
        last = max(last, float(grading.t(np.array(strike))) + STEP_REACH - _MARGIN)
    return math.floor(first), math.ceil(max(last, 0) + _MARGIN)


def layout(
    problem: Problem, spacing: float, times: Floats, points: Floats, top: float | None = None
) -> Layout:
    """The nodes for one resolution, up to `top` or to the window's end."""
    scales = _scales(problem, spacing, _yardstick(problem, times), times, points)
    fineness, gap, bend, travel, even = map(float, scales)
    grading, strike = Grading(spacing, _RATE * fineness**_RATE_EXPONENT, bend), problem.origins[-1]
    if has_fronts(problem, times, spacing) or (travel > 0 and fineness < _WIDENED_FINENESS):
        # Above the points, a front matters only as jumps up see it, which is blurred.
        rises = (side.detail for sides in problem.process.jumps for side in sides if side.sign > 0)
        spread = problem.process.spread(float(times[0]))
        far = min(_FAR_CELL * spread, 2 * min(rises, default=math.inf)) * fineness
        if far > _WORTH_WIDENING * spacing:
            grading = grading.widened(max(float(points[-1]), strike), _CELLS_ABOVE, far / spacing)
    if top is None:
        first, stop = _span(grading, gap, window_top(problem, times, points), strike)
    else:
        first, stop = _span(grading, gap, top, 0)
        stop -= _MARGIN - 1
    return Layout(grading, np.arange(float(first), stop), fineness, spacing * (1 + even / bend))


# A batch's scales are rounded down to powers of these, so that its models fall into a few lattices.
_SPACING_RUNG = 1.3
_FINENESS_RUNG = 1.01
_BEND_RUNG = 2.0
_NODES_RUNG = 4
# Without fronts, what is this many first spacings from the barrier has been smoothed on its way
# there. So the cells may widen on that scale, even where rare jumps make the spread far larger.
_BEND_CELLS = 25


def _rung(value: Floats, ratio: float) -> Floats:
    return np.asarray(ratio ** np.floor(np.log(value) / math.log(ratio) + 1e-6))


def shared_spacings(problem: Problem, times: Floats, spacing: Floats) -> Floats:
    """For each model of a batch, the next finer spacing that others may share."""
    yardstick = _yardstick(problem, times)
    return _rung(yardstick, _SPACING_RUNG) * _rung(spacing / yardstick, _FINENESS_RUNG)


def shared_layouts(
    problem: Problem, spacing: Floats, times: Floats, ends: Floats, tops: Floats
) -> Iterator[tuple[Integers, Layout]]:
    """The models of a batch that have no fronts, by the lattice that they share.

    `ends` has each model's lowest and highest point, and `tops` the end of its window.
    """
    yardstick = _rung(_yardstick(problem, times), _SPACING_RUNG)
    scales = _scales(problem, spacing, yardstick, times, ends)
    bends = np.minimum(scales.bend, _BEND_CELLS * yardstick + scales.even)
    bends = np.maximum(bends, 10 * spacing)
    bends = spacing * _rung(math.sqrt(_BEND_RUNG) * bends / spacing, _BEND_RUNG)
    smooth = np.flatnonzero(~has_fronts(problem, times, spacing))
    keys = np.column_stack([spacing, scales.fineness, bends])[smooth]
    strikes = np.broadcast_to(problem.origins[-1], spacing.shape)
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    for number, (step, fineness, bend) in enumerate(distinct.tolist()):
        alike = smooth[which.ravel() == number]
        grading = Grading(step, _RATE * fineness**_RATE_EXPONENT, bend)
        reach = scales.gap[alike].min(), tops[alike].max(), strikes[alike].max()
        first, stop = _span(grading, *reach)
        t = np.arange(float(first), stop + -stop % _NODES_RUNG)
        yield alike, Layout(grading, t, fineness, step)


def has_fronts(problem: Problem, times: Floats, spacing: Each) -> Each:
    """Whether waves travel too far for one Krylov basis, on this lattice or a finer one."""
    return problem.smoothness.turning(times, spacing / _FORESIGHT) >= MAX_TURNING


def counted_layout(
    problem: Problem, count: int, times: Floats, points: Floats, top: float | None
) -> Layout:
    """The finest layout with `count` nodes, from the top down."""
    spacing = 10 * problem.process.spread(float(times[-1]))
    while (found := layout(problem, spacing, times, points, top)).t.size < count:
        spacing /= 1.02 + 0.3 * (1 - found.t.size / count)
    return found._replace(t=found.t[-count:])
