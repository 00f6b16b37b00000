"""The jump integral on a graded lattice, row by row: it is no longer Toeplitz.

Edges and cells are numbered in the jump's direction, so that one table serves both sides. The rows
are the edges but the two ends.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.process.sides import Side, gauss_rule
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.kernels import CellKernel, gauss_powers

# Cells whose Gauss points meet the kernels in one matrix product, which is cheaper than scattering.
_BLOCK = 8
# Blocks at a time: few enough to stay in the processor's cache.
_CHUNK = 192


class JumpRows(NamedTuple):
    """∫ [u(y + jump) − u(y) − jump·u'(y)·1{first cell}] dν at each edge y but the two ends."""

    kernels: Floats  # (row, kernel): kernel k is centred on edge k − support
    mean: Floats  # (row,): ∫ jump dν beyond the first cell, which the drift must make up for
    below: Floats  # (2, row): ∫ e^(power·(y + jump)) dν over jumps past the lowest edge


class _Shares(NamedTuple):
    """What some cells add to the rows."""

    row: Integers
    cell: Integers  # the first that each entry covers
    kernels: Floats  # (entry, kernel), from the first kernel that reaches that cell
    rate: Floats
    mean: Floats


def jump_rows(
    side: Side, kernel: CellKernel, grading: Grading, t: Floats, negligible: float
) -> JumpRows:
    """`t` holds the cells' edges. Jumps rarer than `negligible` a year are left out."""
    t, count, support = t[:: side.sign], t.size - 2, kernel.support
    edges = side.sign * grading.y(t)
    rough = _rough_cells(side, edges)
    parts = (
        _smooth_shares(side, kernel, grading, t, edges, rough, side.reach(negligible)),
        _rough_shares(side, kernel, grading, edges, rough),
    )
    width = t.size + 2 * support + _BLOCK
    places = [(width * p.row + p.cell + 1)[:, None] + np.arange(p.kernels.shape[1]) for p in parts]
    matrix = np.bincount(
        np.concatenate(places, axis=None),
        np.concatenate([part.kernels for part in parts], axis=None),
        count * width,
    ).reshape(count, width)[:, :-_BLOCK]

    leaving, mean, overshoot = _beyond(side, edges[-1] - edges[1:-1])
    rate = leaving + sum(np.bincount(part.row, part.rate, count) for part in parts)
    mean += sum(np.bincount(part.row, part.mean, count) for part in parts)
    rows = np.arange(count)[:, None]
    matrix[rows, rows + np.arange(1, 2 * support + 2)] -= (
        rate[:, None] * kernel.stencil()[:: side.sign]
    )
    if side.sign > 0:
        return JumpRows(np.asarray(matrix), mean, np.zeros((2, count)))
    below = np.array([leaving, overshoot * np.exp(-edges[-1])])
    return JumpRows(np.asarray(matrix[::-1, ::-1]), -mean[::-1], below[:, ::-1])


def _ragged(counts: Integers) -> tuple[Integers, Integers]:
    """Each pair (i, k) with 0 ≤ k < counts[i]."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]


def _rough_cells(side: Side, edges: Floats) -> tuple[Integers, Integers]:
    """The (row, cell) that one Gauss rule cannot do.

    They are each row's first, which holds the singularity, and those that are cut by an edge of the
    measure's own and are wider than a panel beside it.
    """
    own, widths, rows = side.edges, np.diff(edges), np.arange(edges.size - 2)
    panels = np.diff(own, append=np.inf)
    cell = np.searchsorted(edges, edges[1:-1, None] + own[1:]) - 1
    cut = np.append(widths, 0)[cell] > np.minimum(panels[:-1], panels[1:])
    rough = np.zeros((rows.size, widths.size), dtype=bool)
    rough[np.nonzero(cut)[0], cell[cut]] = rough[rows, rows + 1] = True
    return np.divmod(np.flatnonzero(rough), widths.size)


def _smooth_shares(
    side: Side,
    kernel: CellKernel,
    grading: Grading,
    t: Floats,
    edges: Floats,
    rough: tuple[Integers, Integers],
    reach: float,
) -> _Shares:
    """All rows share the Gauss points of these cells."""
    s, unit_weights = gauss_rule()
    cells = t.size - 1
    blocks, origins = -(-cells // _BLOCK), edges[1:-1]
    index = np.arange(blocks * _BLOCK)
    targets = grading.y(t[np.minimum(index, cells - 1), None] + side.sign * s)
    volumes = (unit_weights * grading.stretch(targets)).reshape(blocks, -1)
    last = np.minimum(np.searchsorted(edges, origins + reach), cells - 1) // _BLOCK
    first = np.arange(2, cells + 1) // _BLOCK
    row, block = _ragged(np.maximum(last - first + 1, 0))
    block += first[row]
    smooth = (index > np.arange(1, cells)[:, None]) & (index < cells)
    smooth[rough] = False
    kept = smooth.reshape(-1, blocks, _BLOCK)[row, block]
    targets, table = (side.sign * targets).reshape(blocks, -1), _block_table(kernel)
    sums, means = np.empty((row.size, table.shape[1])), np.empty(row.size)
    for part in (slice(start, start + _CHUNK) for start in range(0, row.size, _CHUNK)):
        z = targets[block[part]]
        z -= origins[row[part], None]
        weights = volumes[block[part]]
        weights *= side.density(np.abs(z, out=z))
        weights.reshape(-1, s.size)[np.flatnonzero(~kept[part])] = 0
        sums[part], means[part] = weights @ table, np.vecdot(weights, z)
    return _Shares(row, _BLOCK * block, sums[:, :-1], sums[:, -1], means)


@lru_cache(maxsize=32)
def _block_table(kernel: CellKernel) -> Floats:
    """The kernels at a block's Gauss points, as (point, kernel), and then a column of ones."""
    values = gauss_powers(kernel.terms) @ kernel.table[::-1].T
    table = np.zeros((_BLOCK, len(values), 2 * kernel.support + _BLOCK))
    for cell in range(_BLOCK):
        table[cell, :, cell : cell + 2 * kernel.support] = values
    table[..., -1] = 1
    return table.reshape(-1, table.shape[-1])


def _rough_shares(
    side: Side,
    kernel: CellKernel,
    grading: Grading,
    edges: Floats,
    rough: tuple[Integers, Integers],
) -> _Shares:
    """These cells are cut into the measure's own panels, and summed by moments of s."""
    row, cell = rough
    near, far = edges[cell] - edges[row + 1], edges[cell + 1] - edges[row + 1]
    own = np.append(side.edges, np.inf)
    lowest = np.searchsorted(own, near, "right")
    pair, piece = _ragged(np.searchsorted(own, far) - lowest + 1)
    low = np.maximum(own[lowest[pair] + piece - 1], near[pair])
    widths = np.minimum(own[lowest[pair] + piece], far[pair]) - low
    row, cell = row[pair], cell[pair]
    # Arrays are (Gauss point, piece).
    rules = np.stack([gauss_rule(), side.singular_rule()], axis=-1)
    unit, unit_weights = rules.take((low == 0).astype(int), axis=-1)
    z = low + widths * unit
    weights = widths * unit_weights * side.density(z)

    origin, passed = side.sign * edges[row + 1], cell - row - 1
    first, later = passed == 0, np.flatnonzero(passed)
    s = side.sign * grading.move(origin, side.sign * first * z)
    moved = grading.t(origin[later] + side.sign * z[:, later]) - grading.t(origin[later])
    s[:, later] = side.sign * moved - passed[later]
    moments, power, ones = np.empty((kernel.terms, row.size)), weights * s, np.ones(len(s))
    # On the first cell the value and the slope in y are taken out, which leaves O(z²).
    moments[0] = ones @ weights * ~first
    moments[1] = ones @ (weights * (s - first / grading.stretch(origin) * z))
    for moment in moments[2:]:
        power *= s
        np.dot(ones, power, out=moment)
    means = ones @ (weights * z) * ~first
    return _Shares(row, cell, moments.T @ kernel.table[::-1].T, moments[0], means)


def _beyond(side: Side, distance: Floats) -> tuple[Floats, Floats, Floats]:
    """∫ 1, z and e^(distance − z) over the jumps longer than each distance."""
    edges = side.panels(distance.min())[1:]
    following = np.minimum(np.searchsorted(edges, distance), edges.size - 1)
    # The whole panels come first, and then each distance's part of one.
    low = np.concatenate([edges[:-1], np.minimum(distance, edges[-1])])[:, None]
    widths = np.concatenate([edges[1:], edges[following]])[:, None] - low
    unit, unit_weights = gauss_rule()
    z = low + widths * unit
    weights = widths * side.density(z)
    sums = np.array([weights, weights * z, weights * np.exp(low - z)]) @ unit_weights
    whole, parts = sums[:, : edges.size - 1], sums[:, edges.size - 1 :]
    later = np.arange(edges.size - 1) >= following[:, None]
    fading = later * np.exp(np.minimum(distance[:, None] - edges[:-1], 0))
    return parts[0] + later @ whole[0], parts[1] + later @ whole[1], parts[2] + fading @ whole[2]
