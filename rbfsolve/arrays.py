"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
# One number, or an array with one for each scenario of a batch. Type checkers cannot follow that.
Each = Any


def leading(value: Each, axes: int) -> Floats:
    """`value` with new last axes, so that each scenario's number meets that scenario's array."""
    return np.asarray(value)[(..., *[None] * axes)]
