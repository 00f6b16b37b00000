"""The joint density of one step's change in log-assets and the next regime."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, interpolate, ndimage, sparse

from rbfsolve.arrays import Complexes, Floats
from rbfsolve.fourier.exponent import Transitions, matrix_exponent, side_exponent
from rbfsolve.history.observations import Kind
from rbfsolve.process.levy import Process
from rbfsolve.process.sides import Side

# Jumps rarer than this, per year, may wrap around the period of the Fourier series.
_RARE = 1e-5
_DEVIATIONS = 9  # that the period holds beyond the largest move
_NODES_PER_WIDTH = 2.6  # of the narrowest bell, for a spline of degree 5
_LAST_WAVE = 8.0  # in units of one over that width: a bell has nothing beyond it
_MOST_NODES = 2**15
# Periods are powers of this, so that nearby models share their waves and their splines.
_RUNG = 1.05
# Relative to the peak: below this, the series gives only its rounding.
_NOISE = 1e-14


def densities(process: Process, kinds: Sequence[Kind], moves: Floats) -> tuple[Floats, Floats]:
    """f[n, i, j] at moves[n, i, j], for regime i before step n and j after it; and its noise.

    Each regime's Brownian part is topped up to move by the kind's `least` in a step. Moves that
    do not depend on the regimes may be (n, 1, 1).
    """
    regimes = process.regimes
    without_jumps = [j for j, sides in enumerate(process.jumps) if not sides]
    longest, largest = max(kind.step for kind in kinds), np.abs(moves).max()
    reach = np.hypot(process.largest_jump(_RARE), _DEVIATIONS * process.spread(longest))
    period = largest + max(2 * largest, reach) + np.abs(process.drift).max() * longest
    period = _RUNG ** math.ceil(math.log(period, _RUNG))
    narrowest = _NODES_PER_WIDTH * period / _MOST_NODES
    variances = [
        np.maximum(process.volatility**2 * kind.step, max(kind.least, narrowest) ** 2)
        for kind in kinds
    ]
    plain = regimes == 1 and not process.jumps[0]
    if not plain:
        waves_of = 2 * np.pi / period, _terms(np.min(variances), period)
        xi = waves_of[0] * np.arange(waves_of[1])
        exponent = matrix_exponent(process, xi, lambda side, _: _side_exponent(side, *waves_of))

    # With the long axis last, which NumPy's loops need.
    values, noise = np.zeros((regimes, regimes, len(moves))), np.zeros(len(moves))
    for (step, _, own_rows), variance in zip(kinds, variances, strict=True):
        rows = own_rows if kinds[1:] else slice(None)
        # Staying in a regime without jumps gives a bell, whose far tails a series would lose.
        staying = {j: math.exp(process.generator[j, j] * step) for j in without_jumps}
        x, mean = moves.transpose(1, 2, 0)[..., rows], process.drift * step
        if not plain:
            terms = _terms(variance.min(), period)
            psi, frequency = exponent[:terms].copy("K"), xi[:terms]
            for j, added in enumerate(variance / step - process.volatility**2):
                psi[:, j, j].real -= added / 2 * frequency**2
            waves = Transitions(psi).at(step)
            for j, chance in staying.items():
                bell = np.exp(1j * mean[j] * frequency - variance[j] / 2 * frequency**2)
                waves[:, j, j] -= chance * bell
            noise[rows] = floor = _NOISE / math.sqrt(variance.min())
            values[..., rows] = np.maximum(_summed(waves, period, x), floor)
        for j, chance in staying.items():
            square = (x[j % len(x), j % len(x)] - mean[j]) ** 2 / variance[j]
            values[j, j, rows] += chance / math.sqrt(2 * np.pi * variance[j]) * np.exp(-square / 2)
    return values.transpose(2, 0, 1), noise


def _terms(variance: float, period: float) -> int:
    return math.ceil(_LAST_WAVE / math.sqrt(variance) * period / (2 * np.pi)) + 1


@lru_cache(maxsize=64)  # A slope moves one parameter, and so leaves most jumps as they were.
def _side_exponent(side: Side, step: float, terms: int) -> Complexes:
    return side_exponent(side, step * np.arange(terms))


@lru_cache(maxsize=16)
def _splines(places: bytes, count: int) -> sparse.csr_array:
    """(place, node): the periodic splines of degree 5."""
    x = np.frombuffer(places) % count
    plain = interpolate.BSpline.design_matrix(x, np.arange(-5.0, count + 6), 5)
    return sparse.csr_array(
        (plain.data, (plain.indices - 2) % count, plain.indptr), (x.size, count)
    )


@lru_cache(maxsize=16)
def _spline_inverse(count: int) -> Floats:
    """Dividing by the spline's own waves gives its coefficients at once."""
    cosine = np.cos(2 * np.pi * fft.rfftfreq(count))
    return np.asarray(30 * count / (16 + cosine * (13 + cosine)))


def _summed(waves: Complexes, period: float, x: Floats) -> Floats:
    """The series with terms (wave, i, j) at x[i, j, n], through a spline of degree 5."""
    count = fft.next_fast_len(
        math.ceil(len(waves) * 2 * np.pi * _NODES_PER_WIDTH / _LAST_WAVE), True
    )
    padded = np.zeros((*waves.shape[1:], count // 2 + 1), complex)
    used = padded[..., : len(waves)]
    np.conjugate(waves.transpose(1, 2, 0), out=used)
    used *= _spline_inverse(count)[: len(waves)] / period
    table = fft.irfft(padded, count)
    places = x * (count / period)
    if len(x) == 1:
        sums = _splines(places.tobytes(), count) @ table.reshape(-1, count).T
        return np.asarray(sums.T).reshape(*waves.shape[1:], -1)
    sums = np.empty(x.shape)
    for i, j in np.ndindex(x.shape[:2]):
        sums[i, j] = ndimage.map_coordinates(
            table[i, j], places[None, i, j], order=5, mode="grid-wrap", prefilter=False
        )
    return np.asarray(sums)
