"""sweep(): from a scenario, a grid and a table to one labelled result."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.cluster.checkpoints import claimed
from rbfsolve.cluster.execution import ClusterLike, Placement
from rbfsolve.cluster.job import FAILED, MISSED, OK, Batch
from rbfsolve.cluster.outcomes import Outcomes
from rbfsolve.cluster.run import run_job
from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.io.atomic import WriteError, check_writable
from rbfsolve.io.results.netcdf import open_result
from rbfsolve.io.results.saving import OTHER_FORMATS
from rbfsolve.io.user_path import PathLike
from rbfsolve.model import Scenario
from rbfsolve.sweeps.capacity import check_disk, check_memory
from rbfsolve.sweeps.coordinates import Coordinates
from rbfsolve.sweeps.inputs import make_plan, read_source
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.plan import Plan
from rbfsolve.sweeps.record import fingerprint
from rbfsolve.sweeps.result import assemble, merge, values_shape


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
    return run_plan(plan, out, Placement(workers, client)).result


def run_plan(plan: Plan, out: PathLike | None, placement: Placement) -> Finished:
    """Run a plan into memory, or into the file `out`."""
    coordinates, job = Coordinates(plan), SweepJob(plan)
    if out is None:
        check_memory(plan)
        values = np.empty(values_shape(plan))

        def keep(batch: Batch) -> None:
            values[:, batch.start : batch.span.stop] = batch.values.swapaxes(0, 1)

        outcomes = run_job(job, placement, keep)
        result = assemble(plan, coordinates, outcomes, values)
    else:
        target = _destination(out)
        with claimed(target, fingerprint(plan)) as parts:
            check_disk(plan, target, parts.count())
            outcomes = run_job(job, placement, parts.add, parts.recover())
            merge(plan, coordinates, outcomes, parts, target)
        result = open_result(target)
    _warn(plan, coordinates, outcomes)
    return Finished(result, outcomes.reused)


def _destination(out: PathLike) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise ScenarioError(f"out must be a file name, not {type(out).__name__}.")
    if (suffix := Path(out).suffix.lower()) in {".csv", *OTHER_FORMATS}:
        raise WriteError(
            f"Cannot write {out}: a sweep is saved as .nc, not {suffix}. "
            "rbfsolve.save can then write any part of it as CSV."
        )
    return check_writable(out)


def _warn(plan: Plan, coordinates: Coordinates, outcomes: Outcomes) -> None:
    kinds = (
        (outcomes.status == FAILED, "failed, and hold NaN", ScenarioWarning),
        (outcomes.status == MISSED, "missed the tolerance", AccuracyWarning),
        ((outcomes.status == OK) & (outcomes.messages != ""), "gave a warning", ScenarioWarning),
    )
    for chosen, what, category in kinds:
        if chosen.any():
            first = int(chosen.argmax())
            where = coordinates.describe([int(i) for i in np.unravel_index(first, plan.shape)])
            message = (
                f"{chosen.sum():,} of {plan.size:,} scenarios {what}; see the variables status "
                f"and message. The first is {where}: {outcomes.messages[first]}"
            )
            warnings.warn(message, category, stacklevel=4)
