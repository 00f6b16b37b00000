"""A low-order preconditioner, on which algebraic multigrid works.

Multigrid fails on the collocation matrix, whose near-null space oscillates. This is the
generator of a Markov chain on the same nodes, so I − γB is an M-matrix with a few diagonals.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process
from rbfsolve.process.sides import Side

# Jumps up to this many cells act as diffusion. Longer ones fall in bands, each this much longer.
_FIRST_BAND = 2.0
_BAND_RATIO = 4.0


def low_order_generator(process: Process, spacing: float, nodes: int) -> sparse.csr_array:
    """The generator B, with regimes interleaved node by node. Jumps off the lattice are lost."""
    regimes = process.regimes
    blocks: dict[int, Floats] = defaultdict(lambda: np.zeros((regimes, regimes)))
    for j, sides in enumerate(process.jumps):
        drift, variance = process.drift[j] / spacing, (process.volatility[j] / spacing) ** 2
        for side in sides:
            _, means, squares = _bands(side, spacing)
            variance += squares[0]
            for mean, square in zip(means[1:], squares[1:], strict=True):
                if mean > 1e-14:
                    # One jump size for the band, which keeps its mean and nearly its variance.
                    cells = round(square / mean)
                    blocks[side.sign * cells][j, j] += mean / cells
                    drift -= side.sign * mean
        # Just enough added diffusion to keep both rates positive: upwinding where drift rules.
        variance = max(variance, abs(drift))
        blocks[1][j, j] += (variance + drift) / 2
        blocks[-1][j, j] += (variance - drift) / 2

    switching = process.generator * (1 - np.eye(regimes))
    blocks[0] += switching
    for size, side in process.switch_jumps.items():
        rates = switching * (process.jump_mean == size)
        shares, means, _ = _bands(side, spacing)
        for share, mean in zip(shares[1:], means[1:], strict=True):
            if share > 1e-6:
                blocks[side.sign * round(mean / share)] += share * rates
                blocks[0] -= share * rates
    blocks[0] -= np.diag(np.sum(list(blocks.values()), axis=(0, 2)))

    matrix = sparse.csr_array((nodes * regimes, nodes * regimes))
    for offset, block in blocks.items():
        if abs(offset) < nodes:
            matrix = matrix + sparse.kron(sparse.eye_array(nodes, k=offset), block, format="csr")
    return matrix


def _bands(side: Side, spacing: float) -> list[Floats]:
    """The rate, mean and mean square of the jumps in each band, in cells."""
    z, weights = side.quadrature(side.panels(spacing))
    cells = z.ravel() / spacing
    band = np.maximum(np.ceil(np.log(cells / _FIRST_BAND) / np.log(_BAND_RATIO)), 0).astype(int)
    return [np.bincount(band, weights.ravel() * cells**p).astype(float) for p in range(3)]
