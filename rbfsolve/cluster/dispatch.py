"""Feeding batches to dask workers, any of which may die."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

import cloudpickle
from distributed import Client, KilledWorker

from rbfsolve.cluster.errors import ClusterError
from rbfsolve.cluster.job import FAILED, Batch, Job, run_packed
from rbfsolve.cluster.work_queue import WorkQueue
from rbfsolve.errors import ScenarioError
from rbfsolve.version import __version__

# One batch to work on and one to follow it, so that a worker never waits for the client.
_PER_WORKER = 2
_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1.0

_KILLED = (
    "This {} killed its worker, also when it ran alone. It may need more memory than a worker has."
)
_KILLED_TOGETHER = (
    "The work that this {} shares with its neighbours killed its worker, also when it ran alone. "
    "It may need more memory than a worker has."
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
    halves, a blamed grain runs again alone, and only then do its items count as failed.
    """

    def __init__(self, client: Any, job: Job, queue: WorkQueue) -> None:
        self._client, self._job, self._queue = client, job, queue
        self._running: dict[Any, range] = {}
        self._halves: deque[range] = deque()
        self._alone: deque[range] = deque()
        self._on_trial = False

    def batches(self, watch: Callable[[int], None]) -> Iterator[Batch]:
        """Yield batches as they finish. `watch` is told, now and then, how many workers live."""
        workers, next_census = 0, 0.0
        try:
            while self._running or self._halves or self._alone or self._queue:
                if not workers or time.monotonic() > next_census:
                    workers = len(self._client.nthreads())
                    next_census = time.monotonic() + _CENSUS_SECONDS
                    watch(workers)
                self._fill(_PER_WORKER * max(workers, 1))
                finished = [future for future in self._running if future.done()]
                for future in finished:
                    if batch := self._collect(future):
                        yield batch
                if not finished:
                    time.sleep(_POLL_SECONDS if workers else 10 * _POLL_SECONDS)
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
        span = self._running.pop(future)
        on_trial, self._on_trial = self._on_trial, False
        try:
            batch: Batch = future.result()
        except KilledWorker:
            if on_trial:
                lost = Batch.blank(span, self._job.shape)
                cause = _KILLED if len(span) == 1 else _KILLED_TOGETHER
                for item in span:
                    lost.report(item, FAILED, cause.format(self._job.noun))
                return lost
            if halves := self._job.blocks.halves(span):
                self._halves.extend(halves)
            else:
                self._alone.append(span)
            return None
        except Exception as error:
            if future.status != "error":
                raise
            # An item's own faults come back as results, so this one is the installation's.
            raise ClusterError(
                f"A worker cannot do this work: {error}. Install the same packages on the "
                "client, the scheduler and the workers."
            ) from error
        finally:
            future.release()
        self._queue.settle(span, batch)
        return batch
