"""Where the nodes of each resolution lie."""

import math
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.graded.grading import Grading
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
# The gap acts like moving the barrier. This is its share of the solution's scale, per unit of risk.
_GAP_PER_RISK = 2e2
# The lattice widens on the scale of this many spreads.
_BEND = 6.0
_MARGIN = 8


class Layout(NamedTuple):
    """A graded lattice."""

    grading: Grading
    t: Floats

    @property
    def unseen_error(self) -> float:
        """What comparing this lattice with a coarser one may miss."""
        fine = self.grading.rate < _RATE * (0.9 * _COARSEST) ** _RATE_EXPONENT
        return 0.0 if fine else _COARSEST_ERROR


def layout(
    problem: Problem, spacing: float, times: Floats, points: Floats, top: float | None = None
) -> Layout:
    """The nodes for one resolution, up to `top` or to the window's end."""
    horizon, risk, smoothness = float(times[-1]), problem.risk(float(times[-1])), problem.smoothness
    spread = problem.process.spread(float(times[0]))
    # The spacing for the default tolerance is the yardstick, so a tighter one grades more finely.
    fineness = min(spacing / float(smoothness.first_spacings(times[:1], 1e-6)[0]), _COARSEST)
    bend = max(_BEND * spread + min(smoothness.front_speed() * horizon, points[-1]), 10 * spacing)
    grading = Grading(spacing, _RATE * fineness**_RATE_EXPONENT, bend)
    gap = (
        min(_GAP_PER_RISK * risk, 1e-5)
        * min(spread, points[0])
        * max(fineness, 0.1) ** _GAP_EXPONENT
    )
    end = top or max(choose_window(problem, horizon, points)[1], spread)
    first, last = grading.t(np.array([gap, end]))
    return Layout(
        grading, np.arange(math.floor(first), max(last, 0) + (_MARGIN if top is None else 1))
    )


def counted_layout(
    problem: Problem, count: int, times: Floats, points: Floats, top: float | None
) -> Layout:
    """The finest layout with `count` nodes, from the top down."""
    spacing = 10 * problem.process.spread(float(times[-1]))
    while (found := layout(problem, spacing, times, points, top)).t.size < count:
        spacing /= 1.02 + 0.3 * (1 - found.t.size / count)
    return found._replace(t=found.t[-count:])
