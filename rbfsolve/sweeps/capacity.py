"""Refusing a sweep whose result will not fit, before any work starts."""

import math
import shutil
from pathlib import Path

from rbfsolve.cluster.job import Job
from rbfsolve.cluster.memory import free_memory
from rbfsolve.errors import ScenarioError
from rbfsolve.io.atomic import WriteError
from rbfsolve.wording import counted

# For each scenario: its status, its message and its labels.
_OVERHEAD_BYTES = 300
_ADVICE = "ask for fewer scenarios, times, asset levels or quantities"


def check_memory(job: Job) -> None:
    """Raise `ScenarioError` if the result cannot be held in memory."""
    needed, free = job.size * _scenario_bytes(job), free_memory()
    if needed > free:
        raise ScenarioError(
            f"The result of {counted(job.size, 'scenario')} needs {_amount(needed)} of memory, "
            f"and {_amount(free)} is free. "
            f'Pass out="sweep.nc" to stream it to disk, or {_ADVICE}.'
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


def _amount(size: int) -> str:
    for unit, scale in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6)):
        if size >= scale:
            return f"{size // scale:,}.{size % scale * 10 // scale} {unit}"
    return f"{size // 1000} kB"
