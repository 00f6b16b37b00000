"""Rough seconds for each way of solving, from operation counts; inf beyond the memory limit.

They choose the solver and end refinement. No clock is read, so results repeat exactly.
"""

import math

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Problem

_MAX_BYTES = 1e9
# Implicit steps that the Krylov method takes for one payoff.
_STEPS = 45


def _within_memory(seconds: float, floats: float) -> float:
    return seconds if 8 * floats <= _MAX_BYTES else math.inf


def _solves(problem: Problem, times: Floats) -> int:
    states, _ = problem.monitoring.effort(times)
    restarts = states if math.isfinite(problem.monitoring.interval) else 1
    return _STEPS * len(problem.payoffs) * restarts


def banded(problem: Problem, times: Floats, nodes: int, cells: int) -> float:
    """Banded LU of the whole operator."""
    regimes = problem.process.regimes
    size, band = nodes * regimes, min(cells + 16, nodes) * regimes
    factor = size * band * (2e-8 + 8e-11 * band)
    solves = _solves(problem, times) * (3e-5 + size * (5e-8 + 6e-10 * band))
    return _within_memory(factor + solves, size * (7 * band + 4 * times.size))


def ring(problem: Problem, times: Floats, nodes: float) -> float:
    """Matrix exponentials wave by wave, and two FFTs for each state."""
    regimes, payoffs = problem.process.regimes, len(problem.payoffs)
    states, lengths = problem.monitoring.effort(times)
    stencils = 2e-7 * regimes + 4e-8 * regimes**2
    exponentials = lengths * (3e-8 if regimes == 1 else 5e-7 * regimes**1.5)
    marching = (states + times.size) * (4e-5 / nodes + payoffs * regimes * (1e-8 + 1e-9 * regimes))
    floats = nodes * (12 * regimes**2 + 2 * payoffs * regimes * (times.size + 2) + 60)
    return _within_memory(nodes * (stencils + exponentials + marching), floats)
