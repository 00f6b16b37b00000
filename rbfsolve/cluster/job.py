"""A job: numbered items, each of which gives an array of one shape, a status and a message."""

import pickle
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError
from rbfsolve.linalg.threads import single_blas_thread
from rbfsolve.version import __version__


class ClusterError(ScenarioError):
    """The cluster cannot be reached, or cannot do the work. Saved batches are kept."""


@dataclass(frozen=True)
class Blocks:
    """Runs of consecutive items. They follow from the job alone, and never from the clock.

    An item's digits may depend on the rest of its block, and on nothing else. So a job gives the
    same result however its tasks were cut, and wherever they ran.

    Attributes:
        size: The items in a block.
        grain: The items that cost about as much together as one alone. It divides `size`.
        batched: Whether even a part of a block pays for most of the whole.
    """

    size: int = 1
    grain: int = 1
    batched: bool = False

    def covering(self, span: range, total: int) -> list[range]:
        """The blocks that `span` touches, in a job of `total` items."""
        starts = range(span.start - span.start % self.size, span.stop, self.size)
        return [range(start, min(start + self.size, total)) for start in starts]

    def halves(self, span: range) -> list[range]:
        """`span` cut between blocks, or failing that between grains: [] if it lies within one."""
        for unit in (self.size, self.grain):
            if cuts := range(span.start - span.start % unit + unit, span.stop, unit):
                middle = cuts[len(cuts) // 2]
                return [range(span.start, middle), range(middle, span.stop)]
        return []


OK, MISSED, FAILED = 0, 1, 2

# A batch is sized from earlier ones. If its own are slower, it hands back the rest after this.
_MAX_SECONDS = 5.0
# A user's function can raise an error of any length.
_MAX_MESSAGE = 600
# Warning filters belong to the whole process, and threads only slow a solve down.
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Tally:
    """Attributes over many items: the largest of each number, and every word used."""

    words: dict[str, list[str]] = field(default_factory=dict)
    largest: dict[str, int] = field(default_factory=dict)

    def add(self, attrs: Mapping[str, str | int]) -> None:
        for key, value in attrs.items():
            if isinstance(value, str):
                self.words[key] = sorted({value, *self.words.get(key, ())})
            else:
                self.largest[key] = max(value, self.largest.get(key, value))

    def join(self, other: "Tally") -> None:
        self.add(other.largest)
        for key, words in other.words.items():
            for word in words:
                self.add({key: word})

    def attrs(self) -> dict[str, str | int]:
        # Sorted, because batches finish in any order.
        attrs = {key: ", ".join(words) for key, words in self.words.items()} | self.largest
        return dict(sorted(attrs.items()))


@dataclass(eq=False)
class Batch:
    """The results of consecutive items."""

    start: int
    values: Floats  # (item, ...)
    status: Integers
    messages: dict[int, str] = field(default_factory=dict)  # by the item's number in the job
    tally: Tally = field(default_factory=Tally)
    seconds: float = 0.0
    lost: bool = False  # its workers died, so another run may do better

    @classmethod
    def blank(cls, span: range, shape: tuple[int, ...]) -> "Batch":
        """NaN for each item, to be filled in."""
        return cls(span.start, np.full((len(span), *shape), np.nan), np.zeros(len(span), np.int8))

    @property
    def span(self) -> range:
        """The items' numbers."""
        return range(self.start, self.start + len(self.status))

    def report(self, item: int, status: int, message: str) -> None:
        """Say how one item went, in text that any file can hold."""
        self.status[item - self.start] = status
        text = " ".join(message.replace("\0", " ").split()).encode(errors="replace").decode()
        if text:
            short = len(text) <= _MAX_MESSAGE
            self.messages[item] = text if short else text[: _MAX_MESSAGE - 3] + "..."

    def until(self, stop: int) -> "Batch":
        """The items before `stop`."""
        count = stop - self.start
        messages = {item: text for item, text in self.messages.items() if item < stop}
        return Batch(self.start, self.values[:count], self.status[:count], messages, self.tally)


# Does at least the first item of its span, and stops early once its argument returns True.
# An item's own faults come back as its status.
Task = Callable[[Callable[[], bool]], Batch]


class Job(Protocol):
    """Work that can be done in any order, on any machine."""

    @property
    def noun(self) -> str:
        """What an item is called: "scenario"."""

    @property
    def size(self) -> int:
        """The number of items."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one item's values."""

    @property
    def blocks(self) -> Blocks:
        """Which items are worked on together."""

    def task(self, span: range) -> Task:
        """Some of the work. It is pickled, so it should hold only what those items need."""


def run_task(task: Task) -> Batch:
    """Run a task in this process, and time it."""
    # The allowance runs from the task's first chance to stop. Otherwise a block that is slow to
    # set up would be set up again for each of its items.
    deadline = cache(lambda: time.perf_counter() + _MAX_SECONDS)
    with _ONE_AT_A_TIME, single_blas_thread():
        began = time.perf_counter()
        batch = task(lambda: deadline() <= time.perf_counter())
        batch.seconds = time.perf_counter() - began
    return batch


def run_packed(version: str, packed: bytes) -> Batch:
    """`run_task` on a worker, which may have another installation than the client."""
    if version != __version__:
        raise RuntimeError(f"it has rbfsolve {__version__}, and the client has {version}")
    return run_task(pickle.loads(packed))


class Outcomes:
    """Every item's status and message, and a tally of how they were done."""

    def __init__(self, size: int) -> None:
        self.status = np.zeros(size, dtype=np.int8)
        self.messages = np.full(size, "", dtype=object)
        self.tally = Tally()
        self._texts: dict[str, str] = {}  # so that a repeated message is held once
        self.reused = 0  # items that an interrupted run had saved
        self.lost: list[range] = []  # the items whose workers died, as the job numbers them

    def add(self, batch: Batch) -> None:
        """Enter consecutive items."""
        self.status[batch.start : batch.span.stop] = batch.status
        for item, message in batch.messages.items():
            self.messages[item] = self._texts.setdefault(message, message)
        self.tally.join(batch.tally)
        if batch.lost:
            self.lost.append(batch.span)

    def reorder(self, arranged: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        """Put the items in another order, once all have been entered."""
        self.status, self.messages = arranged(self.status), arranged(self.messages)
