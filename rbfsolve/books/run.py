"""fit_book(): from a table of firms and their quotes to default probabilities."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.books.inputs import Request, make_request
from rbfsolve.books.jobs import FitJob, LossJob, clocks_in
from rbfsolve.books.mapping import MappingSource
from rbfsolve.books.real_world import SAFER, VARIABLES, RealWorld, choose_mapping
from rbfsolve.books.record import ATTRIBUTE, FitRecord, book_json
from rbfsolve.books.result import (
    add_fit_outcomes,
    exposures_of,
    fitted_plan,
    losses_of,
    reserved,
    with_fits,
)
from rbfsolve.cluster.job import FAILED, Outcomes
from rbfsolve.cluster.run import ClusterLike, Placement
from rbfsolve.errors import ScenarioWarning
from rbfsolve.files import PathLike
from rbfsolve.journal import journal
from rbfsolve.model import Scenario
from rbfsolve.results.assumptions import costless_default
from rbfsolve.sweeps.destination import destination
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.record import fingerprint
from rbfsolve.sweeps.result import Coordinates, assemble
from rbfsolve.sweeps.run import Finished, warn_of
from rbfsolve.tables.layout import Hints


def fit_book(
    table: pd.DataFrame | PathLike | xr.Dataset,
    scenario: Scenario | PathLike | None = None,
    free: str | Iterable[str] | None = None,
    *,
    date: datetime.date | str | None = None,
    curve: Any = None,
    exact: bool = False,
    due: float = 1.0,
    mapping: MappingSource | None = None,
    grid: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: "ClusterLike | None" = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    quantity: str | None = None,
    dayfirst: bool | None = None,
) -> xr.Dataset:
    """Fit each firm of a table to its own quotes, and then solve it.

    The result is that of `sweep`, with `fitted` over (scenario, parameter), and `fit_error` and
    `asset_volatility` over scenario. Equity quotes add `real_world_probability`, for one year, and
    `implied_rating`. A column of exposures adds `expected_loss`, and one of LGDs sets its size.
    A firm that cannot be read or fitted gets status 2 and NaN values, and the others go on.

    Args:
        table: A DataFrame, CSV file or workbook. A firm is a row, or the rows that share a name.
            An earlier book's result or .nc file runs again.
        scenario: The model that the firms share: a Scenario, a file or an example's name. The
            default is Merton's model for equity quotes, and one with crashes for all others. If
            the firms quote different things, each gets its own, and `fitted_to` says which.
        free: The paths to fit for each firm. The default is its assets and how risky they are.
        date, curve: The day of the quotes and what discounts them, as in `calibrate`.
        exact: Whether each firm also gets the clock that meets its quotes, as in `calibrate`.
        due: Years until the debt is due, for equity quotes that have no time.
        mapping: What gives the real-world probability: a file or a result of `backtest`. The
            default is the shipped one, which serves only the default model.
        grid: Values for paths, as in `sweep`, over which each fitted firm is solved.
        out: A .html, .xlsx, .csv or .nc file. If the run is interrupted, the same call resumes.
        workers, client: Where to run, as in `sweep`.
        changes: Changes to the model, as in `{"market.rate": 0.03}`.
        columns: What headers mean, as in `{"Size": "equity_value", "Rank": "label"}`.
        unit: "bp" or "%", for bare quotes whose header and title give no unit.
        quantity: What tenor columns hold, such as "cds_spread", where nothing says.
        dayfirst: Whether 01/02/2030 is in February, where the table's dates do not show it.
    """
    with journal():
        placement, hints = (
            Placement(workers, client),
            Hints(columns, unit, quantity, date, dayfirst),
        )
        request = make_request(table, scenario, free, due, grid, changes, hints, curve, exact=exact)
        return run_book(request, out, placement, choose_mapping(request, mapping, table)).result


def run_book(
    request: Request, out: PathLike | None, placement: Placement, real: RealWorld | None = None
) -> Finished:
    """Fit the firms, and then sweep over them. Both stages save their work as they go."""
    fit_job = FitJob(request.model, request.book.firms)
    rows = np.ones((fit_job.size, *fit_job.shape))
    found, clocks = np.hsplit(rows, [fit_job.width])
    fitted = found[:, : len(request.free)]
    # A sweep of the right shape shows before any fit whether the grid and the room will do.
    rehearsal = _sweep_job(request, fitted, clocks)
    taken = [*reserved(request), *(VARIABLES if real and real.mapping else ())]
    Coordinates(rehearsal.plan, taken)
    model = request.model
    settings = FitRecord(
        request.due, request.free, request.notes, model.curve, model.mixture, model.exact
    )
    record = book_json(request.book, settings)

    with destination(out, lambda: fingerprint(rehearsal.plan, record)) as place, placement:
        place.check_room(rehearsal)
        fits = place.staged("fits").gather(fit_job, placement, rows)
        job = _sweep_job(request, np.where(fits.status[:, None] == FAILED, np.nan, fitted), clocks)
        coordinates = Coordinates(job.plan, taken)
        mapped = real.variables(found, fits) if real else xr.Dataset()

        def label(values: Floats, outcomes: Outcomes) -> xr.Dataset:
            add_fit_outcomes(outcomes, fits)
            result = assemble(job.plan, coordinates, outcomes, values)
            result = with_fits(result, request, found, fits, values[-2:]).assign(mapped)
            return result.assign_attrs(
                {"kind": "book", ATTRIBUTE: record} | request.convention | mapped.attrs
            )

        # A firm that is fitted at the second attempt can change the size of the blocks.
        solving = place.staged(f"_{job.blocks.size}", _shares_a_block(job, fits.lost))
        result, outcomes = solving.finish(job, placement, label)
    outcomes.messages = np.where(outcomes.messages == SAFER, "", outcomes.messages)
    warn_of(outcomes, job.plan, coordinates, "scenario" if request.grid else "firm")
    if request.needs_loss and request.models_loss and (doubt := costless_default(result)):
        warnings.warn(f"{doubt} Or give the table a column LGD.", ScenarioWarning, stacklevel=3)
    return Finished(result, fits.reused)


def _shares_a_block(job: SweepJob, firms: list[range]) -> Callable[[range], bool]:
    """A test of whether a span's digits may change once these firms have been fitted."""
    chosen = np.zeros(job.plan.shape[0], dtype=bool)
    for span in firms:
        chosen[span.start : span.stop] = True

    def shares(span: range) -> bool:
        blocks = job.blocks.covering(span, job.size) if firms else []
        return any(chosen[job.plan.positions(block)[0]].any() for block in blocks)

    return shares


def _sweep_job(request: Request, fitted: Floats, clocks: Floats) -> SweepJob:
    plan = fitted_plan(request, fitted, clocks_in(clocks))
    if request.exposed:
        modelled = request.models_loss and request.needs_loss
        return LossJob(plan, exposures_of(request), losses_of(request), modelled=modelled)
    return SweepJob(plan)
