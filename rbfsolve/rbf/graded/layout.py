"""Where the nodes of each resolution lie."""

import math
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.strides import krylov_stride
from rbfsolve.rbf.window import choose_window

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


def layout(
    problem: Problem, spacing: float, times: Floats, points: Floats, top: float | None = None
) -> Layout:
    """The nodes for one resolution, up to `top` or to the window's end."""
    horizon, risk, smoothness = float(times[-1]), problem.risk(float(times[-1])), problem.smoothness
    spread = problem.process.spread(float(times[0]))
    # The spacing for the default tolerance is the yardstick, so a tighter one grades more finely.
    fineness = spacing / float(smoothness.first_spacings(times[:1], 1e-6)[0])
    travel = min(smoothness.front_speed() * horizon, float(points[-1]))
    if travel > 0 and fineness < _FIRST_FINENESS:
        # A front asks for far finer cells than the grading does.
        fineness = math.sqrt(_FIRST_FINENESS * fineness)
    gap = min(_GAP_PER_RISK * risk, _WIDEST_GAP) * min(spread, points[0])
    gap *= min(max(fineness, 0.1), 4.0) ** _GAP_EXPONENT
    fineness = min(fineness, _COARSEST)
    bend = max(_BEND * spread + travel, 10 * spacing)
    grading = Grading(spacing, _RATE * fineness**_RATE_EXPONENT, bend)
    if has_fronts(problem, times, spacing) or (travel > 0 and fineness < _WIDENED_FINENESS):
        # Above the points, a front matters only as jumps up see it, which is blurred.
        rises = (side.detail for sides in problem.process.jumps for side in sides if side.sign > 0)
        far = min(_FAR_CELL * spread, 2 * min(rises, default=math.inf)) * fineness
        if far > _WORTH_WIDENING * spacing:
            grading = grading.widened(float(points[-1]), _CELLS_ABOVE, far / spacing)
    end = top or max(choose_window(problem, horizon, points)[1], spread)
    first, last = grading.t(np.array([gap, end]))
    t = np.arange(math.floor(first), max(last, 0) + (_MARGIN if top is None else 1))
    return Layout(grading, t, fineness, spacing * (1 + travel / bend))


def has_fronts(problem: Problem, times: Floats, spacing: float) -> bool:
    """Whether waves travel too far for one Krylov basis, on this lattice or a finer one."""
    return krylov_stride(problem, times, spacing / _FORESIGHT) < math.inf


def counted_layout(
    problem: Problem, count: int, times: Floats, points: Floats, top: float | None
) -> Layout:
    """The finest layout with `count` nodes, from the top down."""
    spacing = 10 * problem.process.spread(float(times[-1]))
    while (found := layout(problem, spacing, times, points, top)).t.size < count:
        spacing /= 1.02 + 0.3 * (1 - found.t.size / count)
    return found._replace(t=found.t[-count:])
