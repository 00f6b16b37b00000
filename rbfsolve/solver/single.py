"""solve(): from a scenario to a labelled result."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.credit.claims import CDS_LEGS, Claims, Estimated
from rbfsolve.credit.promise import PRICES
from rbfsolve.credit.rules import default_rule
from rbfsolve.errors import AccuracyWarning, ScenarioError
from rbfsolve.examples.sources import ScenarioSource, as_scenario
from rbfsolve.fourier.method import Fourier
from rbfsolve.io.results.dataset import label
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.model import Numerics, Scenario
from rbfsolve.model.dynamics import build_process, recoveries, regime_names
from rbfsolve.model.output import horizons, levels
from rbfsolve.process.interfaces import Monitoring
from rbfsolve.rbf.method import collocation
from rbfsolve.solver.estimate import Estimate
from rbfsolve.solver.expert import is_expert, solve_as_set
from rbfsolve.solver.refinement import refine

_SPREADS = ("credit_spread", "cds_spread")
_NOTHING_SOLVED: dict[str, str | int] = {"nodes": 0, "linear_solver": "none"}


@dataclass(frozen=True, eq=False)
class Solution:
    """A result before it is labelled."""

    values: dict[str, Floats]  # each quantity and its error, (regime, time, log_asset)
    legs: dict[str, Floats]  # of the CDS, if its spread was asked for
    attrs: dict[str, str | int]
    warning: str  # empty if the promise is kept everywhere


def solve(scenario: ScenarioSource) -> xr.Dataset:
    """Default probabilities and prices over (regime, time in years, log_asset = ln(V/V0)).

    `scenario` may also be a scenario file's path, an example's name, or a result to run again.

    Probabilities and spreads are fractions, and prices are in the unit of the debt. Each quantity
    comes with `<name>_error`, an estimate of its absolute error. Where the scenario's tolerance is
    missed, `attrs["converged"]` is 0 and an `AccuracyWarning` says where.
    """
    scenario = as_scenario(scenario)
    solution = compute(scenario)
    if solution.warning:
        warnings.warn(solution.warning, AccuracyWarning, stacklevel=2)
    return label(scenario, solution.values, solution.attrs)


def compute(scenario: Scenario) -> Solution:
    """`solve` without the labels and the warning, for callers that solve many times."""
    claims = claims_of(scenario)
    _refuse_what_cannot_be_done(scenario.numerics, claims.rule)
    with single_blas_thread():
        return (_with_debt if scenario.firm.debt else _without_debt)(scenario, claims)


def _with_debt(scenario: Scenario, claims: Claims) -> Solution:
    times = horizons(scenario.output)
    points = levels(scenario.output) + _offset(scenario)
    # A level typed as ln(debt/assets) is the debt itself, whichever way the logarithms round.
    points[np.abs(points) < 1e-14] = 0
    defaulted = claims.defaulted(times, points)
    estimate, report = _estimate(scenario, claims, times, points, defaulted)

    results = claims.values(times, points, estimate.value, estimate.error)
    warning = _describe_misses(scenario, claims.excess(results), results["default_probability"][1])
    if "default_sensitivity" in claims.quantities:
        results["default_sensitivity"] = np.minimum(estimate.slope[0], 0), estimate.slope_error[0]
    if "distance_to_default" in claims.quantities:
        results["distance_to_default"] = claims.distance_to_default(times, points)
    return _solution(scenario, results, scenario.firm.debt, defaulted, report, warning)


def _without_debt(scenario: Scenario, claims: Claims) -> Solution:
    results = claims.without_debt(horizons(scenario.output), levels(scenario.output))
    never = np.zeros((1, 1), dtype=bool)
    return _solution(scenario, results, scenario.firm.assets, never, _NOTHING_SOLVED, "")


def _solution(
    scenario: Scenario,
    results: dict[str, Estimated],
    money: float,
    defaulted: Booleans,
    report: dict[str, str | int],
    warning: str,
) -> Solution:
    """The quantities asked for, from results whose prices are in units of `money`."""
    values: dict[str, Floats] = {}
    for name in scenario.output.quantities:
        scale: Floats | float = money if name in PRICES else 1.0
        if name in _SPREADS:
            scale = np.where(defaulted | (horizons(scenario.output)[:, None] == 0), np.nan, 1.0)
        if name == "equity_value":
            scale = scale * ~defaulted
        values[name], values[f"{name}_error"] = (scale * array for array in results[name])
    attrs = {"method": scenario.numerics.method, **report, "converged": int(not warning)}
    legs = {name: results[name][0] for name in CDS_LEGS if name in results}
    return Solution(values, legs, attrs, warning)


def claims_of(scenario: Scenario) -> Claims:
    """What the scenario asks for, in the terms of the lower layers."""
    return Claims(
        process=build_process(scenario),
        rule=default_rule(scenario.default.rule, scenario.default.dates_per_year),
        quantities=frozenset(scenario.output.quantities),
        tolerance=scenario.numerics.tolerance,
        rate=scenario.market.rate,
        recoveries=recoveries(scenario),
        cds_recovery=scenario.market.cds_recovery,
    )


def _estimate(
    scenario: Scenario, claims: Claims, times: Floats, points: Floats, defaulted: Booleans
) -> tuple[Estimate, dict[str, str | int]]:
    problem, numerics = claims.problem(), scenario.numerics
    estimate = Estimate.zeros(problem, times, points)
    if defaulted.any():
        estimate.value[...] = claims.settled(times, points) * defaulted
    rows, columns = np.flatnonzero(times > 0), np.flatnonzero(~defaulted[-1])
    if rows.size == 0 or columns.size == 0:
        return estimate, _NOTHING_SOLVED

    def excess(*arrays: Floats) -> Floats:
        return claims.excess(claims.values(*arrays))

    times, points = times[rows], points[columns]
    if numerics.method == "rbf" and is_expert(numerics):
        solved, report = solve_as_set(problem, numerics, _offset(scenario), times, points, excess)
    else:
        fourier = numerics.method == "fourier"
        method = Fourier(problem) if fourier else collocation(problem, numerics.linear_solver)
        solved = refine(method, problem, times, points, numerics.tolerance, excess)
        report = method.report()
    estimate.update(rows, columns, solved, True)
    return estimate, report


def _refuse_what_cannot_be_done(numerics: Numerics, rule: Monitoring) -> None:
    if rule.interval == 0 and numerics.method == "fourier":
        raise ScenarioError(
            'numerics.method = "fourier" cannot do default.rule = "continuous". '
            'Use method = "rbf", or rule = "discrete" with many dates_per_year.'
        )
    if rule.interval == 0 and numerics.linear_solver == "amg":
        raise ScenarioError(
            'numerics.linear_solver = "amg" cannot do default.rule = "continuous", whose graded '
            'lattice is small and dense. Use "lu" or "auto".'
        )


def _offset(scenario: Scenario) -> float:
    """y − log_asset, where y = ln(assets/debt)."""
    return math.log(scenario.firm.assets / scenario.firm.debt)


def _describe_misses(scenario: Scenario, excess: Floats, errors: Floats) -> str:
    missed = excess > 1
    if not missed.any():
        return ""
    regime, row, column = worst = np.unravel_index(excess.argmax(), excess.shape)
    times, x = horizons(scenario.output), levels(scenario.output)
    _, rows, columns = np.nonzero(missed)
    return (
        f"The tolerance {scenario.numerics.tolerance:g} is missed at {missed.sum()} of "
        f"{missed.size} points, with time {_span(times[rows])} and log_asset {_span(x[columns])}. "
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
