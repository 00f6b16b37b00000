"""What the optimiser needs to know of the thing that it minimises.

It works on many problems at once, such as the firms of a book. They share their parameters, and
`problems` says which of them each point belongs to. One problem is a batch of one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.fitting.parameters import Parameter


class Objective(Protocol):
    """A model's values as a function of the parameters' coordinates."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """What each coordinate stands for."""

    def values(self, problems: Integers, points: Floats) -> Floats:
        """A row for each point: NaN if the model refuses it."""


class Criterion(Protocol):
    """A cost that adds up terms, and whose curvature is about JᵀJ for the terms' slopes J.

    That holds for half a sum of squares, and for a negative log-likelihood.
    """

    def terms(self, problems: Integers, values: Floats) -> Floats:
        """A row for each row of the model's values."""

    def cost(self, terms: Floats) -> Floats:
        """Of each row; inf if it holds NaN."""

    def pull(self, terms: Floats) -> Floats:
        """The cost's derivative in each term."""

    def negligible(self, cost: Floats) -> Floats:
        """A gain that is not worth a step."""

    def stalled(self, earlier: Floats, cost: Floats) -> Booleans:
        """Whether several steps have together gained too little to go on, or none is left."""


@dataclass(frozen=True)
class Squares:
    """Least squares. The misfit is the residuals' norm."""

    terms: Callable[[Integers, Floats], Floats]
    exact: float = 1e-9  # a misfit that is as good as 0
    least_gain: float = 0.01  # the share of the misfit that several steps must gain

    def cost(self, terms: Floats) -> Floats:
        return np.asarray(np.nan_to_num((terms**2).sum(axis=1) / 2, nan=np.inf))

    def pull(self, terms: Floats) -> Floats:
        return terms

    def negligible(self, cost: Floats) -> Floats:
        return np.asarray(np.maximum(1e-3 * self.least_gain * cost, self.exact**2 / 2))

    def stalled(self, earlier: Floats, cost: Floats) -> Booleans:
        slow = cost > earlier * (1 - self.least_gain) ** 2
        return np.asarray(slow | (misfit(cost) < self.exact))


def misfit(cost: Floats) -> Floats:
    """The residuals' norm, from the cost of `Squares`."""
    return np.asarray(np.sqrt(2 * cost))
