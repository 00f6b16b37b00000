"""The same lattice with its ends joined, for resolutions that time stepping cannot afford.

A front crosses thousands of cells, and heavy tails fill the band. With joined ends Φ and Φ_L are
block circulant, so the FFT splits exp(tΦ⁻¹Φ_L) into one small matrix exponential for each wave.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from rbfsolve.arrays import Complexes, Floats
from rbfsolve.linalg.exponential import exponentials
from rbfsolve.linalg.toeplitz import symbol
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import exit_error, period
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels.wendland import CellKernel
from rbfsolve.rbf.smoothed_step import STEP_REACH, payoff_shape, smoothed_step
from rbfsolve.rbf.uniform.lattice import jump_cells
from rbfsolve.rbf.uniform.stencil import operator_stencil

# A step counts as still sharp if it keeps this share of the lattice's shortest wave.
_SHARP = 0.3


def periodic_size(problem: Problem, horizon: float, points: Floats, spacing: float) -> float:
    """The fewest nodes for which no path that matters reaches the seam."""
    low, high = period(problem, horizon, points, spacing)
    return (high - low) / spacing + STEP_REACH


class PeriodicLattice:
    """A state is the real FFT of the values at the nodes, (payoff, regime, wave)."""

    def __init__(
        self, problem: Problem, horizon: float, points: Floats, spacing: float, kernel: CellKernel
    ) -> None:
        self.problem, self.horizon, self.points = problem, horizon, points
        self.spacing, self.kernel = spacing, kernel
        count = fft.next_fast_len(math.ceil(periodic_size(problem, horizon, points, spacing)), True)
        first = (
            math.floor(period(problem, horizon, points, spacing)[0] / spacing) - STEP_REACH + 0.5
        )
        self.nodes = spacing * (first + np.arange(count))
        self._mass = symbol(kernel.stencil(), count).real
        self._transitions: dict[float, Complexes] = {}

    @cached_property
    def _generator(self) -> Complexes:
        """Φ⁻¹Φ_L for each wave, (wave, R, R)."""
        process, count = self.problem.process, self.nodes.size
        cells = jump_cells(self.problem, self.horizon, self.spacing, count)
        stencil = operator_stencil(process, self.kernel, self.spacing, cells)
        waves = symbol(stencil, count)
        # The sums over the blocks are known exactly; the computed ones carry rounding like 1/h².
        waves += process.generator[:, :, None] - waves[:, :, :1]
        return np.ascontiguousarray(np.moveaxis(waves / self._mass, -1, 0))

    def _transition(self, time: float) -> Complexes:
        time = float(f"{time:.13g}")
        if time not in self._transitions:
            if len(self._transitions) > 2:
                self._transitions.clear()
            transition = np.moveaxis(exponentials(time * self._generator), 0, -1)
            self._transitions[time] = np.ascontiguousarray(transition)
        return self._transitions[time]

    @property
    def _stays_sharp(self) -> bool:
        """Whether a step is still sharp at the next date. The smoothed step would then compound its
        overshoot from date to date, so the plain step is safer, and no less accurate."""
        interval = np.array([self.problem.monitoring.interval])
        lasting = self.problem.smoothness.surviving(math.pi / self.spacing, interval)
        return bool(interval[0] < self.horizon and lasting[0] > _SHARP)

    @cached_property
    def _step(self) -> tuple[Floats, Floats]:
        """The weights of what is kept, and of each payoff."""
        position = self.nodes / self.spacing
        below = (position < 0).astype(float) if self._stays_sharp else smoothed_step(position)
        seam = 1 - smoothed_step(np.arange(self.nodes.size) - STEP_REACH + 0.5)
        shapes = [payoff_shape(self.nodes, payoff.power) for payoff in self.problem.payoffs]
        return 1 - below, (below * seam * np.array(shapes))[:, None]

    def evolve(
        self, state: Complexes | None, remaining: float, times: Floats
    ) -> Sequence[Complexes]:
        kept, shapes = self._step
        weights = np.array([payoff.weights(remaining) for payoff in self.problem.payoffs])
        values = weights[:, :, None] * shapes
        if state is not None:
            values += kept * fft.irfft(state, self.nodes.size)
        waves, states, elapsed = fft.rfft(values), [], 0.0
        for time in times.tolist():
            waves = np.einsum("jik,cik->cjk", self._transition(time - elapsed), waves)
            states.append(waves)
            elapsed = time
        return states

    def sample(self, states: Sequence[Complexes]) -> Sample:
        position = (self.points - self.nodes[0]) / self.spacing
        support = self.kernel.support
        first, last = math.floor(position[0]) - support, math.ceil(position[-1]) + support
        used = np.arange(first, last + 1) % self.nodes.size
        coefficients = [fft.irfft(s / self._mass, self.nodes.size)[..., used] for s in states]
        value, slope = self.kernel.combine(
            np.transpose(coefficients, (3, 1, 2, 0)), position - first, 1 / self.spacing
        )
        low, high = self.nodes[[STEP_REACH, -1]]
        return Sample(value, slope, exit_error(self.problem, self.horizon, self.points, low, high))
