"""What `fit_book` accepts, gathered into one request."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from rbfsolve.books.jobs import Model
from rbfsolve.books.models import EQUITY, quoted_in, usual_free, usual_model
from rbfsolve.books.record import recorded_book
from rbfsolve.calibration.checks import check_model
from rbfsolve.errors import ScenarioError
from rbfsolve.fitting.parameters import free_parameters
from rbfsolve.io.results.netcdf import is_netcdf, open_result
from rbfsolve.io.tables.book import Book, read_book
from rbfsolve.io.tables.columns import Hints
from rbfsolve.model import Scenario
from rbfsolve.model.parsing import limits
from rbfsolve.model.parsing.values import positive
from rbfsolve.sweeps.grid import Grid, read_grid
from rbfsolve.sweeps.inputs import read_source
from rbfsolve.sweeps.record import recorded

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
        return not quoted_in(self.book) & {"cds_spread", "default_probability"}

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
) -> Request:
    """Raises `ScenarioError` for what is wrong with the whole book. A firm's faults are its own."""
    if isinstance(table, str | os.PathLike) and is_netcdf(table):
        with open_result(table) as archive:
            return make_request(archive, scenario, free, due, grid, changes, hints)
    source = None if scenario is None else read_source(scenario)
    base, own_grid = (source.base, source.grid) if source else (None, {})
    due = positive(due, "due", "the years until the debt is due", limits.MAX_YEARS)
    if isinstance(table, xr.Dataset):
        book, earlier = recorded_book(table)
        if hints != Hints() or due not in (1, earlier.due):
            raise ScenarioError(
                "An archive holds its quotes as they were read. To change due, columns, unit or "
                "quantity, start from the table."
            )
        if base is None:
            base, free = Scenario.from_dataset(table), earlier.free if free is None else free
            own_grid = recorded(table)[0]
        due = earlier.due or due
    else:
        book = read_book(table, base, hints, due)

    quoted = quoted_in(book)
    if quoted == {"equity_volatility"} and free is None:
        raise ScenarioError(
            f"{book.source} has equity's volatility but not its value. Add a column Market Cap: "
            "the share price times the number of shares, in the unit of the debt."
        )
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
    if changes:
        base = base.updated(changes)
    parameters = free_parameters(base, usual if free is None else free)
    paths = [parameter.path for parameter in parameters]
    # Equity beside the model's own debt, in whatever unit that is, would mean nothing.
    owes = _has(book, _DEBT) or _DEBT in (*paths, *(changes or ())) or isinstance(table, xr.Dataset)
    if "equity_value" in quoted and not owes:
        raise ScenarioError(
            f"{book.source} quotes equity, but has no debt. Add a column such as Total Debt, "
            "or say which column holds it: --column HEADER=firm.debt."
        )
    samples = {firm.quotes.quantities: firm.quotes for firm in book.firms if firm.quotes}
    for quotes in samples.values():
        check_model(base, quotes, paths, None)
    stresses = read_grid(own_grid if grid is None else grid)
    request = Request(book, Model(base, parameters), stresses, due if quoted & EQUITY else None, [])
    request.notes.extend(_notes(request, quoted))
    return request


def _has(book: Book, path: str) -> bool:
    return any(firm.quotes and path in firm.quotes.changes for firm in book.firms)


def _notes(request: Request, quoted: set[str]) -> Iterable[str]:
    book, base = request.book, request.model.scenario
    if not _has(book, _DEBT):
        yield f"The table gives no debt, so each firm owes {base.firm.debt:,g}."
    if not (base.market.rate or _has(book, "market.rate")):
        yield "The riskless rate is 0 unless you set market.rate, or add a column for it."
    for path in request.free:
        if _has(book, path):
            yield f"{path} is fitted, so the table's column for it gives only a starting value."
    if quoted == {"default_probability"}:
        yield (
            "The probabilities follow the quoted ones, so they are real-world if those are "
            "historical. Prices and spreads then carry no premium for risk."
        )
    if request.exposed:
        loss = "the model's loss given default" if request.models_loss else "(1 − CDS recovery)"
        yield f"Expected loss is exposure × default probability × {loss}, undiscounted."
