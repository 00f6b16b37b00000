"""Solving with expert settings. The error is measured against a solve with none.

Comparing two resolutions would not see what a fixed domain, kernel or time step costs.
"""

from dataclasses import replace

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.linalg.direct import NotConvergedError
from rbfsolve.model import Numerics
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.fixed import FixedCollocation, Settings
from rbfsolve.rbf.method import Collocation
from rbfsolve.refinement import Estimate, Excess, affordable, refine, starting_spacings

_EXPERT_KEYS = ("kernel", "nodes", "domain", "stepper", "support")
# The yardstick's own error must leave room for the error being measured.
_YARDSTICK_MARGIN = 4
_RATIO = 1.4
_MAX_ROUNDS = 10
_SECONDS = 5.0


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
    settings = _settings(numerics, offset, points)

    def strict(*arrays: Floats) -> Floats:
        return _YARDSTICK_MARGIN * excess(*arrays)

    truth = refine(Collocation(problem), problem, times, points, numerics.tolerance, strict)
    method = FixedCollocation(
        _relaxed(problem, truth, times, points, excess), settings, times, points
    )
    spacing = float(starting_spacings(problem, times, numerics.tolerance).min())
    if method.refinable:
        spacing = affordable(lambda h: method.seconds(h) / _SECONDS, spacing)

    rounds: list[tuple[float, Estimate, dict[str, str | int]]] = []
    while len(rounds) < _MAX_ROUNDS:
        estimate = _measured(method, spacing, truth)
        worst = float(excess(times, points, estimate.value, estimate.error).max())
        rounds.append((worst, estimate, method.report()))
        stalled = len(rounds) > 2 and worst > 0.7 * rounds[-3][0]
        spacing /= _RATIO
        if worst <= 1 or stalled or not method.refinable or method.seconds(spacing) > _SECONDS:
            break
    return min(rounds, key=lambda attempt: attempt[0])[1:]


def _measured(method: FixedCollocation, spacing: float, truth: Estimate) -> Estimate:
    try:
        with np.errstate(all="ignore"):
            value, slope, _ = method.solve(spacing)
    except NotConvergedError as error:
        raise ScenarioError(
            f"numerics: {error} with these settings, so there is no answer to give. "
            "Use fewer nodes or another linear_solver, or remove the expert keys."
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


def _settings(numerics: Numerics, offset: float, points: Floats) -> Settings:
    nodes, ends, key = numerics.nodes, numerics.domain, "domain"
    if isinstance(nodes, tuple):
        ends, key = (nodes[0], nodes[-1]), "nodes"
    domain = None if ends is None else (ends[0] + offset, ends[1] + offset)
    low, high = min(points[0], 0), max(points[-1], 0)
    if domain is not None and not (domain[0] <= low + 1e-12 and high - 1e-12 <= domain[1]):
        raise ScenarioError(
            f"numerics.{key} spans {domain[0] - offset:g} to {domain[1] - offset:g}, but must "
            f"hold the debt and every output level: log_asset {low - offset:.4g} to "
            f"{high - offset:.4g}. Widen it, or remove it."
        )
    return Settings(
        linear_solver=numerics.linear_solver,
        kernel=numerics.kernel,
        nodes=np.array(nodes) + offset if isinstance(nodes, tuple) else nodes,
        domain=domain,
        support=numerics.support,
    )
