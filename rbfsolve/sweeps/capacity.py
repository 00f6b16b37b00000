"""Refusing a sweep whose result will not fit, before any work starts."""

import math
import shutil
from pathlib import Path

from rbfsolve.cluster.job import Job
from rbfsolve.cluster.memory import room_in_this_process
from rbfsolve.errors import ScenarioError
from rbfsolve.files import WriteError
from rbfsolve.report.limits import MAX_BODY_ROWS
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
