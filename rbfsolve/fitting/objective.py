"""What the optimiser needs to know of the thing that it minimises."""

from collections.abc import Sequence
from typing import Protocol

from rbfsolve.arrays import Floats
from rbfsolve.fitting.parameters import Parameter


class Objective(Protocol):
    """Residuals as a function of the parameters' coordinates, between `low` and `high`."""

    parameters: Sequence[Parameter]
    low: Floats
    high: Floats

    @property
    def solves(self) -> int:
        """How many points have been tried."""

    @property
    def allowed(self) -> float:
        """The largest misfit that counts as a success."""

    def residuals(self, point: Floats, *, logarithmic: bool = False) -> Floats:
        """NaN at a point that is refused. The `logarithmic` ones still slope far from a fit."""

    def misfit(self, point: Floats, *, logarithmic: bool = False) -> float:
        """The residuals' norm; inf if the point is refused."""

    def improved(self, start: Floats) -> Floats:
        """`start`, or a better one that is known without a search."""
