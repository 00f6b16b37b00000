"""The search for the greatest likelihood, and how sure its result is."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.fitting.descent import Position, descend, jacobian
from rbfsolve.fitting.parameters import Parameter, inside, limits_of, on_bounds
from rbfsolve.history.likelihood import Likelihood, NegativeLogLikelihood
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names
from rbfsolve.progress import Line


class Progress:
    """The model being fitted, how many points were tried, and the best of them."""

    def __init__(self) -> None:
        self.line = Line("Fitting")
        self.begin("starting values")

    def begin(self, model: str) -> None:
        self._model, self._trials, self._best = model, 0, -math.inf

    def observe(self, log_likelihoods: Floats) -> None:
        self._trials += log_likelihoods.size
        self._best = float(np.nanmax(log_likelihoods, initial=self._best))
        state = f"trial {self._trials}, log-likelihood {self._best:,.1f}"
        self.line.text = f"Fitting {self._model}: {state}"


# Each start sorts the steps by the size of the moves within so many around them, and gives the
# calmest regime this much of them.
_SORTINGS = ((41, 0.7), (9, 0.6), (81, 0.45))
# The power of a factor on a regime's moves that each key takes.
_POWERS = {
    **dict.fromkeys(("volatility", "sigma", "theta", "mean", "std", "mean_up", "mean_down"), 1),
    **dict.fromkeys(("G", "M", "lambda", "beta_up", "beta_down"), -1),
}
_WEIGHTS = {"C": "Y", "c_up": "alpha_up", "c_down": "alpha_down"}


def starts(
    scenario: Scenario, parameters: Sequence[Parameter], returns: Floats, steps: Floats
) -> Floats:
    """Points in coordinates, the scenario's own first. `returns` are of log-assets."""
    guesses: list[dict[str, float]] = [{}]
    for window, calm in _SORTINGS[: 3 if len(scenario.regimes) > 1 else 1]:
        guesses.append(_guess(scenario, parameters, returns, steps, window, calm))
    points = [[p.coordinate(guess.get(p.path, p.start)) for p in parameters] for guess in guesses]
    return inside(parameters, np.array(points))


def _guess(
    scenario: Scenario,
    parameters: Sequence[Parameter],
    returns: Floats,
    steps: Floats,
    window: int,
    calm: float,
) -> dict[str, float]:
    names, scaled = regime_names(scenario), returns / np.sqrt(steps)
    given = build_process(scenario).total_volatility
    sizes = pd.Series(np.abs(scaled)).rolling(min(window, steps.size // 4), 1, center=True).mean()
    # Each regime takes the same share of the steps that the calmer ones have left.
    edges = 1 - (1 - calm ** (1 / max(len(names) - 1, 1) ** 0.7)) ** np.arange(1, len(names))
    ranks = np.searchsorted(edges, sizes.rank(method="first", pct=True))
    regime_of = np.argsort(given, kind="stable")[ranks]
    moves = [
        scaled[regime_of == i] if (regime_of == i).any() else scaled for i in range(len(names))
    ]
    volatility = np.array([max(np.sqrt(np.mean(own**2)), scaled.std() / 5) for own in moves])

    guess = {}
    for parameter in parameters:
        match parameter.path.split("."):
            case ["regimes", _, "growth" | "mean_log_return" as key]:
                convexity = np.mean(scaled**2) / 2 * (key == "growth")
                guess[parameter.path] = np.clip(returns.sum() / steps.sum() + convexity, -1, 1)
            case ["regimes", name, *_, key] if name in names or name == "*":
                regime = int(np.argsort(given)[0]) if name == "*" else names.index(name)
                own = scaled if name == "*" else moves[regime]
                guess[parameter.path] = _adapted(
                    scenario, regime, parameter, own, given[regime], float(np.median(steps))
                )
            case ["switching", "generator" | "transition" as key, origin, target]:
                leaving = (regime_of[:-1] == int(origin)) & (regime_of[1:] == int(target))
                years = steps[regime_of == int(origin)].sum()
                rate = (leaving.sum() + 0.5) / max(years, steps.mean())
                periods = scenario.switching.periods_per_year if scenario.switching else 1
                chance = min(-math.expm1(-rate / periods), 0.4 / (len(names) - 1))
                guess[parameter.path] = rate if key == "generator" else chance
            case ["switching", "jump_mean", *_]:
                daily = volatility.mean() * math.sqrt(np.median(steps))
                guess[parameter.path] = math.copysign(daily / 2, parameter.start)
            case ["firm", "volatility_scale"]:
                guess[parameter.path] = (
                    parameter.start * volatility.mean() / max(given.mean(), 1e-9)
                )
    return guess


def _adapted(
    scenario: Scenario, regime: int, parameter: Parameter, moves: Floats, given: float, step: float
) -> float:
    """The parameter when its regime is scaled to the volatility of these moves."""
    key, volatility = parameter.path.rpartition(".")[2], math.sqrt(np.mean(moves**2))
    if not (volatility and given):
        return volatility if key == "volatility" else parameter.start
    if key == "kappa":  # A variance gamma step has an excess kurtosis of 3κ/step.
        return step * float(np.clip(np.mean(moves**4) / volatility**4 / 3 - 1, 0.1, 1.5))
    jumps = scenario.regimes[regime].jumps
    power = getattr(jumps, _WEIGHTS[key]) if key in _WEIGHTS else _POWERS.get(key, 0)
    return float(parameter.start * (volatility / given) ** power)


_FIRST_STEPS = 5  # from every start, before the best goes on
_STEPS = 80
# The likelihood's curvature is measured this many standard errors away, or this far at most.
_PROBE = 0.5
_FARTHEST_PROBE = 0.2


class Maximum(NamedTuple):
    """Where a search ended."""

    point: Floats
    log_likelihood: float  # −inf if every start was refused
    settled: bool


def maximise(likelihood: Likelihood, starts: Floats, least_gain: float) -> Maximum:
    criterion = NegativeLogLikelihood(least_gain)
    here = Position.at(likelihood, np.arange(len(starts)), starts)
    here = here[_best(here.cost(criterion), max(len(starts) - 1, 1))]
    if here.problems.size > 1:
        here = descend(likelihood, criterion, here, _FIRST_STEPS).end
        here = here[_best(here.cost(criterion), 1)]
    run = descend(likelihood, criterion, here, _STEPS)
    return Maximum(run.end.points[0], -float(run.end.cost(criterion)[0]), bool(run.settled[0]))


def _best(costs: Floats, count: int) -> Booleans:
    return np.asarray(costs.argsort(kind="stable").argsort() < count)


def polished(likelihood: Likelihood, found: Maximum) -> tuple[Maximum, Floats]:
    """One step of Newton's method further, and the coordinates' standard errors there.

    Each error is the larger of two: from the scores alone, which is right if the model is, and
    White's sandwich, which also holds if it is not. On a bound there is none, and that is NaN.
    """
    criterion, errors = NegativeLogLikelihood(), np.full(found.point.size, np.nan)
    here = Position.at(likelihood, np.zeros(1, dtype=int), found.point[None])
    if not (free := ~on_bounds(likelihood.parameters, found.point)).any():
        return found, errors
    scores = np.mean([jacobian(likelihood, criterion, here, way)[0] for way in (1, -1)], axis=0)
    # Along these directions the scores are uncorrelated, and 1/strength is a standard error.
    _, strengths, directions = np.linalg.svd(scores[:, free], full_matrices=False)
    strengths = np.maximum(strengths, 1e-8)
    axes = np.zeros((strengths.size, found.point.size))
    axes[:, free] = directions
    variance = (axes**2 / strengths[:, None] ** 2).sum(axis=0)

    seen = _PROBE / strengths < 10 * _FARTHEST_PROBE  # Along the others, the data say nothing.
    lengths = np.minimum(_PROBE / strengths, _FARTHEST_PROBE)[seen]
    probes = axes[seen] * lengths[:, None]
    curvature = _curvature(likelihood, found, probes)
    if seen.any() and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
        response = np.linalg.solve(curvature, probes)  # how each probe's score moves the estimate
        shifts = scores @ probes.T @ response
        variance = np.maximum(variance, (shifts**2).sum(axis=0))
        point = np.clip(found.point + shifts.sum(axis=0), *limits_of(likelihood.parameters))
        reached = float(likelihood.values(here.problems, point[None]).sum())
        if reached > found.log_likelihood:
            found = Maximum(point, reached, found.settled)
    errors[free] = np.sqrt(variance[free])
    return found, errors


def _curvature(likelihood: Likelihood, found: Maximum, probes: Floats) -> Floats:
    """Minus the second differences of the log-likelihood, along each pair of probes."""
    count = len(probes)
    if not count:
        return np.zeros((0, 0))
    pairs = list(combinations(range(count), 2))
    moves = np.vstack([probes, *(probes[i] + probes[j] for i, j in pairs)])
    points = found.point + np.vstack([moves, -moves])
    totals = likelihood.values(np.zeros(len(points), dtype=int), points).sum(axis=1)
    falls = 2 * found.log_likelihood - totals.reshape(2, -1).sum(axis=0)
    curvature = np.diag(falls[:count])
    for (i, j), fall in zip(pairs, falls[count:], strict=True):
        curvature[i, j] = curvature[j, i] = (fall - falls[i] - falls[j]) / 2
    return curvature
