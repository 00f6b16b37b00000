"""The jump integral on a graded lattice, row by row: it is no longer Toeplitz."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.process.measures import Side, gauss_rule
from rbfsolve.rbf.graded.grading import Grading
from rbfsolve.rbf.kernels.powers import gauss_powers, weighted_powers
from rbfsolve.rbf.kernels.wendland import CellKernel


class JumpRows(NamedTuple):
    """∫ [u(y + jump) − u(y) − jump·u'(y)·1{first cell}] dν at each edge y but the two ends."""

    kernels: Floats  # (row, kernel): kernel k is centred on edge k − support
    mean: Floats  # (row,): ∫ jump dν beyond the first cell, which the drift must make up for
    below: Floats  # (2, row): ∫ e^(power·(y + jump)) dν over jumps past the lowest edge


def jump_rows(
    side: Side, kernel: CellKernel, grading: Grading, t: Floats, negligible: float
) -> JumpRows:
    """`t` holds the cells' edges. Jumps rarer than `negligible` a year are left out."""
    edges, support = grading.y(t), kernel.support
    rows = np.arange(1, t.size - 1)
    # Cells are counted away from the row in the jump's direction, so one table serves both sides.
    room = t.size - 1 - rows if side.sign > 0 else rows
    landing = np.searchsorted(edges, edges[rows] + side.sign * side.reach(negligible))
    row, cell = _ragged(np.clip(side.sign * (landing - rows) + 1, 1, room))
    start = rows[row] + side.sign * cell
    near, far = (np.abs(edges[end] - edges[rows[row]]) for end in (start, start + side.sign))

    moments, means = np.empty((row.size, kernel.terms)), np.empty(row.size)
    own = side.edges
    lowest, highest = np.searchsorted(own, near, "right"), np.searchsorted(own, far)
    whole = (highest <= lowest) & (cell > 0)
    moments[whole], means[whole] = _whole_cells(
        side, grading, t, start[whole], edges[rows[row[whole]]], kernel.terms
    )
    cut = ~whole
    moments[cut], means[cut] = _split_cells(
        side, grading, edges[rows[row[cut]]], cell[cut], near[cut], far[cut], kernel.terms
    )

    # Table row n holds φ(n + s) for the kernel n nodes behind the cell's start.
    columns = start[:, None] - side.sign * np.arange(-support, support) + support
    width = t.size + 2 * support
    places = (width * row[:, None] + columns).ravel()
    kernels = np.bincount(places, (moments @ kernel.table.T).ravel(), rows.size * width)
    matrix = kernels.reshape(rows.size, width).astype(float)

    z, weights = _beyond(side, np.abs(edges[-1 if side.sign > 0 else 0] - edges[rows]))
    leaving = weights.sum(axis=1)
    rate = np.bincount(row, moments[:, 0]) + leaving
    around = rows[:, None] + np.arange(2 * support + 1)
    matrix[rows[:, None] - 1, around] -= rate[:, None] * kernel.stencil()
    mean = side.sign * (np.bincount(row, means) + (weights * z).sum(axis=1))
    if side.sign > 0:
        return JumpRows(matrix, mean, np.zeros((2, rows.size)))
    overshoot = (weights * np.exp(np.minimum(edges[rows, None] - z, 1))).sum(axis=1)
    return JumpRows(matrix, mean, np.array([leaving, overshoot]))


def _ragged(counts: Integers) -> tuple[Integers, Integers]:
    """Each pair (i, k) with 0 ≤ k < counts[i]."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]


def _whole_cells(
    side: Side, grading: Grading, t: Floats, start: Integers, y: Floats, terms: int
) -> tuple[Floats, Floats]:
    """Moments in s, and mean sizes, where the density is smooth: all rows share Gauss points."""
    s, unit_weights = gauss_rule()
    targets = grading.y(t[:, None] + side.sign * s)
    z = np.abs(targets[start] - y[:, None])
    weights = (unit_weights * grading.stretch(targets))[start] * side.density(z)
    return weights @ gauss_powers(terms), np.einsum("ij,ij->i", weights, z)


def _split_cells(
    side: Side, grading: Grading, y: Floats, cell: Integers, near: Floats, far: Floats, terms: int
) -> tuple[Floats, Floats]:
    """The same on cells that hold the singularity, or are cut by the measure's own edges."""
    own = np.append(side.edges, np.inf)
    lowest = np.searchsorted(own, near, "right")
    counts = np.searchsorted(own, far) - lowest + 1
    pair, piece = _ragged(counts)
    low = np.maximum(own[lowest[pair] + piece - 1], near[pair])[:, None]
    high = np.minimum(own[lowest[pair] + piece], far[pair])[:, None]
    unit, unit_weights = np.where(
        low == 0, np.array(side.singular_rule())[:, None], np.array(gauss_rule())[:, None]
    )
    z = low + (high - low) * unit
    weights = (high - low) * unit_weights * side.density(z)

    origin, first = y[pair, None], (cell[pair] == 0)[:, None]
    s = side.sign * grading.move(origin, side.sign * z * first)
    s = np.where(
        first,
        s,
        side.sign * (grading.t(origin + side.sign * z) - grading.t(origin)) - cell[pair, None],
    )
    powers = weighted_powers(weights, s, terms)
    # On the first cell the value and the slope in y are taken out, which leaves O(z²).
    powers[0] *= ~first
    powers[1] = weights * (s - first * z / grading.stretch(origin))
    starts = np.cumsum(counts) - counts
    means = np.add.reduceat((weights * z * ~first).sum(axis=1), starts)
    return np.add.reduceat((powers @ np.ones(s.shape[1])).T, starts), means


def _beyond(side: Side, distance: Floats) -> tuple[Floats, Floats]:
    """Sizes and weights of the jumps longer than each distance, a row for each."""
    edges = np.maximum(side.panels(distance.min())[1:], distance[:, None])
    unit, unit_weights = gauss_rule()
    widths = np.diff(edges)
    row, panel = np.nonzero(widths)
    z, weights = np.zeros((2, *widths.shape, unit.size))
    z[row, panel] = sizes = edges[row, panel, None] + widths[row, panel, None] * unit
    weights[row, panel] = widths[row, panel, None] * unit_weights * side.density(sizes)
    return z.reshape(distance.size, -1), weights.reshape(distance.size, -1)
