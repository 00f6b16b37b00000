"""A step at 0 that nodes can carry. Sampling the sharp step would give second order only."""

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from rbfsolve.arrays import Floats, Integers

# The step is blurred by a Gauss–Hermite kernel whose moments of degree 1 to 23 vanish, so it
# weighs any smooth function as the sharp step does.
_PAIRS = np.arange(1, 12)
_HERMITE = np.zeros(22)
_HERMITE[2 * _PAIRS - 1] = (-0.5) ** _PAIRS / special.factorial(_PAIRS)
# In spacings. The kernel then passes the waves that the lattice resolves, and stops their aliases.
_BLUR = 1.7
STEP_REACH = 18


def smoothed_step(position: Floats) -> Floats:
    """The weights that stand for 1{position < 0}, with positions in node spacings."""
    weights = (position < 0).astype(float)
    near = np.abs(position) < STEP_REACH
    x = position[near] / _BLUR
    bell = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    weights[near] = special.ndtr(-x) + bell * hermite_e.hermeval(x, _HERMITE)
    return weights


_AT_MIDPOINTS = smoothed_step(np.arange(-STEP_REACH - 1, STEP_REACH + 1) + 0.5)


def step_on_lattice(cells: Integers) -> Floats:
    """`smoothed_step` at the positions cells + ½, from a table."""
    return _AT_MIDPOINTS.take(cells + STEP_REACH + 1, mode="clip")


def payoff_shape(y: Floats, power: int) -> Floats:
    """e^(power·y), capped so far above the barrier that the step has removed it."""
    return np.asarray(np.exp(np.minimum(y, 30.0))) if power else np.ones(y.shape)
