"""exp(tA)v without its fastest oscillations, as a series in the Cayley transform of A.

A wave that turns through many radians defeats the Krylov method. This series, Laguerre's, takes
about one solve for each radian, all with one factorisation. Its weights are those of exp(tz) times
a filter, so each state is an average over nearby times. Where the solution is smooth in time that
changes nothing, and the error of a step in time stays within the filter's reach.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft, special

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Evolution, NotConvergedError

# Terms that meet the weights in one matrix product.
_CHUNK = 64
# The weights end with a tail of this many terms for each cube root of their number.
_TAIL = 3.0
_ROUNDING = 2e-16  # for each term
_TRIAL_SHIFTS = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def reach(leak: float) -> float:
    """How far a filter with a taper of 1 spreads a step, down to this share of its height."""
    return -2 * math.log(leak)


class Series:
    """The series for some `times`. Each has its own filter, in radians a year.

    That is 1 up to the frequency `kept`, and then falls to 0 over `taper`. A step in time moves the
    average by less than `leak` once it is reach(leak)/taper away.
    """

    def __init__(self, times: Floats, kept: Floats, taper: Floats, leak: float) -> None:
        self.times, self._kept, self._taper, self._leak = times, kept, taper, leak
        # With a shift γ, the n-th term holds the frequency ω at the time 2nγ/(1 + γ²ω²).
        top, latest = kept + taper, times + reach(leak) / taper
        shifts = np.geomspace(1 / top.max(), 1 / top.min(), _TRIAL_SHIFTS)[:, None]
        counts = (latest * (1 / shifts + shifts * top**2) / 2).max(axis=1)
        self.shift = float(shifts[counts.argmin(), 0])
        self.solves = math.ceil(counts.min() + _TAIL * np.cbrt(counts.min()))

    def propagate(self, evolution: Evolution, start: Floats) -> tuple[Floats, float]:
        """The filtered states, a row each, and what the leak and rounding may add to them."""
        step, term = evolution.implicit_step(self.shift), start
        states, terms = np.zeros((self.times.size, start.size)), np.empty((_CHUNK, start.size))
        for weights in np.hsplit(self._weights, range(_CHUNK, self.solves, _CHUNK)):
            count = weights.shape[1]
            for row in range(count):
                terms[row] = term
                term = 2 * step(term) - term
            states += weights @ terms[:count]
        if not np.isfinite(states).all():
            raise NotConvergedError("the time stepping did not converge")
        return states, (self._leak + _ROUNDING * self.solves) * float(np.abs(states).max())

    @cached_property
    def _weights(self) -> Floats:
        """The Cayley transform maps iω to e^(iθ), so they are Fourier coefficients in θ."""
        half = fft.next_fast_len(self.solves)
        frequency = np.tan(np.pi / 2 * np.arange(half) / half) / self.shift
        weights = np.empty((self.times.size, self.solves))
        for row, time in enumerate(self.times):
            window = _window((frequency - self._kept[row]) / self._taper[row], reach(self._leak))
            spectrum = window * np.exp(-1j * frequency * time)
            weights[row] = fft.irfft(spectrum, 2 * half)[: self.solves]
        return weights


def _window(x: Floats, radians: float) -> Floats:
    """Falls from 1 to 0 as the increasing x go from 0 to 1. Its slope is Kaiser's window."""
    falling = (x > 0) & (x < 1)
    edges = np.concatenate([[0], x[falling], [1]])
    widths = np.diff(edges)
    s = edges[:-1, None] + widths[:, None] * (_NODES + 1) / 2
    areas = widths * (special.i0(radians * np.sqrt(s * (1 - s))) @ _WEIGHTS)
    window = (x <= 0).astype(float)
    window[falling] = np.cumsum(areas[:0:-1])[::-1] / areas.sum()
    return window
