"""What the layers above agree on: payoffs, monitoring rules, and numerical methods.

Positions are y = ln(assets/barrier), so the barrier is at 0 and every payoff is a pure number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Floats

# How a space holds the solution at one time: values at nodes, say, or Fourier terms.
State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Payoff:
    """Pays e^(power·y)·f_j(s) on being found below 0 in regime j, s years before the horizon.

    f(s) = readout·exp(s·dynamics)·start. Interest is part of f, so that all payoffs solve the
    same undiscounted equation and share one factorisation.
    """

    power: int  # 0 or 1
    readout: Floats  # (R, m)
    accuracy: float  # the absolute error that the window and the time stepping may each add
    dynamics: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (m, m)
    start: Floats = field(default_factory=lambda: np.ones(1))  # (m,)

    def weights(self, remaining: float) -> Floats:
        """f(remaining), by regime."""
        if remaining == 0 or not self._varies:
            return self.readout @ self.start
        return np.asarray(self.readout @ linalg.expm(remaining * self.dynamics) @ self.start)

    def size(self, horizon: float) -> float:
        """About the most that it pays."""
        return (
            max(self._first_size, np.abs(self.weights(horizon)).max())
            if self._varies
            else self._first_size
        )

    @cached_property
    def _varies(self) -> bool:
        return bool(self.dynamics.any())

    @cached_property
    def _first_size(self) -> float:
        return float(np.abs(self.weights(0)).max())


class Sample(NamedTuple):
    """Expected payoffs, each array (payoff, regime, time, point) or broadcastable to it."""

    value: Floats
    slope: Floats  # ∂value/∂y
    error: Floats  # the part of the error that comparing two resolutions cannot see
    erratic: bool = False  # whether the error jumps about as the spacing shrinks
    local_spacing: Floats | None = None  # at each point, if the nodes are uneven


class Space(Protocol[State]):
    """All the payoffs' expectations as functions of y, at one resolution."""

    def evolve(self, state: State | None, remaining: float, times: Floats) -> Sequence[State]:
        """Put the payoffs, due `remaining` years before the horizon, into `state` below the
        barrier. Then return the states after each of `times`. A state of None is zero."""

    def sample(self, states: Sequence[State]) -> Sample:
        """The states at the points that this space was made for."""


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

    def check(self, spacing: float, times: Floats, points: Floats) -> Sample:
        """The last `solve` again at a coarser spacing, by the cheapest means, to judge it by."""

    def report(self) -> dict[str, str | int]:
        """What the solves so far have used: `nodes` and `linear_solver`."""
