"""One model: solve it, and judge the result by its reference."""

import time
import warnings
from typing import NamedTuple

import numpy as np

import rbfsolve
from studies.honesty.models import random_scenario
from studies.honesty.quantities import BEFORE_MATURITY, FORMULAS, exact
from studies.honesty.references.answer import answer
from studies.honesty.references.model import Model
from studies.honesty.routes import route_for

# Prices change the lattice, so one model in this many is solved without them.
_PLAIN_EVERY = 3
_PLAIN = ("default_probability", "default_sensitivity")


class Finding(NamedTuple):
    """How some values compare with the errors that they may have."""

    ratio: float  # the largest that the reference proves: true error over the error allowed
    points: int
    unsure: int  # points at which the reference's own error leaves it open


class Trial(NamedTuple):
    """What one model showed."""

    seed: int
    route: str
    seconds: float  # of processor time, for the solve
    flagged: bool
    promise: Finding  # where no miss is admitted
    stated: dict[str, Finding]  # by quantity, against its `_error`
    disputed: bool = False  # the first reference disagreed, so a far finer one judged

    @property
    def understated(self):
        return any(finding.ratio > 1 for finding in self.stated.values())

    @property
    def silent_miss(self):
        return self.promise.ratio > 1 or (self.understated and not self.flagged)


def scenario_for(rule, seed):
    """The model with its quantities, ready for `rbfsolve.Scenario.from_dict`."""
    scenario = random_scenario(rule, seed)
    names = [name for name in FORMULAS if rule != "maturity" or name not in BEFORE_MATURITY]
    scenario["output"]["quantities"] = (
        names if seed % _PLAIN_EVERY or "barrier" in rule else list(_PLAIN)
    )
    return scenario


def trial(rule, seed, cache=None, route=None):
    scenario = scenario_for(rule, seed)
    route = route or route_for(scenario, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)
        warnings.simplefilter("ignore", rbfsolve.ScenarioWarning)
        start = time.process_time()
        scenario, result = route(scenario)
        seconds = time.process_time() - start
    solved = seed, route.__name__, seconds, not result.attrs["converged"]
    first = Trial(*solved, *judge(scenario, result, cache))
    # Beside a front, two finenesses of a reference can agree on a wrong value.
    if first.silent_miss or first.understated:
        return Trial(*solved, *judge(scenario, result, cache, finer=True), disputed=True)
    return first


def judge(scenario, result, cache=None, *, finer=False):
    """The `promise` and `stated` of a `Trial`."""
    model, tolerance = Model(scenario), scenario["numerics"]["tolerance"]
    legs, errors = answer(scenario, cache, finer=finer)
    promises = {"default_probability": np.clip(1e-3 * legs["default"], 1e-4 * tolerance, tolerance)}
    promises |= dict.fromkeys(("bond_price", "equity_value"), tolerance * model.debt)

    findings, promised = {}, []
    for name in scenario["output"]["quantities"]:
        value, doubt = exact(name, model, legs, errors)
        found, stated = result[name].values, result[f"{name}_error"].values
        if name == "hazard_rate":
            # It is rightly NaN where the result admits that no firm may have survived.
            alive = 1 - result.default_probability.values
            doubt = np.where(alive > result.default_probability_error.values, doubt, np.inf)
        findings[name] = _finding(found, value, doubt, stated)
        if name in promises:
            admitted = (stated > promises[name]) & (not result.attrs["converged"])
            allowed = np.where(admitted, np.inf, promises[name])
            promised.append((found, value, doubt, allowed))
    return _finding(*np.swapaxes(promised, 0, 1)), findings


def _finding(found, value, doubt, allowed):
    """A point passes, or fails, only if it does so wherever the truth lies within the doubt."""
    with np.errstate(all="ignore"):
        gap = np.abs(found - value)
        passed = (gap + doubt <= allowed) | (allowed == np.inf)
        proved = np.isfinite(doubt) & (~(gap <= doubt) | np.isnan(allowed)) & (allowed != np.inf)
        # NaN from the solver, where there is an answer, is a failure.
        ratios = np.where(proved, np.nan_to_num((gap - doubt) / allowed, nan=np.inf), 0)
    return Finding(float(ratios.max()), ratios.size, int((~passed & (ratios <= 1)).sum()))
