"""Keeping an adaptive cluster at the size that a job needs.

dask sizes a cluster by the tasks that it has been sent, which are only the next few of a job. And
it replaces a batch job that has ended only if that job had a single worker.
"""

import math
import time
from typing import Any
from weakref import WeakKeyDictionary

import dask.config
from dask.utils import parse_timedelta

from rbfsolve.cluster.work_queue import WorkQueue

# The minimum that the user set. It is kept here because two runs may share a cluster.
_USERS_MINIMUM: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


class Scaler:
    """Tends a cluster object on which the user has called `adapt`, and leaves any other alone."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._last_seen: WeakKeyDictionary[Any, float] = WeakKeyDictionary()

    def tend(self, queue: WorkQueue, workers: int) -> None:
        """Ask for the workers that `queue` can use, within the user's bounds."""
        # dask offers no public way from a cluster to its Adaptive.
        adaptive = getattr(self._cluster, "_adaptive", None)
        if adaptive is None or adaptive.periodic_callback is None:
            return
        least = _USERS_MINIMUM.setdefault(adaptive, adaptive.minimum)
        # Whole jobs, and none fewer than now: dask would cancel a busy job for one idle worker.
        each = len((getattr(self._cluster, "new_spec", None) or {}).get("group", [""]))
        wanted = max(queue.workers_for(adaptive.target_duration), workers)
        adaptive.minimum = max(least, min(each * math.ceil(wanted / each), adaptive.maximum))
        if hasattr(self._cluster, "worker_spec"):
            self._cluster.sync(self._forget_ended_jobs)

    def release(self) -> None:
        """Let the cluster shrink again."""
        adaptive = getattr(self._cluster, "_adaptive", None)
        if adaptive is not None:
            adaptive.minimum = _USERS_MINIMUM.pop(adaptive, adaptive.minimum)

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
