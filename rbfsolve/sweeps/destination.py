"""Where a run's work is kept while it lasts, and where its result goes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats, Integers
from rbfsolve.cluster.checkpoints import Checkpoints, claimed
from rbfsolve.cluster.execution import Placement
from rbfsolve.cluster.job import Batch, Job
from rbfsolve.cluster.outcomes import Outcomes
from rbfsolve.cluster.run import run_job
from rbfsolve.errors import ScenarioError
from rbfsolve.io.user_path import PathLike
from rbfsolve.report.saving import check_destination, save, warn_if_misnamed
from rbfsolve.results.netcdf import open_result
from rbfsolve.sweeps.capacity import STREAM_INSTEAD, check_disk, check_memory
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.result import merge

# Gives a result its labels. The values are (variable, scenario, regime, time, log_asset).
Labeller = Callable[[Floats, Outcomes], xr.Dataset]


@dataclass(frozen=True, eq=False)
class Destination:
    """Memory, or a file with its checkpoints. Only netCDF is written piece by piece."""

    target: Path | None = None
    parts: Checkpoints | None = None
    streams: bool = False

    def check_room(self, job: SweepJob) -> None:
        """Raise `ScenarioError` if the result will not fit."""
        if self.target and self.parts:
            check_destination(self.target, scenarios=job.size)
            check_disk(job, self.target, self.parts.count())
        if not self.streams:
            ending = self.target.suffix.lower() if self.target else ""
            check_memory(job, workbook=ending == ".xlsx")

    def staged(
        self, name: str, tainted: Callable[[range], bool] = lambda span: False
    ) -> "Destination":
        """The same place, with the checkpoints of `Checkpoints.stage`."""
        return replace(self, parts=self.parts and self.parts.stage(name, tainted))

    def gather(
        self,
        job: Job,
        placement: Placement,
        values: Floats,
        places: Callable[[range], Integers] = np.array,
    ) -> Outcomes:
        """Run a job into `values`, in whose first axis the items have these `places`."""
        parts = self.parts

        def hold(batch: Batch) -> Batch:
            values[places(batch.span)] = batch.values
            return batch

        def keep(batch: Batch) -> None:
            hold(batch)
            if parts:
                parts.add(batch)

        return run_job(job, placement, keep, map(hold, parts.recover() if parts else ()))

    def finish(
        self, job: SweepJob, placement: Placement, label: Labeller
    ) -> tuple[xr.Dataset, Outcomes]:
        """Run a sweep, and write its result if there is a file. All is in the user's order."""
        shape = (job.shape[0], job.size, *job.shape[1:])
        if self.target and self.parts and self.streams:
            outcomes = run_job(job, placement, self.parts.add, self.parts.recover())
            outcomes.reorder(job.plan.in_users_order)
            merge(job, label(np.broadcast_to(np.nan, shape), outcomes), self.parts, self.target)
            return open_result(self.target), outcomes
        values = np.empty(shape)
        outcomes = self.gather(job, placement, values.swapaxes(0, 1), places=job.plan.indices)
        outcomes.reorder(job.plan.in_users_order)
        result = label(values, outcomes)
        if self.target and self.parts:
            self.parts.lock.check()
            save(result, self.target)
        return result, outcomes


@contextmanager
def destination(out: PathLike | None, fingerprint: Callable[[], str]) -> Iterator[Destination]:
    """Claim `out` for this run. The `fingerprint` of the inputs recognises its saved work."""
    if out is None:
        with _within_memory():
            yield Destination()
        return
    if not isinstance(out, str | os.PathLike):
        raise ScenarioError(f"out must be a file name, not {type(out).__name__}.")
    target = check_destination(out)
    if streams := target.suffix.lower() not in (".csv", ".xlsx"):
        warn_if_misnamed(target, stacklevel=5)
    with claimed(target, fingerprint()) as parts, nullcontext() if streams else _within_memory():
        yield Destination(target, parts, streams)


@contextmanager
def _within_memory() -> Iterator[None]:
    """`check_room` only estimates, and other programs may take the memory meanwhile."""
    try:
        yield
    except MemoryError:
        raise ScenarioError(f"The result does not fit in memory. {STREAM_INSTEAD}") from None
