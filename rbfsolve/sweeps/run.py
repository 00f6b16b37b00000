"""sweep(): from a scenario, a grid and a table to one labelled result."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.cluster.job import FAILED, MISSED, OK, Outcomes
from rbfsolve.cluster.run import ClusterLike, Placement
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.files import PathLike, is_file
from rbfsolve.journal import journal, warn
from rbfsolve.model import Scenario
from rbfsolve.model.archive import ROWS, Selection
from rbfsolve.model.file import load_scenario, read_document
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.results.netcdf import is_netcdf, open_result
from rbfsolve.sources import ScenarioSource, as_model, as_scenario
from rbfsolve.sweeps.destination import destination
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Plan, absolute, read_grid
from rbfsolve.sweeps.record import fingerprint, recorded
from rbfsolve.sweeps.result import Coordinates, assemble
from rbfsolve.sweeps.table import ScenarioTable, read_scenario_table
from rbfsolve.tables.layout import NO_HINTS, Hints
from rbfsolve.wording import counted, folded


@dataclass(frozen=True, eq=False)
class Source:
    """A base scenario, with any grid and table that came with it."""

    base: Scenario
    grid: object = field(default_factory=dict)
    table: ScenarioTable | None = None
    picked: bool = False  # whether it is one firm or one point of an earlier result


def read_source(source: ScenarioSource) -> Source:
    """Read a scenario, a scenario file, an example's name, or an earlier result or its file."""
    if isinstance(source, xr.Dataset):
        return _of_result(source)
    if not (isinstance(source, str | os.PathLike) and is_file(source)):
        return Source(as_scenario(source))
    if is_netcdf(source):
        with open_result(source) as result:
            return read_source(result)
    grids = [value for key, value in read_document(source).items() if folded(key) == "sweep"]
    if len(grids) > 1:
        raise ScenarioError(f"{os.fspath(source)} has more than one [sweep] table. Join them.")
    return Source(load_scenario(source), *grids)


def _of_result(result: xr.Dataset) -> Source:
    """What a selection has picked goes into the base, and the rest is still to be swept."""
    grid, table = recorded(result)
    selection = Selection(result)
    unpicked = selection.open_axes()
    if selection.is_whole:
        return Source(shared_scenario(result), grid, table)
    base = as_model(result)
    if ROWS not in unpicked:
        table = None
    return Source(base, {path: grid[path] for path in grid if path in unpicked}, table, True)


def make_plan(
    source: Source, grid: object = None, table: Any = None, hints: Hints = NO_HINTS
) -> Plan:
    """The plan for a source. A `grid` or a `table` replaces the source's own."""
    rows = source.table
    if isinstance(grid, xr.Dataset):
        grid, rows = recorded(grid)
    swept = read_grid(source.grid if grid is None else grid)
    if table is not None:
        rows = read_scenario_table(table, source.base, hints, swept=absolute(swept))
    elif hints.columns or hints.unit or hints.quantity:
        message = "columns, unit and quantity have no effect, since no table is being read."
        warn(message, ScenarioWarning, stacklevel=3)
    if source.picked and not (swept or rows):
        rows = ScenarioTable([source.base.name or "row 1"], [{}], {})
    return Plan(source.base, swept, rows)


@dataclass(frozen=True, eq=False)
class Finished:
    """A finished sweep."""

    result: xr.Dataset
    reused: int  # scenarios that an interrupted run had saved


def sweep(
    scenario: Scenario | PathLike | xr.Dataset,
    grid: Mapping[str, Any] | xr.Dataset | None = None,
    table: pd.DataFrame | PathLike | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: "ClusterLike | None" = None,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    quantity: str | None = None,
) -> xr.Dataset:
    """Solve a scenario for each row of a table, each point of a grid, or the two crossed.

    The result is that of `solve`, behind a dimension `scenario` for the table and one for each
    grid path (`firm_debt`). `status` is 0 (ok), 1 (tolerance missed) or 2 (failed, with NaN
    values), and `message` says why. One warning sums up the misses, and one the failures.

    Args:
        scenario: The base scenario; or a scenario file, whose `[sweep]` table is the grid; or an
            earlier sweep's result or file, to run it again. `grid` and `table` replace its own.
        grid: Values for each path, as in `{"firm.debt": [40, 50]}`: a list, an array, or a range
            `{"start": 40, "stop": 60, "num": 5}`. An earlier result gives its grid and table.
        table: A DataFrame, CSV or .xlsx file with a scenario in each row. Its headers are paths,
            or usual words such as Total Debt.
        out: A .nc, .html, .xlsx or .csv file. netCDF is streamed, and is read on demand.
            If the sweep is interrupted, the same call resumes from the batches in `<out>.parts`.
        workers: How many local processes to start, or 0 for none. By default they are started
            only if the first solves show that they would save time.
        client: An existing dask cluster: a `Client`, a cluster object or a scheduler's address.
        columns: What headers mean, as in `{"Size": "firm.assets", "Rank": "label"}`.
        unit, quantity: As for `fit_book`, so that a table reads alike in both.

    Raises:
        ScenarioError: For a bad path, a result that will not fit, an output that cannot be
            written, or a cluster that cannot be used. A bad value fails only its own scenarios.
    """
    with journal():
        plan = make_plan(read_source(scenario), grid, table, Hints(columns, unit, quantity))
        return run_plan(plan, out, Placement(workers, client)).result


def run_plan(plan: Plan, out: PathLike | None, placement: Placement) -> Finished:
    """Run a plan into memory, or into the file `out`."""
    coordinates, job = Coordinates(plan), SweepJob(plan)
    with destination(out, lambda: fingerprint(plan)) as place, placement:
        place.check_room(job)
        result, outcomes = place.finish(
            job, placement, lambda values, outcomes: assemble(plan, coordinates, outcomes, values)
        )
    warn_of(outcomes, plan, coordinates, job.noun)
    return Finished(result, outcomes.reused)


def warn_of(outcomes: Outcomes, plan: Plan, coordinates: Coordinates, noun: str) -> None:
    """One warning for the failures, one for the misses, and one for all other messages."""
    kinds = (
        (outcomes.status == FAILED, "failed, leaving NaN", ScenarioWarning),
        (outcomes.status == MISSED, "missed the tolerance", AccuracyWarning),
        ((outcomes.status == OK) & (outcomes.messages != ""), "gave a warning", ScenarioWarning),
    )
    for chosen, what, category in kinds:
        if chosen.any():
            first = int(chosen.argmax())
            where = coordinates.describe([int(i) for i in np.unravel_index(first, plan.shape)])
            message = (
                f"{chosen.sum():,} of {counted(plan.size, noun)} {what}; see the variables "
                f"status and message. The first is {where}: {outcomes.messages[first]}"
            )
            warnings.warn(message, category, stacklevel=4)
