"""The same lattice with its ends joined, for resolutions that time stepping cannot afford.

A front crosses thousands of cells, and heavy tails fill the band. With joined ends Φ and Φ_L are
block circulant, so the FFT splits exp(tΦ⁻¹Φ_L) into one small matrix exponential for each wave.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from rbfsolve.arrays import Complexes, Each, Floats, Integers, leading
from rbfsolve.linalg.exponential import Exponentials
from rbfsolve.linalg.toeplitz import symbol
from rbfsolve.process.entry import wave_factors
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import exit_error, period
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels import CellKernel
from rbfsolve.rbf.method_of_lines import (
    STEP_REACH,
    payoff_shape,
    shortfall,
    smoothed_step,
    step_on_lattice,
)
from rbfsolve.rbf.uniform.lattice import jump_cells
from rbfsolve.rbf.uniform.stencil import operator_stencil

# A step counts as still sharp if it keeps this share of the lattice's shortest wave.
_SHARP = 0.3
_FEW_REGIMES = 4  # up to which plain products beat einsum
_CHUNK = 2**16
_DEAD = 1e-18  # the share of a wave's height that no result can show


def periodic_size(problem: Problem, horizon: float, points: Floats, spacing: Each) -> Each:
    """The fewest nodes for which no path that matters reaches the seam."""
    low, high = period(problem, horizon, points, spacing)
    return (high - low) / spacing + STEP_REACH


class PeriodicLattice:
    """A state is the real FFT of the values at the nodes, (payoff, regime, wave).

    The scenarios of a batch have the same number of nodes, but each its own spacing and place.
    Their `points` are then just the lowest and the highest that each will be read at.
    """

    def __init__(
        self, problem: Problem, horizon: float, points: Floats, spacing: Each, kernel: CellKernel
    ) -> None:
        self.problem, self.horizon, self.points = problem, horizon, points
        self.spacing, self.kernel = np.asarray(spacing), kernel
        low, high = period(problem, horizon, points, spacing)
        self.count = fft.next_fast_len(math.ceil(((high - low) / spacing).max()) + STEP_REACH, True)
        # Node n is at (n + ½) spacings, so that none lies on the step.
        self._first = np.asarray(np.floor(low / spacing).astype(int) - STEP_REACH)
        self._cells = self._first[..., None] + np.arange(self.count)
        self._mass = mass_symbol(kernel, self.count)

    @cached_property
    def _exponentials(self) -> Exponentials:
        lattice = self.kernel, self.spacing, self.count
        return Exponentials(wave_rates(self.problem, self.horizon, *lattice))

    @cached_property
    def _step(self) -> tuple[Floats, Floats]:
        """The weights of what is kept, and of each payoff."""
        cells = self._cells
        below = barrier_step(self.problem, self.horizon, self.spacing, cells)
        inside = below * (1 - step_on_lattice(np.arange(self.count) - STEP_REACH))
        nodes = self.spacing[..., None] * (cells + 0.5)
        shapes = [inside * payoff_shape(nodes, payoff.power) for payoff in self.problem.payoffs]
        return (1 - below)[..., None, None, :], np.array(shapes).swapaxes(0, -2)[..., None, :]

    def evolve(
        self, state: Complexes | None, remaining: float, times: Floats
    ) -> Sequence[Complexes]:
        kept, shapes = self._step
        weights = np.broadcast_arrays(*(p.weights(remaining) for p in self.problem.payoffs))
        by_regime = np.stack(weights, axis=-2)[..., None]
        if state is None:
            waves = by_regime * fft.rfft(shapes)
            for row, payoff in enumerate(self.problem.payoffs):
                if payoff.strike is not None:
                    nodes = self.spacing[..., None] * (self._cells + 0.5)
                    paid = up_to_strike(nodes, self.spacing, payoff.strike, 1 - kept[..., 0, 0, :])
                    waves[..., row, :, :] += fft.rfft(paid)[..., None, :]
        else:
            waves = fft.rfft(by_regime * shapes + kept * fft.irfft(state, self.count))
        if times.size == 1:
            return [applied(self._exponentials.recent(float(times[0])), waves)]
        # Short waves die first, so each horizon has fewer to carry than the last.
        states = np.zeros((times.size, *waves.shape), complex)
        heights, norms, known = np.ones(waves.shape[-1]), np.ones(1), None
        for row, gap in enumerate(np.diff(times, prepend=0).tolist()):
            if (transition := self._exponentials.recent(gap)) is not known:
                known, sums = transition, np.abs(transition[..., : heights.size]).sum(axis=-2)
                norms = sums.reshape(-1, heights.size).max(axis=0)
            heights = heights * norms[: heights.size]
            heights = heights[: np.flatnonzero(~(heights < _DEAD)).max(initial=0) + 1]
            waves = applied(transition[..., : heights.size], waves[..., : heights.size])
            states[row, ..., : heights.size] = waves
        return list(states)

    def sample(self, states: Sequence[Complexes]) -> Sample:
        value, slope, error = self.read(states, np.zeros(1, int), self.points[None, None])[:3]
        return Sample(value[0], slope[0], error[0])

    def read(self, states: Sequence[Complexes], models: Integers, points: Floats) -> Sample:
        """For firms that each follow one of the batch's `models`, with a leading axis for them.

        `points` is (firm, time, point), or has one row for all times.
        """
        spacing, first = (leading(np.ravel(a)[models], 2) for a in (self.spacing, self._first))
        position = points / spacing - (first + 0.5)
        sums = (
            self._summed
            if points[0].size == 1 == models.size / self.spacing.size
            else self._on_nodes
        )
        value, slope = sums(states, models, position, spacing)
        low, high = (self.spacing * (self._first + n + 0.5) for n in (STEP_REACH, self.count - 1))
        error = exit_error(self.problem, self.horizon, self.points, low, high)
        error = error.reshape(-1, *error.shape[-4:])[models]
        return Sample(np.ascontiguousarray(value), np.ascontiguousarray(slope), error)

    def _summed(
        self, states: Sequence[Complexes], models: Integers, position: Floats, spacing: Floats
    ) -> Floats:
        """With one point for each model, summing the waves is cheaper than finding every node."""
        nodes, weights = self.kernel.around(position.ravel())
        weights[:, 1:] /= spacing
        placed = np.zeros((models.size, 2, self.count))
        placed[np.arange(models.size)[:, None], :, nodes % self.count] = weights.swapaxes(1, 2)
        readout = fft.rfft(placed)
        readout *= _sum_weights(self.kernel, self.count)
        # Re(a·conj(b)) is the real dot product of a and b.
        columns = readout.view(float).swapaxes(1, 2)
        factors = entry_factors(self.problem, self.spacing, self.count)
        waves = states if self.problem.process.entry is None else (s * factors for s in states)
        rows = (np.ascontiguousarray(s).reshape(models.size, -1, s.shape[-1]) for s in waves)
        sums = np.array([each.view(float) @ columns for each in rows])
        shape = len(states), models.size, *states[0].shape[-3:-1], 2, 1
        return sums.reshape(shape).transpose(4, 1, 2, 3, 0, 5)

    def _on_nodes(
        self, states: Sequence[Complexes], models: Integers, position: Floats, spacing: Floats
    ) -> Floats:
        start = math.floor(position.min()) - self.kernel.support
        stop = math.ceil(position.max()) + self.kernel.support + 1
        coefficients = self._coefficients(
            states, start, stop
        )  # (time, model, payoff, regime, node)
        rows, shape = position.shape[1], position.shape
        table = coefficients.transpose((1, 0, 4, 2, 3) if rows > 1 else (1, 4, 2, 3, 0))
        origin = (models[:, None, None] * rows + np.arange(rows)[:, None]) * (stop - start) - start
        sums = self.kernel.combine(
            table.reshape(-1, *table.shape[2 + (rows > 1) :]),
            position.ravel(),
            np.broadcast_to(1 / spacing, shape).ravel(),
            np.broadcast_to(origin, shape).ravel(),
        )
        if rows > 1:
            return np.moveaxis(sums.reshape(*sums.shape[:3], *shape), 3, 1)
        return np.moveaxis(sums.reshape(*sums.shape[:4], models.size, -1), 4, 1)

    def _coefficients(self, states: Sequence[Complexes], start: int, stop: int) -> Floats:
        shape = self.spacing.size, *states[0].shape[-3:-1]
        coefficients = np.empty((len(states), *shape, stop - start))
        chunk = max(_CHUNK // states[0].size, 1)
        scale = entry_factors(self.problem, self.spacing, self.count) / self._mass
        for first in range(0, len(states), chunk):
            waves = np.array(states[first : first + chunk])
            waves *= scale
            nodes = fft.irfft(waves, self.count, overwrite_x=True)[..., start:stop]
            coefficients[first : first + chunk] = nodes.reshape(len(nodes), *shape, -1)
        return coefficients


def wave_rates(
    problem: Problem, horizon: float, kernel: CellKernel, spacing: Each, count: int
) -> Complexes:
    """Φ⁻¹Φ_L, as (R, R, wave)."""
    process, cells = problem.process, jump_cells(problem, horizon, spacing, count)
    waves = symbol(operator_stencil(process, kernel, spacing, cells), count)
    # The sums over the blocks are known exactly; the computed ones carry rounding like 1/h².
    waves += process.generator[..., None] - waves[..., :1]
    waves *= 1 / mass_symbol(kernel, count)
    return waves


def entry_factors(problem: Problem, spacing: Each, count: int) -> Complexes | float:
    """What a jump that is still to come makes of each wave of a state."""
    if problem.process.entry is None:
        return 1.0
    frequencies = 2 * np.pi / (count * leading(spacing, 1)) * np.arange(count // 2 + 1)
    return wave_factors(problem.process.entry, frequencies)[..., None, :, :]


def barrier_step(problem: Problem, horizon: float, spacing: Each, cells: Integers) -> Floats:
    """The weights that stand for being below the barrier."""
    below, interval = step_on_lattice(cells), problem.monitoring.interval
    if interval >= horizon:
        return below
    # A smoothed step that is still sharp at the next date would compound its overshoot
    # from date to date, so the plain step is then safer, and no less accurate.
    lasting = problem.smoothness.surviving(math.pi / spacing, np.array([interval]))
    return np.where(lasting > _SHARP, cells < 0, below)


def up_to_strike(nodes: Floats, spacing: Each, strike: Each, below: Floats) -> Floats:
    """What survivors are paid. `below` are the weights that stand for being below the barrier."""
    under = smoothed_step((nodes - leading(strike, 1)) / leading(spacing, 1))
    return np.asarray((under - below) * shortfall(nodes, strike))


@lru_cache(maxsize=16)
def mass_symbol(kernel: CellKernel, count: int) -> Floats:
    return np.ascontiguousarray(symbol(kernel.stencil(), count).real)


@lru_cache(maxsize=16)
def _sum_weights(kernel: CellKernel, count: int) -> Floats:
    """Turn values into coefficients, and count each wave that stands for its conjugate too."""
    paired = 2 * np.arange(count // 2 + 1) % count > 0
    return np.asarray((1 + paired) / count / mass_symbol(kernel, count))


def applied(transition: Complexes, waves: Complexes) -> Complexes:
    """Each wave's matrix times its vector of regimes, for every payoff."""
    if (regimes := waves.shape[-2]) > _FEW_REGIMES:
        return np.asarray(np.einsum("...jik,...cik->...cjk", transition, waves))
    product = transition[..., None, :, 0, :] * waves[..., :1, :]
    for regime in range(1, regimes):
        product += transition[..., None, :, regime, :] * waves[..., regime, None, :]
    return product
