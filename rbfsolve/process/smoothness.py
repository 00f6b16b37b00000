"""How fast the process smooths a step, and so how fine a resolution each horizon needs."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process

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


class Smoothness:
    """A table of about how fast the most lasting wave of each frequency dies away."""

    def __init__(self, process: Process, absorbing: bool) -> None:
        """An `absorbing` barrier sends fronts only upward, which takes a downward drift."""
        self.process = process
        self._finest = _FINEST_GRADED_START if absorbing else _FINEST_START
        frequency = _FREQUENCIES / process.spread(1.0)
        own = np.outer(frequency**2, process.volatility**2 / 2)
        for regime, sides in enumerate(process.jumps):
            for side in sides:
                own[:, regime] += side.smoothing(frequency)
        rates = own[:, 0]
        if process.regimes > 1:
            coupling = process.generator / np.hypot(1, frequency[:, None, None] * process.jump_mean)
            matrices = coupling - own[:, :, None] * np.eye(process.regimes)
            rates = -np.linalg.eigvals(matrices).real.max(axis=1)
        self._waves, self._decay = frequency, np.maximum(own, rates[:, None])
        speeds = _speeds(process, 1 / frequency)
        self._turn = (np.maximum(-speeds, 0) if absorbing else np.abs(speeds)) * frequency[:, None]
        self._turn[self._turn < _HARMLESS_TURN * self._decay] = 0
        self._log_frequency = np.log(frequency)
        self._log_rate = np.log(np.maximum.accumulate(np.maximum(rates, 1e-100)))

    def surviving(self, frequency: float, times: Floats) -> Floats:
        """The share of a wave's height that is left after each time."""
        rate = np.exp(np.interp(np.log(frequency), self._log_frequency, self._log_rate))
        return np.asarray(np.exp(-np.minimum(rate * times, 700)))

    def first_spacings(self, times: Floats, tolerance: float) -> Floats:
        """For each time, a spacing that should nearly do. Refinement has the last word."""
        smooth = (_RADIANS / self._frequency(_DECAYS / times[:, None])).min(axis=1)
        spreads = np.array([self.process.spread(time) for time in times.tolist()])
        return np.asarray(np.maximum(smooth * (tolerance / 1e-6) ** 0.1, self._finest * spreads))

    def turning(self, times: Floats, spacing: float) -> float:
        """The most radians that drift turns a wave through while it lives on this lattice."""
        alive = (self._decay * times[:, None, None] < _DEAD) & (self._waves * spacing < 2)[:, None]
        return float((alive * self._turn * times[:, None, None]).max())

    def front_speed(self) -> float:
        """The speed of the fastest wave that travels rather than diffuses."""
        return float((self._turn / self._waves[:, None]).max())

    def hidden_ripple(self, times: Floats, spacing: float) -> Floats:
        """The height of a staircase too fine for this spacing, left by jumps of nearly one size."""
        periods = [side.period for sides in self.process.jumps for side in sides]
        hidden = [period for period in periods if 0 < period < _NODES_PER_TOOTH * spacing]
        return self.surviving(2 * np.pi / max(hidden), times) if hidden else np.zeros(times.size)

    def _frequency(self, rate: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(rate), self._log_rate, self._log_frequency)))


def _speeds(process: Process, scales: Floats) -> Floats:
    """The drift that waves of each length feel, (scale, regime): smaller jumps count as drift."""
    small = process.jump_mean * (np.abs(process.jump_mean) < scales[:, None, None])
    speeds = process.drift + (process.generator * small).sum(axis=2)
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            speeds[:, regime] -= side.mean_beyond(scales)
    return np.asarray(speeds)
