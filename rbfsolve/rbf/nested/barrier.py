"""What a date does: it puts the payoffs below the barrier, and clears each lattice's ends."""

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats, Integers
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.nested.layout import Ring, bands_for, starts
from rbfsolve.rbf.smoothed_step import STEP_REACH, payoff_shape, step_on_lattice
from rbfsolve.rbf.uniform.periodic import barrier_step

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


def _rise(share: Floats) -> Floats:
    """Smoothly from 0 at 0 to 1 at 1."""
    return np.asarray(special.ndtr(_RISE_SIGMAS * (2 * share - 1)))


def _leaving(ring: Ring) -> Floats:
    return _rise((ring.end - ring.cells) / (ring.end - ring.top))
