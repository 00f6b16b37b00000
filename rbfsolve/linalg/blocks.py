"""Square matrices of dense blocks, many of them zero, and their LU block by block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.linalg.direct import DenseLU, Solve

Blocks = dict[tuple[int, int], Floats]


class Coupling(NamedTuple):
    """One block that appears in many places off the diagonal, each time with its own weight."""

    block: Floats
    columns: Integers
    weights: Floats  # (R, columns)


class BlockMatrix(NamedTuple):
    """Vectors have a row for each of its R blocks."""

    diagonal: Floats  # (R, n, n)
    couplings: list[Coupling]  # no two in the same place

    def __matmul__(self, x: Floats) -> Floats:
        product: Floats = (self.diagonal @ x[..., None])[..., 0]
        for block, columns, weights in self.couplings:
            product += weights @ (x[columns] @ block.T)
        return product

    def times(self, factor: float) -> Blocks:
        """New copies of the blocks that are not zero, in LAPACK's order."""
        blocks = {(j, j): np.multiply(factor, b, order="F") for j, b in enumerate(self.diagonal)}
        for block, columns, weights in self.couplings:
            for j, k in np.argwhere(weights).tolist():
                blocks[j, int(columns[k])] = np.multiply(factor * weights[j, k], block, order="F")
        return blocks


class Pivot(NamedTuple):
    """One step of Gaussian elimination, and the later blocks in its column and in its row."""

    place: int
    below: Integers
    beside: Integers


def elimination(pattern: Booleans) -> Iterator[Pivot]:
    """Markowitz's order: always the pivot that updates fewest blocks. A chain then gains none."""
    pattern, done = pattern.copy(), np.zeros(len(pattern), dtype=bool)
    for _ in range(len(pattern)):
        np.fill_diagonal(pattern, False)
        place = int(np.where(done, np.inf, pattern.sum(axis=0) * pattern.sum(axis=1)).argmin())
        below, beside = np.flatnonzero(pattern[:, place]), np.flatnonzero(pattern[place])
        pattern[below[:, None], beside] = done[place] = True
        pattern[place] = pattern[:, place] = False
        yield Pivot(place, below, beside)


def block_lu(blocks: Blocks) -> Solve:
    """Factorise once, using up `blocks`, and solve many times.

    Rows are exchanged only within a block, so the diagonal blocks must dominate.
    """
    count, size = 1 + max(j for j, _ in blocks), len(blocks[0, 0])
    pattern = np.zeros((count, count), dtype=bool)
    pattern[tuple(zip(*blocks, strict=True))] = True
    forward, backward = [], []
    for place, below, beside in elimination(pattern):
        pivot = DenseLU(blocks.pop((place, place))).solve
        column = [(j, blocks.pop((j, place))) for j in below.tolist()]
        row = [(i, pivot(blocks.pop((place, i)))) for i in beside.tolist()]
        for j, left in column:
            for i, right in row:
                old = blocks[j, i] if (j, i) in blocks else np.zeros((size, size), order="F")
                blocks[j, i] = blas.dgemm(-1.0, left, right, 1.0, old, overwrite_c=True)
        forward.append((place, pivot, column))
        backward.append((place, row))

    def solve(right: Floats) -> Floats:
        x = right.copy()
        for place, pivot, column in forward:
            x[place] = solved = pivot(x[place])
            for j, block in column:
                x[j] -= block.dot(solved)
        for place, row in reversed(backward):
            for i, block in row:
                x[place] -= block.dot(x[i])
        return x

    return solve
