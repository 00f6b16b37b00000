"""What `fit_book` accepts, gathered into one request."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.books.jobs import Model
from rbfsolve.books.mixture import (
    BESIDE_EQUITY,
    BOTH,
    EQUITY_ALONE,
    USUAL,
    Mixture,
    believable,
    is_mixed,
    kind_of,
    without_equity,
)
from rbfsolve.books.record import recorded_book
from rbfsolve.books.table import Book, Entry, read_book
from rbfsolve.calibration.checks import check_model, leaves_growth_open
from rbfsolve.calibration.exact import needs_clock, ready_for_a_fit
from rbfsolve.calibration.quotes.dates import given_day
from rbfsolve.calibration.traded import convention, keeps_date, maturities, read_curve, undated
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.fitting.parameters import free_parameters
from rbfsolve.journal import warn
from rbfsolve.model import Scenario, limits
from rbfsolve.model.dynamics import DRIFTS, is_risk_neutral, recoveries
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.model.section import positive
from rbfsolve.results.netcdf import is_netcdf, open_result
from rbfsolve.sweeps.plan import Grid, read_grid
from rbfsolve.sweeps.record import recorded
from rbfsolve.sweeps.run import read_source
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.vocabulary import FITTED, TRADED

EQUITY = {"equity_value", "equity_volatility"}

# A firm that defaults early still has assets near its debt, so recovering all would cost nothing.
EARLY_RECOVERY = 0.4
_QUANTITIES = ["default_probability", "bond_price", "credit_spread"]
# Spreads see only the ratio of assets to debt, so without a debt, money is per 100 of it.
_FROM_EQUITY: dict[str, Any] = {
    "name": "Book of firms",
    "firm": {"assets": 200, "debt": 100},
    "regimes": [{"volatility": 0.2}],
    "output": {"log_asset": [0], "quantities": [*_QUANTITIES, "distance_to_default"]},
}
# Short-term spreads need jumps.
_FROM_CREDIT = _FROM_EQUITY | {
    "firm": {"assets": 200, "debt": 100, "recovery": EARLY_RECOVERY},
    "regimes": [
        {
            "volatility": 0.18,
            "jumps": {
                "type": "kou",
                "intensity": 0.02,
                "p_up": 0,
                "mean_up": 0.1,
                "mean_down": 0.3,
            },
        }
    ],
    "default": {"rule": "continuous"},
    "output": {"log_asset": [0], "quantities": [*_QUANTITIES, "cds_spread"]},
}


def quoted_in(book: Book) -> set[str]:
    """Every quantity that some firm quotes, or that has a column if no firm could be read."""
    quoted = {name for quotes in book.quotes for name in quotes.quantities}
    return quoted or set(book.headed).intersection(FITTED)


def usual_model(quoted: Collection[str]) -> tuple[Scenario, list[str]]:
    """Merton's model for equity alone, and otherwise one with crashes and first passage."""
    free = ["firm.assets", "regimes.*.volatility"]
    if EQUITY.issuperset(quoted):
        return Scenario.from_dict(_FROM_EQUITY), free
    return Scenario.from_dict(_FROM_CREDIT), [*free, "regimes.*.jumps.intensity"]


def usual_free(scenario: Scenario, quoted: Collection[str]) -> list[str]:
    """What tells one firm from another, when all share the user's regimes."""
    if set(quoted) == {"equity_value"}:
        return ["firm.assets"]
    free = ["firm.assets", "firm.volatility_scale"]
    regime, *others = scenario.regimes
    if hasattr(regime.jumps, "intensity") and not others and not EQUITY.issuperset(quoted):
        free.append("regimes.*.jumps.intensity")
    return free


def shows_growth(book: Book, model: Scenario, grid: Collection[str], free: int) -> bool:
    """Whether to fit the growth too: real default rates level off, as surviving firms grow."""
    return bool(book.quotes) and all(
        leaves_growth_open(model, quotes, grid) and np.count_nonzero(quotes.weights) > free
        for quotes in book.quotes
    )


_DEBT = "firm.debt"


@dataclass(frozen=True, eq=False)
class Request:
    """A book, the model that its firms share, and the grid that stresses them once fitted."""

    book: Book
    model: Model
    grid: Grid
    due: float | None  # None if no equity is quoted
    notes: list[str]  # assumptions that the scenario does not show

    @property
    def free(self) -> list[str]:
        return [parameter.path for parameter in self.model.parameters]

    @property
    def models_loss(self) -> bool:
        """Whether losses follow from the assets at default, and not from the CDS recovery."""
        return not quoted_in(self.book) & {"default_probability", *TRADED}

    @property
    def needs_loss(self) -> bool:
        """Whether some exposure has no loss given default of its own."""
        return any(firm.exposure is not None and firm.lgd is None for firm in self.book.firms)

    @property
    def convention(self) -> dict[str, str]:
        """The attributes that say how CDS and bonds were priced."""
        return convention(self.book.quotes, self.model.curve)

    @property
    def exposed(self) -> bool:
        return any(firm.exposure is not None for firm in self.book.firms)


def make_request(
    table: Any,
    scenario: Any,
    free: str | Iterable[str] | None,
    due: float,
    grid: object,
    changes: Mapping[str, Any] | None,
    hints: Hints,
    curve: object = None,
    *,
    exact: bool = False,
) -> Request:
    """Raises `ScenarioError` for what is wrong with the whole book. A firm's faults are its own."""
    if isinstance(table, str | os.PathLike) and is_netcdf(table):
        with open_result(table) as archive:
            return make_request(
                archive, scenario, free, due, grid, changes, hints, curve, exact=exact
            )
    source = None if scenario is None else read_source(scenario)
    base, own_grid = (source.base, source.grid) if source else (None, {})
    due = positive(due, "due", "the years until the debt is due", limits.MAX_YEARS)
    stored_curve = mixture = None
    if isinstance(table, xr.Dataset):
        book, earlier = recorded_book(table)
        days = (None, *(quotes.date for quotes in book.quotes))
        reread = replace(hints, date=None) != Hints() or given_day(hints.date) not in days
        if reread or due not in (1, earlier.due):
            raise ScenarioError(
                "An archive holds its quotes as they were read. To change the date, due, columns, "
                "unit or quantity, start from the table."
            )
        if base is None:
            if earlier.mixture and free is None:
                mixture = Mixture([*earlier.mixture.fixed, *(changes or ())])
            base, free = shared_scenario(table), earlier.free if free is None else free
            own_grid = recorded(table)[0]
        due, stored_curve = earlier.due or due, earlier.curve
        exact = exact or earlier.exact
    else:
        book = table if isinstance(table, Book) else read_book(table, base, hints, due)

    quoted = quoted_in(book)
    if quoted == {"equity_volatility"} and free is None:
        raise ScenarioError(
            f"{book.source} has equity's volatility but not its value. Add a column Market Cap: "
            "the share price times the number of shares, in the unit of the debt."
        )
    is_usual = base is None
    if base is None:
        base, usual = usual_model(quoted)
        if quoted == {"equity_value"} and free is None:
            raise ScenarioError(
                f"{book.source} has equity's value but not its volatility, and assets and their "
                "volatility need both. Add a column Equity Volatility. Or assume one volatility "
                "of assets for all: --set regimes.*.volatility=0.2 --free firm.assets."
            )
    else:
        usual = usual_free(base, quoted)
    # One spread or probability a firm can show only how far it is from default.
    counts = {np.count_nonzero(quotes.weights) for quotes in book.quotes}
    if by_one_quote := free is None and counts == {1} and EQUITY.isdisjoint(quoted):
        usual = ["firm.assets"]
    if is_usual and free is None and is_mixed(book.quotes):
        mixture = Mixture(list(changes or ()))
        if EQUITY_ALONE in map(kind_of, book.quotes):  # Merton's model has no time of default.
            base = base.updated({"output.quantities": _FROM_EQUITY["output"]["quantities"]})
    if mixture:
        each = [*book.quotes, *(without_equity(q) for q in book.quotes if kind_of(q) == BOTH)]
        tried = {path for quotes in each for paths in mixture.attempts(quotes) for path in paths}
        free = [path for path in (*USUAL, *BESIDE_EQUITY) if path in tried]
    if changes:
        base = base.updated(changes)
        if is_usual and base.default.rule != "maturity":
            base = base.updated({"firm.recovery": EARLY_RECOVERY}).updated(changes)
    if exact and book.quotes and not (exact := any(map(needs_clock, book.quotes))):
        warn(
            f"exact has no effect: {book.source} quotes only equity.", ScenarioWarning, stacklevel=3
        )
    base = ready_for_a_fit(base, exact=exact)
    stresses = read_grid(own_grid if grid is None else grid)
    if is_usual and shows_growth(book, base, stresses, len(usual)):
        usual = [*usual, "regimes.*.growth"]
    parameters = free_parameters(base, usual if free is None else free)
    parameters = list(map(believable, parameters)) if mixture else parameters
    paths = [parameter.path for parameter in parameters]
    # Equity beside the model's own debt, in whatever unit that is, would mean nothing.
    owes = _has(book, _DEBT) or _DEBT in (*paths, *(changes or ())) or isinstance(table, xr.Dataset)
    if "equity_value" in quoted and not owes:
        raise ScenarioError(
            f"{book.source} quotes equity, but has no debt. Add a column such as Total Debt, "
            "or say which column holds it: --column HEADER=firm.debt."
        )
    book = _priceable(book, base, curve)
    discounting = read_curve(curve, book.quotes, book.source) or stored_curve
    model = Model(base, parameters, discounting, mixture, exact)
    for quotes in {quotes.quantities: quotes for quotes in book.quotes}.values():
        check_model(base, quotes, paths, None)
    request = Request(book, model, stresses, due if quoted & EQUITY else None, [])
    request.notes.extend(_notes(request, quoted))
    if by_one_quote:
        request.notes.append(
            "Each firm has one quote, so only its assets are fitted. Other horizons follow from "
            "the model's own volatility and jumps."
        )
    return request


def _priceable(book: Book, base: Scenario, curve: object) -> Book:
    """The book, without its date if the model cannot use it and the quotes can do without."""
    if not (dated := [quotes for quotes in book.quotes if quotes.contracts]):
        return book
    if keeps_date(base, dated, curve):
        return replace(book, firms=list(map(_unless_matured, book.firms)))
    firms = [replace(firm, quotes=firm.quotes and undated(firm.quotes)) for firm in book.firms]
    return replace(book, firms=firms)


def _unless_matured(firm: Entry) -> Entry:
    try:
        if firm.quotes and firm.quotes.contracts:
            maturities(firm.quotes)
    except ScenarioError as error:
        return replace(firm, quotes=None, fault=str(error))
    return firm


def _has(book: Book, path: str) -> bool:
    if not book.quotes:
        return path in book.headed
    return any(path in quotes.changes for quotes in book.quotes)


def _notes(request: Request, quoted: set[str]) -> Iterable[str]:
    book, base = request.book, request.model.scenario
    if not _has(book, _DEBT) and _DEBT not in request.free:
        yield f"The table gives no debt, so each firm owes {base.firm.debt:,g}."
    elif request.model.mixture and not all(_DEBT in quotes.changes for quotes in book.quotes):
        yield f"A firm whose debt is not given owes {base.firm.debt:,g}."
    if request.model.mixture:
        yield (
            "Each firm has the model that its quotes support, and fitted_to says which. Equity "
            "alone takes Merton's. Spreads take default at any moment, with sudden falls. "
            "Beside equity, low spreads take a barrier below the debt, and high ones a payout."
        )
    if not (base.market.rate or _has(book, "market.rate") or "market.rate" in request.free):
        yield "The riskless rate is 0 unless you set market.rate, or add a column for it."
    for path in request.free:
        if _has(book, path) and not (request.model.mixture and path in BESIDE_EQUITY):
            yield f"{path} is fitted, so the table's column for it gives only a starting value."
    if quoted == {"default_probability"} and not any(q.real_world for q in book.quotes):
        yield "The quoted probabilities are taken to be those that market prices imply."
    elif quoted == {"default_probability"}:
        yield (
            "The probabilities follow the quoted default rates, so prices and spreads carry no "
            "premium for risk. If market prices implied those rates, say so in a title."
        )
    elif not is_risk_neutral(base) or any(path.endswith(DRIFTS) for path in book.headed):
        yield "Market prices are fitted risk-neutrally, and the growth is applied afterwards."
    if "firm.assets" in request.free and len(request.free) > 1 and "equity_value" not in quoted:
        yield (
            "Without equity, the quotes hardly tell the assets from their volatility. Trust the "
            "probabilities more than those two."
        )
    if request.model.exact:
        yield "The fit is exact: each firm has a clock that takes its curve through its quotes."
    if priced := request.convention:
        yield priced["convention"]
    if "date" in priced:
        yield (
            "Assets drift at market.rate less the payout, and the result's own prices and spreads "
            "are discounted at market.rate. Its cds_spread is a premium paid continuously."
        )
    if request.exposed:
        loss = "the model's loss given default" if request.models_loss else "(1 − CDS recovery)"
        if not request.needs_loss:
            loss = "the table's LGD"
        elif any(firm.lgd is not None for firm in book.firms):
            loss = f"the table's LGD, or where that is empty {loss}"
        yield f"Expected loss is exposure × default probability × {loss}, undiscounted."
    recovers_all = recoveries(base).min() == 1 and not _has(book, "firm.recovery")
    if request.needs_loss and request.models_loss and recovers_all:
        yield (
            "Creditors are taken to recover all of the assets, so losses are far below what "
            "lenders see. Add a column LGD, or set firm.recovery."
        )
