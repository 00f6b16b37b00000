"""The reference that suits a model, refined until it knows its own error, and kept on disk."""

import hashlib
import json
import os
from functools import partial

import numpy as np

from studies.honesty.references import contour, laplace, marching, poisson, wiener_hopf
from studies.honesty.references.matrices import moments
from studies.honesty.references.model import LEGS, Model

# Raise it when a reference changes, so that stored answers are not used.
_VERSION = 3
# Finenesses. Later rounds are for models on which the first does not settle. Convergence is then
# erratic, and two can agree by luck.
_ROUNDS = ((1.0, 1.4), (3.0, 4.2, 6.0))
_CHEAP_ROUND = (14.0, 19.0, 26.0)
# Where a step stays sharp, any reference can stall on a wrong value for a whole round.
_SECOND_OPINION = (9.0, 14.0, 26.0)
# A step too near to resolve gives its midpoint at every fineness, and only the slope betrays it.
# No reference blurs it over more than this length.
_BLUR = 0.02
_SETTLED = 2e-11
_UNSETTLED_SLOPE = 0.05
_SAFETY = 3.0
# A leg that still changes this much has steps between its nodes, and so needs a wider margin.
_ERRATIC, _ERRATIC_SAFETY = 1e-6, 10.0
# Rounding that all finenesses may share: of a leg, and relative to it.
_ROUNDING, _RELATIVE_ROUNDING = 1e-14, 1e-12
_MOMENT_ROUNDING = 2e-14
# With fewer dates than this, marching is quick enough.
_MANY_DATES = 12


def answer(scenario, cache=None, *, finer=False):
    """Two dicts: the legs, with the `mean` and `variance` of log-assets, and their errors."""
    model = Model(scenario)
    file = cache and cache / f"{_key(scenario)}{'-finer' * finer}.npy"
    if file and file.exists():
        legs, change = np.load(file)
    else:
        legs, change = found = _refined(model, finer)
        if file:
            cache.mkdir(parents=True, exist_ok=True)
            unfinished = file.with_suffix(f".{os.getpid()}.npy")
            np.save(unfinished, found)
            unfinished.replace(file)
    errors = np.where(change > _ERRATIC, _ERRATIC_SAFETY, _SAFETY) * change
    errors += _ROUNDING + _RELATIVE_ROUNDING * np.abs(legs)
    errors += laplace.ALIAS * (model.rule != "maturity")
    values, errors = (dict(zip(LEGS, each, strict=True)) for each in (legs, errors))
    # Steps too close together to resolve give much the same false slope at every fineness.
    unsettled = errors["slope"] > _UNSETTLED_SLOPE * (np.abs(values["slope"]) + 1e-6)
    unsettled |= errors["default"] > _UNSETTLED_SLOPE * (values["default"] + 1e-6)
    unsettled |= _on_stairs(model) & (errors["default"] > _ERRATIC)
    errors["slope"][unsettled] = np.inf
    values["mean"], values["variance"] = mean, variance = moments(model)
    travel = np.abs(model.drift).max() * model.times[:, None]
    errors["mean"] = _MOMENT_ROUNDING * (np.abs(mean) + travel + 0.1)
    errors["variance"] = _MOMENT_ROUNDING * (variance + 1e-2 * travel**2)
    return values, errors


def methods_for(model):
    """Functions of the model and a fineness, which return (leg, regime, time, point)."""
    merton = model.count == 1 and model.families == {"merton"}
    if model.rule == "continuous":
        if model.families <= {"kou"}:
            return [partial(laplace.inverted, laplace.exponential_jumps)]
        if model.count > 1 or model.strike:
            raise ValueError("First passage with regimes or a barrier needs exponential jumps.")
        return [
            partial(laplace.inverted, wiener_hopf.downward if merton else wiener_hopf.factorised)
        ]
    if merton and model.rule == "maturity":
        return [poisson.mixture]
    if merton and model.volatility[0] == model.bells[0][2] == 0:
        return [poisson.counted]
    if model.rule == "maturity" and model.count == 1:
        return [contour.inverted, marching.marched]
    if model.count == 1 and not merton and model.points[0] > 0 and not model.strike:
        dates = model.times / model.interval
        on_dates = np.allclose(dates, dates.round(), rtol=1e-12)
        if on_dates and dates[-1] >= _MANY_DATES and wiener_hopf.bends_left(model):
            return [partial(laplace.inverted, wiener_hopf.factorised), marching.marched]
    return [marching.marched]


def _on_stairs(model):
    """Where paths without a jump reach the debt, so that each date leaves a step."""
    finite = [all(alpha < 0 for _, alpha, _ in sides) for sides in model.sides]
    falling = -model.drift * finite * (model.volatility == 0) * (model.rule == "discrete")
    return (model.points > 0) & (model.points < falling[:, None, None] * model.times[:, None])


def _refined(model, finer):
    """The legs and their changes with the fineness: at each point, the best that was found."""
    cheap = model.rule == "continuous" and model.families <= {"kou"}
    best = np.full((2, len(LEGS), model.count, model.times.size, model.points.size), np.inf)
    for method in methods_for(model):
        for finenesses in [_SECOND_OPINION] if finer else _ROUNDS + (_CHEAP_ROUND,) * cheap:
            *others, fine = (method(model, fineness) for fineness in finenesses)
            change = np.abs(fine - others).max(axis=0)
            change += _BLUR * change[LEGS.index("slope")]
            if len(others) == 1:
                change[:, change[0] > _SETTLED] = np.inf
            best = np.where(change[0] < best[1, 0], [fine, change], best)
            if best[1, 0].max() <= _SETTLED:
                return best
    return best


def _key(scenario):
    grid = [scenario["output"][axis] for axis in ("times", "log_asset")]
    text = json.dumps([_VERSION, scenario | {"output": grid, "numerics": None}], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]
