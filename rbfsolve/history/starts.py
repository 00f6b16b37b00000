"""Starting values from the data: each regime gets the days of about its own turbulence."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats
from rbfsolve.fitting.parameters import Parameter, inside
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, regime_names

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
