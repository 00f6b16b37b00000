"""calibrate(): from quotes and a starting scenario to a fitted one."""

import warnings
from collections.abc import Iterable

import numpy as np

from rbfsolve.calibration.checks import check_quotes
from rbfsolve.calibration.objective import Observer, QuoteMisfit
from rbfsolve.calibration.pricing import narrowed
from rbfsolve.calibration.result import Fit, comparison
from rbfsolve.calibration.verdict import doubts, failure
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.fitting.descent import Descent, descend, jacobian
from rbfsolve.fitting.parameters import free_parameters
from rbfsolve.fitting.search import search
from rbfsolve.io.tables.quotes import read_quotes
from rbfsolve.io.tables.table import TableSource
from rbfsolve.model import Scenario
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.solver import compute

# Loose, so that a trial point with a front is not refined for seconds. True errors are far smaller.
_SEARCH_TOLERANCE = 1e-4
_POLISH_STEPS = 8
# The search's point stands if the user's numerics move the residuals by less than either of these.
_NEGLIGIBLE = 1e-7
_NEGLIGIBLE_SHARE = 0.1  # of the misfit


def calibrate(
    scenario: Scenario, quotes: TableSource, free: str | Iterable[str], regime: Today = None
) -> Fit:
    """Fit the numbers at the paths `free` to market quotes, starting from `scenario`.

    Args:
        scenario: The model, the starting values, and everything that stays fixed.
        quotes: A DataFrame, CSV file or workbook. It has a column `time` (years, or tenors such as
            6M), an optional `weight`, and any of `default_probability`, `credit_spread`,
            `cds_spread`, `equity_volatility` (fractions, or as 1.2% or 120bp) and `equity_value`
            (in the unit of the debt).
        free: Paths such as "firm.assets". One with `*` is a single value that the regimes share.
        regime: Today's regime, or a mapping of names to probabilities. The default is the chain's
            long-run distribution.

    A fit that fails comes back with `converged` False, and an `AccuracyWarning`. A parameter on
    a bound, or one that the quotes cannot determine, gives a `ScenarioWarning`. Bad input raises
    `ScenarioError`.
    """
    fit = fit_quotes(scenario, quotes, free, regime, lambda misfit: None)
    if not fit.converged:
        warnings.warn(fit.message, AccuracyWarning, stacklevel=2)
    return fit


def fit_quotes(
    scenario: Scenario,
    table: TableSource,
    free: str | Iterable[str],
    regime: Today,
    observer: Observer,
) -> Fit:
    """`calibrate` for callers that show progress, and report a failure themselves."""
    if not isinstance(scenario, Scenario):
        raise ScenarioError(
            f"calibrate takes a Scenario, not {type(scenario).__name__}. "
            "Make one with load_scenario, example or Scenario.from_dict."
        )
    parameters, quotes = free_parameters(scenario, free), read_quotes(table)
    check_quotes(scenario, quotes, [parameter.path for parameter in parameters])
    regime_weights(scenario, regime)
    base = narrowed(scenario, quotes)
    # With no horizon this costs nothing, and refuses numerics that the rule cannot use.
    compute(base.updated({"output.times": [0]}))

    quick = QuoteMisfit(_for_search(base), quotes, parameters, regime, observer)
    final = QuoteMisfit(base, quotes, parameters, regime, observer)
    found = search(quick)
    end = _polished(quick, final, found)
    slopes = jacobian(quick, found.point, central=True)

    values, trial = final.changes(end.point), final.trial(end.point)
    if np.isinf(found.misfit):
        values, fitted = {p.path: p.start for p in parameters}, scenario
    else:
        fitted = scenario.updated(values)
    if reason := failure(final, end, slopes):
        message = f"The fit failed: {reason}"
    else:
        message = f"The fit converged. Its error is {100 * end.misfit:.2g}% of the quotes' size."
    for doubt in doubts(final, end.point, slopes) if np.isfinite(end.misfit) else ():
        warnings.warn(doubt, ScenarioWarning, stacklevel=3)
    if trial.warning:
        warnings.warn(f"At the fitted values: {trial.warning}", AccuracyWarning, stacklevel=3)
    residuals = comparison(fitted, quotes, trial.values, not reason, message)
    return Fit(not reason, message, values, fitted, residuals)


def _for_search(scenario: Scenario) -> Scenario:
    """The scenario with the quickest numerics for its rule."""
    # The Fourier series has no first passage, and refuses some tempering functions.
    custom = any(callable(getattr(r.jumps, "tempering", None)) for r in scenario.regimes)
    method = "rbf" if custom or scenario.default.rule == "continuous" else "fourier"
    return scenario.updated({"numerics": {"method": method, "tolerance": _SEARCH_TOLERANCE}})


def _polished(quick: QuoteMisfit, final: QuoteMisfit, found: Descent) -> Descent:
    """The search's result under the user's numerics, improved if they make a difference."""
    change = np.linalg.norm(final.residuals(found.point) - quick.residuals(found.point))
    if change > max(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * found.misfit):
        point = descend(final, found.point, _POLISH_STEPS).point
    else:
        point = found.point
    return Descent(point, final.misfit(point), found.settled)
