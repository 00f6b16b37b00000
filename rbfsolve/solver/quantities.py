"""From a batch's expected payoffs to the quantities asked for, and what misses the promise."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Booleans, Floats, leading
from rbfsolve.credit.claims import CDS_LEGS, Estimated
from rbfsolve.credit.promise import PRICES
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import regime_names
from rbfsolve.model.output import horizons, levels
from rbfsolve.solver.estimate import Estimate
from rbfsolve.solver.expert import is_expert
from rbfsolve.solver.sharing import FirmGroup
from rbfsolve.wording import counted

_RATES = ("credit_spread", "cds_spread", "hazard_rate")
_ROUNDING = 1e-13  # relative, in a closed form


class Quantities(NamedTuple):
    """Every array is (firm, regime, time, log_asset)."""

    values: dict[str, Floats]  # each quantity and its error
    parts: dict[str, Floats]  # what fits need too: the legs of a CDS, and `equity_slope`
    excess: Floats  # the error over the error allowed


def quantities_of(batch: FirmGroup, estimate: Estimate) -> Quantities:
    """`estimate` covers every time. It is overwritten where a firm is in default already."""
    claims, where = batch.claims, (batch.terms, batch.times, batch.points)
    defaulted = claims.defaulted(*where)
    if defaulted.any():
        for array in vars(estimate).values():
            np.copyto(array, 0, where=defaulted[:, None])
        np.copyto(estimate.value, claims.settled(*where), where=defaulted[:, None])
    if batch.times[0] == 0 and (claims.process.entry is not None or np.min(claims.barrier) < 1):
        value, rise = claims.at_once(batch.terms, batch.points)
        exact = Estimate(value, _ROUNDING * value, rise, _ROUNDING * np.abs(rise))
        for name, array in vars(estimate).items():
            array[..., :1, :] = getattr(exact, name)
    results = claims.values(*where, estimate.value, estimate.error)
    if batch.hazard:
        results["hazard_rate"] = batch.hazard.rate(*results["default_probability"])
    excess, slope = claims.excess(*where, estimate.value, estimate.error), None
    if "default_sensitivity" in claims.quantities:
        sensitivity = np.minimum(estimate.slope[:, 0], 0)
        results["default_sensitivity"] = sensitivity, estimate.slope_error[:, 0]
    if "distance_to_default" in claims.quantities:
        results["distance_to_default"] = claims.distance_to_default(*where)
    if "equity_value" in claims.quantities:
        slope = claims.equity_slope(*where, estimate.slope)
    return _in_money(batch, results, slope, batch.debts, ~defaulted, excess)


def without_debt(batch: FirmGroup) -> Quantities:
    """For firms that need no solve."""
    results = batch.claims.without_debt(batch.terms, batch.times, batch.points)
    slope = results["equity_value"][0] if "equity_value" in results else None
    excess = results["default_probability"][1]
    return _in_money(batch, results, slope, batch.assets, np.ones(1, dtype=bool), excess)


def _in_money(
    batch: FirmGroup,
    results: dict[str, Estimated],
    equity_slope: Floats | None,
    unit: Floats,
    alive: Booleans,
    excess: Floats,
) -> Quantities:
    money, running = leading(unit, 3), alive & (batch.times[:, None] > 0)
    factors = dict.fromkeys(PRICES, money) | {"equity_value": money * alive}
    if not running.all():
        factors |= dict.fromkeys(_RATES, np.where(running, 1.0, np.nan))
    values = {}
    for name in batch.scenario.output.quantities:
        for key, array in zip((name, f"{name}_error"), results[name], strict=True):
            values[key] = factors[name] * array if name in factors else array
    parts = {name: results[name][0] for name in CDS_LEGS if name in results}
    if "premium_leg" in results:
        parts["premium_leg_error"] = results["premium_leg"][1]
    if equity_slope is not None:
        parts["equity_slope"] = factors["equity_value"] * equity_slope
    if batch.hazard:
        rows = batch.hazard.rows
        values, parts = ({k: a[..., rows, :] for k, a in each.items()} for each in (values, parts))
        excess = excess[..., rows, :]
    return Quantities(values, parts, excess)


def describe_misses(scenario: Scenario, excess: Floats, errors: Floats) -> str:
    """Where one firm misses the promise, and what to try."""
    missed = excess > 1
    regime, row, column = worst = np.unravel_index(excess.argmax(), excess.shape)
    times, x = horizons(scenario.output), levels(scenario.output)
    _, rows, columns = np.nonzero(missed)
    return (
        f"The tolerance {scenario.numerics.tolerance:g} is missed at {missed.sum()} of "
        f"{counted(missed.size, 'point')}, with time {_span(times[rows])} and "
        f"log_asset {_span(x[columns])}. "
        f"The worst is in regime {regime_names(scenario)[regime]!r} at time {times[row]:g}, "
        f"log_asset {x[column]:g}, where the probability may be off by {errors[worst]:.1g}. "
        f"The *_error variables show each point. {_advice(scenario)}"
    )


def _span(values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"from {low:g} to {high:g}"


def _advice(scenario: Scenario) -> str:
    if scenario.numerics.method == "rbf" and is_expert(scenario.numerics):
        return "Raise the nodes or steps that [numerics] fixes, or remove its expert keys."
    if scenario.numerics.tolerance < 1e-8:
        return "A tolerance this tight is close to rounding error: try a looser one."
    return (
        "Little randomness, or jumps of nearly one size, leave sharp fronts: add a small "
        "volatility or std, avoid these points or horizons, or loosen numerics.tolerance."
    )
