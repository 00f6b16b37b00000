"""Rough seconds for each way of solving a graded lattice, on the same footing as `rbf.costs`."""

import math
from typing import NamedTuple

from rbfsolve.arrays import Floats
from rbfsolve.linalg.blocks import elimination
from rbfsolve.process.problem import Problem
from rbfsolve.rbf import costs
from rbfsolve.rbf.graded.iterative import GradedMultigridLattice, RegimewiseLattice
from rbfsolve.rbf.graded.lattice import GradedLattice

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
