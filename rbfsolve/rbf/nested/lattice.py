"""Default dates, and fronts at maturity, on nested periodic lattices.

Each date cuts the solution off at the barrier, and without a Brownian part the cut stays sharp.
Its short waves matter only near the barrier, so only there are the nodes fine enough for them.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import fft, linalg, special

from rbfsolve.arrays import Complexes, Floats, Integers, leading
from rbfsolve.linalg.exponential import Exponentials
from rbfsolve.linalg.powers import powers
from rbfsolve.linalg.toeplitz import symbol
from rbfsolve.process.interfaces import Sample
from rbfsolve.process.period import exit_error
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels import CellKernel
from rbfsolve.rbf.method_of_lines import STEP_REACH, payoff_shape, shortfall, step_on_lattice
from rbfsolve.rbf.nested.layout import LONG, RATIO, Ring, bands_for, starts
from rbfsolve.rbf.uniform.periodic import (
    applied,
    barrier_step,
    entry_factors,
    mass_symbol,
    up_to_strike,
    wave_rates,
)
from rbfsolve.rbf.uniform.stencil import operator_stencil

_RISE_SIGMAS = 7.0


class Barrier:
    """Acts on the values at all the lattices' nodes, (payoff, regime, node)."""

    def __init__(self, problem: Problem, horizon: float, rings: list[Ring]) -> None:
        self._bands = bands = bands_for(problem, horizon)
        outer, *inner = rings

        def shapes(cells: Integers) -> Floats:
            nodes = outer.spacing * (cells + 0.5)
            return np.array([[payoff_shape(nodes, payoff.power)] for payoff in problem.payoffs])

        cells, near = outer.cells, np.arange(-bands.zone, bands.zone)
        if inner:
            below, entering = 1.0 * (cells < 0), _rise((cells - outer.first) / bands.ramp)
            kept = [(1 - below) * _leaving(outer)]
            kept += [(ring.cells >= -bands.zone) * _leaving(ring) for ring in inner]
            centres = [at - ring.first for at, ring in zip(starts(rings), rings, strict=False)]
        else:
            below = barrier_step(problem, horizon, outer.spacing, cells)
            entering = 1 - step_on_lattice(cells - outer.first - STEP_REACH)
            kept, centres = [1 - below], []
        self._kept, self._paid = np.concatenate(kept), below * entering * shapes(cells)
        self._zones = [slice(at - bands.zone, at + bands.zone) for at in centres]
        self._finest_kept = 1 - barrier_step(problem, horizon, rings[-1].spacing, near)
        self._paid_nearby = shapes(near)

    def cut(self, values: Floats, weights: Floats) -> Floats:
        """`weights` are the payoffs', (payoff, regime, 1)."""
        cut: Floats = np.multiply(values, self._kept, order="C")
        cut[..., : self._paid.shape[-1]] += weights * self._paid
        if self._zones:
            due, outermost = weights * self._paid_nearby, self._zones[0]
            cut[..., outermost] = values[..., outermost] - due
            # BLAS takes a few rows faster one by one than as a matrix.
            rows = cut[..., None, :]
            self._bands.cut([rows[..., zone] for zone in self._zones], self._finest_kept)
            cut[..., outermost] += due
        return cut


def _to_survivors(problem: Problem, horizon: float, rings: list[Ring], strike: float) -> Floats:
    """That payoff at all the lattices' nodes, each with its own band of waves."""
    bands, parts = bands_for(problem, horizon), []

    def long_waves(y: Floats, spacing: float) -> Floats:
        between = bands.long_step((y - strike) / spacing) - bands.long_step(y / spacing)
        return np.asarray(between * shortfall(y, strike))

    for ring in rings:
        nodes = ring.spacing * (ring.cells + 0.5)
        if ring is rings[-1]:
            below = barrier_step(problem, horizon, ring.spacing, ring.cells)
            part = up_to_strike(nodes, ring.spacing, strike, below)
        else:
            part = long_waves(nodes, ring.spacing)
        if ring is not rings[0]:
            part -= long_waves(nodes, RATIO * ring.spacing)
        parts.append(part * _leaving(ring) if rings[1:] else part)
    return np.concatenate(parts)


def _rise(share: Floats) -> Floats:
    """Smoothly from 0 at 0 to 1 at 1."""
    return np.asarray(special.ndtr(_RISE_SIGMAS * (2 * share - 1)))


def _leaving(ring: Ring) -> Floats:
    return _rise((ring.end - ring.cells) / (ring.end - ring.top))


# In radians for each spacing: where the damping of stray waves is half on, and its standard width.
# That is seven widths from the band and from π: a long travel magnifies what leaks into the band.
_STRAY, _STRAY_WIDTH = 2.72, 0.06


def _oversampling(rings: list[Ring], level: int) -> int:
    """A coarser lattice's waves follow a far finer stencil, which has them all but exact."""
    return 1 if level == len(rings) - 1 else 2 * RATIO


class Motion:
    """Acts on the values at all the lattices' nodes, (payoff, regime, node)."""

    def __init__(
        self, problem: Problem, horizon: float, rings: list[Ring], kernel: CellKernel
    ) -> None:
        rates = []
        for level, ring in enumerate(rings):
            finer = _oversampling(rings, level)
            lattice = kernel, ring.spacing / finer, ring.count * finer
            if level:
                every = _short_wave_rates(problem, horizon, *lattice, RATIO * finer)
            else:
                every = wave_rates(problem, horizon, *lattice)
            own = every[..., : ring.count // 2 + 1]
            rates.append(own if finer == 1 else _without_shortest(own, ring.count))
        self._exponentials = Exponentials(np.concatenate(rates, axis=-1))
        self._alike = _runs_of_one_size(rings)

    def over(self, time: float) -> Complexes:
        """The transition that `moved` takes."""
        return self._exponentials.recent(time)

    def moved(self, values: Floats, transition: Complexes) -> Floats:
        outer = values.shape[:2]
        waves, moved = np.empty((*outer, transition.shape[-1]), complex), np.empty(values.shape)
        for rings, _, nodes, own in self._alike:
            shape = (*outer, rings, -1)
            np.fft.rfft(values[..., nodes].reshape(shape), out=waves[..., own].reshape(shape))
        waves = applied(transition, waves)
        for rings, count, nodes, own in self._alike:
            shape = (*outer, rings, -1)
            np.fft.irfft(
                waves[..., own].reshape(shape), count, out=moved[..., nodes].reshape(shape)
            )
        return moved


def _stray_share(count: int) -> Floats:
    """For each wave, from 0 within a band to 1 where only the lattice's ends can have made it."""
    radians = 2 * np.pi / count * np.arange(count // 2 + 1)
    return np.asarray(special.ndtr((radians - _STRAY) / _STRAY_WIDTH))


def _without_shortest(rates: Complexes, count: int) -> Complexes:
    """Rates that are smooth through the shortest wave, or the ends would ripple everywhere."""
    share = _stray_share(count)
    damping = np.abs(rates[..., -1]).sum(axis=1).max() * np.eye(len(rates))[..., None]
    return np.asarray((1 - share) * rates - share * damping)


def _runs_of_one_size(rings: list[Ring]) -> list[tuple[int, int, slice, slice]]:
    """Each shares a call of the FFT: how many lattices, their size, their nodes and their waves."""
    runs, node, wave = [], 0, 0
    for count, run in groupby(ring.count for ring in rings):
        alike = len(list(run))
        nodes, waves = alike * count, alike * (count // 2 + 1)
        runs.append((alike, count, slice(node, node + nodes), slice(wave, wave + waves)))
        node, wave = node + nodes, wave + waves
    return runs


def _short_wave_rates(
    problem: Problem,
    horizon: float,
    kernel: CellKernel,
    spacing: float,
    count: int,
    outer_cell: int,
) -> Complexes:
    """Long jumps average short waves away, so they fade from the stencil: they only leave."""
    sigmas = math.sqrt(2 * bands_for(problem, horizon).folds)
    width = sigmas / LONG * outer_cell
    stencil = operator_stencil(problem.process, kernel, spacing, math.ceil(2 * sigmas * width))
    offsets = np.abs(np.arange(stencil.shape[-1]) - stencil.shape[-1] // 2)
    faded = stencil * special.ndtr(sigmas + 1 - offsets / width * (1 + 1 / sigmas))
    near = offsets <= 2 * kernel.support
    faded[..., near] = stencil[..., near]
    return symbol(faded, count) / mass_symbol(kernel, count)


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
        kept = np.zeros((*weights.shape, self.count)) if state is None else state
        cut = self._barrier.cut(kept, weights[..., None])
        for row, payoff in enumerate(self.problem.payoffs):
            if state is None and payoff.strike is not None:
                cut[row] += _to_survivors(self.problem, self.horizon, self.rings, payoff.strike)
        states = [cut]
        for gap in np.diff(times, prepend=0).tolist():
            states.append(self._motion.moved(states[-1], self._motion.over(gap)))
        return states[1:]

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
        ring, finer = self.rings[level], _oversampling(self.rings, level)
        position = (cells - ring.first - 0.5) * finer
        start = math.floor(position.min()) - self.kernel.support
        nodes = np.arange(start, math.ceil(position.max()) + self.kernel.support + 1)
        mass = mass_symbol(self.kernel, finer * ring.count)[: ring.count // 2 + 1]
        scale = finer / mass * entry_factors(self.problem, ring.spacing, ring.count)
        if finer > 1:
            scale = scale * (1 - _stray_share(ring.count))
        coefficients = np.empty((nodes.size, *states[0].shape[:2], len(states)))
        for time, state in enumerate(states):
            waves = fft.rfft(state[..., self._starts[level] : self._starts[level + 1]]) * scale
            near = fft.irfft(waves, finer * ring.count).take(nodes, axis=-1, mode="wrap")
            coefficients[..., time] = np.moveaxis(near, -1, 0)
        return self.kernel.combine(coefficients, position - start, finer / ring.spacing)
