"""Running a job to its end."""

from collections.abc import Callable, Iterable
from contextlib import closing

from rbfsolve.cluster.execution import Placement
from rbfsolve.cluster.job import Batch, Job
from rbfsolve.cluster.outcomes import Outcomes
from rbfsolve.cluster.progress import Bar
from rbfsolve.cluster.work_queue import WorkQueue
from rbfsolve.progress import showing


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
