"""GMRES against dense NumPy, and what it says of its own error."""

import numpy as np
import pytest

from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.linalg.iterative import gmres

SIZE = 200


def system(scatter):
    rng = np.random.default_rng(0)
    return np.eye(SIZE) + scatter * rng.normal(size=(SIZE, SIZE)) / SIZE**0.5, rng.normal(size=SIZE)


@pytest.mark.parametrize("scatter", [0, 0.3, 0.8])  # one iteration, one cycle, and restarts
def test_badly_scaled_rows(scatter):
    (matrix, right), rows = system(scatter), np.geomspace(1, 1e12, SIZE)
    x, error = gmres(lambda v: rows * (matrix @ v), lambda v: v / rows, rows * right, 1e-12)
    assert error <= 1e-12
    np.testing.assert_allclose(x, np.linalg.solve(matrix, right), rtol=0, atol=1e-10)


def test_rounding_ends_the_iteration_and_is_reported():
    matrix, right = system(0.3)
    x, error = gmres(lambda v: (matrix @ v + 1e7 * v) - 1e7 * v, np.copy, right, 1e-13)
    missed = np.linalg.norm(x - np.linalg.solve(matrix, right)) / np.linalg.norm(x)
    assert missed / 3 < error < 1e-8


def test_nothing_gives_nothing():
    assert not gmres(np.copy, np.copy, np.zeros(3), 1e-12)[0].any()


@pytest.mark.parametrize("apply", [lambda v: np.roll(v, 1), np.zeros_like, lambda v: v * np.nan])
def test_no_progress_is_not_taken_for_rounding(apply):
    with pytest.raises(NotConvergedError):
        gmres(apply, np.copy, np.eye(SIZE)[0], 1e-12)
