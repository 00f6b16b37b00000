"""The structured solvers against dense NumPy and SciPy."""

import numpy as np
import pytest
from scipy import linalg

from rbfsolve.linalg.direct import Evolution, NotConvergedError, banded_lu
from rbfsolve.linalg.exponential import Exponentials
from rbfsolve.linalg.krylov import propagate
from rbfsolve.linalg.toeplitz import BlockToeplitz


@pytest.mark.parametrize("reach", [2, 9])
def test_block_toeplitz(reach):
    rng = np.random.default_rng(0)
    stencil, x = rng.normal(size=(3, 3, 2 * reach + 1)), rng.normal(size=18)
    dense = sum(np.kron(np.eye(6, k=k), stencil[..., reach + k]) for k in range(-reach, reach + 1))
    matrix = BlockToeplitz(stencil, 6)
    np.testing.assert_array_equal(matrix.sparse().toarray(), dense)
    np.testing.assert_allclose(matrix @ x, dense @ x)
    np.testing.assert_allclose(banded_lu(matrix.sparse())(x), np.linalg.solve(dense, x))


def exponentials(matrices):
    return np.moveaxis(Exponentials(np.moveaxis(matrices, 0, -1)).at(1.0), -1, 0)


def test_exponentials_keep_a_slow_mode_beside_a_stiff_one():
    assert exponentials(np.diag([-1e12, -1e-3 + 1j])[None])[0, 1, 1] == pytest.approx(
        np.exp(-1e-3 + 1j), abs=1e-14
    )


@pytest.mark.parametrize("scale", [1e-9, 0.1, 3])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_exponentials(size, scale):
    rng = np.random.default_rng(1)
    matrices = scale * (rng.normal(size=(20, size, size, 2)) @ [1, 1j])
    matrices[0] = np.eye(size) + np.eye(size, k=1)  # not diagonalisable
    np.testing.assert_allclose(exponentials(matrices), linalg.expm(matrices), rtol=1e-10)


def transport(speed, attempts):
    size = 300
    matrix = speed * (np.eye(size, k=1) - np.eye(size, k=-1)) / 2 - 0.1 * np.eye(size)
    start, times = np.exp(-(((np.arange(size) - 250) / 3) ** 2)), np.array([0.3, 1.0])

    def implicit_step(shift):
        return np.linalg.inv(np.eye(size) - shift * matrix).dot

    states, _ = propagate(Evolution(implicit_step, matrix.dot), start, times, 1e-10, attempts)
    return np.abs(states - [linalg.expm(time * matrix) @ start for time in times]).max()


def test_krylov_takes_shorter_strides_for_a_travelling_front():
    assert transport(200, attempts=100) < 1e-10


def test_krylov_does_not_return_what_has_not_converged():
    with pytest.raises(NotConvergedError):
        transport(200, attempts=1)


@pytest.mark.parametrize("diagonal", [8.0, 0.4, 1e-9, 0.0])
def test_band_lu_interchanges_rows_when_it_must(diagonal):
    matrix = BlockToeplitz(np.array([[[0.3, -1.0, diagonal, 1.2, 0.1]]]), 40).sparse()
    right, solve = np.random.default_rng(2).normal(size=(40, 3)), banded_lu(matrix)
    np.testing.assert_allclose(matrix @ solve(right), right, atol=1e-11)
    np.testing.assert_allclose(matrix @ solve(right[:, 0]), right[:, 0], atol=1e-11)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-12])
def test_krylov_on_a_stiff_system_at_uneven_times(tolerance):
    rates, times = -np.geomspace(0.01, 1e12, 200), np.array([0.3, 1 / 3, np.pi, 7, 7 + 1e-9])
    evolution = Evolution(lambda shift: lambda v: v / (1 - shift * rates), lambda v: rates * v)
    states, _ = propagate(evolution, np.ones(200), times, tolerance, attempts=10)
    assert np.abs(states - np.exp(np.outer(times, rates))).max() < tolerance
