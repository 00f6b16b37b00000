"""The question that a numerical method answers: expected payoffs at a barrier.

Positions are y = ln(assets/barrier), so the barrier is at 0 and every payoff is a pure number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process
from rbfsolve.process.smoothness import Smoothness
from rbfsolve.process.tails import Tail, tails

# Spacings within which the ripples from a seam die away, if the process smooths it and if not.
_SMOOTH_MARGIN = 40
_ROUGH_MARGIN = 250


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


class Space(Protocol):
    """All the payoffs' expectations as functions of y, at one resolution."""

    def evolve(self, state: Any, remaining: float, times: Floats) -> Sequence[Any]:
        """Put the payoffs, due `remaining` years before the horizon, into `state` below the
        barrier. Then return the states after each of `times`. A state of None is zero."""

    def sample(self, states: Sequence[Any]) -> Sample:
        """The states at the points that this space was made for."""


class Monitoring(Protocol):
    """When the barrier is checked."""

    @property
    def interval(self) -> float:
        """Years between checks: inf if only the horizon counts, and 0 if every moment does."""

    def shortest_steps(self, times: Floats) -> Floats:
        """For each horizon, the shortest time for which a cut is left to smooth out."""

    def effort(self, times: Floats) -> tuple[int, int]:
        """How many states `march` computes, and over how many different lengths of time."""

    def march(self, space: Space, times: Floats) -> Sequence[Any]:
        """The state at each horizon."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Payoffs, and the process and monitoring under which they are to be valued."""

    process: Process
    payoffs: tuple[Payoff, ...]
    monitoring: Monitoring
    _tails: dict[float, tuple[Tail, Tail]] = field(default_factory=dict)
    _falls: dict[float, Tail] = field(default_factory=dict)

    @property
    def absorbing(self) -> bool:
        """Whether the barrier is watched at every moment."""
        return self.monitoring.interval == 0

    @cached_property
    def smoothness(self) -> Smoothness:
        return Smoothness(self.process, self.absorbing)

    def risk(self, horizon: float) -> float:
        """A probability that every payoff can neglect."""
        return min(payoff.accuracy / max(payoff.size(horizon), 1.0) for payoff in self.payoffs)

    def tails(self, horizon: float) -> tuple[Tail, Tail]:
        """Bounds on travel downward and upward."""
        if horizon not in self._tails:
            self._tails[horizon] = tails(self.process, horizon, self.risk(horizon) / 20)
        return self._tails[horizon]

    def period(self, horizon: float, points: Floats, spacing: float) -> tuple[float, float]:
        """An interval whose ends may be joined: no path or ripple links them to the points."""
        down, up = (tail.distance(self.risk(horizon) / 2) for tail in self.tails(horizon))
        step = min(horizon, self.monitoring.interval)
        rough = self.smoothness.surviving(2 / spacing, np.array([step]))[0] > 1e-6
        margin = spacing * (_ROUGH_MARGIN if rough else _SMOOTH_MARGIN)
        low = points[0] - down
        if 0 < step < horizon:
            dates, fall = self._between_dates(horizon)
            low = max(low, min(points[0], 0) - fall.distance(self.risk(horizon) / 2 / dates))
        return low - margin, points[-1] + up + margin

    def _between_dates(self, horizon: float) -> tuple[int, Tail]:
        """A path ends on the first date that finds it below 0, so only one step's fall matters."""
        interval = self.monitoring.interval
        dates = math.ceil(horizon / interval)
        if horizon not in self._falls:
            self._falls[horizon] = tails(self.process, interval, self.risk(horizon) / 20 / dates)[0]
        return dates, self._falls[horizon]

    def exit_error(self, horizon: float, points: Floats, low: float, high: float) -> Floats:
        """The most that paths which leave [low, high] can pay, as (payoff, 1, 1, point)."""
        down, up = self.tails(horizon)
        leaving = down.probability(points - low)
        if 0 < self.monitoring.interval < horizon:
            dates, fall = self._between_dates(horizon)
            leaving = np.minimum(leaving, dates * fall.probability(np.minimum(points, 0) - low))
        leaving = leaving + up.probability(high - points)
        return np.outer([payoff.size(horizon) for payoff in self.payoffs], leaving)[:, None, None]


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
