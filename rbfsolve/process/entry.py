"""The jump that is still to come at the moment of a switch, before any time passes.

It is exponential, with a signed mean m for each regime entered. It turns a solution u into
w(y) = E[u(y + jump)], which solves w − m·w' = u.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import special

from rbfsolve.arrays import Complexes, Floats
from rbfsolve.process.sides import gauss_rule

# In mean jumps. One Gauss rule integrates the jump's density to rounding on each panel.
_PANELS = (0.0, 3.0, 9.0, 19.0, 36.0)

# u at some points, as (..., point).
Read = Callable[[Floats], Floats]


def wave_factors(means: Floats, frequencies: Floats) -> Complexes:
    """What the jump makes of each wave, as (..., regime, wave)."""
    return np.asarray(1 / (1 - 1j * means[..., None] * frequencies[..., None, :]))


def below_after(means: Floats, y: Floats, power: int) -> tuple[Floats, Floats]:
    """w and w' for u = e^(power·y)·1{y < 0}."""
    depth, size = np.maximum(-y, 0), np.where(means == 0, 1.0, np.abs(means))
    now = np.exp(-power * depth) * (y < 0)
    falling = np.exp(-power * depth - np.maximum(y, 0) / size) / (1 + power * size)
    rising = now * depth / size * special.exprel((power - 1 / size) * depth)
    value = np.select([means < 0, means > 0], [falling, rising], now)
    return value, np.where(means == 0, power * now, (value - now) / np.copysign(size, means))


def integrated(read: Read, edges: Floats, end: Floats, mean: float, points: Floats) -> Floats:
    """w at the points, for a u that is smooth between the `edges`, which span them.

    `end` is w at the last edge in the jump's direction.
    """
    sign, size = np.sign(mean), abs(mean)
    ahead = np.sort(sign * edges)
    following = np.searchsorted(ahead, sign * points)
    starts = np.concatenate([sign * ahead[:-1], points])
    lengths = np.concatenate([np.diff(ahead), ahead[following] - sign * points]) / size

    # First the jumps that end before the next edge, and then those that pass it.
    sums = np.zeros((*end.shape, starts.size))
    unit, unit_weights = gauss_rule()
    for low, high in pairwise(_PANELS):
        if (longer := np.flatnonzero(lengths > low)).size:
            widths = np.minimum(lengths[longer], high)[:, None] - low
            s = low + widths * unit
            values = read((starts[longer, None] + mean * s).ravel()).reshape(*end.shape, *s.shape)
            sums[..., longer] += np.vecdot(values, widths * unit_weights * np.exp(-s))
    passing, cells = np.exp(-lengths), ahead.size - 1
    at_edges = np.concatenate([sums[..., :cells], end[..., None]], axis=-1)
    for cell in reversed(range(cells)):
        at_edges[..., cell] += passing[cell] * at_edges[..., cell + 1]
    return np.asarray(sums[..., cells:] + passing[cells:] * at_edges[..., following])
