"""Collocation for continuous monitoring: the choice of solver, and time stepping past fronts.

Fronts are steps and kinks that drift carries up from the barrier, and that no lattice resolves.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Each, Floats, leading
from rbfsolve.errors import ScenarioWarning
from rbfsolve.linalg.direct import Evolution, NotConvergedError, elimination
from rbfsolve.linalg.laguerre import Series, reach
from rbfsolve.process.fronts import waves
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.graded.copies import feels_a_copy
from rbfsolve.rbf.graded.grading import Layout, has_fronts, layout
from rbfsolve.rbf.graded.lattice import GradedLattice, GradedMultigridLattice, RegimewiseLattice
from rbfsolve.rbf.kernels import wendland_cells
from rbfsolve.rbf.method_of_lines import krylov_stepper

# Iterations of GMRES with multigrid: 20 for diffusion, and 60 where drift rules near the barrier.
_CYCLES = 50
# Beyond this, GMRES might run out of iterations.
_MOST_ITERATIONS = 150


class Plan(NamedTuple):
    """A way to solve one graded lattice."""

    seconds: float
    solver: str
    lattice: type[GradedLattice]


def cheapest(
    problem: Problem,
    times: Floats,
    spacing: float,
    nodes: int,
    solver: str,
    theta_steps: int | None = None,
) -> Plan:
    """The fastest way to solve a lattice with `solver`: also "auto", or "direct" for no GMRES."""
    process, steps = problem.process, costs.implicit_steps(problem, times, spacing, theta_steps)
    regimes, area, switching = process.regimes, nodes**2, process.generator > 0
    sides = sum(map(len, process.jumps)) + len(process.switch_jumps)
    stored = regimes + len(process.switch_jumps)
    assembly = sides * nodes * (5e-6 + 6e-8 * nodes)

    def plan(seconds: float, floats: float, name: str, lattice: type[GradedLattice]) -> Plan:
        floats += (stored + 50) * area + costs.BASES * nodes * regimes
        return Plan(costs.within_memory(assembly + seconds, floats), name, lattice)

    def sweep(blocks: float) -> float:
        return 3e-5 + blocks * (3e-6 + 4e-10 * area)

    pivots = [(p.below.size, p.beside.size) for p in elimination(switching)]
    kept = sum(1 + below + beside for below, beside in pivots)
    products = sum(1 + (1 + below) * beside for below, beside in pivots)
    direct = 6e-11 * products * nodes**3 + steps * sweep(kept)

    product = 3e-5 + sweep(stored)
    iterations = _regimewise_iterations(problem, times)
    regimewise = 6e-11 * regimes * nodes**3 + steps * iterations * (product + sweep(regimes))

    entries = nodes * (10 * regimes + 2 * int(switching.sum()))
    multigrid = steps * _CYCLES * (product + 1e-4 + 1.4e-8 * entries)
    plans = [
        plan(direct, kept * area, "lu", GradedLattice),
        plan(regimewise, regimes * area, "lu", RegimewiseLattice),
        plan(multigrid, 10 * entries, "amg", GradedMultigridLattice),
    ]
    if solver == "direct":
        return plans[0]
    return min((p for p in plans if solver in ("auto", p.solver)), key=lambda plan: plan.seconds)


def _regimewise_iterations(problem: Problem, times: Floats) -> float:
    """They grow like the square root of the number of switches within an implicit step."""
    switches = -problem.process.generator.min() * math.sqrt(times[0] * times[-1]) / 17
    iterations = 5 + 17 * math.sqrt(switches)
    return iterations if iterations < _MOST_ITERATIONS else math.inf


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
    """The time stepping for one lattice and its points, and how near the fronts come to them.

    A front passes each point at one moment, and before and after it the solution is smooth in time.
    So a filter in time removes the ripples that it leaves on the lattice, and blurs only its own
    place.
    """

    def __init__(self, problem: Problem, nodes: Layout, times: Floats, points: Floats) -> None:
        grading, horizon = nodes.grading, float(times[-1])
        leak = max(problem.risk(horizon), _ROUNDING)
        digits, top = -math.log10(leak), _RADIANS / nodes.front_cell
        speed, decay = waves(problem.process, top * _SHARES)
        origin = np.zeros(speed.shape)
        if problem.strike is None:
            pace = speed
        else:
            # The strike's fronts travel either way.
            origin = np.hstack([origin, origin + problem.strike])
            pace = np.hstack([speed, np.abs(speed)])
            speed, decay = np.tile(speed, 2), np.tile(decay, 2)
        # Filters narrow as the lattice is refined, so that comparing two lattices sees their error.
        sharpness = digits / math.sqrt(nodes.fineness)
        # Jumps of nearly one size copy a front to places that are not followed here.
        sides = (side for sides in problem.process.jumps for side in sides)
        copied = any(side.detail < 2 * nodes.front_cell for side in sides)

        kept, taper = np.zeros(times.size), _TO_START * sharpness / times
        blurs = np.empty((times.size, points.size))
        for row, time in enumerate(times.tolist()):
            turning = time * pace * top * _SHARES[:, None] > _FEW_RADIANS
            alive, places = turning & (_EARLIEST * time * decay < _DEAD), origin + time * speed
            speeds = pace[alive]
            gaps = np.abs(places[alive][:, None] - points).min(axis=1) * (not copied)
            enough = _TO_FRONT * sharpness / np.maximum(gaps, 1e-100)
            taper[row] = (speeds * np.minimum(top, enough)).max(initial=taper[row])

            sharp = places[1, (time * decay[1] < _FADED) & (pace[1] > 0)]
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


# Relative to a payoff: the rounding where nodes crowd, and in one row of a diffusion's stencil.
_CROWDED_ROUNDING = 1e-13
_ROW_ROUNDING = 1e-15


def with_rounding(sample: Sample, sizes: Floats, speed: Each, times: Floats) -> Sample:
    """`speed` is the volatility in spacings. A row should sum to 0, but is off by its square."""
    assert sample.local_spacing is not None
    return sample._replace(
        error=sample.error + _ROW_ROUNDING * speed**2 * times[:, None] * np.abs(sample.value),
        # Where nodes crowd, the slope magnifies the errors that two solves may share.
        slope_error=(_CROWDED_ROUNDING * sizes + sample.error) / sample.local_spacing,
    )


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
            if plan == self._plan(*where, "direct") and not self._turns_to_the_filter(*where):
                raise
            if (direct := self._plan(*where, "direct")).seconds > _PATIENT_SECONDS:
                raise
            sample = self._solve_by(direct, *where)
            if plan.solver == "amg" == self.linear_solver:
                message = f'With linear_solver = "amg", {error}; LU took over.'
                warnings.warn(message, ScenarioWarning, stacklevel=1)
            return sample

    def pair(self, fine: float, coarse: float, times: Floats, points: Floats) -> Sequence[Sample]:
        return [self.solve(spacing, times, points) for spacing in (fine, coarse)]

    def _turns_to_the_filter(self, spacing: float, times: Floats, points: Floats) -> bool:
        """After Arnoldi's method has failed: a slow front can defeat it in the graded cells alone.

        Copies of a front travel either way, and the filter cannot follow them.
        """
        problem, nodes = self.problem, self._layout(spacing, times, points)
        copied = feels_a_copy(problem, nodes.grading, float(times[-1]), points).any()
        if copied or self._fronts(spacing, times, points) or not problem.smoothness.front_speed():
            return False
        key = (spacing, times.tobytes(), points.tobytes())
        self._known_fronts[key] = Fronts(problem, nodes, times, points)
        return True

    def _solve_by(self, plan: Plan, spacing: float, times: Floats, points: Floats) -> Sample:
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
            erratic=feels_a_copy(problem, grading, float(times[-1]), points),
            local_spacing=grading.stretch(points),
        )
        self._propagators.add("laguerre" if fronts else "krylov")
        if fronts:
            sample = sample._replace(clear_spacing=fronts.clear_spacing)
        sizes = leading([payoff.size(float(times[-1])) for payoff in problem.payoffs], 3)
        unseen = nodes.unseen_error(sizes, points, sample.value, sample.slope)
        sample = sample._replace(error=sample.error + unseen)
        return with_rounding(sample, sizes, problem.process.volatility.max() / spacing, times)

    def _plan(self, spacing: float, times: Floats, points: Floats, solver: str) -> Plan:
        count = self._layout(spacing, times, points).t.size
        fronts = self._fronts(spacing, times, points)
        solves = fronts.series.solves if fronts else None
        return cheapest(self.problem, times, spacing, count, solver, solves)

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

    def report(self) -> dict[str, str | int]:
        propagator = "+".join(sorted(self._propagators)) or "krylov"
        return {"nodes": self._nodes, "linear_solver": self._used, "propagator": propagator}
