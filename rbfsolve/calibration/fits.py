"""Fitting firms to their quotes: one for `calibrate`, and many at once for a book."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.exact import finding, fit_clocks, needs_clock
from rbfsolve.calibration.interpolation import Interpolated, Pricer, grid_for, share_a_table
from rbfsolve.calibration.objective import Observer, QuoteMisfit
from rbfsolve.calibration.pricing import narrowed
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.verdict import Verdict, verdicts, what_to_free
from rbfsolve.errors import ScenarioError
from rbfsolve.fitting.descent import Descent, Position, descend, sharpen
from rbfsolve.fitting.objective import Squares, misfit
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.fitting.search import STEPS, search
from rbfsolve.model import Clock, Scenario
from rbfsolve.model.dynamics import Today
from rbfsolve.tables.vocabulary import EQUITY

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

# First passage is costly enough to search on a coarser lattice. True errors are far smaller.
_PASSAGE_TOLERANCE = 1e-4
_POLISH_STEPS = 8
# The search's point stands if the final prices move the residuals by less than either of these.
_NEGLIGIBLE = 1e-8
_NEGLIGIBLE_SHARE = 0.02  # of the misfit


class FittedFirms(NamedTuple):
    """The best attempt for each firm."""

    numbers: dict[str, Floats]  # by free path
    model: Floats  # (firm, quantity, time)
    misfit: Floats  # as a share of the quotes' size; inf if no point could be priced
    largest_error: Floats  # as a share of its own quote
    asset_volatility: Floats
    verdicts: list[Verdict]
    clocks: dict[int, Clock]  # by firm, after an exact fit
    without_clock: Floats  # like `model`


def fit_firms(
    scenario: Scenario,
    firms: Sequence[Quotes],
    parameters: Sequence[Parameter],
    regime: Today,
    observer: Observer | None = None,
    curve: "Discounting | None" = None,
    exact: bool = False,
) -> FittedFirms:
    """Fit firms whose quotes have the same quantities, times and contracts.

    An exact fit to few quotes leaves the last parameters as they start.
    """
    exact = exact and all(map(needs_clock, firms))
    count = (
        min(int(np.count_nonzero(quotes.weights)) for quotes in firms) if exact else len(parameters)
    )
    parameters, fixed = parameters[:count], parameters[count:]
    base, coarse = narrowed(scenario, firms[0]), narrowed(scenario, firms[0], searching=True)
    quick = QuoteMisfit(
        _for_search(coarse), firms, parameters, regime, observer, curve=curve, checked=False
    )
    final = QuoteMisfit(base, firms, parameters, regime, observer, curve=curve)
    found, checked = _search(quick, final)

    problems, squares = found.end.problems, Squares(final.residuals)
    prices = checked(problems, found.end.points)
    end = Position(problems, found.end.points, prices.values.reshape(problems.size, -1))
    change = np.linalg.norm(end.terms(squares) - found.end.terms(squares), axis=1)
    allowed = np.maximum(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * misfit(found.end.cost(squares)))
    if (moved := change > allowed).any():
        end[moved] = descend(final, squares, end[moved], _POLISH_STEPS).end
        prices = checked(problems, end.points)
    advice = {} if exact else what_to_free(quick, end, found.slopes)
    fitted = FittedFirms(
        final.numbers(problems, end.points) | {p.path: _starts(scenario, firms, p) for p in fixed},
        prices.values,
        misfit(end.cost(squares)),
        final.largest_errors(prices.values),
        prices.asset_volatility,
        verdicts(final, end.points, prices, found, advice, exact=exact),
        {},
        prices.values,
    )
    return _with_clocks(scenario, final, fitted, fixed) if exact else fitted


def _search(quick: QuoteMisfit, final: QuoteMisfit) -> tuple[Descent, Pricer]:
    """Through a table of quotes, if that pays. Also gives the quickest way to `final`'s prices.

    Where a rough table may mislead, a firm goes on from there with its own solves.
    """
    alike, table = share_a_table(final.base, final.firms, final.parameters), None
    if alike.any() and (grid := grid_for(final.base, final.parameters)):
        table = Interpolated(quick if grid.is_rough else final, alike, grid)
        quick.shortcut = partial(table.prices, otherwise=quick.prices)
        final.shortcut = None if grid.is_rough else table.checked_prices
    found, squares = search(quick, quick.starts()), Squares(quick.residuals)
    sharpen(quick, squares, found)
    if table and final.shortcut is None:
        quick.shortcut = None
        if (unsure := table.misleads(found)).any():
            start = Position.on_the_way(quick, found.end.problems[unsure], found.end.points[unsure])
            run = descend(quick, squares, start, STEPS)
            sharpen(quick, squares, run)
            found[unsure] = run
    return found, final.shortcut or final.prices


def _starts(scenario: Scenario, firms: Sequence[Quotes], parameter: Parameter) -> Floats:
    usual = scenario.firm.assets if parameter.per_debt else parameter.start
    return np.array([quotes.changes.get(parameter.path, usual) for quotes in firms], dtype=float)


def _with_clocks(
    scenario: Scenario, objective: QuoteMisfit, fitted: FittedFirms, fixed: Sequence[Parameter]
) -> FittedFirms:
    """A firm whose quotes no clock meets keeps the model's own errors, and is refused."""
    model, said, clocks = fitted.model.copy(), list(fitted.verdicts), {}
    few = bool(fixed) * f"There are too few quotes to move {', '.join(p.path for p in fixed)}."
    chosen = [firm for firm, verdict in enumerate(said) if verdict.converged]
    quoted = [objective.firms[firm] for firm in chosen]
    firms = [
        scenario.updated(quotes.changes | {p: float(v[firm]) for p, v in fitted.numbers.items()})
        for firm, quotes in zip(chosen, quoted, strict=True)
    ]
    outcomes = fit_clocks(firms, quoted, objective.regime, objective.curve)
    for firm, quotes, found in zip(chosen, quoted, outcomes, strict=True):
        if isinstance(found, ScenarioError):
            said[firm] = Verdict(False, str(found), "", [], "", refused=True)
            continue
        verdict = said[firm]
        # A quote of another kind has no weight, and no value under this clock.
        model[firm, [name not in EQUITY for name in quotes.quantities]] = np.nan
        for place, value in found.model.items():
            model[firm][place] = value
        clocks[firm], doubts = found.clock, [found.doubt] * bool(found.doubt) + verdict.doubts
        words = " ".join(
            filter(None, (finding(found.clock, fitted.misfit[firm]), verdict.finding, few))
        )
        said[firm] = Verdict(True, words, "", doubts, found.inaccuracy)
    residuals = objective.residuals(np.arange(len(model)), model.reshape(len(model), -1))
    misfits = np.where(np.isfinite(fitted.misfit), np.linalg.norm(residuals, axis=1), np.inf)
    largest = objective.largest_errors(model)
    return fitted._replace(
        model=model, misfit=misfits, largest_error=largest, verdicts=said, clocks=clocks
    )


def _for_search(scenario: Scenario) -> Scenario:
    """The scenario without the expert keys, which would keep it out of batches."""
    passage = scenario.default.rule == "continuous"
    tolerance = _PASSAGE_TOLERANCE if passage else scenario.numerics.tolerance
    return scenario.updated({"numerics": {"tolerance": tolerance}})
