"""Block elimination against dense NumPy."""

import numpy as np
import pytest

from rbfsolve.linalg.direct import BlockMatrix, Coupling, block_lu, elimination


@pytest.mark.parametrize("density", [0, 0.25, 1])
def test_products_and_solves(density):
    rng, count, size = np.random.default_rng(0), 7, 5
    diagonal = rng.normal(size=(count, size, size)) + 30 * np.eye(size)[::-1]
    weights = rng.random((count, count)) * (rng.random((count, count)) < density)
    dense, couplings = np.einsum("ji,jab->jaib", np.eye(count), diagonal).reshape(35, 35), []
    for part in (np.triu(weights, 1), np.tril(weights, -1)):
        block, columns = rng.normal(size=(size, size)), np.flatnonzero(part.any(axis=0))
        couplings.append(Coupling(block, columns, part[:, columns]))
        dense = dense + np.kron(part, block)
    matrix, x = BlockMatrix(diagonal, couplings), rng.normal(size=(count, size))
    np.testing.assert_allclose((matrix @ x).ravel(), dense @ x.ravel())
    solved = block_lu(matrix.times(-2.0))(x)
    np.testing.assert_allclose(solved.ravel(), np.linalg.solve(-2 * dense, x.ravel()))


@pytest.mark.parametrize("parent", [np.arange(29), np.zeros(29, dtype=int)])
def test_a_chain_or_a_star_gains_no_blocks_in_any_order(parent):
    pattern, order = np.zeros((30, 30), dtype=bool), np.random.default_rng(1).permutation(30)
    pattern[order[1:], order[parent]] = pattern[order[parent], order[1:]] = True
    assert sum(p.below.size + p.beside.size for p in elimination(pattern)) == pattern.sum()
