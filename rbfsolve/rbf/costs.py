"""Rough seconds for each way of solving, from operation counts; inf beyond the memory limit.

They choose the solver and end refinement. No clock is read, so results repeat exactly. The
constants are fitted to the crossover table that `make bench` prints.
"""

import math
from typing import NamedTuple

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method_of_lines import krylov_stride
from rbfsolve.rbf.uniform.lattice import (
    NEAR_CELLS,
    Lattice,
    MultigridLattice,
    NearFieldLattice,
    jump_cells,
)

_MAX_BYTES = 1.5e9
# Implicit steps that the Krylov method takes for one payoff and one stride.
_STEPS = 40
# Floats for each unknown in the bases of Arnoldi and GMRES.
BASES = 140


class Plan(NamedTuple):
    """A way to solve one lattice."""

    seconds: float
    solver: str
    lattice: type[Lattice] | None


def implicit_steps(problem: Problem, times: Floats, spacing: float, theta_steps: int | None) -> int:
    """How many linear systems one solve takes."""
    states, _ = problem.monitoring.effort(times)
    if theta_steps is not None:
        return len(problem.payoffs) * (theta_steps + 4 * states)
    restarts = states if 0 < problem.monitoring.interval < math.inf else 1
    restarts = max(restarts, math.ceil(times[-1] / krylov_stride(problem, times, spacing)))
    return _STEPS * len(problem.payoffs) * restarts


def dense(
    problem: Problem, times: Floats, spacing: float, nodes: int, theta_steps: int | None = None
) -> float:
    """Dense assembly and LU."""
    size = nodes * problem.process.regimes
    solves = implicit_steps(problem, times, spacing, theta_steps) * (2e-5 + 5e-10 * size**2)
    assembly = size * nodes * (4e-7 + 8e-11 * size)
    return within_memory(assembly + 2.5e-11 * size**3 + solves, 2.2 * size**2)


def cheapest(
    problem: Problem,
    times: Floats,
    spacing: float,
    nodes: int,
    solver: str,
    theta_steps: int | None = None,
) -> Plan:
    """The fastest way to solve a lattice with `solver`, which may be "auto"."""
    horizon, regimes = float(times[-1]), problem.process.regimes
    size, cells = nodes * regimes, jump_cells(problem, horizon, spacing, nodes)
    steps = implicit_steps(problem, times, spacing, theta_steps)

    def banded(reach: int, solves: float) -> float:
        band = min(reach + 10, nodes) * regimes
        seconds = size * band * (2e-8 + 8e-11 * band) + solves * size * (5e-8 + 1e-9 * band)
        return within_memory(seconds + 2e-5 * solves, size * (5 * band + BASES + 4 * times.size))

    product = 2e-4 + size * (8e-8 + 1e-9 * regimes)
    # The near field misses more of the operator as the lattice gets finer, up to a point.
    near_products = steps * min(3 + 0.3 * math.sqrt(cells), 25)
    near = banded(NEAR_CELLS, near_products) + near_products * product
    # Unlike a band, multigrid pays only for the switches that can happen.
    switches = nodes * int((problem.process.generator > 0).sum())
    multigrid = steps * 20 * (product + 2e-4 + 1.3e-7 * size + 2e-8 * switches)
    multigrid = within_memory(multigrid, size * (BASES + 150 + 12 * regimes + 4 * times.size))
    plans = [
        Plan(banded(max(cells, 8), steps), "lu", Lattice),
        Plan(near, "lu", NearFieldLattice),
        Plan(multigrid, "amg", MultigridLattice),
    ]
    return min((p for p in plans if solver in ("auto", p.solver)), key=lambda plan: plan.seconds)


def periodic(problem: Problem, times: Floats, nodes: float) -> float:
    """Matrix exponentials wave by wave, and two FFTs for each state."""
    regimes, payoffs = problem.process.regimes, len(problem.payoffs)
    states, lengths = problem.monitoring.effort(times)
    stencils = 2e-7 * regimes + 4e-8 * regimes**2
    exponentials = lengths * (3e-8 if regimes == 1 else 5e-7 * regimes**1.5)
    marching = (states + times.size) * (4e-5 / nodes + payoffs * regimes * (1e-8 + 1e-9 * regimes))
    floats = nodes * (12 * regimes**2 + 2 * payoffs * regimes * (times.size + 2) + 60)
    return within_memory(nodes * (stencils + exponentials + marching), floats)


def within_memory(seconds: float, floats: float) -> float:
    """`seconds`, or inf if so many floats do not fit."""
    return seconds if 8 * floats <= _MAX_BYTES else math.inf
