"""From one date to the next, each lattice's waves move by themselves."""

import math
from itertools import groupby

import numpy as np
from scipy import special

from rbfsolve.arrays import Complexes, Floats
from rbfsolve.linalg.exponential import Exponentials
from rbfsolve.linalg.toeplitz import symbol
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels.wendland import CellKernel
from rbfsolve.rbf.nested.bands import LONG, RATIO
from rbfsolve.rbf.nested.layout import Ring, bands_for
from rbfsolve.rbf.uniform.periodic import applied, mass_symbol, wave_rates
from rbfsolve.rbf.uniform.stencil import operator_stencil

# In radians for each spacing: where the damping of stray waves is half on, and its standard width.
_STRAY, _STRAY_WIDTH = 2.6, 0.09


def oversampling(rings: list[Ring], level: int) -> int:
    """A coarser lattice's waves follow a far finer stencil, which has them all but exact."""
    return 1 if level == len(rings) - 1 else 2 * RATIO


class Motion:
    """Acts on the values at all the lattices' nodes, (payoff, regime, node)."""

    def __init__(
        self, problem: Problem, horizon: float, rings: list[Ring], kernel: CellKernel
    ) -> None:
        rates = []
        for level, ring in enumerate(rings):
            finer = oversampling(rings, level)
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


def stray_share(count: int) -> Floats:
    """For each wave, from 0 within a band to 1 where only the lattice's ends can have made it."""
    radians = 2 * np.pi / count * np.arange(count // 2 + 1)
    return np.asarray(special.ndtr((radians - _STRAY) / _STRAY_WIDTH))


def _without_shortest(rates: Complexes, count: int) -> Complexes:
    """Rates that are smooth through the shortest wave, or the ends would ripple everywhere."""
    share = stray_share(count)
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
