"""The operator applied to the kernel on a uniform lattice: one stencil for each pair of regimes.

𝓛u = m u' + σ²/2 u'' + ∫ [u(y+z) − u − z u'] ν(dz) + q_jj u + Σ q_ji E[u_i(y + J_ji)]
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np
from scipy import special

from rbfsolve.arrays import Each, Floats, leading
from rbfsolve.linalg.toeplitz import widened
from rbfsolve.process.levy import Process
from rbfsolve.process.sides import GAUSS_POINTS, Side, TemperedSide, gauss_rule, merged
from rbfsolve.process.stack import SideStack
from rbfsolve.process.tempering import exponential
from rbfsolve.rbf.kernels import CellKernel, gauss_powers, weighted_powers

# (δ²/4)^8 damps the waves that the lattice would carry at the wrong speed, and spares the rest.
DAMPING_REACH = 8
_OFFSETS = np.arange(-DAMPING_REACH, DAMPING_REACH + 1)
DAMPING = (
    (-1.0) ** _OFFSETS
    * special.comb(2 * DAMPING_REACH, DAMPING_REACH + _OFFSETS)
    / 4**DAMPING_REACH
)
_CHUNK = 2**20
_FEW_CELLS = 200
# Equal panels are taken if they are at most this many times the cells that are wanted.
_WASTE = 1.5
_ONES = np.ones(GAUSS_POINTS)


def operator_stencil(
    process: Process,
    kernel: CellKernel,
    spacing: Each,
    cells: int,
    *,
    near_field: bool = False,
    damped: bool = True,
) -> Floats:
    """Φ_L's stencil, (R, R, 2K + 1), with jumps resolved over `cells` cells.

    Longer jumps land on the last cell's edge, or do not happen at all if `near_field`.
    """
    reach, h = kernel.support + max(cells, DAMPING_REACH), leading(spacing, 1)
    value, slope, curvature, damping = widened(_local_stencils(kernel), reach)

    lattice = kernel, spacing, cells, near_field
    together = _tempered_stencils(process, *lattice)

    def integral(side: Side) -> tuple[Floats, Floats]:
        stencil, mean = together.get(id(side)) or jump_stencil(side, *lattice)
        return widened(stencil, reach), leading(mean, 1)

    blocks: Floats = process.generator[..., None] * (value + np.zeros_like(h))[..., None, None, :]
    for where, mean, side in process.switches:
        stencil, compensated = integral(side)
        stencil += (leading(mean, 1) - compensated) / h * slope
        blocks[..., where, :] += process.generator[..., where, None] * stencil[..., None, :]
    for regime, sides in enumerate(process.jumps):
        block, speed = blocks[..., regime, regime, :], process.drift[..., regime, None]
        for side in sides:
            stencil, compensated = integral(side)
            block += stencil
            speed = speed - compensated
        diffusion = (process.volatility[..., regime, None] / h) ** 2 / 2
        block += speed / h * slope + diffusion * curvature - damped * np.abs(speed) / h * damping
    return blocks


def takes_spacings(process: Process) -> bool:
    """Whether a lone process may be given a batch of spacings."""
    return process.entry is None and all(map(_is_usual, _sides(process)))


def _sides(process: Process) -> Iterator[Side]:
    return chain(*process.jumps, (switch.side for switch in process.switches))


def _is_usual(side: Side) -> bool:
    return isinstance(side, TemperedSide) and side.tempering is exponential


@lru_cache(maxsize=4)  # Each resolution asks again.
def _stack(*sides: Side) -> SideStack:
    return SideStack(1, sides)


def _tempered_stencils(
    process: Process, kernel: CellKernel, spacing: Each, cells: int, near_field: bool
) -> dict[int, tuple[Floats, Each]]:
    """A lone scenario's usual sides as one batch, by their `id`. Each call has a fixed cost."""
    sides, shape = list(filter(_is_usual, _sides(process))), np.shape(spacing)
    if not sides or (not shape and (len(sides) < 2 or cells > _FEW_CELLS)):
        return {}
    stack, spacings = _stack(*sides * math.prod(shape)), np.ravel(spacing).repeat(len(sides))
    stencils, means = jump_stencil(stack, kernel, spacings, cells, near_field)
    stencils, means = stencils.reshape(*shape, len(sides), -1), means.reshape(*shape, -1)
    return {
        id(side): (stencils[..., n, :: side.sign], side.sign * means[..., n])
        for n, side in enumerate(sides)
    }


@lru_cache(maxsize=8)
def _local_stencils(kernel: CellKernel) -> Floats:
    """The value, slope, curvature and damping, in units of the spacing."""
    reach = kernel.support + DAMPING_REACH
    derivatives = [widened(kernel.stencil(order), reach) for order in range(3)]
    return np.array([*derivatives, np.convolve(DAMPING, kernel.stencil())])


def jump_stencil(
    side: Side, kernel: CellKernel, spacing: Each, cells: int, near_field: bool = False
) -> tuple[Floats, Each]:
    """∫ [φ(z) − φ(0) − z φ'(0)·1{first cell}] dν for each kernel, and ∫ z dν beyond that cell.

    On the first cell only Taylor terms of degree 2 and up remain, so there is no cut-off.
    """
    moments, mean = _cell_moments(side, spacing, cells, kernel.terms)
    if near_field:
        moments[..., cells:, :] = 0
    *batch, count, _ = moments.shape
    support, chunk = kernel.support, max(_CHUNK // kernel.support, 1)
    reach = support + min(count, cells)
    stencil = np.zeros((*batch, 2 * reach + 3))
    for first in range(0, count, chunk):
        # Kernel k gets table[cell − k] from each cell: a sum along the diagonals of this product.
        sums = _diagonal_sums(moments[..., first : first + chunk, :], kernel.table[::-1].T)
        start = first + reach + 2 - support
        stencil[..., start : start + sums.shape[-1]] += sums
    rate = moments[..., 0].sum(axis=-1, keepdims=True)
    stencil[..., reach + 1 - support : reach + 2 + support] -= rate * kernel.stencil()
    return stencil[..., 1:-1][..., :: side.sign], side.sign * mean


def _diagonal_sums(left: Floats, right: Floats) -> Floats:
    """Σ (left·right)[i, j] over i + j = k, for each k."""
    if left.shape[-2] > right.shape[-1]:  # the padding below grows with the number of rows
        left, right = right.T, left.swapaxes(-2, -1)
    product = left @ right
    *batch, rows, columns = product.shape
    padded = np.zeros((*batch, rows, rows + columns))
    padded[..., :columns] = product
    # Read with rows one shorter, each row moves one place to the right.
    return np.asarray(
        padded.reshape(*batch, -1)[..., :-rows].reshape(*batch, rows, -1).sum(axis=-2)
    )


def _cell_moments(side: Side, spacing: Each, cells: int, terms: int) -> tuple[Floats, Each]:
    """∫ s^d dν on each cell, z = (cell + s)·spacing. Row `cells` holds the rate of longer jumps."""
    h = leading(spacing, 1)
    if panels := side.even_panels:
        widest, end = panels
        parts, count = (math.ceil(each.max()) for each in (h[..., 0] / widest, end / h[..., 0]))
        if parts * count <= max(_WASTE * cells, _FEW_CELLS):
            return _even_moments(side, h[..., None], cells, terms, parts, count)
    own = side.edges
    inside = min(cells, math.floor((own[..., -1:] / h).max()))
    # The measure's own edges resolve jumps that are far smaller than a cell.
    edges = merged(
        own, side.doublings(spacing), np.minimum(h * np.arange(inside + 1), own[..., -1:])
    )
    z, weights = side.quadrature(edges)
    edges = edges / h
    widths = edges[..., 1:] - edges[..., :-1]
    cell = np.minimum(edges[..., :-1] + widths / 2, cells).astype(int)

    moments = weights @ gauss_powers(terms)
    partial = ((widths < 1 - 1e-10) & (widths > 0)) | (cell == 0) | (cell == cells)
    start = cell[partial][:, None]
    offsets = ((z / h[..., None])[partial] - start) * (start < cells)
    moments[partial] = (weighted_powers(weights[partial], offsets, terms) @ _ONES).T

    count = int(cell.max()) + 1
    places = (cell + count * np.arange(h.size).reshape(h.shape)).ravel()
    starts = np.flatnonzero(places != np.concatenate([[-1], places[:-1]]))
    sums = np.zeros((h.size * count, terms))
    sums[places[starts]] = np.add.reduceat(moments.reshape(-1, terms), starts)
    sums = sums.reshape(*cell.shape[:-1], count, terms)
    sums[..., 0, :2] = 0
    return sums, np.vecdot(np.vecdot(weights, z), cell > 0)


def _even_moments(
    side: Side, h: Floats, cells: int, terms: int, parts: int, count: int
) -> tuple[Floats, Each]:
    """The same where `count` cells, each cut into equal `parts`, need no edges of the measure's."""
    s, unit_weights, powers = _cell_rule(parts, terms)
    z = h * (np.arange(count)[:, None] + s)
    weights = side.density(z) * (h * unit_weights)
    weights[..., 0, :GAUSS_POINTS] = 0
    sums = weights @ powers
    nodes, singular = (rule[..., None, :] / parts for rule in side.singular_rule())
    first = h * singular * side.density(h * nodes)
    sums[..., :1, :] += first @ weighted_powers(_ONES, nodes[..., 0, :], terms).T.swapaxes(0, -2)
    sums[..., 0, :2] = 0
    mean = h[..., 0, 0] * (sums[..., 0] @ np.arange(count) + sums[..., 1].sum(axis=-1))
    if count > cells:
        sums[..., cells, 0], sums[..., cells, 1:] = sums[..., cells:, 0].sum(axis=-1), 0
    return sums[..., : cells + 1, :], mean


@lru_cache(maxsize=32)
def _cell_rule(parts: int, terms: int) -> tuple[Floats, Floats, Floats]:
    """Gauss's nodes and weights on each of a cell's equal parts, and the nodes' powers."""
    nodes, weights = gauss_rule()
    s = (np.arange(parts)[:, None] + nodes).ravel() / parts
    return s, np.tile(weights, parts) / parts, np.vander(s, terms, increasing=True)
