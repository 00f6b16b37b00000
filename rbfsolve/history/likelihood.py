"""The likelihood of a price history, as the optimiser's objective."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.history.assets import Inversion
from rbfsolve.history.density import densities
from rbfsolve.history.observations import Observations
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, long_run_weights
from rbfsolve.process.levy import Process


def filtered(start: Floats, matrices: Floats) -> tuple[Floats, Floats]:
    """The chances (model, date, regime), and each step's density given the past (model, step).

    `start` is (model, regime), and `matrices` are (model, step, regime before, regime after).
    """
    # With the long axis last, which NumPy's loops need.
    steps = np.ascontiguousarray(matrices.transpose(2, 3, 0, 1))
    reached = _stepped(_before_each(start.T, steps), steps)
    density = reached.sum(axis=0)
    chances = np.concatenate([start.T[..., None], reached / density], axis=-1)
    return chances.transpose(1, 2, 0), density


def _stepped(chances: Floats, steps: Floats) -> Floats:
    reached = chances[..., 0, None, :, :] * steps[0]
    for regime in range(1, len(steps)):
        reached += chances[..., regime, None, :, :] * steps[regime]
    return np.asarray(reached)


def _before_each(start: Floats, steps: Floats) -> Floats:
    """The chances (regime, model, step). Steps are joined in pairs, as a loop would be slow."""
    if (count := steps.shape[-1]) == 1:
        return start[..., None]
    # The last step leads to no other, so one without a partner may take any.
    firsts = steps[..., ::2].copy()
    seconds = steps.take(np.arange(1, count + 1, 2), -1, mode="clip")
    for each in (firsts, seconds):
        each /= each.max(axis=(0, 1))
    chances = np.empty((*start.shape, count))
    chances[..., ::2] = even = _before_each(start, _stepped(firsts, seconds))
    odd = _stepped(even, firsts)[..., : count // 2]
    np.divide(odd, odd.sum(axis=0), out=chances[..., 1::2])
    return chances


# Called after each batch of points, with the log-likelihood at each.
Observer = Callable[[Floats], None]

_TINY = 1e-300
# A density within this factor of its rounding noise is not known.
_NOISY = 100
_AT_ONCE = 32  # points, which bounds the memory


class Filtered(NamedTuple):
    """What the prices say under each of several models. A refused model has NaN."""

    terms: Floats  # (model, step): the log density of each return, given those before
    chances: Floats  # (model, date, regime)
    log_assets: Floats  # (model, date, regime)
    unresolved: Booleans  # (model, step): too unlikely for its density to be computed


class Likelihood:
    """Each step's log density, as a function of the parameters' coordinates."""

    def __init__(
        self,
        scenario: Scenario,
        parameters: Sequence[Parameter],
        data: Observations,
        due: float,
        observer: Observer | None = None,
    ) -> None:
        self.scenario, self.parameters, self.data, self.due = scenario, parameters, data, due
        self.inversion, self.observer = Inversion(scenario, data, due), observer
        self.refusal = ""  # why the last point that was refused was

    def changes(self, point: Floats) -> dict[str, float]:
        return {p.path: float(p.value(u)) for p, u in zip(self.parameters, point, strict=True)}

    def values(self, problems: Integers, points: Floats) -> Floats:
        parts = (points[start : start + _AT_ONCE] for start in range(0, len(points), _AT_ONCE))
        terms = np.concatenate([self.filter(part).terms for part in parts])
        if self.observer:
            self.observer(terms.sum(axis=1))
        return terms

    def filter(self, points: Floats, *, checked: bool = False) -> Filtered:
        steps, regimes = self.data.steps.size, len(self.scenario.regimes)
        matrices = np.full((regimes, regimes, len(points), steps), np.nan).transpose(2, 3, 0, 1)
        starts, noise = np.full((len(points), regimes), np.nan), np.zeros((len(points), steps))
        log_assets = np.full((len(points), regimes, steps + 1), np.nan).swapaxes(1, 2)
        # A point on the way is no input of the user's, so its oddities are not reported.
        with warnings.catch_warnings(action="ignore"):
            processes: dict[int, Process] = {}
            every = {p.path: p.value(u) for p, u in zip(self.parameters, points.T, strict=True)}
            for index in range(len(points)):
                try:
                    changes = {path: float(values[index]) for path, values in every.items()}
                    scenario = self.scenario.updated(changes)
                    starts[index] = long_run_weights(scenario)
                    processes[index] = build_process(scenario)
                except ScenarioError as error:
                    self.refusal = str(error)
            numbers = {path: values[list(processes)] for path, values in every.items()}
            models = list(processes.values())
            implied = self.inversion(numbers, models, checked=checked) if models else []
            for (index, process), found in zip(processes.items(), implied, strict=True):
                if found is None:
                    self.refusal = "No value of the assets gives some day's equity in this model."
                    continue
                log_assets[index] = found[0]
                matrices[index], noise[index] = self._matrices(process, *found)
            chances, density = filtered(starts, matrices)
            return Filtered(np.log(density), chances, log_assets, density < _NOISY * noise)

    def _matrices(self, process: Process, x: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
        """Duan's change of variable, from the assets' move to the share's return."""
        # With the long axis last, which NumPy's loops need.
        by_regime = np.ascontiguousarray(x.T)
        moves = ((by_regime[None, :, 1:] - by_regime[:, None, :-1]) * self.data.used).transpose(
            2, 0, 1
        )
        matrices, noise = densities(process, self.data.kinds, moves)
        matrices /= np.ascontiguousarray(elasticity.T).T[1:, None]
        np.maximum(matrices, _TINY, out=matrices)
        if (skipped := ~self.data.used).any():
            matrices[skipped] = linalg.expm(
                self.data.steps[skipped, None, None] * process.generator
            )
        return matrices, np.maximum(noise / reduce(np.minimum, elasticity[1:].T), _TINY)


@dataclass(frozen=True)
class NegativeLogLikelihood:
    """The negative log-likelihood. Its curvature is then Berndt, Hall, Hall and Hausman's."""

    least_gain: float = 0.02  # that several steps must make together

    def terms(self, problems: Integers, values: Floats) -> Floats:
        return values.copy()

    def cost(self, terms: Floats) -> Floats:
        return np.asarray(np.nan_to_num(-terms.sum(axis=1), nan=np.inf))

    def pull(self, terms: Floats) -> Floats:
        return np.full(terms.shape, -1.0)

    def negligible(self, cost: Floats) -> Floats:
        return np.full(cost.shape, 1e-4 * self.least_gain)

    def stalled(self, earlier: Floats, cost: Floats) -> Booleans:
        return np.asarray(cost > earlier - self.least_gain)
