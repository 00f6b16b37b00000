"""Wendland collocation with nothing fixed by the user: which lattice serves each resolution."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioWarning
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.process.interfaces import Method, Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.graded.method import GradedCollocation
from rbfsolve.rbf.kernels import wendland_cells
from rbfsolve.rbf.method_of_lines import choose_window, krylov_stepper, lattice_ends
from rbfsolve.rbf.nested.lattice import NestedLattices
from rbfsolve.rbf.nested.layout import Ring, load, nest
from rbfsolve.rbf.uniform.periodic import PeriodicLattice, periodic_size
from rbfsolve.rbf.uniform.stencil import takes_spacings

# Estimated seconds for which a sparse solve is taken without comparing it with an FFT.
# A solver that the user named gets longer, but refinement on a front would take it hours.
_CHEAP_SECONDS = 0.02
_NAMED_SECONDS = 8.0
# What a sparse solve costs before any arithmetic.
_SPARSE_AT_LEAST = 0.002
# With fewer nodes than this, nesting lattices cannot repay its set-up within one date.
_LONG_LATTICE = 20_000


def collocation(problem: Problem, linear_solver: str = "auto") -> Method:
    """The kind of collocation that the problem's monitoring calls for."""
    return (GradedCollocation if problem.absorbing else Collocation)(problem, linear_solver)


class Collocation:
    """Solves on a sparse lattice where that is affordable, and otherwise on a periodic one."""

    def __init__(self, problem: Problem, linear_solver: str = "auto") -> None:
        self.problem, self.linear_solver = problem, linear_solver
        self.kernel = wendland_cells()
        self._windows: dict[tuple[float, ...], tuple[float, float]] = {}
        self._costs: dict[tuple[float, bytes, bytes], float] = {}
        self._sizes: dict[tuple[float, float, bytes], float] = {}
        self._nests: dict[tuple[float, float, bytes], list[Ring]] = {}
        # Each wave then has one exponential of a number for each horizon.
        self._is_scalar = problem.process.regimes == 1 and math.isinf(problem.monitoring.interval)
        self._too_fine = self._last_seconds = 0.0
        self._nodes = 0
        self._used = "fft"
        self._propagators: set[str] = set()

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        return self._plan(spacing, times, points).seconds

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        horizon, march = float(times[-1]), self.problem.monitoring.march
        plan = self._plan(spacing, times, points)
        self._last_seconds = plan.seconds
        if plan.lattice is not None:
            nodes = spacing * (np.arange(*self._ends(spacing, horizon, points)) + 0.5)
            patience = 2 if self.linear_solver == "auto" else 20
            stepper = krylov_stepper(self.problem, times, spacing, patience)
            lattice = plan.lattice(self.problem, horizon, points, nodes, stepper, self.kernel)
            try:
                sample = lattice.sample(march(lattice, times))
            except NotConvergedError as error:
                self._too_fine = spacing
                if self.linear_solver != "auto":
                    message = f'With linear_solver = "{plan.solver}", {error}; the FFT took over.'
                    warnings.warn(message, ScenarioWarning, stacklevel=1)
            else:
                self._nodes, self._used = max(self._nodes, nodes.size), plan.solver
                self._propagators.add("krylov")
                return sample
        if self.linear_solver != "auto" and not self._propagators and not self._too_fine:
            message = (
                f'linear_solver = "{self.linear_solver}" is too slow for so many default '
                "dates, so the FFT took over. To insist on it, also set numerics.nodes."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=1)
        sample, nodes_used = self._by_fft(spacing, times, points)
        self._nodes = max(self._nodes, nodes_used)
        self._propagators.add("fft")
        return sample

    def pair(self, fine: float, coarse: float, times: Floats, points: Floats) -> Sequence[Sample]:
        problem = self.problem
        if not (self._is_tiny(fine, times, points) and takes_spacings(problem.process)):
            return self.solve(fine, times, points), self._check(coarse, times, points)
        # Its cost is all in Python's calls, so two resolutions in a batch cost as much as one.
        spacings = np.array([fine, coarse])
        lattice = PeriodicLattice(problem, float(times[-1]), points, spacings, self.kernel)
        states = problem.monitoring.march(lattice, times)
        both = lattice.read(states, np.arange(2), np.array([[points], [points]]))
        self._nodes = max(self._nodes, lattice.count)
        self._propagators.add("fft")
        return list(map(Sample, *both[:3]))

    def _is_tiny(self, spacing: float, times: Floats, points: Floats) -> bool:
        """Whether the FFT is done before a sparse solve could start."""
        free = self.linear_solver == "auto" and self._is_scalar
        return free and self._periodic_seconds(spacing, times, points) < _SPARSE_AT_LEAST

    def _check(self, spacing: float, times: Floats, points: Floats) -> Sample:
        # A periodic lattice shares neither the window nor the time stepping, so it checks those.
        affordable = max(_CHEAP_SECONDS, self._last_seconds)
        if (
            "krylov" in self._propagators
            and self._periodic_seconds(spacing, times, points) > affordable
        ):
            return self.solve(spacing, times, points)
        return self._by_fft(spacing, times, points)[0]

    def report(self) -> dict[str, str | int]:
        propagator = "+".join(sorted(self._propagators, reverse=True))
        return {"nodes": self._nodes, "linear_solver": self._used, "propagator": propagator}

    def _by_fft(self, spacing: float, times: Floats, points: Floats) -> tuple[Sample, int]:
        """The solution, and the number of nodes."""
        where = self.problem, float(times[-1]), points
        space: Any = (
            NestedLattices(*where, self._nest(spacing, times, points), self.kernel)
            if self._is_nested(spacing, times, points)
            else PeriodicLattice(*where, spacing, self.kernel)
        )
        return space.sample(self.problem.monitoring.march(space, times)), space.count

    def _nest(self, spacing: float, times: Floats, points: Floats) -> list[Ring]:
        key = (spacing, float(times[-1]), points.tobytes())
        if key not in self._nests:
            self._nests[key] = nest(self.problem, key[1], points, spacing)
        return self._nests[key]

    def _is_nested(self, spacing: float, times: Floats, points: Floats) -> bool:
        """With default dates, or beside a front: its short waves matter only along its path."""
        problem, horizon = self.problem, float(times[-1])
        if problem.monitoring.interval < horizon:
            return True
        if (key := (spacing, horizon, points.tobytes())) not in self._sizes:
            self._sizes[key] = periodic_size(problem, horizon, points, spacing)
        return self._sizes[key] > _LONG_LATTICE and len(self._nest(spacing, times, points)) > 1

    def _ends(self, spacing: float, horizon: float, points: Floats) -> tuple[int, int]:
        key = (horizon, points[0], points[-1])
        if key not in self._windows:
            self._windows[key] = choose_window(self.problem, horizon, points)
        return lattice_ends(self._windows[key], spacing)

    def _periodic_seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        if (key := (spacing, times.tobytes(), points.tobytes())) not in self._costs:
            if self._is_nested(spacing, times, points):
                nodes: float = load(self._nest(spacing, times, points))
            else:
                nodes = self._sizes[spacing, float(times[-1]), points.tobytes()]
            self._costs[key] = costs.periodic(self.problem, times, nodes)
        return self._costs[key]

    def _affords_any(self, times: Floats) -> bool:
        """With many default dates, even the smallest lattice is too slow for the named solver."""
        smallest = costs.cheapest(self.problem, times, 1e9, 128, self.linear_solver)
        return smallest.seconds < _NAMED_SECONDS

    def _plan(self, spacing: float, times: Floats, points: Floats) -> costs.Plan:
        horizon, periodic = float(times[-1]), self._periodic_seconds(spacing, times, points)
        named = self.linear_solver != "auto"
        if self._is_tiny(spacing, times, points):
            return costs.Plan(periodic, "fft", None)
        first, last = self._ends(spacing, horizon, points)
        sparse = costs.cheapest(self.problem, times, spacing, last - first, self.linear_solver)
        if named and not self._propagators and self._affords_any(times):
            # Refinement then starts from a lattice that the named solver can afford.
            return sparse if sparse.seconds < _NAMED_SECONDS else sparse._replace(seconds=math.inf)
        patience = _NAMED_SECONDS if named else _CHEAP_SECONDS
        if spacing > self._too_fine and sparse.seconds < max(patience, periodic):
            return sparse
        return costs.Plan(periodic, "fft", None)
