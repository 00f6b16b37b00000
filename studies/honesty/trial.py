"""One model: solve it, and judge the result by its reference."""

import time
import warnings
from typing import NamedTuple, get_args

import numpy as np

import rbfsolve
from rbfsolve.model.output import Quantity
from studies.honesty.models import random_scenario
from studies.honesty.quantities import BEFORE_MATURITY, FORMULAS, exact
from studies.honesty.references.answer import answer
from studies.honesty.references.model import Model

# A reference judges a point if its own error is within this share of the one allowed, or stated.
_GOOD_ENOUGH = 0.1
# Prices change the lattice, so one model in this many is solved without them.
_PLAIN_EVERY = 3
_PLAIN = ("default_probability", "default_sensitivity")


class Trial(NamedTuple):
    """What one model showed."""

    seed: int
    seconds: float  # of processor time, for the solve
    flagged: bool
    silent_miss: bool  # the promise is broken at a point whose `_error` says that it is kept
    points: int
    left_out: int  # points at which the reference is not good enough
    ratios: dict[str, float]  # by quantity: the largest true error over the stated one


def scenario_for(rule, seed):
    """The model with its quantities, ready for `rbfsolve.Scenario.from_dict`."""
    scenario = random_scenario(rule, seed)
    names = [name for name in FORMULAS if name in get_args(Quantity)]
    names = [name for name in names if rule != "maturity" or name not in BEFORE_MATURITY]
    scenario["output"]["quantities"] = names if seed % _PLAIN_EVERY else list(_PLAIN)
    return scenario


def trial(rule, seed, cache=None):
    scenario = scenario_for(rule, seed)
    checked = rbfsolve.Scenario.from_dict(scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)
        start = time.process_time()
        result = rbfsolve.solve(checked)
        seconds = time.process_time() - start
    return Trial(seed, seconds, not result.attrs["converged"], *judge(scenario, result, cache))


def judge(scenario, result, cache=None):
    """The last four fields of a `Trial`. The reference's own error is given to the solver."""
    model, tolerance = Model(scenario), scenario["numerics"]["tolerance"]
    legs, errors = answer(scenario, cache)
    allowed = np.clip(1e-3 * legs["default"], 1e-4 * tolerance, tolerance)
    promises = {"default_probability": allowed}
    promises |= dict.fromkeys(("bond_price", "equity_value"), tolerance * model.debt)
    settled = errors["default"] <= _GOOD_ENOUGH * allowed

    silent, ratios, judged = False, {}, {}
    for name in scenario["output"]["quantities"]:
        value, doubt = exact(name, model, legs, errors)
        found, stated = result[name].values, result[f"{name}_error"].values
        judged[name] = np.isfinite(doubt) & (settled | (doubt <= _GOOD_ENOUGH * stated))
        with np.errstate(all="ignore"):
            true = np.where(judged[name], np.maximum(np.abs(found - value) - doubt, 0), 0)
            ratio = np.where((true == 0) | (stated == np.inf), 0, true / stated)
        ratios[name] = float(np.where(np.isnan(ratio), np.inf, ratio).max())
        if name in promises:
            admitted = (stated > promises[name]) & (not result.attrs["converged"])
            silent |= bool((~(true <= promises[name]) & ~admitted).any())
    return silent, settled.size, int((~judged["default_probability"]).sum()), ratios
