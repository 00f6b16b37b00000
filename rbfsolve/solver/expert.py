"""Solving with expert settings. The error is measured against a solve with none.

Comparing two resolutions would not see what a fixed domain, kernel or time step costs.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import AccuracyWarning, ScenarioError
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.model import Numerics
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method import collocation
from rbfsolve.rbf.prescribed import FixedNumerics, PrescribedCollocation
from rbfsolve.solver import progress
from rbfsolve.solver.estimate import Estimate
from rbfsolve.solver.refinement import Excess, affordable, refine, starting_spacings

_EXPERT_KEYS = ("kernel", "nodes", "domain", "stepper", "support")
# The yardstick's own error must leave room for the error being measured.
_YARDSTICK_MARGIN = 4
_RATIO = 1.4
_RATIO_WITH_STEPS = 1.1
_FIRST_STEPS = 50  # to a horizon
_BLOW_UP = 10
_MAX_ROUNDS = 10
_SECONDS = 20.0


class _Round(NamedTuple):
    worst: float
    estimate: Estimate
    report: dict[str, str | int]
    caution: str


def is_expert(numerics: Numerics) -> bool:
    """Whether the user has fixed anything about the collocation."""
    fields = Numerics.model_fields
    return any(getattr(numerics, key) != fields[key].default for key in _EXPERT_KEYS)


def solve_as_set(
    problem: Problem,
    numerics: Numerics,
    offset: float,
    times: Floats,
    points: Floats,
    excess: Excess,
) -> tuple[Estimate, dict[str, str | int]]:
    """Refine what is not fixed while that helps. `offset` turns log_asset into y."""
    settings = _settings(numerics, offset, np.union1d(points, problem.origins))

    def strict(*arrays: Floats) -> Floats:
        return _YARDSTICK_MARGIN * excess(*arrays)

    truth = refine(collocation(problem), problem, times, points, numerics.tolerance, strict)
    method = PrescribedCollocation(
        _relaxed(problem, truth, times, points, excess), settings, times, points
    )
    spacing = float(starting_spacings(problem, times, numerics.tolerance).min())
    steps = numerics.steps or _FIRST_STEPS * times.size
    free_steps = numerics.stepper == "theta" and numerics.steps is None
    if numerics.nodes is None:
        spacing = affordable(lambda h: method.seconds(h, min(steps, 1000)) / _SECONDS, spacing)

    rounds: list[_Round] = []
    while len(rounds) < _MAX_ROUNDS:
        progress.trying_as_set(len(rounds))
        estimate = _measured(method, spacing, steps, truth)
        worst = float(excess(times, points, estimate.value, estimate.error).max())
        rounds.append(_Round(worst, estimate, method.report, method.caution))
        stalled = len(rounds) > 2 and worst > 0.7 * rounds[-3].worst
        if worst <= 1 or stalled or not (numerics.nodes is None or free_steps):
            break
        # Time's error is of low order, so it takes the larger share of the work.
        spacing /= _RATIO_WITH_STEPS if free_steps else _RATIO
        steps *= 4 if free_steps else 1
        if method.seconds(spacing, steps) > _SECONDS:
            break
    best = min(rounds, key=lambda attempt: attempt.worst)
    if best.caution:
        warnings.warn(best.caution, AccuracyWarning, stacklevel=1)
    return best.estimate, best.report


def _measured(
    method: PrescribedCollocation, spacing: float, steps: int, truth: Estimate
) -> Estimate:
    try:
        with np.errstate(all="ignore"):
            value, slope = method.solve(spacing, steps)[:2]
        if not np.abs(value).max() < _BLOW_UP * (1 + np.abs(truth.value).max()):
            raise NotConvergedError("the scheme is unstable")
    except NotConvergedError as error:
        theta = method.settings.implicitness
        remedy = (
            "Use more steps, or an implicitness of 0.5 or more"
            if theta is not None and theta < 0.5
            else "Use other nodes, another kernel or another linear_solver"
        )
        raise ScenarioError(
            f"numerics: {error}, so these settings give no answer. {method.caution}"
            f"{remedy}; or remove the expert keys."
        ) from None
    return Estimate(
        value,
        np.abs(value - truth.value) + truth.error,
        slope,
        np.abs(slope - truth.slope) + truth.slope_error,
    )


def _relaxed(
    problem: Problem, truth: Estimate, times: Floats, points: Floats, excess: Excess
) -> Problem:
    """Now that the smallest probability is known, iterate no further than it needs."""
    strictest = excess(times, points, truth.value, np.full_like(truth.error, 1e-9)).max() / 1e-9
    payoffs = [replace(p, accuracy=max(p.accuracy, 0.01 / strictest)) for p in problem.payoffs]
    return Problem(problem.process, tuple(payoffs), problem.monitoring)


def _settings(numerics: Numerics, offset: float, points: Floats) -> FixedNumerics:
    nodes, ends, key = numerics.nodes, numerics.domain, "domain"
    if isinstance(nodes, tuple):
        ends, key = (nodes[0], nodes[-1]), "nodes"
    domain = None if ends is None else (ends[0] + offset, ends[1] + offset)
    low, high = points[0], points[-1]
    if domain is not None and not (domain[0] <= low + 1e-12 and high - 1e-12 <= domain[1]):
        raise ScenarioError(
            f"numerics.{key} spans {domain[0] - offset:g} to {domain[1] - offset:g}, but must "
            f"hold the debt, any barrier and every output level: log_asset {low - offset:.4g} to "
            f"{high - offset:.4g}. Widen it, or remove it."
        )
    implicitness = 0.5 if numerics.implicitness is None else numerics.implicitness
    return FixedNumerics(
        linear_solver=numerics.linear_solver,
        kernel=numerics.kernel,
        nodes=np.array(nodes) + offset if isinstance(nodes, tuple) else nodes,
        domain=domain,
        width=numerics.support or numerics.shape,
        implicitness=implicitness if numerics.stepper == "theta" else None,
    )
