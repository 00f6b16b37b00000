"""Implicit steps by GMRES on any lattice, and a low-order preconditioner for multigrid."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Floats, Integers
from rbfsolve.linalg.direct import Solve
from rbfsolve.linalg.iterative import gmres, multigrid_cycle
from rbfsolve.process.levy import Process
from rbfsolve.process.sides import Side
from rbfsolve.rbf.method_of_lines import MethodOfLines

# Jumps up to this many cells act as diffusion. Longer ones fall in bands, each this much longer.
_FIRST_BAND = 2.0
_BAND_RATIO = 4.0
# Bands with a lower mean a year, or a smaller share of a switch's jumps, would only slow the cycle.
_NEGLIGIBLE_MEAN = 1e-14
_NEGLIGIBLE_SHARE = 1e-3


class _Bands(NamedTuple):
    """One side's jumps from each node, in order of size."""

    variance: Floats  # (node,): of those that act as diffusion
    rates: Floats  # (node, band). The last band leaves the lattice
    means: Floats
    targets: Integers  # the one node on which a band lands; −1 and `nodes` are off the lattice


def low_order_generator(process: Process, nodes: Floats) -> sparse.csr_array:
    """The generator B, with regimes interleaved node by node. Jumps off the lattice are lost.

    Multigrid fails on the collocation matrix, whose near-null space oscillates. This is the
    generator of a Markov chain on the same nodes, so I − γB is an M-matrix with a few entries a
    row.
    """
    regimes, count = process.regimes, nodes.size
    gaps = np.pad(np.diff(nodes), 1, mode="edge")
    y = np.concatenate([nodes[:1] - gaps[0], nodes, nodes[-1:] + gaps[-1]])
    switching = np.maximum(process.generator, 0)
    matrix = sparse.block_diag([_within(process, j, y) for j in range(regimes)], format="csr")
    for mean in np.unique(process.jump_mean[switching > 0]).tolist():
        landing = _switch(process.switch_jumps[mean], y) if mean else sparse.eye_array(count)
        matrix += sparse.kron(switching * (process.jump_mean == mean), landing, format="csr")
    order = np.arange(regimes * count).reshape(regimes, count).T.ravel()
    return sparse.csr_array(matrix[order][:, order])


def _within(process: Process, regime: int, y: Floats) -> sparse.csr_array:
    """One regime's own block. `y` has one more node beyond each end."""
    here, below, above = np.arange(y.size - 2)[:, None], np.diff(y)[:-1], np.diff(y)[1:]
    drift, variance = process.drift[regime], process.volatility[regime] ** 2
    rates, targets = [], []
    for side in process.jumps[regime]:
        bands = _bands(side, y)
        means = bands.means * (bands.means > _NEGLIGIBLE_MEAN)
        # One size for each band, at the rate that keeps its mean and nearly its variance.
        rate = means / np.abs(y[bands.targets + 1] - y[here + 1])
        rate[:, -1] = bands.rates[:, -1]
        rates.append(rate)
        targets.append(bands.targets)
        drift, variance = drift - side.sign * means.sum(axis=1), variance + bands.variance
    # Just enough added diffusion to keep both rates positive: upwinding where drift rules.
    variance = np.maximum(variance, np.maximum(drift * above, -drift * below))
    steps = np.array([(variance - drift * above) / below, (variance + drift * below) / above])
    rates.append((steps / (below + above)).T)
    targets.append(here + np.array([-1, 1]))
    leaving = np.hstack(rates).sum(axis=1, keepdims=True) - process.generator[regime, regime]
    return _matrix(np.hstack([*rates, -leaving]), np.hstack([*targets, here]))


def _switch(side: Side, y: Floats) -> sparse.csr_array:
    """Where a switch's jump lands. Some short ones move a cell, to keep the mean, and most stay."""
    bands, here = _bands(side, y), np.arange(y.size - 2)[:, None]
    shares = bands.rates * (bands.rates > _NEGLIGIBLE_SHARE)
    short = np.maximum(1 - shares.sum(axis=1, keepdims=True), 0)
    mean = side.rule[0] @ side.rule[1] - bands.means.sum(axis=1, keepdims=True)
    moving = np.clip(mean / np.abs(y[here + 1 + side.sign] - y[here + 1]), 0, short)
    targets = np.hstack([bands.targets, here + side.sign, here])
    return _matrix(np.hstack([shares, moving, short - moving]), targets)


def _matrix(entries: Floats, columns: Integers) -> sparse.csr_array:
    count = len(entries)
    kept = (entries != 0) & (columns >= 0) & (columns < count)
    return sparse.csr_array((entries[kept], (np.nonzero(kept)[0], columns[kept])), (count, count))


def _bands(side: Side, y: Floats) -> _Bands:
    nodes, cells = y[1:-1, None], (y[2:, None] - y[:-2, None]) / 2
    room = y[-1] - nodes if side.sign > 0 else nodes - y[0]
    z, weights = (part.ravel() for part in side.quadrature(side.panels(np.diff(y).min())))
    powers = np.arange(math.ceil(math.log((room / cells).max(), _BAND_RATIO)) + 1)
    edges = np.minimum(_FIRST_BAND * cells * _BAND_RATIO**powers, room)
    # Summed from the long end, as the shortest jumps are countless.
    moments = np.cumsum((weights * z ** np.arange(3)[:, None])[:, ::-1], axis=1)[:, ::-1]
    longer = np.pad(moments, ((0, 0), (0, 1)))[:, np.searchsorted(z, edges)]
    rates, means, squares = -np.diff(longer, append=0)
    shorter = np.append(0, np.cumsum(weights * z * z))[np.searchsorted(z, edges[:, 0])]
    sizes = np.clip(squares / np.maximum(means, 1e-300), edges, np.hstack([edges[:, 1:], room]))
    places = np.interp(nodes + side.sign * sizes, y, np.arange(-1, y.size - 1))
    return _Bands(shorter, rates, means, np.rint(places).astype(int))


# An implicit step's error reaches the answer about this many times over.
_AMPLIFICATION = 10
_TIGHTEST = 1e-12


class Iterated(MethodOfLines):
    """Iterates on values at the nodes, so that the tolerance applies to what is reported."""

    # The largest error of any implicit step so far. Fast switching leaves more than was asked for.
    _step_error = 0.0

    @abstractmethod
    def preconditioner(self, shift: float) -> Solve:
        """Roughly (I − shift·𝓛)⁻¹."""

    @property
    def _tolerance(self) -> float:
        return max(self.problem.risk(self.horizon) / _AMPLIFICATION, _TIGHTEST)

    def linear_error(self) -> float:
        return _AMPLIFICATION * max(self._tolerance, self._step_error)

    def factorise(self, shift: float) -> Solve:
        precondition, tolerance = self.preconditioner(shift), self._tolerance

        def step(right: Floats) -> Floats:
            found, error = gmres(
                lambda v: v - shift * self.apply(v), precondition, right, tolerance
            )
            self._step_error = max(self._step_error, error)
            return found

        return step


class Multigrid(Iterated):
    """Preconditioned by pyamg on a low-order approximation."""

    def preconditioner(self, shift: float) -> Solve:
        process = self.problem.process
        step = sparse.eye_array(self.size) - shift * low_order_generator(process, self.nodes)
        # Weighted by the cells' widths, diffusion is symmetric, as the coarse levels assume.
        widths = np.repeat(np.gradient(self.nodes), process.regimes)
        cycle = multigrid_cycle(sparse.csr_array(sparse.diags_array(widths) @ step))
        return lambda values: cycle(widths * values)
