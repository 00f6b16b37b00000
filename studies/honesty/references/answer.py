"""The reference that suits a model, refined until it knows its own error, and kept on disk."""

import hashlib
import json
import os
from functools import partial

import numpy as np

from studies.honesty.references import laplace, marching, poisson, wiener_hopf
from studies.honesty.references.matrices import moments
from studies.honesty.references.model import LEGS, Model

# Raise it when a reference changes, so that stored answers are not used.
_VERSION = 1
# The second round is for models on which the first does not settle.
_FIRST_ROUND, _SECOND_ROUND = (1.0, 1.4), (3.0, 4.2, 6.0)
_SETTLED = 2e-11
_SAFETY = 3.0
# Rounding that all finenesses may share: of a leg, and relative to it.
_ROUNDING, _RELATIVE_ROUNDING = 1e-14, 1e-12
_MOMENT_ROUNDING = 2e-14
# With fewer dates than this, marching is quick enough.
_MANY_DATES = 12


def answer(scenario, cache=None):
    """Two dicts: the legs, with the `mean` and `variance` of log-assets, and their errors."""
    model = Model(scenario)
    file = cache and cache / f"{_key(scenario)}.npy"
    if file and file.exists():
        legs, change = np.load(file)
    else:
        legs, change = found = _refined(model)
        if file:
            cache.mkdir(parents=True, exist_ok=True)
            unfinished = file.with_suffix(f".{os.getpid()}.npy")
            np.save(unfinished, found)
            unfinished.replace(file)
    errors = _SAFETY * change + _ROUNDING + _RELATIVE_ROUNDING * np.abs(legs)
    values, errors = (dict(zip(LEGS, each, strict=True)) for each in (legs, errors))
    values["mean"], values["variance"] = mean, variance = moments(model)
    travel = np.abs(model.drift).max() * model.times[:, None]
    errors["mean"] = _MOMENT_ROUNDING * (np.abs(mean) + travel + 0.1)
    errors["variance"] = _MOMENT_ROUNDING * variance
    return values, errors


def method_for(model):
    """A function of the model and a fineness, which returns (leg, regime, time, point)."""
    merton = model.count == 1 and model.families == {"merton"}
    if model.rule == "continuous":
        if model.families <= {"kou"}:
            return partial(laplace.inverted, laplace.exponential_jumps)
        if model.count > 1:
            raise ValueError("First passage with several regimes needs exponential jumps.")
        return partial(laplace.inverted, wiener_hopf.downward if merton else wiener_hopf.factorised)
    if merton and model.rule == "maturity":
        return poisson.mixture
    if merton and model.volatility[0] == model.bells[0][2] == 0:
        return poisson.counted
    if model.rule == "discrete" and model.count == 1 and not merton and model.points[0] > 0:
        dates = model.times / model.interval
        on_dates = np.allclose(dates, dates.round(), rtol=1e-12)
        if on_dates and dates[-1] >= _MANY_DATES and wiener_hopf.bends_left(model):
            return partial(laplace.inverted, wiener_hopf.factorised)
    return marching.marched


def _refined(model):
    method = method_for(model)
    rough, fine = (method(model, fineness) for fineness in _FIRST_ROUND)
    change = np.abs(fine - rough)
    if change[0].max() > _SETTLED:
        # Where convergence is erratic, two can agree by luck.
        *others, fine = (method(model, fineness) for fineness in _SECOND_ROUND)
        change = np.abs(fine - others).max(axis=0)
    return np.array([fine, change])


def _key(scenario):
    grid = [scenario["output"][axis] for axis in ("times", "log_asset")]
    text = json.dumps([_VERSION, scenario | {"output": grid, "numerics": None}], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]
