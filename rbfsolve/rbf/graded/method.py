"""Collocation for continuous monitoring: how each resolution is graded."""

import math
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.lattice import GradedLattice
from rbfsolve.rbf.kernels.wendland import wendland_cells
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
# A panel of the jump density narrower than this many cells is a feature that the nodes miss.
_SHARP_PANEL = 1.5
_MARGIN = 8
_PATIENCE = 8


class Layout(NamedTuple):
    """A graded lattice."""

    grading: Grading
    t: Floats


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


class GradedCollocation:
    """Solves on graded lattices, which are dense: a jump can cross all the cells at the barrier."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._nodes = 0
        self._layouts: dict[tuple[float, ...], Layout] = {}

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        count = self._layout(spacing, times, points).t.size
        return costs.graded(self.problem, times, spacing, count)

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        problem = self.problem
        grading, t = self._layout(spacing, times, points)
        stepper = costs.krylov_stepper(problem, times, spacing, _PATIENCE)
        space = GradedLattice(
            problem, float(times[-1]), points, t, stepper, wendland_cells(), grading
        )
        self._nodes = max(self._nodes, t.size)
        sample = space.sample(problem.monitoring.march(space, times))
        sample = sample._replace(
            erratic=self._copies_the_kink(grading, times), local_spacing=grading.stretch(points)
        )
        if grading.rate < _RATE * (0.9 * _COARSEST) ** _RATE_EXPONENT:
            return sample
        return sample._replace(error=sample.error + _COARSEST_ERROR)

    check = solve

    def _layout(self, spacing: float, times: Floats, points: Floats) -> Layout:
        key = (spacing, times[0], times[-1], points[0], points[-1])
        if key not in self._layouts:
            self._layouts[key] = layout(self.problem, spacing, times, points)
        return self._layouts[key]

    def _copies_the_kink(self, grading: Grading, times: Floats) -> bool:
        """Jumps down of a sharply defined size repeat the barrier's kink that far above it."""
        negligible = self.problem.risk(float(times[-1])) / times[-1]
        for side in (side for sides in self.problem.process.jumps for side in sides):
            sizes, widths = side.edges[1:-1], np.diff(side.edges)[1:]
            common = sizes < side.reach(negligible)
            if side.sign < 0 and (common & (widths < _SHARP_PANEL * grading.stretch(sizes))).any():
                return True
        return False

    def report(self) -> dict[str, str | int]:
        return {"nodes": self._nodes, "linear_solver": "lu", "propagator": "krylov"}
