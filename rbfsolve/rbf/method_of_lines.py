"""Time stepping of Φc' = Φ_L c + source, whatever the nodes and the kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.linalg.direct import Evolution, Solve
from rbfsolve.process.entry import integrated
from rbfsolve.process.interfaces import Payoff, Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.smoothed_step import payoff_shape
from rbfsolve.rbf.window import window_error

# (evolution, start, times, tolerance) → (states, error)
Stepper = Callable[[Evolution, Floats, Floats, float], tuple[Floats, float]]
# For each payoff: its values node by node and regime by regime, then its exterior's amplitudes.
State = list[Floats]


@dataclass(frozen=True, eq=False)
class Exterior:
    """The known solution beyond the nodes. It is linear in amplitudes a, with a' = dynamics·a."""

    values: Floats  # (nodes·R, m): what it adds to the values at the nodes
    source: Floats  # (nodes·R, m): what it adds to the operator there
    dynamics: Floats  # (m, m)


class MethodOfLines(ABC):
    """Carries values at the nodes, in which errors mean what they say; coefficients do not."""

    def __init__(
        self, problem: Problem, horizon: float, points: Floats, nodes: Floats, stepper: Stepper
    ) -> None:
        self.problem, self.horizon, self.points, self.nodes = problem, horizon, points, nodes
        self.size = nodes.size * problem.process.regimes
        self.spacing = float(nodes[-1] - nodes[0]) / (nodes.size - 1)  # on average
        self._stepper = stepper
        self._errors = np.zeros(len(problem.payoffs))
        self._factors: dict[float, Solve] = {}

    @abstractmethod
    def factorise(self, shift: float) -> Solve:
        """Φ(Φ − shift·Φ_L)⁻¹."""

    @abstractmethod
    def apply(self, values: Floats) -> Floats:
        """Φ_L Φ⁻¹·values."""

    @abstractmethod
    def exterior(self, payoff: Payoff) -> Exterior:
        """How the region beyond the nodes acts on them."""

    @abstractmethod
    def step_weights(self) -> Floats:
        """Weights at the nodes that stand for 1{y < 0}."""

    @abstractmethod
    def interpolate(
        self, payoff: Payoff, inner: Floats, amplitudes: Floats, points: Floats
    ) -> Floats:
        """Values and slopes (2, regime, time, point), from Φc and a, with a row for each time."""

    def amplitudes(self, payoff: Payoff, remaining: float) -> Floats:
        """Far below the barrier, a constant payoff is certain and one like e^y is nothing."""
        return payoff.weights(remaining)[:1] * (payoff.power == 0)

    def linear_error(self) -> float:
        """The error of inexact linear solves, relative to the payoff."""
        return 0.0

    def evolve(self, state: State | None, remaining: float, times: Floats) -> Sequence[State]:
        below, histories = self.step_weights()[:, None], []
        for index, payoff in enumerate(self.problem.payoffs):
            due = np.outer(payoff_shape(self.nodes, payoff.power), payoff.weights(remaining))
            kept = 0.0 if state is None else state[index][: self.size].reshape(due.shape)
            values = below * due + (1 - below) * kept
            start = np.concatenate([values.ravel(), self.amplitudes(payoff, remaining)])
            accuracy = payoff.accuracy * times[-1] / self.horizon
            history, error = self._stepper(self._evolution(payoff), start, times, accuracy)
            self._errors[index] += error
            histories.append(history)
        return [list(states) for states in zip(*histories, strict=True)]

    def sample(self, states: Sequence[State]) -> Sample:
        samples = []
        for index, payoff in enumerate(self.problem.payoffs):
            values, amplitudes = np.hsplit(np.array([s[index] for s in states]), [self.size])
            inner = values - amplitudes @ self.exterior(payoff).values.T
            samples.append(self._at_points(payoff, inner, amplitudes))
        value, slope = np.stack(samples, axis=1)
        error = window_error(self.problem, self.horizon, self.points, *self.nodes[[0, -1]])
        sizes = np.array([payoff.size(self.horizon) for payoff in self.problem.payoffs])
        stepping = self._errors + sizes * self.linear_error()
        return Sample(value, slope, error + stepping[:, None, None, None])

    def _at_points(self, payoff: Payoff, inner: Floats, amplitudes: Floats) -> Floats:
        """Values and slopes, after any jump that is still to come."""
        read = partial(self.interpolate, payoff, inner, amplitudes)
        found, entry, absorbing = (
            read(self.points),
            self.problem.process.entry,
            self.problem.absorbing,
        )
        if entry is None:
            return found
        edges = np.union1d(self.nodes, [0.0 if absorbing else self.points[0], self.points[-1]])
        for mean in np.unique(entry[entry != 0]).tolist():
            alike = entry == mean

            def own(points: Floats, alike: Booleans = alike) -> Floats:
                return np.asarray(read(points)[0, alike])

            if absorbing and mean < 0:
                end = (payoff.readout @ amplitudes.T)[alike] / (1 - payoff.power * mean)
            else:
                end = own(edges[[0 if mean < 0 else -1]])[..., 0]
            value = integrated(own, edges, end, mean, self.points)
            found[:, alike] = value, (value - found[0, alike]) / mean
        return found

    def _factorised(self, shift: float) -> Solve:
        if shift not in self._factors:
            if len(self._factors) > 2:
                self._factors.clear()
            self._factors[shift] = self.factorise(shift)
        return self._factors[shift]

    def _evolution(self, payoff: Payoff) -> Evolution:
        exterior, size = self.exterior(payoff), self.size

        def for_shift(shift: float) -> Solve:
            solve = self._factorised(shift)
            advance = np.linalg.inv(np.eye(len(exterior.dynamics)) - shift * exterior.dynamics)
            load = exterior.values - shift * exterior.source
            # The step's response to the amplitudes is the same every time, so solve for it once.
            response = exterior.values - np.column_stack([solve(column) for column in load.T])
            lift = np.vstack([response @ advance, advance])

            def step(state: Floats) -> Floats:
                stepped: Floats = lift.dot(state[size:])
                stepped[:size] += solve(state[:size])
                return stepped

            return step

        def derivative(state: Floats) -> Floats:
            values, amplitudes = state[:size], state[size:]
            change = (
                self.apply(values - exterior.values @ amplitudes) + exterior.source @ amplitudes
            )
            return np.concatenate([change, exterior.dynamics @ amplitudes])

        return Evolution(for_shift, derivative)
