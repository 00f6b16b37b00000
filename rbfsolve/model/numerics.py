"""How to solve. The defaults need no tuning; the rest is for experiments."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from rbfsolve.model import limits
from rbfsolve.model.section import FieldError, Number, Section, Whole, as_tuple, choice_of, is_list
from rbfsolve.wording import counted

Method = Literal["rbf", "fourier"]
LinearSolver = Literal["auto", "lu", "amg"]
Kernel = Literal["wendland_c4", "wendland_c6", "wendland_c8", "gaussian", "multiquadric", "cubic"]
Stepper = Literal["krylov", "theta"]


def _pair(value: object) -> tuple[object, ...]:
    if not is_list(value) or len(as_tuple(value)) != 2:
        raise ValueError("must be [low, high], in log_asset")
    return as_tuple(value)


Position = Annotated[Number, Field(ge=-limits.MAX_LOG_ASSET, le=limits.MAX_LOG_ASSET)]
Nodes = Annotated[
    Annotated[Whole, Field(ge=limits.MIN_NODES, le=limits.MAX_NODES), Tag("<count>")]
    | Annotated[tuple[Position, ...], BeforeValidator(as_tuple), Tag("<list>")],
    Discriminator(lambda value: "<list>" if is_list(value) else "<count>"),
]


class Numerics(Section):
    """Numerical settings. What is left as None is chosen and refined by the solver.

    Attributes:
        method: "rbf", or "fourier", which ignores everything below except `tolerance`.
        tolerance: The absolute error allowed in a probability, or in a price per unit of debt.
        linear_solver: "auto", "lu" or "amg".
        kernel: The radial basis function.
        nodes: A count per regime, or increasing positions in log_asset.
        domain: The window (low, high) that the nodes cover, in log_asset.
        stepper: "krylov", or "theta" for the θ-scheme.
        steps: The θ-scheme's number of steps up to the last horizon.
        implicitness: The θ-scheme's weight: 1 is implicit Euler, and 0.5 Crank–Nicolson.
        support: A Wendland kernel's radius, in node spacings.
        shape: A Gaussian or multiquadric kernel's width, in node spacings.
    """

    method: Annotated[Method, choice_of(Method)] = "rbf"
    tolerance: Number = Field(default=1e-6, ge=1e-12, le=1e-2)
    linear_solver: Annotated[LinearSolver, choice_of(LinearSolver)] = "auto"
    kernel: Annotated[Kernel, choice_of(Kernel)] = "wendland_c8"
    nodes: Nodes | None = None
    domain: Annotated[tuple[Position, Position], BeforeValidator(_pair)] | None = None
    stepper: Annotated[Stepper, choice_of(Stepper)] = "krylov"
    steps: Whole | None = Field(default=None, ge=1, le=limits.MAX_STEPS)
    implicitness: Number | None = Field(default=None, ge=0, le=1)
    support: Number | None = Field(default=None, ge=2, le=64)
    shape: Number | None = Field(default=None, gt=0, le=1000)

    def _check(self) -> None:
        if self.domain is not None and self.domain[0] >= self.domain[1]:
            raise FieldError("must be [low, high], with low first.", "domain", value=self.domain)
        if isinstance(self.nodes, tuple):
            _check_positions(self.nodes)
        if self.method == "fourier":
            return
        if self.stepper != "theta":
            self._refuse("steps", 'goes with stepper = "theta"')
            self._refuse("implicitness", 'goes with stepper = "theta"')
        if not self.kernel.startswith("wendland"):
            self._refuse("support", f'is for Wendland kernels, not kernel = "{self.kernel}"')
        if self.kernel not in ("gaussian", "multiquadric"):
            self._refuse("shape", f'is for "gaussian" and "multiquadric", not "{self.kernel}"')
        if isinstance(self.nodes, tuple):
            self._refuse("domain", "is already fixed by the listed nodes")

    def _refuse(self, key: str, reason: str) -> None:
        if (value := getattr(self, key)) is not None:
            raise FieldError(f"{reason}. Change that, or remove {key}.", key, value=value)


def _check_positions(nodes: tuple[float, ...]) -> None:
    if not limits.MIN_NODES <= len(nodes) <= limits.MAX_LISTED_NODES:
        raise FieldError(
            f"lists {counted(len(nodes), 'position')}, but needs {limits.MIN_NODES} to "
            f"{limits.MAX_LISTED_NODES}. For evenly spaced nodes, give their number.",
            "nodes",
        )
    for index, (before, node) in enumerate(pairwise(nodes), start=1):
        if node <= before:
            raise FieldError(
                f"must be above the node before it, {before:g}.", "nodes", index, value=node
            )
