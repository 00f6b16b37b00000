"""Which further parameter would most improve a poor fit."""

import numpy as np

from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.fitting.objective import Squares, misfit
from rbfsolve.fitting.parameters import Parameter, free_parameters, limits_of
from rbfsolve.fitting.position import Position, jacobian
from rbfsolve.fitting.trust_region import best_step
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.paths import check_path
from rbfsolve.model.section import key_of

_POOR = 0.02  # a misfit
_WORTHWHILE = 0.1  # the share of the cost that freeing a parameter must promise to remove
_REACH = 4.0  # in coordinates: a parameter may have far to go
_MOST_CANDIDATES = 16  # each costs a solve


def what_to_free(objective: QuoteMisfit, end: Position) -> dict[int, str]:
    """A sentence for each firm whose fit is poor, judged by the slopes where its search ended."""
    squares = Squares(objective.residuals)
    sizes = misfit(end.cost(squares))
    poor = end[np.isfinite(sizes) & (sizes > _POOR)]
    jumps = any(regime.jumps for regime in objective.base.regimes)
    richer = "add a regime, or try another jump family" if jumps else "give the model jumps"
    advice = dict.fromkeys(poor.problems.tolist(), f"To fit closer, check the quotes, or {richer}.")
    if not advice or not (candidates := _candidates(objective)):
        return advice

    free = len(objective.parameters)
    parameters = [*objective.parameters, *candidates]
    wider = QuoteMisfit(
        objective.base,
        objective.firms,
        parameters,
        objective.regime,
        curve=objective.curve,
        checked=False,
    )
    points = np.hstack([poor.points, wider.starts()[poor.problems, free:]])
    here = Position.on_the_way(wider, poor.problems, points)
    slopes, pull = jacobian(wider, squares, here), np.nan_to_num(here.terms(squares))
    lower, upper = limits_of(parameters)[:, None] - points
    gains = []
    for extra in range(free, len(parameters)):
        chosen = [*range(free), extra]
        within = np.minimum(lower[:, chosen], 0), np.maximum(upper[:, chosen], 0)
        gains.append(best_step(slopes[..., chosen], pull, *within, np.full(len(pull), _REACH))[1])
    shares = np.transpose(gains) / here.cost(squares)[:, None]
    for problem, row in zip(poor.problems.tolist(), shares, strict=True):
        if row.max() > _WORTHWHILE:
            advice[problem] = f"To fit closer, also free {candidates[row.argmax()].path}."
    return advice


def _candidates(objective: QuoteMisfit) -> list[Parameter]:
    """What the market cannot show directly, and is not yet free."""
    base = objective.base
    taken = {place for p in objective.parameters for place in check_path(base, p.path)}
    paths = [path for path in _unobserved(base) if path not in taken][:_MOST_CANDIDATES]
    if not paths:
        return []
    free = [parameter.path for parameter in objective.parameters]
    return free_parameters(base, [*free, *paths])[len(free) :]


def _unobserved(base: Scenario) -> list[str]:
    paths = ["firm.assets"]
    for name, regime in zip(regime_names(base), base.regimes, strict=True):
        keys = [key for key, value in regime.jumps or () if isinstance(value, float)]
        paths += [f"regimes.{name}.volatility"]
        paths += [f"regimes.{name}.jumps.{key_of(key)}" for key in keys]
    return paths
