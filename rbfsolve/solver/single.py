"""One model at a time, refined for as long as that helps. `solve` is its simplest use."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.credit.claims import Claims, Terms
from rbfsolve.errors import AccuracyWarning, ScenarioError
from rbfsolve.fourier.method import Fourier
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.model import Numerics, Scenario
from rbfsolve.process.interfaces import Monitoring
from rbfsolve.process.problem import Problem
from rbfsolve.rbf.method import collocation
from rbfsolve.results.dataset import label
from rbfsolve.solver.clock import on_a_clock
from rbfsolve.solver.estimate import Estimate
from rbfsolve.solver.expert import is_expert, solve_as_set
from rbfsolve.solver.progress import watched
from rbfsolve.solver.quantities import Quantities, describe_misses, quantities_of, without_debt
from rbfsolve.solver.refinement import refine
from rbfsolve.solver.sharing import FirmGroup, Models
from rbfsolve.solver.variants import CheckedVariants
from rbfsolve.sources import ScenarioSource, as_scenario

# How something was solved: `nodes`, `linear_solver` and the like.
Report = dict[str, str | int]

_CACHED_VALUES = 2**15
_NOTHING_SOLVED: Report = {"nodes": 0, "linear_solver": "none"}


@dataclass(frozen=True, eq=False)
class Solution:
    """A result before it is labelled."""

    values: dict[str, Floats]  # each quantity and its error, (regime, time, log_asset)
    parts: dict[str, Floats]  # as in `Quantities`
    attrs: Report
    warning: str  # empty if the promise is kept everywhere


def solve(scenario: ScenarioSource) -> xr.Dataset:
    """Default probabilities and prices over (regime, time in years, log_asset = ln(V/V0)).

    `scenario` may also be a scenario file's path, an example's name, or a result to run again.

    Probabilities and spreads are fractions, and prices are in the unit of the debt. Each quantity
    comes with `<name>_error`, an estimate of its absolute error. Where the scenario's tolerance is
    missed, `attrs["converged"]` is 0 and an `AccuracyWarning` says where.

    After two seconds, a line on standard error shows progress, if that is a terminal.
    """
    scenario = as_scenario(scenario)
    solution = compute(scenario)
    if solution.warning:
        warnings.warn(solution.warning, AccuracyWarning, stacklevel=2)
    return label(scenario, solution.values, solution.attrs)


def compute(scenario: Scenario) -> Solution:
    """`solve` without the labels and the warning."""
    with single_blas_thread(), watched():
        (found,), report = solve_model(_batch_of(scenario))
    values, parts = ({name: a[0].copy() for name, a in each.items()} for each in found[:2])
    warning = ""
    if (found.excess > 1).any():
        warning = describe_misses(scenario, found.excess[0], values["default_probability_error"])
    attrs = {"method": scenario.numerics.method, **report, "converged": int(not warning)}
    return Solution(values, parts, attrs, warning)


def claims_of(scenario: Scenario) -> Claims:
    """What the scenario asks for, in the terms of the lower layers."""
    return _batch_of(scenario).claims


def _batch_of(scenario: Scenario) -> FirmGroup:
    return Models(CheckedVariants.of(scenario)).alone(np.zeros(1, dtype=int))


def solve_model(batch: FirmGroup, *, checked: bool = True) -> tuple[Iterator[Quantities], Report]:
    """Solve once for all the points at which the batch's firms read the solution.

    The results come for a few firms at a time, in order.
    """
    claims, times, points = batch.claims, batch.times, batch.points
    _refuse_what_cannot_be_done(batch.scenario.numerics, claims.rule)
    if not batch.debts[0]:
        return iter([without_debt(batch)]), _NOTHING_SOLVED
    if batch.scenario.clock:
        return _solve_on_a_clock(batch, checked)
    problem, later = claims.problem(), times > 0
    distinct = np.unique(points[points > 0] if problem.absorbing else points)
    places = np.searchsorted(distinct, points[:, later] if points.shape[1] > 1 else points)
    rows = np.arange(np.count_nonzero(later))[:, None]
    solved, report = None, _NOTHING_SOLVED
    if rows.size and distinct.size:
        wanted = np.zeros((rows.size, distinct.size), dtype=bool)
        wanted[rows, places] = True
        solved, report = _estimate(batch, problem, times[later], distinct, wanted, checked)

    def read(firms: slice) -> Quantities:
        part = batch.picked(firms)
        estimate = Estimate(*np.zeros((4, len(part.points), *shape)))
        flat = rows * distinct.size + places[firms]
        for name, array in vars(solved).items() if solved else ():
            by_firm = array.reshape(*array.shape[:2], -1).take(flat, axis=2)
            getattr(estimate, name)[..., -rows.size :, :] = by_firm.transpose(2, 0, 1, 3, 4)
        return quantities_of(part, estimate)

    shape = len(problem.payoffs), claims.process.regimes, times.size, points.shape[-1]
    step = max(_CACHED_VALUES // math.prod(shape), 1)
    return (read(slice(start, start + step)) for start in range(0, len(points), step)), report


def _solve_on_a_clock(batch: FirmGroup, checked: bool) -> tuple[Iterator[Quantities], Report]:
    reports = []

    def without_clock(plain: FirmGroup) -> Iterator[Quantities]:
        found, report = solve_model(plain, checked=checked)
        reports.append(report)
        return found

    return iter([on_a_clock(batch, without_clock)]), reports[0]


def _estimate(
    batch: FirmGroup,
    problem: Problem,
    times: Floats,
    points: Floats,
    wanted: Booleans,
    checked: bool,
) -> tuple[Estimate, Report]:
    claims, numerics, terms = batch.claims, batch.scenario.numerics, batch.terms
    # A low rate and a high recovery magnify errors the most, so such a firm judges for all.
    ends = terms.rate.min(keepdims=True), terms.recovery.max(keepdims=True)
    strictest = Terms(terms.model[:1], *ends, terms.cds_recovery[:1])

    def excess(times: Floats, points: Floats, value: Floats, error: Floats) -> Floats:
        arrays = points[None, None], value[None], error[None]
        return np.asarray(claims.excess(strictest, times, *arrays)[0])

    if numerics.method == "rbf" and is_expert(numerics):
        return solve_as_set(problem, numerics, float(batch.offsets[0]), times, points, excess)
    fourier = numerics.method == "fourier"
    method = Fourier(problem) if fourier else collocation(problem, numerics.linear_solver)
    judge = excess if checked else None
    estimate = refine(method, problem, times, points, numerics.tolerance, judge, wanted)
    return estimate, method.report()


def _refuse_what_cannot_be_done(numerics: Numerics, rule: Monitoring) -> None:
    if rule.interval == 0 and numerics.method == "fourier":
        raise ScenarioError(
            'numerics.method = "fourier" cannot do default.rule = "continuous". '
            'Use method = "rbf", or rule = "discrete" with many dates_per_year.'
        )
