"""The items still to do, handed out in batches of about equal cost."""

import math
from collections import deque
from collections.abc import Iterable

from rbfsolve.cluster.job import Batch, Job

# A task costs the client about 10 ms. This lets it feed hundreds of workers, and is little to lose.
_BATCH_SECONDS = 3.0
# The client holds a few batches at a time, however long the job is. One block may be larger.
_BATCH_BYTES = 8 * 2**20
# The share of the measurements that each new batch leaves standing: costs drift along a grid.
_MEMORY = 0.7


class WorkQueue:
    """Ranges of indices. Saved work records its own ranges, so batch sizes are free to change."""

    def __init__(self, job: Job, done: Iterable[range]) -> None:
        self._spans: deque[range] = deque()
        start = 0
        for span in [*sorted(done, key=lambda span: span.start), range(job.size, job.size)]:
            if span.start > start:
                self._spans.append(range(start, span.start))
            start = span.stop
        self._blocks = job.blocks
        self._most = max(job.blocks.size, _BATCH_BYTES // (8 * math.prod(job.shape)))
        # The batched blocks that ran out of time, and how many items they got done.
        self._slow: dict[int, int] = {}
        self._seconds = self._solved = 0.0

    def __len__(self) -> int:
        return sum(map(len, self._spans))

    @property
    def seconds_each(self) -> float:
        """The recent cost of an item: infinite until one has been measured."""
        return self._seconds / self._solved if self._seconds else math.inf

    @property
    def batch_seconds(self) -> float:
        """About how long a batch takes while much work is left."""
        return min(_BATCH_SECONDS, self._most * self.seconds_each)

    def workers_for(self, seconds: float) -> int:
        """How many workers the rest would keep busy for so long: one, until its cost is known."""
        if not self._seconds:
            return 1
        whole = self._blocks.batched and not self._slow
        pieces = len(self) / (self._blocks.size if whole else self._blocks.grain)
        return math.ceil(min(pieces, len(self) * self.seconds_each / seconds))

    def take(self, shares: int = 1) -> range:
        """The next batch: about one of `shares` parts of the rest at most, so workers end together.

        A batched block is cut only once it has run out of time. Its measured cost is no guide:
        smaller parts would seem dearer for each item, and be cut smaller still.
        """
        share, span, blocks = len(self) / shares, self._spans.popleft(), self._blocks
        count = min(_BATCH_SECONDS / self.seconds_each, self._most, share)
        unit = blocks.size if blocks.batched else blocks.grain
        if done := self._slow.get(span.start // blocks.size):
            rest = blocks.size - span.start % blocks.size
            count, unit = min(max(share, done / 2), rest), blocks.grain
        units = max((span.start + math.ceil(count)) // unit, span.start // unit + 1)
        count = units * unit - span.start
        if len(span) > count:
            self._spans.appendleft(span[count:])
        return span[:count]

    def settle(self, asked: range, batch: Batch) -> None:
        """Learn from a batch's cost, and take back what it had no time for."""
        self._seconds = _MEMORY * self._seconds + batch.seconds
        self._solved = _MEMORY * self._solved + len(batch.span)
        if rest := asked[len(batch.span) :]:
            self._spans.appendleft(rest)
            block, within = divmod(rest.start, self._blocks.size)
            if within and self._blocks.batched:
                self._slow[block] = min(within, len(batch.span))
