"""The usual model, what is free in a model, and the simpler models to compare it with."""

from typing import Any

import numpy as np

from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.section import key_of
from rbfsolve.model.switching import given_matrix

GROWTH = "regimes.*.growth"
# Each of a history's probabilities, and its measure if the scenario has a growth rate of its own.
PROBABILITIES = {
    "default_probability": "real-world",
    "risk_neutral_default_probability": "risk-neutral",
}
# In these families two numbers only ever act as a product, so one of them stays as it is.
_REDUNDANT = {"kobol": "C"}


def usual_model() -> Scenario:
    """Two variance gamma regimes with jumps at switches. The data will replace these numbers."""
    return Scenario.from_dict(
        {
            "name": "Price history",
            "firm": {"assets": 1, "debt": 0},
            "regimes": [
                {"name": name, "jumps": {"type": "vg", "sigma": sigma, "theta": 0, "kappa": 0.002}}
                for name, sigma in (("calm", 0.2), ("turbulent", 0.5))
            ],
            "switching": {"generator": [[-2, 2], [6, -6]], "jump_mean": [-0.01, 0.01]},
        }
    )


def usual_free(scenario: Scenario) -> list[str]:
    """One growth rate, and all that the regimes and the switching set."""
    free = [GROWTH]
    for name, regime in zip(regime_names(scenario), scenario.regimes, strict=True):
        if regime.volatility or regime.jumps is None:
            free.append(f"regimes.{name}.volatility")
        if regime.jumps is not None:
            free += [f"regimes.{name}.jumps.{key}" for key in _acting(vars(regime.jumps))]
    if (switching := scenario.switching) is None or len(scenario.regimes) == 1:
        return free
    key, rows = given_matrix(switching)
    free += [f"switching.{key}.{i}.{j}" for i, j in np.argwhere(rows).tolist() if i != j]
    means = np.array(switching.jump_mean)
    places = np.argwhere(means).tolist() if means.ndim else [[]] * bool(means)
    return free + [".".join(["switching.jump_mean", *map(str, place)]) for place in places]


def _acting(jumps: dict[str, Any]) -> list[str]:
    """The keys of the numbers that matter. A side that is switched off stays off."""
    idle = {_REDUNDANT.get(jumps["type"])}
    if jumps.get("p_up") in (0, 1):
        idle |= {"p_up", "mean_down" if jumps["p_up"] else "mean_up"}
    for side in ("up", "down"):
        if jumps.get(f"c_{side}") == 0:
            idle |= {f"c_{side}", f"alpha_{side}", f"beta_{side}"}
    idle |= {key for key in ("p", "q") if jumps.get(key) == 0}
    return [key_of(key) for key, v in jumps.items() if isinstance(v, float) and key not in idle]


def one_brownian_regime(scenario: Scenario) -> Scenario:
    return scenario.updated({"regimes": [{"volatility": 0.2}], "switching": None})


def simpler_models(scenario: Scenario) -> dict[str, Scenario]:
    """By their descriptions, the simplest first. None is the scenario's own model."""
    count, jumping = len(scenario.regimes), [r for r in scenario.regimes if r.jumps]
    switching = scenario.switching
    jumps = bool(jumping or (switching and np.any(switching.jump_mean)))
    models = {}
    if count > 1 or jumps:
        models["one regime, no jumps"] = one_brownian_regime(scenario)
    if count > 1 and jumping:
        alone = {"regimes": [jumping[0]], "switching": None}
        models["one regime with jumps"] = scenario.updated(alone | {"regimes.*.probability": None})
    if count > 1 and jumps:
        regimes = [{"name": name, "volatility": 0.2} for name in regime_names(scenario)]
        changes = {"regimes": regimes, "switching.jump_mean": 0}
        models[f"{count} regimes, no jumps"] = scenario.updated(changes)
    return models
