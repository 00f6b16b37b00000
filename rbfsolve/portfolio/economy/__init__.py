"""fit_economy(): from an agency's default rates to regimes that all firms share, and their PDs."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from rbfsolve.arrays import Floats
from rbfsolve.books.mapping import rating_table
from rbfsolve.calibration.result import Fit
from rbfsolve.credit.ratings import notch_of, probability_of
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.examples import example
from rbfsolve.fitting.descent import Descent, Position, descend
from rbfsolve.fitting.objective import Squares
from rbfsolve.fitting.parameters import Parameter, bound_reached, free_parameters, inside, on_bounds
from rbfsolve.journal import journal, warn
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import long_run_weights
from rbfsolve.model.scenario import refuse_clock
from rbfsolve.portfolio.curves import Placing
from rbfsolve.portfolio.economy.cycle import Cycle, correlation_of, cycle_of
from rbfsolve.portfolio.economy.default_rates import Rates, doubt, read_rates
from rbfsolve.portfolio.economy.misfit import EconomyMisfit, Trial, on_scale
from rbfsolve.portfolio.economy.report import EconomyFit, comparison
from rbfsolve.progress import Line, showing
from rbfsolve.sources import ScenarioSource, as_scenario
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource
from rbfsolve.wording import counted, listed

_FALLS = {"type": "kou", "p_up": 0, "mean_up": 0.1, "mean_down": 0.3}
# Default rates show distances only in volatilities, so the calm one is a convention. They
# cannot tell jumps at switches from a downturn's other risks, so those are assumed.
_START = {
    "name": "Economy",
    "firm": {"assets": 100, "debt": 50, "recovery": 0.55},
    "regimes": [
        {
            "name": name,
            "volatility": volatility,
            "mean_log_return": 0.08,
            "jumps": _FALLS | {"intensity": intensity},
        }
        for name, volatility, intensity in (("calm", 0.2, 0.02), ("downturn", 0.22, 0.08))
    ],
    "switching": {"generator": [[-0.15, 0.15], [0.5, -0.5]], "jump_mean": [-0.1, 0.05]},
    "default": {"rule": "continuous"},
}
_SHAPE = ("regimes.*.mean_log_return", "regimes.*.jumps.mean_down", "regimes.calm.jumps.intensity")
_DOWNTURNS = (
    *("regimes.downturn.jumps.intensity", "regimes.downturn.volatility"),
    *("switching.generator.0.1", "switching.generator.1.0"),
)
_STEPS = 60
_LEAST_GAIN = 1e-3  # The valley is flat, and the usual rule would stop well short of its floor.
_DIGITS = 4
_POOR = 0.25  # a rating's root-mean-square error, relative to its rates
_APART = 3  # a factor between the two tables' rates that suggests a wrong unit
_FAR = 10  # the same against S&P's, from which a bank's may well differ
_MEASURABLE = 1e-3
_MISTIMED = 0.5  # in the logarithm of a rate of switching
_MOST_ERRORS = 2  # standard errors of what a downturn multiplies a rate by


def fit_economy(
    default_rates: TableSource,
    yearly: TableSource | None = None,
    scenario: ScenarioSource | None = None,
    free: str | Iterable[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Fit:
    """Fit the regimes that all firms share, and each rating's PD, to observed default rates.

    The fit's `scenario` is an economy for `provisions` and `losses`.

    Args:
        default_rates: A DataFrame, CSV file or workbook of cumulative default rates, by rating
            and horizon.
        yearly: The same for the rates of single years, at least ten. They show how frequent, long
            and bad downturns are, and `portfolio.correlation`.
        scenario: The model, the starting values and what stays fixed. The default has the regimes
            "calm" and "downturn", sudden falls, jumps at switches, and default at first passage.
            Without `yearly`, it is the example `economy`.
        free: The paths to fit. The default is the drift and the falls, and with `yearly` also the
            downturn's volatility and the rates of switching.
        changes: Changes to the start, as in `{"regimes.downturn.volatility": 0.3}`.
        columns: What headers mean, as in `{"Class": "rating", "Issuers": "label"}`.
        unit: "%", "bp" or "fraction", for bare rates whose header and title give no unit.

    A fit that fails comes back with `converged` False, and an `AccuracyWarning`. Bad input raises
    `ScenarioError`.
    """
    with journal():
        start = starting_economy(scenario, changes, yearly is not None)
        fit = fit_rates(start, *read_rates(default_rates, yearly, Hints(columns, unit)), free)
        if not fit.converged:
            warnings.warn(fit.message, AccuracyWarning, stacklevel=2)
        return fit


def starting_economy(
    source: ScenarioSource | None, changes: Mapping[str, Any] | None, yearly: bool
) -> Scenario:
    """The user's scenario or ours, with the changes. Without `yearly` rates, the cycle is S&P's."""
    if source is None:
        source = Scenario.from_dict(_START) if yearly else example("economy")
    start = as_scenario(source)
    start = start.updated(changes) if changes else start
    refuse_clock(start, "which is one firm's, and no economy's")
    if start.default.rule == "maturity":
        raise ScenarioError(
            'Cumulative default rates count defaults at any time, and default.rule = "maturity" '
            'does not. Set it to "continuous".'
        )
    return start


def fit_rates(
    start: Scenario, rates: Rates, yearly: Rates | None, free: str | Iterable[str] | None
) -> EconomyFit:
    """`fit_economy` for callers that report a failure themselves."""
    parameters = _parameters(start, free, yearly is not None)
    rates = _placeable(rates, len(parameters))
    cycle = yearly and cycle_of(yearly)
    if cycle is None and len(start.regimes) > 1:
        doubt(
            rates.source,
            "cumulative rates cannot tell how frequent and how bad downturns are, nor the "
            "correlation. Those are the start's, and by default from S&P's. Add yearly rates.",
        )
    usual = {"output.switched_from": None}  # The rates are averages over the cycle.
    with showing(Line("Fitting")) as line:
        solves = count(1)

        def tell() -> None:
            line.text = f"Fitting: economy {next(solves)}"

        misfit = EconomyMisfit(start.updated(usual), parameters, rates, cycle, tell)
        first = Position.at(misfit, np.zeros(1, dtype=int), inside(parameters, misfit.origin[None]))
        squares = Squares(lambda _, terms: terms, least_gain=_LEAST_GAIN)
        run = descend(misfit, squares, first, _STEPS)
        values = {path: _rounded(v) for path, v in misfit.changes(run.end.points[0]).items()}
        economy = start.updated(values | usual)
        trial = misfit.trial(economy)
        ratings = _in_order(pd.Series(trial.pds, rates.values.columns), rates)
        portfolio: dict[str, Any] = {"portfolio.ratings": ratings}
        if _from_an_agency(ratings):
            _compare_levels(rates.source, ratings, rating_table(example("economy")), "S&P's", _FAR)
        if yearly and cycle:
            means = yearly.values.mean().rename(str).to_dict()
            _compare_levels(yearly.source, means, ratings, "the cumulative", _APART)
            values["portfolio.correlation"] = common = correlation_of(economy, cycle, yearly.source)
            sector = start.portfolio.sector_correlation if start.portfolio else None
            if sector is not None and sector < common:
                doubt(yearly.source, "portfolio.sector_correlation is raised to the correlation.")
                portfolio["portfolio.sector_correlation"] = common
    fitted = start.updated(values | portfolio)
    for message in _doubts(parameters, run):
        warn(message, ScenarioWarning, stacklevel=3)
    model = _rates_in(economy, np.array(list(ratings.values())), rates.values.index.to_numpy(float))
    converged, message = _verdict(rates, model, bool(run.settled[0]))
    if yearly and cycle and len(start.regimes) > 1:
        _check_downturns(yearly.source, cycle, trial)
        message += _of_downturns(cycle, trial.ratios)
    residuals = comparison(fitted, rates, model, converged, message)
    return EconomyFit(converged, message, values, fitted, residuals)


def _parameters(start: Scenario, free: str | Iterable[str] | None, yearly: bool) -> list[Parameter]:
    if free is None:
        try:
            return free_parameters(start, [*_SHAPE, *_DOWNTURNS * yearly])
        except ScenarioError:
            raise ScenarioError(
                "This scenario lacks some of the values that are usually fitted. Name its own with "
                'free or --free, as in "regimes.*.mean_log_return".'
            ) from None
    parameters = free_parameters(start, free)
    for path in (parameter.path for parameter in parameters):
        if path in ("firm.assets", "firm.debt", "default.barrier") or path.startswith("portfolio."):
            raise ScenarioError(
                f"free: leave out {path}. Each rating always gets its own distance to the debt, "
                "and yearly rates always give the correlation."
            )
    return parameters


def _placeable(rates: Rates, parameters: int) -> Rates:
    """Without the ratings that no distance could give."""
    used = rates.values.where(rates.weights > 0)
    kept = ((used > 0) & (used < 1)).any()
    if (numbers := int(used.loc[:, kept].count().sum())) < (needed := parameters + kept.sum()):
        raise ScenarioError(
            f"{rates.source} has {counted(numbers, 'usable rate')}, and {needed} are needed: one "
            "for each rating, and one for each free value. Add horizons, or free fewer values."
        )
    if not kept.all():
        doubt(
            rates.source,
            f"the fit leaves out {listed(used.columns[~kept])}, for want of a rate above 0 and "
            "below 100% that has weight. An agency's rating then follows from its neighbours.",
        )
    return rates._replace(values=rates.values.loc[:, kept], weights=rates.weights.loc[:, kept])


def _from_an_agency(names: Iterable[str]) -> bool:
    """A, B and C alone are a bank's own grades."""
    return any(len(name) > 1 and notch_of(name) is not None for name in names)


def _in_order(pds: "pd.Series[float]", rates: Rates) -> dict[str, float]:
    """No agency's rating may be riskier than a worse one."""
    if _from_an_agency(pds.index):
        notches = pds.index.map(notch_of).to_series(index=pds.index).dropna().sort_values()
        own = np.log(pds[notches.index])
        pooled = isotonic_regression(own).x
        if tied := list(notches.index[~np.isclose(own, pooled)]):
            doubt(rates.source, f"the rates of {listed(tied)} are out of order, and are pooled.")
        pds[notches.index] = np.exp(pooled)
    return {str(name): _rounded(p) for name, p in pds.items()}


def _compare_levels(
    source: str, own: Mapping[Any, float], others: Mapping[str, float], whose: str, factor: float
) -> None:
    """Question a table in which most ratings are far from another's."""
    pairs = {name: (p, probability_of(name, others)) for name, p in own.items()}
    pairs = {name: pair for name, pair in pairs.items() if pair[1] >= _MEASURABLE}
    apart = [name for name, pair in pairs.items() if max(pair) > factor * min(pair)]
    if 2 * len(apart) > len(pairs):
        mine, theirs = pairs[apart[-1]]
        doubt(
            source,
            f"{apart[-1]} comes to {mine:.3%} a year, but to {theirs:.3%} by {whose} rates. "
            "Check the unit, and that the firms are alike.",
        )


def _check_downturns(source: str, cycle: Cycle, trial: Trial) -> None:
    if np.abs(np.log(trial.timing / [cycle.entering, cycle.leaving])).max() > _MISTIMED:
        what = "as frequent or as long"
    elif cycle.ratios.size and np.median(np.abs(cycle.misses(trial.ratios))) > _MOST_ERRORS:
        what = "as bad"
    else:
        return
    doubt(
        source,
        f"the economy's downturns are not {what} as the bad years, so a book's tail is off. Free "
        "the worst regime's volatility and jumps, and switching.generator.",
    )


def _doubts(parameters: list[Parameter], run: Descent) -> Iterator[str]:
    point, slopes = run.end.points[0], run.slopes[0, : -len(parameters)]
    for place, parameter in enumerate(parameters):
        if on_bounds(parameters, point)[place]:
            yield bound_reached(parameter, point[place])
        elif not slopes[:, place].any():
            yield f"free: {parameter.path} has no effect on default rates, and stays as it was."


def _rates_in(economy: Scenario, pds: Floats, times: Floats) -> Floats:
    """(rating, time), just as a loan with that rating gets them."""
    placing = Placing(economy)
    distances, factors = placing.distances(pds)
    curves, warning = placing.curves(economy, distances, times)
    if warning := warning or placing.warning:
        warn(f"At the fitted values: {warning}", AccuracyWarning, stacklevel=4)
    return np.asarray(factors[:, None] * (long_run_weights(economy) @ curves))


def _verdict(rates: Rates, model: Floats, settled: bool) -> tuple[bool, str]:
    seen = rates.values.where(rates.weights > 0)
    errors = pd.DataFrame(on_scale(model.T) - on_scale(seen.to_numpy()), columns=seen.columns)
    sizes = (errors**2).mean() ** 0.5
    close = f"The median rating's rates are off by {sizes.median():.1%} (root mean square)."
    if not settled or 2 * (sizes > _POOR).sum() >= len(sizes):
        failure = (
            "The economy cannot follow these rates" if settled else "The search did not settle"
        )
        return False, f"{failure}. {close} Check the table's unit, or free other values."
    if poor := list(sizes.index[sizes > _POOR]):
        close += (
            f" It is over {_POOR:.0%} for {listed(poor)}, whose rates therefore had little weight."
        )
    return True, f"Converged. {close}"


def _of_downturns(cycle: Cycle, ratios: Floats) -> str:
    years = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in cycle.spells)
    pairs = zip(cycle.ratios.items(), ratios, strict=True)
    factors = ", ".join(f"{name} {own:.1f} ({seen:.1f})" for (name, seen), own in pairs)
    return f" The bad years are {years}." + bool(factors) * (
        f" A downturn multiplies one-year rates, in the model (and the table), by: {factors}."
    )


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
