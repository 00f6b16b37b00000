"""What the layers above agree on: payoffs, monitoring rules, and numerical methods.

Positions are y = ln(assets/barrier), so the barrier is at 0 and every payoff is a pure number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Each, Floats, Integers

# How a space holds the solution at one time: values at nodes, say, or Fourier terms.
State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Payoff:
    """Pays e^(power·y)·f_j(s) on being found below 0 in regime j, s years before the horizon.

    f(s) = readout·exp(s·dynamics)·start. Interest is part of f, so that all payoffs solve the
    same undiscounted equation and share one factorisation.

    With a `strike`, it also pays 1 − e^(y − strike) at the horizon, if y is between 0 and the
    strike then and was never found below 0.
    """

    power: int  # 0 or 1
    readout: Floats  # (R, m)
    accuracy: float  # the absolute error that the window and the time stepping may each add
    dynamics: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (m, m)
    start: Floats = field(default_factory=lambda: np.ones(1))  # (m,)
    strike: Each | None = None
    _sizes: dict[float, float] = field(default_factory=dict, init=False)

    def weights(self, remaining: float) -> Floats:
        """f(remaining), by regime."""
        if remaining == 0 or not self._varies:
            return self.readout @ self.start
        amplitudes = matrix_exponential(remaining * self.dynamics) @ self.start
        return np.asarray((self.readout @ amplitudes[..., None])[..., 0])

    def size(self, horizon: float) -> float:
        """About the most that it pays, in any scenario of a batch."""
        if horizon not in self._sizes:
            most = max(float(np.abs(self.weights(t)).max()) for t in (0, horizon))
            self._sizes[horizon] = max(most, float(self.strike is not None))
        return self._sizes[horizon]

    def picked(self, rows: Integers) -> "Payoff":
        """For some of a batch's scenarios. What they share has no axis for them."""
        readout, dynamics = (a[rows] if a.ndim > 2 else a for a in (self.readout, self.dynamics))
        strike = self.strike[rows] if isinstance(self.strike, np.ndarray) else self.strike
        part = replace(self, readout=readout, dynamics=dynamics, strike=strike)
        part._sizes.update(self._sizes)
        return part

    @cached_property
    def _varies(self) -> bool:
        return bool(self.dynamics.any())


def matrix_exponential(matrices: Floats) -> Floats:
    """SciPy's, but without its cost for each matrix where they are single numbers."""
    return np.asarray(np.exp(matrices) if matrices.shape[-1] == 1 else linalg.expm(matrices))


class Sample(NamedTuple):
    """Expected payoffs, each array (payoff, regime, time, point) or broadcastable to it."""

    value: Floats
    slope: Floats  # ∂value/∂y
    error: Floats  # the part of the error that comparing two resolutions cannot see
    erratic: Each = False  # (time, point): whether the error jumps about as the spacing shrinks
    local_spacing: Floats | None = None  # at each point, if the nodes are uneven
    clear_spacing: Floats | None = None  # (time, point): the widest at which no front blurs it
    slope_error: Each = 0.0  # like `error`, where a cell's width alone does not bound it


class Space(Protocol[State]):
    """All the payoffs' expectations as functions of y, at one resolution."""

    def evolve(self, state: State | None, remaining: float, times: Floats) -> Sequence[State]:
        """Put the payoffs, due `remaining` years before the horizon, into `state` below the
        barrier. Then return the states after each of `times`. A state of None is zero."""

    def sample(self, states: Sequence[State]) -> Sample:
        """The states at the points that this space was made for."""


@runtime_checkable
class Repeating(Protocol[State]):
    """A space that can take many equal steps faster than one by one."""

    def repeat(
        self, state: State, remaining: float, interval: float, counts: Integers
    ) -> Sequence[State]:
        """The states after each of the rising `counts` of `evolve`s, each over `interval`."""


class Monitoring(Protocol):
    """When the barrier is checked."""

    @property
    def interval(self) -> float:
        """Years between checks: inf if only the horizon counts, and 0 if every moment does."""

    def shortest_steps(self, times: Floats) -> Floats:
        """For each horizon, the shortest time for which a step is left to smooth out."""

    def effort(self, times: Floats) -> tuple[int, int]:
        """How many states `march` computes, and over how many different lengths of time."""

    def march(self, space: Space[State], times: Floats) -> Sequence[State]:
        """The state at each horizon."""


class Method(Protocol):
    """A way to solve a problem at a given resolution, for increasing times and points."""

    def seconds(self, spacing: float, times: Floats, points: Floats) -> float:
        """Roughly what `solve` costs, from operation counts, so that results repeat exactly."""

    def solve(self, spacing: float, times: Floats, points: Floats) -> Sample:
        """Expected payoffs, resolving features down to `spacing`."""

    def pair(self, fine: float, coarse: float, times: Floats, points: Floats) -> Sequence[Sample]:
        """`solve` at the fine spacing, and a coarser solution by the cheapest means to judge it."""

    def report(self) -> dict[str, str | int]:
        """What the solves so far have used: `nodes` and `linear_solver`."""
