"""High powers of a map, against multiplying it out."""

import numpy as np
import pytest

from rbfsolve.linalg.powers import powers

SIZE = 400
COUNTS = [1, 7, 500, 1999, 2000]


def walk(left, right):
    """One step of a random walk that is lost at both ends."""
    stay = (1 - left - right) * np.eye(SIZE)
    return stay + left * np.eye(SIZE, k=-1) + right * np.eye(SIZE, k=1)


def follow(matrix, allowed):
    """The true errors by row, the stated ones, and the number of products."""
    start, products = np.array([np.arange(SIZE) < 150, np.cos(np.arange(SIZE) / 9)]), []

    def apply(vectors):
        products.append(1)
        return vectors @ matrix

    found, stated = powers(apply, start, COUNTS, np.array(allowed))
    exact = [start @ np.linalg.matrix_power(matrix, count) for count in COUNTS]
    return np.abs(np.subtract(found, exact)).max(axis=(0, 2)), stated, len(products)


@pytest.mark.parametrize(
    ("left", "right"), [(0.25, 0.25), (0.3, 0.2), (0.0, 0.1), (0.0, 1.0), (0, 0)]
)
@pytest.mark.parametrize("allowed", [(1e-10, 1e-10), (1e-3, 1e-9)])
def test_each_row_is_within_its_stated_error(left, right, allowed):
    true, stated, _ = follow(walk(left, right), allowed)
    assert (true <= stated + 1e-12).all()
    assert (stated <= allowed).all()


def test_diffusion_takes_few_products_and_travel_wastes_few():
    assert follow(walk(0.2, 0.2), (1e-10, 1e-10))[2] < COUNTS[-1] / 4
    round_and_round = np.roll(np.eye(SIZE), 1, axis=1)
    assert follow(round_and_round, (1e-10, 1e-10))[2] < COUNTS[-1] * 1.1
