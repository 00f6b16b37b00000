"""How fast the process smooths a step, and so how fine a resolution each horizon needs."""

from copy import copy
from functools import cached_property

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers, leading
from rbfsolve.process.levy import Process, diagonal, leading_rate

# In units of one over the yearly spread.
_FREQUENCIES = np.geomspace(1e-2, 1e6, 30)
# A wave damped by e^(−decay) may have this many radians per node. Tuned for a tolerance of 1e-6.
_DECAYS = np.array([12.0, 20.0])
_RADIANS = np.array([1.25, 2.6])
_DEAD = 24.0
# A wave that turns fewer radians than this while it falls by a factor e is just diffusing.
_HARMLESS_TURN = 3.0
# A law with a front is never smooth. Start at this share of its width, and refine where needed.
_FINEST_START = 1 / 24
# Graded lattices are dense, so there each node costs more.
_FINEST_GRADED_START = 1 / 12
# With this many nodes to a tooth, comparing two lattices reveals a comb.
_NODES_PER_TOOTH = 4
# An atom or an unbounded density is as wide as the rounding of its place.
_NO_WIDTH = 1e-15


class Smoothness:
    """A table of about how fast the most lasting wave of each frequency dies away."""

    def __init__(self, process: Process, absorbing: bool, only_upward: bool = False) -> None:
        """If all fronts start at an `absorbing` barrier, they travel `only_upward`."""
        self.process, self._absorbing, self._only_upward = process, absorbing, only_upward
        self._waves = frequency = _FREQUENCIES / leading(process.spread(1.0), 1)
        own = frequency[..., None] ** 2 * process.volatility[..., None, :] ** 2 / 2
        for regime, sides in enumerate(process.jumps):
            for side in sides:
                own[..., regime] += side.smoothing(frequency)
        rates: Floats = own[..., 0]
        if process.regimes > 1:
            phases = frequency[..., None, None] * process.jump_mean[..., None, :, :]
            coupling = process.generator[..., None, :, :] / np.sqrt(1 + phases * phases)
            rates = -leading_rate(coupling - diagonal(own))
        self._decay = np.maximum(own, rates[..., None])
        self._log_frequency = np.log(frequency)
        self._log_rate = np.log(np.maximum.accumulate(np.maximum(rates, 1e-100), axis=-1))

    def picked(self, process: Process, rows: Integers) -> "Smoothness":
        """For some of a batch's scenarios, which `process` holds."""
        part = copy(self)
        part.process, part._waves, part._decay = process, self._waves[rows], self._decay[rows]
        part._log_frequency, part._log_rate = self._log_frequency[rows], self._log_rate[rows]
        if "_turn" in vars(self):
            vars(part)["_turn"] = self._turn[rows]
        return part

    def surviving(self, frequency: Each, times: Floats) -> Floats:
        """The share of a wave's height that is left after each time."""
        rate = np.exp(_interp(np.log(leading(frequency, 1)), self._log_frequency, self._log_rate))
        return np.asarray(np.exp(-np.minimum(rate * times, 700)))

    def peak_widths(self, times: Floats, spacing: Each) -> Floats:
        """The width of the law's steepest part, (time, regime): inf unless below `spacing`."""
        unseen = self._waves * leading(spacing, 1) > 1
        unseen[..., -1] = True
        log_slopes = np.where(unseen, self._log_frequency, -np.inf)[..., None, :, None]
        steepest = (log_slopes - times[:, None, None] * self._decay[..., None, :, :]).argmax(-2)
        widths = leading(self.process.spread(1.0), 2) / _FREQUENCIES[steepest]
        widths[steepest == leading(unseen.argmax(axis=-1), 2)] = np.inf
        widths[steepest == _FREQUENCIES.size - 1] = _NO_WIDTH
        return np.asarray(widths)

    def first_spacings(self, times: Floats, tolerance: float) -> Floats:
        """For each time, a spacing that should nearly do. Refinement has the last word."""
        rates = np.log(_DECAYS / times[:, None]).ravel()
        frequency = np.exp(_interp(rates, self._log_rate, self._log_frequency))
        smooth = (_RADIANS / frequency.reshape(*frequency.shape[:-1], -1, 2)).min(axis=-1)
        finest = _FINEST_GRADED_START if self._absorbing else _FINEST_START
        smooth *= (tolerance / 1e-6) ** 0.1
        return np.asarray(np.maximum(smooth, finest * self.process.spread(times)))

    def turning(self, times: Floats, spacing: Each) -> Each:
        """The most radians that drift turns a wave through while it lives on this lattice."""
        # The longest of the times that each wave outlives, or 0.
        ages = np.append(0, np.sort(times))
        ages = ages[np.searchsorted(ages[1:], _DEAD / np.maximum(self._decay, 1e-100))]
        seen = self._waves * leading(spacing, 1) < 2
        return (seen[..., None] * self._turn * ages).max(axis=(-2, -1))

    def front_speed(self) -> Each:
        """The speed of the fastest wave that travels rather than diffuses."""
        return (self._turn / self._waves[..., None]).max(axis=(-2, -1))

    def travel(self, band: tuple[float, float], folds: float, time: float) -> tuple[float, float]:
        """How far down and up drift carries waves of these frequencies, before they have fallen
        by e^folds. Not for a batch."""
        first, last = np.searchsorted(self._waves, band)
        waves = slice(max(first - 1, 0), last + 1)
        life = np.minimum(folds / np.maximum(self._decay[waves], 1e-100), time)
        # The solution moves against the assets: where they drift down, its features rise.
        moves = -self._wave_speeds[waves] * life
        return float(-moves.min(initial=0.0)), float(moves.max(initial=0.0))

    @cached_property
    def _wave_speeds(self) -> Floats:
        return _speeds(self.process, 1 / self._waves)

    def hidden_ripple(self, times: Floats, spacing: Each) -> Floats:
        """The height of a staircase too fine for this spacing, left by jumps of nearly one size."""
        hidden = np.zeros(np.shape(spacing))
        for period in (side.period for sides in self.process.jumps for side in sides):
            hidden = np.maximum(hidden, period * (period < _NODES_PER_TOOTH * spacing))
        if not hidden.any():
            return np.zeros((*hidden.shape, times.size))
        height = self.surviving(2 * np.pi / np.maximum(hidden, 1e-100), times)
        return np.asarray(height * (hidden > 0)[..., None])

    @cached_property
    def _turn(self) -> Floats:
        """Radians a year, (wave, regime)."""
        speeds = _speeds(self.process, 1 / self._waves)
        turn = (np.maximum(-speeds, 0) if self._only_upward else np.abs(speeds)) * self._waves[
            ..., None
        ]
        return np.where(turn < _HARMLESS_TURN * self._decay, 0.0, turn)


def _interp(x: Floats, knots: Floats, values: Floats) -> Floats:
    """np.interp, with a table for each scenario."""
    if knots.ndim == 1:
        return np.asarray(np.interp(x, knots, values))
    right = np.clip((knots[:, None] <= x[..., None]).sum(axis=-1), 1, knots.shape[1] - 1)
    rows = np.arange(len(knots))[:, None]
    start, width = knots[rows, right - 1], knots[rows, right] - knots[rows, right - 1]
    share = np.clip((x - start) / np.maximum(width, 1e-100), 0, 1)
    return np.asarray((1 - share) * values[rows, right - 1] + share * values[rows, right])


def _speeds(process: Process, scales: Floats) -> Floats:
    """The drift that waves of each length feel, (scale, regime): smaller jumps count as drift."""
    means = process.jump_mean[..., None, :, :]
    small = process.generator[..., None, :, :] * means * (np.abs(means) < leading(scales, 2))
    speeds = process.drift[..., None, :] + small.sum(axis=-1)
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            speeds[..., regime] -= side.mean_beyond(scales)
    return np.asarray(speeds)
