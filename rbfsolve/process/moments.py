"""The exact mean and variance of the change in log-assets, from each starting regime.

With Q the generator, and A and B the yearly first and second moments of moves by their switch,
m = E[X] and s = E[X²] solve m' = Qm + A·1 and s' = Qs + 2Am + B·1: one linear system.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Floats, leading
from rbfsolve.process.levy import Process, diagonal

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
    rates, jumps = process.generator, process.jump_mean
    # The variance is a difference of squares, which keeps more digits without the common drift.
    common = (process.drift + (rates * jumps).sum(axis=-1)).mean(axis=-1, keepdims=True)
    first = rates * jumps + diagonal(process.drift - common)
    second = process.total_volatility**2
    square, mean = _integrated(rates, first, second, times)

    rounding = _ROUNDING * (1 + leading(rates.max(axis=(-2, -1)), 2) * times)
    travel = leading(np.abs(first).sum(axis=-1).max(axis=-1), 2) * times
    certain = _certain(process)[..., None]
    variance = np.where(certain, 0.0, np.maximum(square - mean**2, 0))
    quadrature = _QUADRATURE * variance * any(process.jumps)
    mean = np.where(certain, process.drift[..., None] * times, mean + common[..., None] * times)
    variance_error = rounding * (3 * travel**2 + leading(second.max(axis=-1), 2) * times)
    variance_error = np.where(certain, 0.0, variance_error + quadrature)
    if process.entry is not None:
        jump = process.entry[..., None]
        mean, variance, travel = mean + jump, variance + jump**2, travel + np.abs(jump)
        variance_error = variance_error + _ROUNDING * jump**2
    return Moments(
        mean,
        variance,
        rounding * (travel + np.abs(mean)) + quadrature,
        variance_error,
    )


def _integrated(
    rates: Floats, first: Floats, second: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """s and m, each (regime, time)."""
    size = rates.shape[-1]
    if size == 1:  # whose drift is all common
        square = second[..., None] * times
        return square, np.zeros_like(square)
    system = np.zeros((*rates.shape[:-2], 2 * size + 1, 2 * size + 1))
    system[..., :-1, :-1] = np.block([[rates, 2 * first], [np.zeros_like(rates), rates]])
    system[..., :-1, -1] = np.concatenate([second, first.sum(axis=-1)], axis=-1)
    # Time by time, as all the matrices might not fit in memory.
    columns = np.stack([linalg.expm(time * system)[..., :-1, -1].copy() for time in times], axis=-1)
    return columns[..., :size, :], columns[..., size:, :]


def _certain(process: Process) -> Booleans:
    """The regimes from which all that can be reached have no shocks, and the same drift."""
    certain = process.total_volatility == 0
    strays = process.drift[..., None] != process.drift[..., None, :]
    for _ in range(process.regimes * bool(certain.any())):
        certain &= ~((process.generator > 0) & (strays | ~certain[..., None, :])).any(axis=-1)
    return np.asarray(certain)
