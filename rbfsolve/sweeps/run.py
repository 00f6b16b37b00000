"""sweep(): from a scenario, a grid and a table to one labelled result."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.io.atomic import WriteError, check_writable
from rbfsolve.io.netcdf import open_result
from rbfsolve.io.saving import OTHER_FORMATS
from rbfsolve.io.user_path import PathLike
from rbfsolve.model import Scenario
from rbfsolve.sweeps.backlog import Backlog
from rbfsolve.sweeps.batch import FAILED, MISSED, OK, Batch
from rbfsolve.sweeps.capacity import check_disk, check_memory
from rbfsolve.sweeps.coordinates import Coordinates
from rbfsolve.sweeps.errors import ClusterError
from rbfsolve.sweeps.execution import check_execution, execute
from rbfsolve.sweeps.inputs import make_plan, read_source
from rbfsolve.sweeps.ledger import Ledger
from rbfsolve.sweeps.parts import claimed
from rbfsolve.sweeps.plan import Plan, value_bytes
from rbfsolve.sweeps.progress import Bar
from rbfsolve.sweeps.record import fingerprint
from rbfsolve.sweeps.result import assemble, merge, values_shape

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy.cluster import Cluster


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished sweep."""

    result: xr.Dataset
    reused: int  # scenarios that an interrupted run had saved


def sweep(
    scenario: Scenario | PathLike | xr.Dataset,
    grid: Mapping[str, Any] | xr.Dataset | None = None,
    table: pd.DataFrame | PathLike | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: "Client | Cluster | str | None" = None,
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
        table: A DataFrame, CSV or .xlsx file with a scenario in each row, and paths as columns.
        out: A netCDF file to stream to; the result then reads from it on demand. If the sweep is
            interrupted, the same call resumes from the batches saved in `<out>.parts`.
        workers: How many local processes to start, or 0 for none. By default they are started
            only if the first solves show that they would save time.
        client: An existing dask cluster: a `Client`, a cluster object or a scheduler's address.

    Raises:
        ScenarioError: For a bad path, a result that will not fit, an output that cannot be
            written, or a cluster that cannot be used. A bad value fails only its own scenarios.
    """
    plan = make_plan(read_source(scenario), grid, table)
    return run_plan(plan, out, workers, client).result


def run_plan(plan: Plan, out: PathLike | None, workers: int | None, client: Any) -> Outcome:
    """Run a plan into memory, or into the file `out`."""
    check_execution(workers, client)
    coordinates = Coordinates(plan)

    def solve_rest(ledger: Ledger, done: Iterable[range], keep: Callable[[Batch], None]) -> None:
        backlog = Backlog(plan.size, done, value_bytes(plan.base))
        with (
            Bar(plan.size, plan.size - len(backlog)) as bar,
            closing(execute(plan, backlog, workers, client, bar.watch)) as batches,
        ):
            for batch in batches:
                keep(batch)
                ledger.add(batch.start, batch.reports)
                bar.advance(len(batch.span))

    if out is None:
        check_memory(plan)
        ledger, values = Ledger(plan.size), np.empty(values_shape(plan))

        def keep(batch: Batch) -> None:
            values[:, batch.start : batch.span.stop] = batch.values

        solve_rest(ledger, (), keep)
        outcome = Outcome(assemble(plan, coordinates, ledger, values), 0)
    else:
        target = _destination(out)
        with claimed(target, fingerprint(plan)) as parts:
            saved = [(batch.start, batch.reports) for batch in parts.recover()]
            reused = sum(map(len, parts.spans))
            check_disk(plan, target, reused)
            if parts.has_foreign():
                message = (
                    f"{parts.folder} holds unfinished work from other inputs or another version. "
                    "It is not used, and is deleted when this sweep has finished."
                )
                warnings.warn(message, ScenarioWarning, stacklevel=3)
            ledger = Ledger(plan.size)
            while saved:
                ledger.add(*saved.pop())
            try:
                solve_rest(ledger, parts.spans, parts.add)
                merge(plan, coordinates, ledger, parts, target)
            except (WriteError, ClusterError) as error:
                if parts.spans:
                    error.args = (f"{error} Finished work is saved: run again to resume.",)
                raise
            parts.clear()
            outcome = Outcome(open_result(target), reused)
    _warn(plan, coordinates, ledger)
    return outcome


def _destination(out: PathLike) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise ScenarioError(f"out must be a file name, not {type(out).__name__}.")
    if (suffix := Path(out).suffix.lower()) in {".csv", *OTHER_FORMATS}:
        raise WriteError(
            f"Cannot write {out}: a sweep is saved as .nc, not {suffix}. "
            "rbfsolve.save can then write any part of it as CSV."
        )
    return check_writable(out)


def _warn(plan: Plan, coordinates: Coordinates, ledger: Ledger) -> None:
    kinds = (
        (ledger.status == FAILED, "failed, and hold NaN", ScenarioWarning),
        (ledger.status == MISSED, "missed the tolerance", AccuracyWarning),
        ((ledger.status == OK) & (ledger.messages != ""), "gave a warning", ScenarioWarning),
    )
    for chosen, what, category in kinds:
        if chosen.any():
            first = int(chosen.argmax())
            where = coordinates.describe([int(i) for i in np.unravel_index(first, plan.shape)])
            message = (
                f"{chosen.sum():,} of {plan.size:,} scenarios {what}; see the variables status "
                f"and message. The first is {where}: {ledger.messages[first]}"
            )
            warnings.warn(message, category, stacklevel=4)
