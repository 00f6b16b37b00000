"""Feeding batches to dask workers, any of which may die, and sizing an adaptive cluster."""

import asyncio
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

import cloudpickle
import dask.config
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, Scheduler

from rbfsolve.cluster.job import FAILED, Batch, ClusterError, Job, run_packed
from rbfsolve.cluster.work_queue import WorkQueue
from rbfsolve.errors import ScenarioError
from rbfsolve.version import __version__

# One batch to work on and one to follow it, so that a worker never waits for the client.
_PER_WORKER = 2
# A cluster that adapts out of our reach grows until each worker has 5 s of work in sight. With
# twice that, it doubles. The batches wait at the scheduler, and cost the client nothing.
_SECONDS_IN_SIGHT = 10.0
_MOST_PER_WORKER = 16
_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1.0

# Preemption and time limits kill workers too, but seldom so often under one small piece of work.
_DEATHS_ALONE = 3

_LOST = (
    "A worker died each of the {deaths} times that it was given only {work}. The cause is not "
    "known: it may be a lack of memory, a crash, or a kill from outside such as a time limit. "
    "A second run into the same file tries again, and keeps the finished work."
)


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client for a scheduler's address or a cluster object. A user's own client stays open."""
    if isinstance(cluster, Client):
        if cluster.asynchronous or cluster.status != "running":
            raise ClusterError("The dask client must be running, and not asynchronous.")
        yield cluster
        return
    if not (isinstance(cluster, str) or hasattr(cluster, "scheduler_address")):
        raise ScenarioError(
            "client must be a dask Client, a cluster or a scheduler's address, "
            f"not {type(cluster).__name__}."
        )
    try:
        client = Client(cluster, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a dask scheduler at {cluster}: {error}. Check that it is running, "
            "and give the address that it printed, as in tcp://host:8786."
        ) from error
    try:
        yield client
    finally:
        client.close()


class Dispatcher:
    """Runs a queue on a cluster.

    When a worker dies, dask blames every task that it held. So a blamed batch runs again in
    halves, and a blamed grain runs again alone. Only after several deaths there is it given up.
    """

    def __init__(
        self, client: Any, job: Job, queue: WorkQueue, watch: Callable[[int], None]
    ) -> None:
        """`watch` is told, now and then, how many workers live."""
        self._client, self._job, self._queue, self._watch = client, job, queue, watch
        self._running: dict[Any, range] = {}
        self._halves: deque[range] = deque()
        self._alone: deque[range] = deque()
        self._on_trial = False
        self._deaths: Counter[range] = Counter()
        self._workers, self._next_census = 0, 0.0

    def batches(self) -> Iterator[Batch]:
        """Yield batches as they finish."""
        try:
            while self._running or self._halves or self._alone or self._queue:
                self._census()
                self._fill(self._per_worker() * max(self._workers, 1))
                finished = [future for future in self._running if future.done()]
                for future in finished:
                    if batch := self._collect(future):
                        yield batch
                if not finished:
                    time.sleep(_POLL_SECONDS if self._workers else 10 * _POLL_SECONDS)
        except ScenarioError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterError("The dask scheduler was lost, or cancelled the work.") from error
        finally:
            for future in self._running:
                with suppress(Exception):  # the client may be gone
                    future.release()

    def _census(self) -> None:
        if not self._workers or time.monotonic() > self._next_census:
            self._workers = len(self._client.nthreads())
            self._next_census = time.monotonic() + _CENSUS_SECONDS
            self._watch(self._workers)

    def _per_worker(self) -> int:
        if _own_scheduler(self._client.cluster):
            return _PER_WORKER
        return min(math.ceil(_SECONDS_IN_SIGHT / self._queue.batch_seconds), _MOST_PER_WORKER)

    def _fill(self, slots: int) -> None:
        while len(self._running) < slots and not self._on_trial:
            if self._halves:
                self._submit(self._halves.popleft())
            elif self._queue:
                self._submit(self._queue.take(slots))
            elif self._alone and not self._running:  # last, when it holds nothing else up
                self._on_trial = True
                self._submit(self._alone.popleft())
            else:
                return

    def _submit(self, span: range) -> None:
        try:
            # As bytes, so that dask neither searches the data for tasks nor unpacks it on the way.
            packed = cloudpickle.dumps(self._job.task(span))
        except Exception as error:
            raise ScenarioError(
                f"The scenario cannot be sent to workers ({error}). "
                "Use a tempering that can be pickled, or pass workers=0."
            ) from error
        key = f"rbfsolve-{uuid4().hex}"
        self._running[self._client.submit(run_packed, __version__, packed, key=key)] = span

    def _collect(self, future: Any) -> Batch | None:
        fetch = asyncio.run_coroutine_threadsafe(_result(future), self._client.loop.asyncio_loop)
        try:
            # A result that has died with its worker is computed again, which may need a new worker.
            while not wait([fetch], _CENSUS_SECONDS).done:
                self._census()
        finally:
            fetch.cancel()
        span = self._running.pop(future)
        on_trial, self._on_trial = self._on_trial, False
        try:
            batch = fetch.result()
        except KilledWorker as error:
            return self._blame(span, error.allowed_failures + 1 if on_trial else 0)
        except Exception as error:
            if future.status != "error":
                raise
            raise _explained(error) from error
        finally:
            future.release()
        self._queue.settle(span, batch)
        return batch

    def _blame(self, span: range, deaths_alone: int) -> Batch | None:
        """Arrange another try, or give the items up."""
        if halves := self._job.blocks.halves(span):
            self._halves.extend(halves)
            return None
        self._deaths[span] += deaths_alone
        if self._deaths[span] < _DEATHS_ALONE:
            self._alone.append(span)
            return None
        lost, work = Batch.blank(span, self._job.shape), f"this {self._job.noun}"
        lost.lost = True
        if len(span) > 1:
            work = f"the work that {work} shares with its neighbours"
        for item in span:
            lost.report(item, FAILED, _LOST.format(deaths=self._deaths[span], work=work))
        return lost


async def _result(future: Any) -> Batch:
    batch: Batch = await future
    return batch


def _explained(error: Exception) -> ClusterError:
    # By name, because older versions of dask lack these classes.
    if type(error).__name__ in ("NoWorkerError", "NoValidWorkerError"):
        return ClusterError(
            "The cluster had no worker for longer than dask's setting "
            "distributed.scheduler.no-workers-timeout allows. Check that its jobs start, "
            "or raise that limit."
        )
    # An item's own faults come back as results, so this one is the installation's.
    return ClusterError(
        f"A worker cannot do this work: {error}. Install the same packages on the "
        "client, the scheduler and the workers."
    )


def _own_scheduler(cluster: Any) -> Scheduler | None:
    """That of a cluster object, if it runs in this process, as those of dask-jobqueue do."""
    scheduler = getattr(cluster, "scheduler", None)
    return scheduler if isinstance(scheduler, Scheduler) else None


class _Demand:
    """Answers for a scheduler when an adaptive cluster asks how many workers it should have.

    Attributes:
        wishes: The workers that each run can use. Two runs may share a cluster.
        seconds: How soon the cluster wants its work done, or None if it has never asked.
    """

    def __init__(self, usual: Callable[..., int]) -> None:
        self._usual = usual
        self.wishes: dict[object, int] = {}
        self.seconds: float | None = None

    def answer(self, target_duration: float | None = None) -> int:
        self.seconds = target_duration
        return max([self._usual(target_duration=target_duration), *self.wishes.copy().values()])


class Scaler:
    """Tends a cluster object on which the user has called `adapt`, and leaves any other alone.

    dask sizes a cluster by the tasks that it has been sent, which are only the next few of a job.
    And it replaces a batch job that has ended only if that job had a single worker.
    """

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._last_seen: WeakKeyDictionary[Any, float] = WeakKeyDictionary()
        self._demand: _Demand | None = None
        if scheduler := _own_scheduler(cluster):
            usual = scheduler.handlers["adaptive_target"]
            owner = getattr(usual, "__self__", None)
            self._demand = owner if isinstance(owner, _Demand) else _Demand(usual)
            scheduler.handlers["adaptive_target"] = self._demand.answer

    def tend(self, queue: WorkQueue, workers: int) -> None:
        """Ask for the workers that `queue` can use. The cluster keeps to the user's bounds."""
        if self._demand is None or (seconds := self._demand.seconds) is None:
            return
        # Whole jobs, and none fewer than now: dask would cancel a busy job for one idle worker.
        each = len((getattr(self._cluster, "new_spec", None) or {}).get("group", [""]))
        wanted = max(queue.workers_for(seconds), workers)
        self._demand.wishes[self] = each * math.ceil(wanted / each)
        if hasattr(self._cluster, "worker_spec"):
            self._cluster.sync(self._forget_ended_jobs)

    def release(self) -> None:
        """Let the cluster shrink again."""
        if self._demand:
            self._demand.wishes.pop(self, None)

    async def _forget_ended_jobs(self) -> None:
        """Drop the jobs whose workers have all gone, so that the cluster submits new ones."""
        # The workers of the job "name" are "name-0", "name-1" and so on.
        present = {str(worker).rpartition("-")[0] for worker in self._cluster.observed}
        # Time for a nanny to restart a worker.
        grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        now, ended = time.monotonic(), []
        for name, job in self._cluster.workers.items():
            if str(name) in present:
                self._last_seen[job] = now
            elif now - self._last_seen.get(job, now) > grace and name in self._cluster.worker_spec:
                ended.append(name)
        if ended:
            await self._cluster.scale_down(ended)
