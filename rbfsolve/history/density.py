"""The joint density of one step's change in log-assets and the next regime."""

import math

import numpy as np
from scipy import fft, ndimage

from rbfsolve.arrays import Floats
from rbfsolve.fourier.exponent import matrix_exponent
from rbfsolve.fourier.transition import Transitions
from rbfsolve.process.levy import Process

# Jumps rarer than this, per year, may wrap around the period of the Fourier series.
_RARE = 1e-5
_DEVIATIONS = 12  # that the period holds beyond the largest move
_NODES_PER_WIDTH = 2.0  # of the narrowest bell, for a spline of degree 5
_LAST_WAVE = 8.5  # in units of one over that width: a bell has nothing beyond it
_MOST_NODES = 2**16
# Relative to the peak: below this, the series gives only its rounding.
_NOISE = 1e-14


def densities(process: Process, step: float, least: float, moves: Floats) -> tuple[Floats, float]:
    """f[n, i, j] at moves[n, i, j], for regime i before the step and j after it; and its noise.

    Each regime's Brownian part is topped up to move by `least` in the step.
    """
    regimes, own = process.regimes, np.arange(process.regimes)
    reach = process.largest_jump(_RARE) + _DEVIATIONS * process.spread(step) + least
    period = 2 * np.abs(moves).max() + reach + np.abs(process.drift).max() * step
    least = max(least, _NODES_PER_WIDTH * period / _MOST_NODES)
    variance = np.maximum(process.volatility**2 * step, least**2)

    # Staying in a regime without jumps gives a bell, whose far tails a series would lose.
    staying = np.exp(process.generator[own, own] * step) * [not sides for sides in process.jumps]
    mean, values = process.drift * step, np.zeros(moves.shape)
    scores = (moves[:, own, own] - mean) ** 2 / variance
    values[:, own, own] = staying * np.exp(-scores / 2) / np.sqrt(2 * np.pi * variance)
    if regimes == 1 and not process.jumps[0]:
        return values, 0.0

    width = math.sqrt(variance.min())
    count = 2 ** math.ceil(math.log2(_NODES_PER_WIDTH * period / width))
    xi = 2 * np.pi / period * np.arange(min(_LAST_WAVE / width * period / (2 * np.pi), count // 2))
    exponent, square = matrix_exponent(process, xi), xi[:, None] ** 2
    exponent[:, own, own] -= (variance / step - process.volatility**2) / 2 * square
    waves = Transitions(exponent).at(step)
    waves[:, own, own] -= staying * np.exp(1j * xi[:, None] * mean - variance / 2 * square)
    # Dividing by the spline's own waves gives its coefficients at once.
    angle = xi * (period / count)
    spline = (66 + 52 * np.cos(angle) + 2 * np.cos(2 * angle)) / 120
    table = fft.irfft(np.moveaxis(waves.conj(), 0, -1) / spline, count) * (count / period)
    noise = _NOISE * max(table.max(), 1 / width)
    for i, j in np.ndindex(regimes, regimes):
        places = moves[None, :, i, j] * (count / period)
        rest = ndimage.map_coordinates(table[i, j], places, None, 5, "grid-wrap", prefilter=False)
        values[:, i, j] += np.maximum(rest, noise)
    return values, noise
