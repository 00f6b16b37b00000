"""From a scenario to the process that its log-assets follow, and today's chance of each regime."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.averaging import long_run
from rbfsolve.errors import ScenarioError
from rbfsolve.model import limits
from rbfsolve.model.jumps import measure
from rbfsolve.model.output import entry_jumps
from rbfsolve.model.regime import name_at
from rbfsolve.model.scenario import Scenario
from rbfsolve.model.section import as_number
from rbfsolve.model.switching import Switching, switches
from rbfsolve.process.levy import Process, switch_growth
from rbfsolve.wording import folded, shown, suggestion

# A regime that has either key is real-world.
DRIFTS = ("growth", "mean_log_return")
# A distance in log-assets that only rounding keeps from 0.
AT_THE_BARRIER = 1e-14


def build_process(scenario: Scenario) -> Process:
    """The law of log-assets.

    For an expected growth rate g, a regime's mean log-return is
    g − σ²/2 − ∫(e^z − 1 − z) dν − Σ q·(E[e^jump] − 1), summed over the switches out of it.
    σ, z and the jumps at switches are the typed ones times the firm's `volatility_scale`.
    """
    scale = scenario.firm.volatility_scale
    volatility = scale * np.array([regime.volatility for regime in scenario.regimes])
    measures = [measure(regime.jumps, scale) for regime in scenario.regimes]
    generator, jump_mean = switches(scenario.switching, scale)
    from_switches = switch_growth(generator, jump_mean).sum(axis=1)
    risk_neutral = scenario.market.rate - scenario.firm.payout
    drift = []
    for i, regime in enumerate(scenario.regimes):
        if regime.mean_log_return is not None:
            drift.append(regime.mean_log_return)
        else:
            growth = risk_neutral if regime.growth is None else regime.growth
            convexity = volatility[i] ** 2 / 2 + measures[i].convexity
            drift.append(growth - convexity - from_switches[i])
    return Process(
        drift=np.array(drift),
        volatility=volatility,
        jumps=tuple(jumps.sides for jumps in measures),
        generator=generator,
        jump_mean=jump_mean,
        entry=entry_jumps(scenario.regimes, scenario.switching, scale, scenario.output),
    )


def recoveries(scenario: Scenario) -> Floats:
    """The fraction of assets that creditors get, by the regime in which default happens."""
    usual = scenario.firm.recovery
    return np.array([usual if r.recovery is None else r.recovery for r in scenario.regimes])


def in_default(scenario: Scenario) -> bool:
    """Whether the firm is at or below its barrier under first passage."""
    firm, default = scenario.firm, scenario.default
    level = default.barrier * firm.debt * (1 + AT_THE_BARRIER)
    return default.rule == "continuous" and firm.assets <= level


def regime_names(scenario: Scenario) -> list[str]:
    """Each regime's own name, or else "state1", "state2" and so on."""
    return [name_at(index, regime) for index, regime in enumerate(scenario.regimes)]


def is_risk_neutral(scenario: Scenario) -> bool:
    """Whether every regime leaves its drift to the market."""
    return all(r.growth is None and r.mean_log_return is None for r in scenario.regimes)


def risk_neutral(scenario: Scenario) -> Scenario:
    """The scenario with every regime's drift left to the market."""
    return scenario.updated({"regimes.*.growth": None, "regimes.*.mean_log_return": None})


Today = str | Mapping[str, float] | None


def regime_weights(scenario: Scenario, regime: Today) -> Floats:
    """Probabilities in the order of the regimes.

    None means each regime's own `probability`, or else the chain's long-run distribution.
    """
    if regime is None:
        typed = [r.probability for r in scenario.regimes if r.probability is not None]
        if typed:
            return np.array([probability / sum(typed) for probability in typed])
        return long_run_weights(scenario)
    given = {regime: 1.0} if isinstance(regime, str) else regime
    if not isinstance(given, Mapping):
        raise ScenarioError(f"regime = {shown(regime)}: give a name, or names with probabilities.")
    names = regime_names(scenario)
    weights = np.zeros(len(names))
    for name, probability in given.items():
        alike = [known for known in names if folded(known) == folded(str(name))]
        if name not in names and len(alike) != 1:
            raise ScenarioError(f"There is no regime {shown(name)}. {suggestion(name, names)}")
        try:
            number = as_number(probability)
        except ValueError:
            number = math.nan
        if not 0 <= number <= 1:
            raise ScenarioError(
                f"regime: the probability of {name!r} is {shown(probability)}, "
                "but must be from 0 to 1."
            )
        weights[names.index(name if name in names else alike[0])] += number
    if abs(weights.sum() - 1) > limits.TYPED_ROUNDING:
        raise ScenarioError(f"regime: the probabilities sum to {weights.sum():g}, not to 1.")
    return np.asarray(weights / weights.sum())


def long_run_weights(scenario: Scenario) -> Floats:
    """The share of the time that the economy spends in each regime."""
    return _long_run(scenario.switching).copy()


@lru_cache(maxsize=64)  # The firms of a book share their chain.
def _long_run(switching: Switching | None) -> Floats:
    return long_run(switches(switching)[0])
