"""Running a job to its end: in this process, on local workers, or on the user's cluster."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from rbfsolve.cluster.job import Batch, Job, Outcomes, run_task
from rbfsolve.cluster.local import local_cluster
from rbfsolve.cluster.memory import free_memory
from rbfsolve.cluster.progress import Bar
from rbfsolve.cluster.work_queue import WorkQueue
from rbfsolve.errors import ScenarioError
from rbfsolve.progress import showing
from rbfsolve.wording import shown

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy.cluster import Cluster

    from rbfsolve.cluster.dispatch import Scaler


ClusterLike: TypeAlias = "Client | Cluster | str"

# A worker takes about three seconds to start, so it needs more work than that to pay its way.
_SECONDS_FOR_A_WORKER = 6.0
# The first solve also warms caches, so a judgement of the cost waits for this much work.
_SAMPLE_SECONDS = 0.5
# A worker's libraries take about 200 MB, and a large lattice as much again.
_WORKER_BYTES = 500 * 2**20
# Far beyond one machine's cores: a larger number is a typing mistake that would swamp it.
_MAX_WORKERS = 512


class Placement:
    """A number of local workers, or the user's cluster. With neither, the cost decides.

    Workers that one job starts serve the next too, until the `with` block ends.
    """

    def __init__(self, workers: int | None = None, client: Any = None) -> None:
        if workers is not None and client is not None:
            raise ScenarioError("give either local workers or an existing cluster, not both.")
        whole = isinstance(workers, Integral) and not isinstance(workers, bool)
        if workers is not None and not (whole and workers in range(_MAX_WORKERS + 1)):
            raise ScenarioError(
                f"workers = {shown(workers)}: must be a whole number from 1 to {_MAX_WORKERS}, "
                "or 0 to stay in this process."
            )
        self._workers, self._cluster = workers, client
        self._stack = ExitStack()
        self._client: Any = None
        self._check: Callable[[], None] = lambda: None
        self._scaler: Scaler | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def execute(self, job: Job, queue: WorkQueue, watch: Callable[[int], None]) -> Generator[Batch]:
        """Yield batches until the queue is empty. `watch` hears how many workers there are."""
        if self._cluster is None and not self._workers:
            yield from self._in_this_process(job, queue)
        if not queue:
            return
        if self._client is None and self._workers:
            cluster = local_cluster(min(int(self._workers), len(queue)), type(job).__module__)
            self._client, self._check = self._stack.enter_context(cluster)
        from rbfsolve.cluster.dispatch import Dispatcher, Scaler, connected

        if self._client is None:
            self._client = self._stack.enter_context(connected(self._cluster))
        scaler = self._scaler = self._scaler or Scaler(self._client.cluster)

        def census(count: int) -> None:
            self._check()
            scaler.tend(queue, count)
            if count or self._cluster is not None:  # local workers come back within seconds
                watch(count)

        try:
            if self._cluster is None:
                watch(0)
            yield from Dispatcher(self._client, job, queue, census).batches()
        finally:
            scaler.release()

    def _in_this_process(self, job: Job, queue: WorkQueue) -> Generator[Batch]:
        spent = 0.0
        while queue and not self._workers:
            span = queue.take()
            batch = run_task(job.task(span))
            queue.settle(span, batch)
            yield batch
            spent += batch.seconds
            if self._workers is None and spent > _SAMPLE_SECONDS:
                chosen = _worthwhile_workers(len(queue) * queue.seconds_each)
                self._workers = chosen if chosen > 1 else None


def _worthwhile_workers(seconds: float) -> int:
    wanted = int(seconds / _SECONDS_FOR_A_WORKER)
    # A frozen or embedded Python has no interpreter to start.
    if wanted < 2 or not sys.executable or getattr(sys, "frozen", False):
        return 0
    from dask.system import CPU_COUNT  # which heeds a container's or a batch job's limits

    return min(wanted, int(CPU_COUNT), free_memory() // _WORKER_BYTES)


def run_job(
    job: Job, placement: Placement, keep: Callable[[Batch], None], saved: Iterable[Batch] = ()
) -> Outcomes:
    """Do what `saved` lacks, and hand each new batch to `keep` as it finishes."""
    outcomes, done = Outcomes(job.size), []
    for batch in saved:
        outcomes.add(batch)
        done.append(batch.span)
    queue = WorkQueue(job, done)
    outcomes.reused = job.size - len(queue)
    bar = Bar(job.size, outcomes.reused, job.noun)
    with (
        showing(bar.line, at_once=True),
        closing(placement.execute(job, queue, bar.watch)) as batches,
    ):
        for batch in batches:
            keep(batch)
            outcomes.add(batch)
            bar.advance(len(batch.span))
    return outcomes
