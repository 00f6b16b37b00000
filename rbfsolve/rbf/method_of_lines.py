"""What all lattices share: the smoothed step, the window, and stepping Φc' = Φ_L c + source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from rbfsolve.arrays import Booleans, Each, Floats, Integers, leading
from rbfsolve.linalg import krylov
from rbfsolve.linalg.direct import Evolution, Solve
from rbfsolve.process.entry import integrated
from rbfsolve.process.interfaces import Payoff, Sample
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.kernels import CellKernel

# The step is blurred by a Gauss–Hermite kernel whose moments of degree 1 to 23 vanish, so it
# weighs any smooth function as the sharp step does.
_PAIRS = np.arange(1, 12)
_HERMITE = np.zeros(22)
_HERMITE[2 * _PAIRS - 1] = (-0.5) ** _PAIRS / special.factorial(_PAIRS)
# In spacings. The kernel then passes the waves that the lattice resolves, and stops their aliases.
_BLUR = 1.7
STEP_REACH = 18
_BLUR_TERMS = 28  # of its Taylor series, which are exact to rounding over one spacing


def smoothed_step(position: Floats) -> Floats:
    """The weights that stand for 1{position < 0}, with positions in node spacings."""
    weights = (position < 0).astype(float)
    near = np.abs(position) < STEP_REACH
    x = position[near] / _BLUR
    bell = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    weights[near] = special.ndtr(-x) + bell * hermite_e.hermeval(x, _HERMITE)
    return weights


@cache
def blur_kernel() -> CellKernel:
    """The kernel itself, which is minus the slope of `smoothed_step`."""
    x, series = np.arange(-STEP_REACH, STEP_REACH) / _BLUR, np.append(1, _HERMITE)
    # Each derivative of a bell times Hermite's polynomials raises their degrees by one.
    terms = [
        hermite_e.hermeval(x, np.append(np.zeros(d), series)) / (-_BLUR) ** d / math.factorial(d)
        for d in range(_BLUR_TERMS)
    ]
    return CellKernel(np.transpose(terms * np.exp(-x * x / 2)) / (_BLUR * np.sqrt(2 * np.pi)))


_AT_MIDPOINTS = smoothed_step(np.arange(-STEP_REACH - 1, STEP_REACH + 1) + 0.5)


def step_on_lattice(cells: Integers) -> Floats:
    """`smoothed_step` at the positions cells + ½, from a table."""
    return _AT_MIDPOINTS.take(cells + STEP_REACH + 1, mode="clip")


def payoff_shape(y: Floats, power: int) -> Floats:
    """e^(power·y), capped so far above the barrier that the step has removed it."""
    return np.asarray(np.exp(np.minimum(y, 30.0))) if power else np.ones(y.shape)


def shortfall(y: Floats, strike: Each) -> Floats:
    """1 − e^(y − strike). Weights for a step at the strike cut it off there, without a kink."""
    return np.asarray(-np.expm1(np.minimum(y - leading(strike, 1), 30.0)))


_TRIAL_ENDS = np.geomspace(1e-3, 1.0, 90)
# Nodes beyond the window's ends, within which the ends' ripples die away.
_MARGIN = 6


def choose_window(problem: Problem, horizon: float, points: Floats) -> tuple[Each, Each]:
    """Ends below and above the barrier at which each payoff keeps its accuracy.

    A path does harm only if it reaches an end *and* then crosses the barrier, so the error is a
    product of two small probabilities, and the window is much narrower than the solution's own
    tails.
    """
    risk = problem.risk(horizon) / 2
    down, up = (tail.distance(risk) for tail in problem.tails(horizon))
    allowed = np.array([[payoff.accuracy / 2] for payoff in problem.payoffs])

    def nearest(errors: Floats) -> Each:
        too_near = np.count_nonzero((errors > allowed).any(axis=-2), axis=-1)
        return _TRIAL_ENDS.take(too_near, mode="clip")

    highs = leading(problem.origins[-1], 1) + leading(down, 1) * _TRIAL_ENDS
    errors = _high_error(problem, horizon, points[..., -1:], highs)
    high = problem.origins[-1] + down * nearest(errors)
    if problem.absorbing:
        return 0.0, high
    if any(payoff.power for payoff in problem.payoffs):
        up = max(up, down - points[0])
    lows = -up * _TRIAL_ENDS
    return -up * nearest(_low_error(problem, horizon, points[0], lows)), high


def lattice_ends(window: tuple[float, float], spacing: float) -> tuple[int, int]:
    """The window in whole cells from the barrier, with room for the step and for ripples."""
    below, above = (max(math.ceil(abs(end) / spacing), STEP_REACH) for end in window)
    return -below - _MARGIN, above + _MARGIN


def window_error(
    problem: Problem, horizon: float, points: Floats, low: float, high: Each
) -> Floats:
    """A bound on what the ends cost any of the points, as (payoff, 1, 1, 1)."""
    error = _high_error(problem, horizon, points[..., -1:], leading(high, 1))
    if not problem.absorbing:
        error = error + _low_error(problem, horizon, points[0], np.array([low]))
    return leading(error, 2)


def _high_error(problem: Problem, horizon: float, start: Floats | float, end: Floats) -> Floats:
    down, up = problem.tails(horizon)
    there = up.probability(end - start)
    back = [there * down.probability(end - leading(origin, 1)) for origin in problem.origins]
    return np.stack([p.size(horizon) * back[p.strike is not None] for p in problem.payoffs], -2)


def _low_error(problem: Problem, horizon: float, start: Floats | float, end: Floats) -> Floats:
    """Below the window a constant payoff is taken as certain, and one like e^y as nothing."""
    down, up = problem.tails(horizon)
    reached = down.probability(start - end)
    return np.array(
        [
            payoff.size(horizon) * reached * up.probability(-end, 1.0 if payoff.power else np.inf)
            for payoff in problem.payoffs
        ]
    )


# To the Krylov method, a wave that turns many more radians than this looks dead, and is dropped.
MAX_TURNING = 40.0
# Radians to a stride, where strides are needed: few enough that an attempt seldom fails.
_STRIDE = 20.0


def krylov_stride(problem: Problem, times: Floats, spacing: float) -> float:
    """The longest time that one Krylov basis may span."""
    steps = problem.monitoring.shortest_steps(times)
    turning = float(problem.smoothness.turning(steps, spacing))
    return math.inf if turning < MAX_TURNING else float(steps.max()) * _STRIDE / turning


# (evolution, start, times, tolerance) → (states, error)
Stepper = Callable[[Evolution, Floats, Floats, float], tuple[Floats, float]]


def krylov_stepper(problem: Problem, times: Floats, spacing: float, patience: int) -> Stepper:
    """Krylov steps, giving up after `patience` times the attempts that should be needed."""
    stride = krylov_stride(problem, times, spacing)
    attempts = patience * (patience // 2 + math.ceil(times[-1] / stride))
    return partial(krylov.propagate, attempts=attempts, stride=stride)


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
    def step_weights(self, level: float = 0.0) -> Floats:
        """Weights at the nodes that stand for 1{y < level}."""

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
            if state is None and payoff.strike is not None:
                between = self.step_weights(payoff.strike)[:, None] - below
                values += between * shortfall(self.nodes, payoff.strike)[:, None]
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
