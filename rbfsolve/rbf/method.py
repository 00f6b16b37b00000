"""Wendland collocation: which lattice and which solver serve each resolution."""

import math
from functools import partial

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.linalg import krylov
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.process.problem import Problem, Sample
from rbfsolve.rbf import costs
from rbfsolve.rbf.cut import CUT_REACH
from rbfsolve.rbf.lattice import Lattice, jump_cells
from rbfsolve.rbf.ring import Ring, ring_size
from rbfsolve.rbf.wendland import wendland_cells
from rbfsolve.rbf.window import choose_window

# Nodes beyond the window's ends, within which the ends' ripples die away.
_MARGIN = 10
# A lattice whose LU costs less than this is never worth closing into a ring.
_CHEAP_SECONDS = 0.02
_KRYLOV_ATTEMPTS = 3
# To the Krylov method, a wave that turns much further than this looks dead, and is dropped.
_MAX_TURNING = 60.0


class Collocation:
    """Solves on a sparse lattice where that is affordable, and on a ring where it is not."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.kernel = wendland_cells()
        self._windows: dict[tuple[float, ...], tuple[float, float]] = {}
        self._too_fine = 0.0
        self._nodes = 0
        self._solver = "fft"

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        return self._plan(spacing, times, points)[1]

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        horizon, march = float(times[-1]), self.problem.monitoring.march
        if self._plan(spacing, times, points)[0] == "lu":
            first, last = self._ends(spacing, horizon, points)
            nodes = spacing * (np.arange(first, last) + 0.5)
            stepper = partial(krylov.propagate, attempts=_KRYLOV_ATTEMPTS)
            lattice = Lattice(self.problem, horizon, points, nodes, stepper, self.kernel)
            try:
                sample = lattice.sample(march(lattice, times))
            except NotConvergedError:
                self._too_fine = spacing
            else:
                self._nodes, self._solver = max(self._nodes, nodes.size), "lu"
                return sample
        ring = Ring(self.problem, horizon, points, spacing, self.kernel)
        self._nodes = max(self._nodes, ring.nodes.size)
        return ring.sample(march(ring, times))

    def report(self) -> dict[str, str | int]:
        return {"nodes": self._nodes, "linear_solver": self._solver}

    def _ends(self, spacing: float, horizon: float, points: Floats) -> tuple[int, int]:
        key = (horizon, points[0], points[-1])
        if key not in self._windows:
            self._windows[key] = choose_window(self.problem, horizon, points)
        below, above = (max(math.ceil(abs(end) / spacing), CUT_REACH) for end in self._windows[key])
        return -below - _MARGIN, above + _MARGIN

    def _plan(self, spacing: float, times: Floats, points: Floats) -> tuple[str, float]:
        horizon = float(times[-1])
        first, last = self._ends(spacing, horizon, points)
        cells = jump_cells(self.problem, horizon, spacing, last - first)
        direct = costs.banded(self.problem, times, last - first, cells)
        ring = costs.ring(self.problem, times, ring_size(self.problem, horizon, points, spacing))
        steps = self.problem.monitoring.shortest_steps(times)
        calm = self.problem.smoothness.turning(steps, spacing) < _MAX_TURNING
        if calm and spacing > self._too_fine and direct < max(_CHEAP_SECONDS, ring):
            return "lu", direct
        return "fft", ring
