"""Collocation for continuous monitoring."""

import warnings

import numpy as np

from rbfsolve.arrays import Floats, leading
from rbfsolve.errors import ScenarioWarning
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.graded import costs
from rbfsolve.rbf.graded.fronts import Fronts
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.graded.layout import Layout, has_fronts, layout
from rbfsolve.rbf.kernels.wendland import wendland_cells
from rbfsolve.rbf.strides import krylov_stepper

# A panel of the jump density narrower than this many cells is a feature that the nodes miss.
_SHARP_PANEL = 1.5
_PATIENCE = 8
# Estimated seconds that one lattice may take by a solver that is not the fastest.
_PATIENT_SECONDS = 30.0


class GradedCollocation:
    """Solves on graded lattices, whose blocks are dense: a jump can cross all the small cells."""

    def __init__(self, problem: Problem, linear_solver: str = "auto") -> None:
        self.problem, self.linear_solver = problem, linear_solver
        self._nodes, self._used = 0, "lu"
        self._layouts: dict[tuple[float, ...], Layout] = {}
        self._known_fronts: dict[tuple[float, bytes, bytes], Fronts] = {}
        self._propagators: set[str] = set()

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        # Whatever the solver, so that refinement takes the same lattices and gives the same answer.
        return self._plan(spacing, times, points, "auto").seconds

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        where = spacing, times, points
        plan = self._plan(*where, self.linear_solver)
        if plan.seconds > _PATIENT_SECONDS:
            plan = self._plan(*where, "auto")
        try:
            return self._solve_by(plan, *where)
        except NotConvergedError as error:
            direct = self._plan(*where, "direct")
            if plan == direct or direct.seconds > _PATIENT_SECONDS:
                raise
            sample = self._solve_by(direct, *where)
            if self.linear_solver == "amg":
                message = f'With linear_solver = "amg", {error}; LU took over.'
                warnings.warn(message, ScenarioWarning, stacklevel=1)
            return sample

    check = solve

    def _solve_by(self, plan: costs.Plan, spacing: float, times: Floats, points: Floats) -> Sample:
        problem = self.problem
        nodes, fronts = self._layout(spacing, times, points), self._fronts(spacing, times, points)
        grading, t = nodes.grading, nodes.t
        stepper = fronts.stepper if fronts else krylov_stepper(problem, times, spacing, _PATIENCE)
        space = plan.lattice(
            problem, float(times[-1]), points, t, stepper, wendland_cells(), grading
        )
        sample = space.sample(problem.monitoring.march(space, times))
        if t.size >= self._nodes:
            self._nodes, self._used = t.size, plan.solver
        sample = sample._replace(
            erratic=self._copies_the_kink(grading, times), local_spacing=grading.stretch(points)
        )
        self._propagators.add("laguerre" if fronts else "krylov")
        if fronts:
            sample = sample._replace(clear_spacing=fronts.clear_spacing)
        sizes = leading([payoff.size(float(times[-1])) for payoff in problem.payoffs], 3)
        unseen = nodes.unseen_error(sizes, points, sample.value, sample.slope)
        return sample._replace(error=sample.error + unseen)

    def _plan(self, spacing: float, times: Floats, points: Floats, solver: str) -> costs.Plan:
        count = self._layout(spacing, times, points).t.size
        fronts = self._fronts(spacing, times, points)
        solves = fronts.series.solves if fronts else None
        return costs.cheapest(self.problem, times, spacing, count, solver, solves)

    def _fronts(self, spacing: float, times: Floats, points: Floats) -> Fronts | None:
        key = (spacing, times.tobytes(), points.tobytes())
        if key not in self._known_fronts and has_fronts(self.problem, times, spacing):
            nodes = self._layout(spacing, times, points)
            self._known_fronts[key] = Fronts(self.problem, nodes, times, points)
        return self._known_fronts.get(key)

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
        propagator = "+".join(sorted(self._propagators)) or "krylov"
        return {"nodes": self._nodes, "linear_solver": self._used, "propagator": propagator}
