"""Powers of the position s within a cell, from which the jump integrals' moments are summed."""

from functools import lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.sides import gauss_rule


@lru_cache
def gauss_powers(terms: int) -> Floats:
    """s^d at a whole cell's Gauss points, as (point, d)."""
    return np.vander(gauss_rule()[0], terms, increasing=True)


def weighted_powers(weights: Floats, s: Floats, terms: int) -> Floats:
    """weights·s^d, with d along a new first axis."""
    powers = np.empty((terms, *s.shape))
    powers[0] = weights
    for degree in range(1, terms):
        np.multiply(powers[degree - 1], s, out=powers[degree])
    return powers
