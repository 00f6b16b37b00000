"""fit_history(): from share prices and the debt to a scenario and a history of probabilities."""

import datetime
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.fitting.parameters import Parameter, free_parameters
from rbfsolve.history import verdict
from rbfsolve.history.estimation import Maximum, Progress, maximise, polished, starts
from rbfsolve.history.likelihood import Filtered, Likelihood, Observer
from rbfsolve.history.models import one_brownian_regime, simpler_models, usual_free, usual_model
from rbfsolve.history.observations import Observations, observe
from rbfsolve.history.prices.reader import Prices, read_prices
from rbfsolve.history.result import HistoryFit, history_of
from rbfsolve.journal import journal, journal_attrs, warn
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.model import Scenario, limits
from rbfsolve.model.dynamics import long_run_weights, regime_names
from rbfsolve.model.output import left_out_of_a_fit
from rbfsolve.model.scenario import refuse_clock
from rbfsolve.model.section import positive
from rbfsolve.progress import showing
from rbfsolve.sources import ScenarioSource, as_scenario
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource

Day = str | int | float | datetime.date

# Of log-likelihood, over several steps. A simpler model's is only compared, so it needs less.
_LEAST_GAIN = 0.02
_LEAST_GAIN_OF_A_RIVAL = 0.2
_FIRM = ("firm.assets", "firm.debt")
_UNSEEN = (*_FIRM, "default.barrier", "market.cds_recovery", ".recovery", ".probability")


def fit_history(
    prices: "TableSource | pd.Series[float]",
    scenario: ScenarioSource | None = None,
    free: str | Iterable[str] | None = None,
    *,
    debt: "float | TableSource | pd.Series[float] | None",
    shares: float | None = None,
    due: float = 1.0,
    start: Day | None = None,
    end: Day | None = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
) -> HistoryFit:
    """Estimate a firm's regimes and jumps from its share prices, by maximum likelihood.

    Args:
        prices: A downloaded price file, a DataFrame or a Series: daily, weekly or monthly.
        scenario: The model. The default has two variance gamma regimes, `calm` and `turbulent`,
            with jumps at switches.
        free: The paths to estimate. The default is one growth rate, and every volatility, jump
            and switching rate that the scenario sets. `[]` only evaluates the scenario.
        debt: A number or a dated table, in the unit of price × shares. With 0, the prices are the
            assets themselves. None takes it from a column of `prices`.
        shares: The number of shares. With 1, give the debt for each share. By default, a debt
            from a table is set against the tables' own shares or market value, or else one share.
        due: Years until the debt is due, on every date.
        start, end: The first and the last date to use.
        changes: Changes to the model, as in `{"market.rate": 0.03}`.
        columns: What headers mean, as in `{"PX": "close"}`.
        dayfirst: Whether 01/02/2024 is in February, where the file does not show it.

    A fit that fails comes back with `converged` False, and an `AccuracyWarning`. What the prices
    cannot determine gives a `ScenarioWarning`. Bad input raises `ScenarioError`.
    """
    with journal():
        model = model_of(scenario, changes)
        read = read_prices(
            prices,
            Hints(columns),
            debt=debt,
            shares=shares,
            start=start,
            end=end,
            dayfirst=dayfirst,
        )
        fit = fit_prices(read, model, free, due)
        if not fit.converged:
            warnings.warn(fit.message, AccuracyWarning, stacklevel=2)
        return fit


def model_of(scenario: ScenarioSource | None, changes: Mapping[str, Any] | None) -> Scenario:
    """The user's model or the usual one, with any changes."""
    for path in _FIRM:
        if path in (changes or ()):
            raise ScenarioError(f"{path} cannot be set here: it follows from the prices and debt.")
    model = usual_model() if scenario is None else as_scenario(scenario)
    return model.updated(changes) if changes else model


def fit_prices(
    prices: Prices, scenario: Scenario, free: str | Iterable[str] | None, due: float
) -> HistoryFit:
    """`fit_history` for callers that read the prices, and report a failure, themselves."""
    refuse_clock(scenario, "under which its shares have no value")
    shares = prices.shares
    due = positive(due, "due", "the years until the debt is due", limits.MAX_YEARS)
    output, unused = scenario.output, left_out_of_a_fit(scenario.output)
    scenario, debts = _at_the_last_rate(
        scenario.updated({"output.switched_from": None}), prices, due
    )
    parameters, data = _parameters(scenario, free), observe(prices, shares, debts)
    long_run_weights(scenario)
    if prices.of_all_shares and shares != 1:
        message = (
            f"{prices.source} gives the value of all shares, yet it is multiplied by shares = "
            f"{shares:g}. Leave that out, unless it is meant to change the unit."
        )
        warn(message, ScenarioWarning, stacklevel=3)
    if units := verdict.odd_units(prices.values * shares, debts):  # said first, as it may fail
        warn(units, ScenarioWarning, stacklevel=3)
    cautions = [verdict.too_short(data, len(scenario.regimes), len(parameters))] * bool(parameters)

    progress = Progress()
    with single_blas_thread(), showing(progress.line):
        likelihood = Likelihood(scenario, parameters, data, due, progress.observe)
        fits: dict[str, tuple[int, float]] = {}
        found = Maximum(np.empty(0), 0.0, True)
        errors: Floats = np.empty(0)
        if parameters:
            returns = _asset_returns(scenario, data, due, progress.observe)
            for name, simpler in simpler_models(scenario).items():
                progress.begin(name)
                rival = _with_usual_free(simpler, data, due, progress.observe)
                best = _search(rival, returns, _LEAST_GAIN_OF_A_RIVAL)
                fits[name] = len(rival.parameters), best.log_likelihood
            progress.begin("the model")
            found = _search(likelihood, returns, _LEAST_GAIN)
            if np.isfinite(found.log_likelihood):
                found, errors = polished(likelihood, found)
                errors = verdict.standard_errors(parameters, found.point, errors)
        state = likelihood.filter(found.point[None], checked=True)
        if not np.isfinite(total := float(state.terms.sum())):
            raise ScenarioError(f"The model cannot explain {prices.source}. {likelihood.refusal}")
        values = likelihood.changes(found.point)
        fitted = _as_of_the_last_date(scenario.updated(values), prices, state)
        history, missed = history_of(fitted, prices, debts, state)

    comparison = verdict.compared(fits | {verdict.OWN: (len(parameters), total)}, data.used.sum())
    failure = verdict.collapse(fitted, data) if parameters else ""
    if parameters:
        signs = [verdict.ruling_return(history, data), verdict.insolvency(fitted, due)]
        cautions += signs
        if all(signs) and not failure:  # Either alone can be the truth about a firm.
            failure = (
                "one return rules it, and the assets end far below the debt, so its figures "
                "cannot be believed. The warnings say what to try."
            )
    if not (failure or found.settled):
        failure = "the search was still improving when it ran out of steps. Free fewer parameters."
    outcome = "The fit converged" if parameters else "Nothing was fitted"
    message = f"{outcome}, with a log-likelihood of {total:,.2f}. {verdict.preference(comparison)}"
    message = f"The fit failed: {failure}" if failure else message.strip()
    cautions += verdict.doubts(parameters, found.point, errors)
    for caution in filter(None, [*cautions, unused]):
        warn(caution, ScenarioWarning, stacklevel=3)
    for miss in filter(None, [likelihood.inversion.warning, missed, _unresolved(prices, state)]):
        warn(f"At the fitted values: {miss}", AccuracyWarning, stacklevel=3)
    history.attrs |= {"converged": int(not failure), "message": message}
    history.attrs |= {"due": due, "shares": shares} | journal_attrs()
    by_path = dict(zip(values, errors.tolist(), strict=True))
    fitted = fitted.updated({"output.switched_from": output.switched_from})
    return HistoryFit(not failure, message, values, by_path, total, fitted, history, comparison)


def _at_the_last_rate(scenario: Scenario, prices: Prices, due: float) -> tuple[Scenario, Floats]:
    """The scenario with the table's last rate, and debts that make up for each day's own."""
    if prices.rates is None:
        return scenario, prices.debts
    scenario = scenario.updated({"market.rate": float(prices.rates[-1])})
    if scenario.default.rule == "maturity":
        return scenario, prices.debts * np.exp((prices.rates[-1] - prices.rates) * due)
    if np.ptp(prices.rates):
        message = f"{prices.source}: only the last rate is used, under default before maturity."
        warn(message, ScenarioWarning, stacklevel=4)
    return scenario, prices.debts


def _parameters(scenario: Scenario, free: str | Iterable[str] | None) -> list[Parameter]:
    paths = usual_free(scenario) if free is None else free
    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else paths
    parameters = [] if paths == [] else free_parameters(scenario, paths)
    for parameter in parameters:
        if parameter.path.endswith(_UNSEEN):
            raise ScenarioError(
                f"free: {parameter.path} cannot be estimated from prices. Free growth, "
                "volatilities, jumps or switching rates."
            )
    return parameters


def _with_usual_free(model: Scenario, data: Observations, due: float, see: Observer) -> Likelihood:
    return Likelihood(model, free_parameters(model, usual_free(model)), data, due, see)


def _search(likelihood: Likelihood, returns: Floats, least_gain: float) -> Maximum:
    steps = likelihood.data.steps[likelihood.data.used]
    points = starts(likelihood.scenario, likelihood.parameters, returns, steps)
    return maximise(likelihood, points, least_gain)


def _asset_returns(scenario: Scenario, data: Observations, due: float, see: Observer) -> Floats:
    """Those of the simplest model, for starting values. Distress makes the rough ones too small."""
    rough = data.rough_returns[data.used]
    if not data.debts.any():
        return rough
    simplest = _with_usual_free(one_brownian_regime(scenario), data, due, see)
    point = _search(simplest, rough, _LEAST_GAIN_OF_A_RIVAL).point
    returns = np.diff(simplest.filter(point[None]).log_assets[0, :, 0])[data.used]
    return returns if np.isfinite(returns).all() else rough


def _as_of_the_last_date(scenario: Scenario, prices: Prices, state: Filtered) -> Scenario:
    chances = state.chances[0, -1]
    changes = {"firm.assets": float(chances @ np.exp(state.log_assets[0, -1]))}
    changes["firm.debt"] = float(prices.debts[-1])
    names: Sequence[str] = regime_names(scenario)
    for name, chance in zip(names, chances.tolist(), strict=True):
        changes[f"regimes.{name}.probability"] = min(chance, 1.0)
    return scenario.updated(changes)


def _unresolved(prices: Prices, state: Filtered) -> str:
    if not (steps := np.flatnonzero(state.unresolved[0])).size:
        return ""
    date = str(prices.dates[steps[0] + 1]).partition("T")[0]
    if steps.size == 1:
        return (
            f"The return on {date} is so unlikely in this model that its density cannot be "
            "computed, and the log-likelihood is too high. Check that price, or use a model with "
            "larger jumps."
        )
    return (
        f"{steps.size} of the returns, the first on {date}, are so unlikely in this model that "
        "their density cannot be computed, and the log-likelihood is too high. Check those "
        "prices, or use a model with larger jumps."
    )
