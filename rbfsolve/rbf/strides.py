"""How far one Krylov basis may reach in time, where a front travels."""

import math
from functools import partial

from rbfsolve.arrays import Floats
from rbfsolve.linalg import krylov
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method_of_lines import Stepper

# To the Krylov method, a wave that turns many more radians than this looks dead, and is dropped.
_MAX_TURNING = 40.0
# Radians to a stride, where strides are needed: few enough that an attempt seldom fails.
_STRIDE = 20.0


def krylov_stride(problem: Problem, times: Floats, spacing: float) -> float:
    """The longest time that one Krylov basis may span."""
    smoothness = problem.smoothness
    steps = problem.monitoring.shortest_steps(times)
    turning = smoothness.turning(steps, spacing)
    return math.inf if turning < _MAX_TURNING else float(steps.max()) * _STRIDE / turning


def krylov_stepper(problem: Problem, times: Floats, spacing: float, patience: int) -> Stepper:
    """Krylov steps, giving up after `patience` times the attempts that should be needed."""
    stride = krylov_stride(problem, times, spacing)
    attempts = patience * (patience // 2 + math.ceil(times[-1] / stride))
    return partial(krylov.propagate, attempts=attempts, stride=stride)
