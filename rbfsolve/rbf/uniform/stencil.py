"""The operator applied to the kernel on a uniform lattice: one stencil for each pair of regimes.

𝓛u = m u' + σ²/2 u'' + ∫ [u(y+z) − u − z u'] ν(dz) + q_jj u + Σ q_ji E[u_i(y + J_ji)]
"""

import math

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats
from rbfsolve.linalg.toeplitz import widened
from rbfsolve.process.levy import Process
from rbfsolve.process.measures import Side, merged
from rbfsolve.rbf.kernels.powers import gauss_powers, weighted_powers
from rbfsolve.rbf.kernels.wendland import CellKernel

# (δ²/4)^8 damps the waves that the lattice would carry at the wrong speed, and spares the rest.
DAMPING_REACH = 8
_OFFSETS = np.arange(-DAMPING_REACH, DAMPING_REACH + 1)
DAMPING = (
    (-1.0) ** _OFFSETS
    * special.comb(2 * DAMPING_REACH, DAMPING_REACH + _OFFSETS)
    / 4**DAMPING_REACH
)
_CHUNK = 2**20


def operator_stencil(
    process: Process,
    kernel: CellKernel,
    spacing: float,
    cells: int,
    *,
    near_field: bool = False,
    damped: bool = True,
) -> Floats:
    """Φ_L's stencil, (R, R, 2K + 1), with jumps resolved over `cells` cells.

    Longer jumps land on the last cell's edge, or do not happen at all if `near_field`.
    """
    reach = kernel.support + max(cells, DAMPING_REACH)
    value, slope, curvature = (widened(kernel.stencil(d), reach) / spacing**d for d in range(3))
    damping = widened(np.convolve(DAMPING, kernel.stencil()), reach) / spacing

    def integral(side: Side) -> tuple[Floats, float]:
        stencil, mean = jump_stencil(side, kernel, spacing, cells, near_field)
        return widened(stencil, reach), mean

    blocks = process.generator[:, :, None] * value
    for mean, side in process.switch_jumps.items():
        stencil, compensated = integral(side)
        rates = process.generator * (process.jump_mean == mean)
        blocks += rates[:, :, None] * (stencil + (mean - compensated) * slope)
    for regime, sides in enumerate(process.jumps):
        block, speed = blocks[regime, regime], process.drift[regime]
        for side in sides:
            stencil, compensated = integral(side)
            block += stencil
            speed -= compensated
        block += speed * slope + process.volatility[regime] ** 2 / 2 * curvature
        block -= damped * abs(speed) * damping
    return blocks


def jump_stencil(
    side: Side, kernel: CellKernel, spacing: float, cells: int, near_field: bool = False
) -> tuple[Floats, float]:
    """∫ [φ(z) − φ(0) − z φ'(0)·1{first cell}] dν for each kernel, and ∫ z dν beyond that cell.

    On the first cell only Taylor terms of degree 2 and up remain, so there is no cut-off.
    """
    moments, mean = _cell_moments(side, spacing, cells, kernel.terms)
    if near_field:
        moments[cells:] = 0
    count, support = len(moments), kernel.support
    reach = support + min(count, cells)
    stencil, chunk = np.zeros(2 * reach + 3), max(_CHUNK // support, 1)
    rows = np.arange(reach + 2 - support, reach + 2 + support)
    for first in range(0, count, chunk):
        # Kernel k gets table[cell − k] from each cell: a sum along the diagonals of this product.
        shares = kernel.table[::-1] @ moments[first : first + chunk].T
        places = np.add.outer(rows, first + np.arange(shares.shape[1]))
        stencil += np.bincount(places.ravel(), shares.ravel(), stencil.size)
    stencil[reach + 1 - support : reach + 2 + support] -= moments[:, 0].sum() * kernel.stencil()
    return stencil[1:-1][:: side.sign], side.sign * mean


def _cell_moments(side: Side, spacing: float, cells: int, terms: int) -> tuple[Floats, float]:
    """∫ s^d dν on each cell, z = (cell + s)·spacing. Row `cells` holds the rate of longer jumps."""
    own = side.panels(spacing)
    inside = min(cells, math.floor(own[-1] / spacing))
    # The measure's own edges resolve jumps that are far smaller than a cell.
    edges = merged(own, spacing * np.arange(inside + 1))
    z, weights = side.quadrature(edges)
    widths = np.diff(edges)
    cell = np.minimum(((edges[:-1] + widths / 2) / spacing).astype(int), cells)

    moments = weights @ gauss_powers(terms)
    partial = (widths < spacing * (1 - 1e-10)) | (cell == 0) | (cell == cells)
    offsets = (z[partial] / spacing - cell[partial, None]) * (cell[partial, None] < cells)
    powers = weighted_powers(weights[partial], offsets, terms)
    moments[partial] = (powers @ np.ones(offsets.shape[1])).T

    starts = np.searchsorted(cell, np.arange(cell[-1] + 1))
    moments = np.add.reduceat(moments, starts)
    moments[0, :2] = 0
    beyond = cell > 0
    return moments, float(np.vdot(weights[beyond], z[beyond]))
