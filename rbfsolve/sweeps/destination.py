"""Where a run's work is kept while it lasts, and where its result goes."""

import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats, Integers
from rbfsolve.cluster.checkpoints import Checkpoints, claimed
from rbfsolve.cluster.job import Batch, Job, Outcomes
from rbfsolve.cluster.memory import room_in_this_process
from rbfsolve.cluster.run import Placement, run_job
from rbfsolve.errors import ScenarioError
from rbfsolve.files import PathLike, WriteError
from rbfsolve.report.limits import MAX_BODY_ROWS
from rbfsolve.report.saving import DOCUMENTS, check_destination, save, warn_if_misnamed
from rbfsolve.results.netcdf import open_result
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.result import merge
from rbfsolve.wording import counted

# For each scenario: its status, its message and its labels.
_OVERHEAD_BYTES = 300
# Solving a block and labelling the result take up to this much beside it, and less for a small one.
_WORKING_BYTES = 300 * 10**6
# A sheet is written from Python's numbers, with about this many columns of labels.
_CELL_BYTES, _LABELS = 48, 6
_ADVICE = "ask for fewer scenarios, times, asset levels or quantities"
STREAM_INSTEAD = f'Stream it to disk with out="sweep.nc" or -o sweep.nc, or {_ADVICE}.'


def check_memory(job: Job, *, workbook: bool) -> None:
    """Raise `ScenarioError` if the result cannot be built in memory, with any workbook of it."""
    held, free = job.size * _scenario_bytes(job), room_in_this_process()
    needed = held + max(min(2 * held, _WORKING_BYTES), workbook * _workbook_bytes(job))
    if needed > free:
        raise ScenarioError(
            f"The result of {counted(job.size, 'scenario')} needs {_amount(needed)} of memory, "
            f"and {_amount(free)} is free. {STREAM_INSTEAD}"
        )


def check_disk(job: Job, target: Path, saved: int) -> None:
    """Raise `WriteError` unless the disk can hold the remaining parts and the merged file."""
    needed = (2 * job.size - saved) * _scenario_bytes(job)
    free = shutil.disk_usage(target.parent).free
    if needed > free:
        raise WriteError(
            f"Cannot write {target}: {counted(job.size, 'scenario needs', 'scenarios need')} "
            f"{_amount(needed)} of disk space for the result and its parts, and "
            f"{_amount(free)} is free. "
            f"Free some space, choose another disk, or {_ADVICE}."
        )


def _scenario_bytes(job: Job) -> int:
    return 8 * math.prod(job.shape) + _OVERHEAD_BYTES


def _workbook_bytes(job: Job) -> int:
    variables, regimes, times, levels = job.shape
    points = job.size * regimes * times * levels
    values = points * (variables + _LABELS) if points <= MAX_BODY_ROWS else 0
    summary = job.size * (variables // 2 * times + _LABELS)  # without the errors
    return _CELL_BYTES * max(values, summary)


def _amount(size: int) -> str:
    for unit, scale in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6)):
        if size >= scale:
            return f"{size // scale:,}.{size % scale * 10 // scale} {unit}"
    return f"{size // 1000} kB"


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
    if streams := target.suffix.lower() not in (".csv", *DOCUMENTS):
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
