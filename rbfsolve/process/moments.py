"""The exact mean and variance of the change in log-assets, from each starting regime.

With Q the generator, and A and B the yearly first and second moments of moves by their switch,
m = E[X] and s = E[X²] solve m' = Qm + A·1 and s' = Qs + 2Am + B·1: one linear system.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import shortest_path

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.process.levy import Process

# Relative: the rounding in one exponential and in each switch, and the quadrature of the jumps.
_ROUNDING = 4e-15
_QUADRATURE = 1e-11


class Moments(NamedTuple):
    """Each is (regime, time)."""

    mean: Floats
    variance: Floats
    mean_error: Floats
    variance_error: Floats


def moments(process: Process, times: Floats) -> Moments:
    """The variance is exactly 0 at time 0, and from a regime whose future is certain."""
    size, rates, jumps = process.regimes, process.generator, process.jump_mean
    # The variance is a difference of squares, which keeps more digits without the common drift.
    common = float((process.drift + (rates * jumps).sum(axis=1)).mean())
    first = rates * jumps + np.diag(process.drift - common)
    second = process.total_volatility**2
    system = np.zeros((2 * size + 1, 2 * size + 1))
    system[:-1, :-1] = np.block([[rates, 2 * first], [np.zeros_like(rates), rates]])
    system[:-1, -1] = np.concatenate([second, first.sum(axis=1)])
    columns = np.empty((2 * size, times.size))
    for index, time in enumerate(times):  # one by one, as all the matrices might not fit in memory
        columns[:, index] = linalg.expm(time * system)[:-1, -1]
    square, mean = columns[:size], columns[size:]

    rounding = _ROUNDING * (1 + rates.max() * times)
    travel = np.abs(first).sum(axis=1).max() * times
    certain = _certain(process)[:, None]
    variance = np.where(certain, 0.0, np.maximum(square - mean**2, 0))
    quadrature = _QUADRATURE * variance * any(process.jumps)
    mean = np.where(certain, np.outer(process.drift, times), mean + common * times)
    variance_error = rounding * (3 * travel**2 + second.max() * times) + quadrature
    return Moments(
        mean,
        variance,
        rounding * (travel + np.abs(mean)) + quadrature,
        np.where(certain, 0.0, variance_error),
    )


def _certain(process: Process) -> Booleans:
    """The regimes from which all that can be reached have no shocks, and the same drift."""
    if process.total_volatility.all():
        return np.zeros(process.regimes, dtype=bool)
    reached = np.isfinite(shortest_path(process.generator > 0))
    differs = (process.total_volatility > 0) | (process.drift != process.drift[:, None])
    return np.asarray(~(reached & differs).any(axis=1))
