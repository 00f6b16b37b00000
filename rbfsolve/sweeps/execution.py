"""Where a sweep's batches run: in this process, on local workers, or on the user's cluster."""

import sys
from collections.abc import Callable, Generator
from numbers import Integral
from typing import Any

import psutil

from rbfsolve.errors import ScenarioError
from rbfsolve.model.faults import shown
from rbfsolve.sweeps.backlog import Backlog
from rbfsolve.sweeps.batch import Batch, solve_batch
from rbfsolve.sweeps.local import local_cluster
from rbfsolve.sweeps.plan import Plan

# A worker takes about three seconds to start, so it needs more work than that to pay its way.
_SECONDS_FOR_A_WORKER = 6.0
# The first solve also warms caches, so a judgement of the cost waits for this much work.
_SAMPLE_SECONDS = 0.5
# A worker's libraries take about 200 MB, and a large lattice as much again.
_WORKER_BYTES = 500 * 2**20
# Far beyond one machine's cores: a larger number is a typing mistake that would swamp it.
_MAX_WORKERS = 512


def check_execution(workers: object, client: object) -> None:
    """Raise `ScenarioError` unless the two arguments name one place to run."""
    if workers is None:
        return
    if client is not None:
        raise ScenarioError("give either local workers or an existing cluster, not both.")
    whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not (whole and workers in range(_MAX_WORKERS + 1)):
        raise ScenarioError(
            f"workers = {shown(workers)}: must be a whole number from 1 to {_MAX_WORKERS}, "
            "or 0 to stay in this process."
        )


def execute(
    plan: Plan, backlog: Backlog, workers: int | None, client: Any, watch: Callable[[int], None]
) -> Generator[Batch]:
    """Yield batches until the backlog is empty. `watch` hears how many workers there are."""
    if client is None and not workers:
        chosen, spent = 0, 0.0
        while backlog and chosen < 2:
            span = backlog.take()
            batch = solve_batch(plan.base, span.start, [plan.changes(index) for index in span])
            backlog.settle(span, batch)
            yield batch
            spent += batch.seconds
            if workers is None and spent > _SAMPLE_SECONDS:
                chosen = _worthwhile_workers(len(backlog) * backlog.seconds_each)
        workers = chosen
    if not backlog:
        return
    if workers:
        with local_cluster(min(int(workers), len(backlog))) as (client, check):
            from rbfsolve.sweeps.dispatch import Dispatcher

            def watch_local(count: int) -> None:
                check()
                watch(count)

            yield from Dispatcher(client, plan, backlog).batches(watch_local)
    else:
        from rbfsolve.sweeps.dispatch import Dispatcher, connected

        with connected(client) as client:
            yield from Dispatcher(client, plan, backlog).batches(watch)


def _worthwhile_workers(seconds: float) -> int:
    wanted = int(seconds / _SECONDS_FOR_A_WORKER)
    # A frozen or embedded Python has no interpreter to start.
    if wanted < 2 or not sys.executable or getattr(sys, "frozen", False):
        return 0
    from dask.system import CPU_COUNT  # which heeds a container's or a batch job's limits

    return min(wanted, int(CPU_COUNT), psutil.virtual_memory().available // _WORKER_BYTES)
