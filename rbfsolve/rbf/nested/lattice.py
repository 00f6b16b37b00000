"""Default dates on nested periodic lattices.

Each date cuts the solution off at the barrier, and without a Brownian part the cut stays sharp.
Its short waves matter only near the barrier, so only there are the nodes fine enough for them.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from rbfsolve.arrays import Floats, Integers, leading
from rbfsolve.linalg.powers import powers
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import exit_error
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels.wendland import CellKernel
from rbfsolve.rbf.nested.barrier import Barrier
from rbfsolve.rbf.nested.layout import Ring, bands_for, starts
from rbfsolve.rbf.nested.motion import Motion, oversampling, stray_share
from rbfsolve.rbf.smoothed_step import STEP_REACH
from rbfsolve.rbf.uniform.periodic import entry_factors, mass_symbol


class NestedLattices:
    """A state is the values at all the lattices' nodes, (payoff, regime, node)."""

    def __init__(
        self,
        problem: Problem,
        horizon: float,
        points: Floats,
        rings: list[Ring],
        kernel: CellKernel,
    ) -> None:
        self.problem, self.horizon, self.points, self.kernel = problem, horizon, points, kernel
        self.rings = rings
        self._barrier = Barrier(problem, horizon, self.rings)
        self._motion = Motion(problem, horizon, self.rings, kernel)
        self._starts = starts(self.rings)
        self.count = self._starts[-1]
        self._skipping_error = np.zeros(len(problem.payoffs))

    def evolve(self, state: Floats | None, remaining: float, times: Floats) -> Sequence[Floats]:
        weights = np.array([payoff.weights(remaining) for payoff in self.problem.payoffs])
        state = np.zeros((*weights.shape, self.count)) if state is None else state
        cut = self._barrier.cut(state, weights[..., None])
        return [self._motion.moved(cut, self._motion.over(time)) for time in times.tolist()]

    def repeat(
        self, state: Floats, remaining: float, interval: float, counts: Integers
    ) -> Sequence[Floats]:
        """The payoffs' amplitudes join the state, so that every date is the same linear map."""
        payoffs, shape = self.problem.payoffs, state.shape
        size = max(payoff.start.size for payoff in payoffs)
        readout, growth = np.zeros((*shape[:2], size)), np.zeros((len(payoffs), size, size))
        start = np.hstack([state.reshape(len(payoffs), -1), np.zeros((len(payoffs), size))])
        for row, payoff in enumerate(payoffs):
            own = slice(size - payoff.start.size, size)
            readout[row, :, own] = payoff.readout
            growth[row, own, own] = linalg.expm(interval * payoff.dynamics)
            start[row, -size:][own] = linalg.expm(remaining * payoff.dynamics) @ payoff.start
        transition = self._motion.over(interval)

        def one_date(vectors: Floats) -> Floats:
            amplitudes = vectors[:, -size:, None]
            cut = self._barrier.cut(vectors[:, :-size].reshape(shape), readout @ amplitudes)
            moved = self._motion.moved(cut, transition).reshape(len(payoffs), -1)
            return np.concatenate([moved, (growth @ amplitudes)[..., 0]], axis=1)

        allowed = np.array([payoff.accuracy for payoff in payoffs])
        found, errors = powers(one_date, start, counts.tolist(), allowed)
        self._skipping_error = np.maximum(self._skipping_error, errors)
        return [vectors[:, :-size].reshape(shape) for vectors in found]

    def sample(self, states: Sequence[Floats]) -> Sample:
        sums = np.zeros((2, *states[0].shape[:2], len(states), self.points.size))
        for level, ring in enumerate(self.rings):
            cells = self.points / ring.spacing
            inside = (cells > ring.first) & (cells < ring.first + ring.count)
            if inside.any():
                sums[..., inside] += self._read(level, states, cells[inside])
        outer = self.rings[0]
        low, high = (outer.spacing * (outer.first + n) for n in (STEP_REACH, outer.count - 1))
        error = exit_error(self.problem, self.horizon, self.points, low, high)
        # All resolutions have the same filters, so comparing them would not show their error.
        filtering = bands_for(self.problem, self.horizon).error * (len(self.rings) > 1)
        sizes = np.array([payoff.size(self.horizon) for payoff in self.problem.payoffs])
        return Sample(
            sums[0], sums[1], error + leading(self._skipping_error + filtering * sizes, 3)
        )

    def _read(self, level: int, states: Sequence[Floats], cells: Floats) -> Floats:
        ring, finer = self.rings[level], oversampling(self.rings, level)
        position = (cells - ring.first - 0.5) * finer
        start = math.floor(position.min()) - self.kernel.support
        nodes = np.arange(start, math.ceil(position.max()) + self.kernel.support + 1)
        mass = mass_symbol(self.kernel, finer * ring.count)[: ring.count // 2 + 1]
        scale = finer / mass * entry_factors(self.problem, ring.spacing, ring.count)
        if finer > 1:
            scale = scale * (1 - stray_share(ring.count))
        coefficients = np.empty((nodes.size, *states[0].shape[:2], len(states)))
        for time, state in enumerate(states):
            waves = fft.rfft(state[..., self._starts[level] : self._starts[level + 1]]) * scale
            near = fft.irfft(waves, finer * ring.count).take(nodes, axis=-1, mode="wrap")
            coefficients[..., time] = np.moveaxis(near, -1, 0)
        return self.kernel.combine(coefficients, position - start, finer / ring.spacing)
