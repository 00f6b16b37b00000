"""calibrate(): from quotes and a starting scenario to a fitted one."""

import datetime
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rbfsolve.calibration.checks import check_model, impossible_fall, real_world_growth, shortage
from rbfsolve.calibration.exact import check_clock, needs_clock, ready_for_a_fit
from rbfsolve.calibration.fits import fit_firms
from rbfsolve.calibration.quotes.reader import Quotes, read_quotes
from rbfsolve.calibration.result import Fit, comparison
from rbfsolve.calibration.traded import convention, keeps_date, read_curve, undated
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.files import PathLike
from rbfsolve.fitting.parameters import free_parameters
from rbfsolve.journal import journal, warn
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import Today, regime_names, regime_weights
from rbfsolve.model.output import left_out_of_a_fit
from rbfsolve.progress import Line, showing
from rbfsolve.sources import as_scenario
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource


def calibrate(
    scenario: Scenario | PathLike,
    quotes: TableSource,
    free: str | Iterable[str],
    regime: Today = None,
    *,
    date: datetime.date | str | None = None,
    curve: Any = None,
    exact: bool = False,
    due: float | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    quantity: str | None = None,
    dayfirst: bool | None = None,
) -> Fit:
    """Fit the numbers at the paths `free` to one firm's market quotes, starting from `scenario`.

    Args:
        scenario: The model, the starting values, and everything that stays fixed; or a scenario
            file, or an example's name.
        quotes: A DataFrame, CSV file or workbook of default probabilities, bond or CDS spreads,
            or equity's value and volatility, with tenors across or down. Columns such as the debt
            or the recovery change the scenario. With a date, also upfronts and clean bond prices.
        free: Paths such as "firm.assets". One with `*` is a single value that the regimes share.
        regime: Today's regime, or a mapping of names to probabilities. The default is the regimes'
            own `probability`, or else the chain's long-run distribution.
        date: The day of the quotes, unless the table says it. CDS quotes are then of standard
            contracts. Without one, a spread is a premium that is paid continuously.
        curve: What discounts dated quotes, as in `price`. The default is flat at `market.rate`.
        exact: Whether to add a clock, so that every CDS quote and bond price is met. One quote is
            then enough. Quotes that imply a negative hazard rate raise `ScenarioError`.
        due: Years until the debt is due, for equity quotes that have no time. The default is 1.
        columns: What headers mean, as in `{"Size": "firm.assets", "Rank": "label"}`.
        unit: "bp" or "%", for bare quotes whose header and title give no unit.
        quantity: What tenor columns hold, such as "cds_spread", where nothing says.
        dayfirst: Whether 01/02/2030 is in February, where the table's dates do not show it.

    A fit that fails comes back with `converged` False, and an `AccuracyWarning`. A parameter on
    a bound, or one that the quotes cannot determine, gives a `ScenarioWarning`. Bad input raises
    `ScenarioError`.
    """
    with journal():
        start = as_scenario(scenario)
        market = read_quotes(
            quotes, Hints(columns, unit, quantity, date, dayfirst), due, base=start
        )
        fit = fit_quotes(start, market, free, regime, curve=curve, exact=exact)
        if not fit.converged:
            warnings.warn(fit.message, AccuracyWarning, stacklevel=2)
        return fit


def fit_quotes(
    scenario: Scenario,
    quotes: Quotes,
    free: str | Iterable[str],
    regime: Today,
    log: Callable[[str], None] | None = None,
    curve: Any = None,
    *,
    exact: bool = False,
) -> Fit:
    """`calibrate` for callers that `log` its progress, and report a failure themselves."""
    if exact and not (exact := needs_clock(quotes)):
        warn(
            f"exact has no effect: {quotes.source} quotes only equity.",
            ScenarioWarning,
            stacklevel=3,
        )
    scenario = ready_for_a_fit(scenario, exact=exact)
    try:
        check_clock(scenario, quotes, exact=exact)
        scenario = scenario.updated(quotes.changes) if quotes.changes else scenario
    except ScenarioError as error:
        raise ScenarioError(f"{quotes.source}: {error}") from None
    parameters = free_parameters(scenario, free)
    paths = [parameter.path for parameter in parameters]
    if not keeps_date(scenario, [quotes], curve):
        quotes = undated(quotes)
    curve = read_curve(curve, [quotes], quotes.source)
    check_model(scenario, quotes, paths, regime)
    if fault := shortage(quotes, len(parameters), exact=exact):
        raise ScenarioError(f"{quotes.source} has {fault}")
    for doubt in filter(
        None, [impossible_fall(scenario, quotes), left_out_of_a_fit(scenario.output)]
    ):
        warn(doubt, ScenarioWarning, stacklevel=3)

    with showing(Line("Fitting")) as line:
        progress = _Progress(line, log)
        found = fit_firms(scenario, [quotes], parameters, regime, progress, curve, exact=exact)
    (verdict,) = found.verdicts
    if verdict.refused:
        raise ScenarioError(f"{quotes.source} has no exact fit. {verdict.finding}")
    if np.isfinite(found.misfit[0]):
        values = {path: float(numbers[0]) for path, numbers in found.numbers.items()}
        scenario = scenario.updated(values | real_world_growth(scenario, quotes, values))
    else:
        values = {p.path: scenario.firm.assets if p.per_debt else p.start for p in parameters}
    if found.clocks:  # It meets the quotes only with the chances that it was fitted with.
        stated = {
            f"regimes.{name}.probability": chance
            for name, chance in _chances(scenario, regime).items()
        }
        scenario = scenario.updated({"clock": found.clocks[0], **stated})
    for doubt in verdict.doubts:
        warn(doubt, ScenarioWarning, stacklevel=3)
    if verdict.inaccuracy:
        warn(f"At the fitted values: {verdict.inaccuracy}", AccuracyWarning, stacklevel=3)
    priced = convention([quotes], curve)
    message = verdict.message(priced.get("convention", ""))
    residuals = comparison(scenario, quotes, found, message, priced, curve)
    return Fit(verdict.converged, message, values, scenario, residuals)


def _chances(scenario: Scenario, regime: Today) -> dict[str, float]:
    """Each regime's chance today, if the user has said it."""
    if regime is None:
        return {}
    return dict(zip(regime_names(scenario), regime_weights(scenario, regime).tolist(), strict=True))


class _Progress:
    """Says how many solves there have been, and how near the best came."""

    def __init__(self, line: Line, log: Callable[[str], None] | None) -> None:
        self._line, self._log = line, log
        self._solves, self._best = 0, math.inf

    def __call__(self, misfits: Iterable[float]) -> None:
        for misfit in misfits:
            self._solves += 1
            self._best = min(self._best, misfit)
        state = f"least error {self._best:.2%}" if self._best < 10 else "far from the quotes"
        self._line.text = f"Fitting: solve {self._solves}, {state}"
        if self._log:
            self._log(self._line.text)
