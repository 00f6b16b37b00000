"""Fitting firms to their quotes: one for `calibrate`, and many at once for a book."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.objective import Observer, QuoteMisfit
from rbfsolve.calibration.pricing import narrowed
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.calibration.verdict import Verdict, verdicts, what_to_free
from rbfsolve.fitting.descent import Position, descend, sharpen
from rbfsolve.fitting.objective import Squares, misfit
from rbfsolve.fitting.parameters import Parameter
from rbfsolve.fitting.search import search
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import Today

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

# First passage is costly enough to search on a coarser lattice. True errors are far smaller.
_PASSAGE_TOLERANCE = 1e-4
_POLISH_STEPS = 8
# The search's point stands if the user's numerics move the residuals by less than either of these.
_NEGLIGIBLE = 1e-8
_NEGLIGIBLE_SHARE = 0.1  # of the misfit


class FittedFirms(NamedTuple):
    """The best attempt for each firm."""

    numbers: dict[str, Floats]  # by free path
    model: Floats  # (firm, quantity, time)
    misfit: Floats  # as a share of the quotes' size; inf if no point could be priced
    largest_error: Floats  # as a share of its own quote
    asset_volatility: Floats
    verdicts: list[Verdict]


def fit_firms(
    scenario: Scenario,
    firms: Sequence[Quotes],
    parameters: Sequence[Parameter],
    regime: Today,
    observer: Observer | None = None,
    curve: "Discounting | None" = None,
) -> FittedFirms:
    """Fit firms whose quotes have the same quantities, times and contracts."""
    base, rough = narrowed(scenario, firms[0]), narrowed(scenario, firms[0], searching=True)
    quick = QuoteMisfit(
        _for_search(rough), firms, parameters, regime, observer, curve=curve, checked=False
    )
    final = QuoteMisfit(base, firms, parameters, regime, observer, curve=curve)
    found = search(quick, quick.starts())
    sharpen(quick, Squares(quick.residuals), found)

    problems, squares = found.end.problems, Squares(final.residuals)
    prices = final.prices(problems, found.end.points)
    end = Position(problems, found.end.points, prices.values.reshape(problems.size, -1))
    change = np.linalg.norm(end.terms(squares) - found.end.terms(squares), axis=1)
    allowed = np.maximum(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * misfit(found.end.cost(squares)))
    if (moved := change > allowed).any():
        end[moved] = descend(final, squares, end[moved], _POLISH_STEPS).end
        prices = final.prices(problems, end.points)
    advice = what_to_free(quick, end)
    return FittedFirms(
        final.numbers(problems, end.points),
        prices.values,
        misfit(end.cost(squares)),
        final.largest_errors(prices.values),
        prices.asset_volatility,
        verdicts(final, end.points, prices, found, advice),
    )


def _for_search(scenario: Scenario) -> Scenario:
    """The scenario without the expert keys, which would keep it out of batches."""
    passage = scenario.default.rule == "continuous"
    tolerance = _PASSAGE_TOLERANCE if passage else scenario.numerics.tolerance
    return scenario.updated({"numerics": {"tolerance": tolerance}})
