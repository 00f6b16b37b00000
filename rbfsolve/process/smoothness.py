"""How fast the process smooths a step, and so how fine a resolution each horizon needs."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process

# A wave damped by e^(−decay) may have this many radians per node. Tuned for a tolerance of 1e-6.
_DECAYS = np.array([12.0, 20.0])
_RADIANS = np.array([1.25, 2.6])
# A law with a front is never smooth. Start at this share of its width, and refine where needed.
_FINEST_START = 1 / 24
# With this many nodes to a tooth, comparing two lattices reveals a comb.
_NODES_PER_TOOTH = 4


def decay_rate(process: Process, frequency: Floats) -> Floats:
    """About the yearly rate at which the most lasting wave of each frequency dies away."""
    own = np.outer(frequency**2, process.volatility**2 / 2)
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            own[:, regime] += side.smoothing(frequency)
    if process.regimes == 1:
        return own[:, 0]
    coupling = process.generator / np.hypot(1, frequency[:, None, None] * process.jump_mean)
    matrices = coupling - own[:, :, None] * np.eye(process.regimes)
    return np.asarray(-np.linalg.eigvals(matrices).real.max(axis=1))


def first_spacings(process: Process, times: Floats, tolerance: float) -> Floats:
    """For each time, a spacing that should nearly meet the tolerance. Refinement has the say."""
    spreads = np.array([process.spread(time) for time in times])
    frequency = np.geomspace(1 / spreads.max(), 4 / (_FINEST_START * spreads.min()), 20)
    rates = np.maximum.accumulate(np.maximum(decay_rate(process, frequency), 1e-300))
    wanted = np.log(_DECAYS / times[:, None])
    needed = np.exp(np.interp(wanted, np.log(rates), np.log(frequency)))
    smooth = (_RADIANS / needed).min(axis=1) * (tolerance / 1e-6) ** 0.1
    return np.asarray(np.maximum(smooth, _FINEST_START * spreads))


def hidden_ripple(process: Process, times: Floats, spacing: float) -> Floats:
    """The height of a staircase too fine for this spacing, left by jumps of nearly one size."""
    periods = np.array([side.period for sides in process.jumps for side in sides])
    hidden = periods[(periods > 0) & (periods < _NODES_PER_TOOTH * spacing)]
    if hidden.size == 0:
        return np.zeros(times.size)
    rate = max(decay_rate(process, np.array([2 * np.pi / hidden.max()]))[0], 0)
    return np.exp(-np.minimum(rate * times, 700))
