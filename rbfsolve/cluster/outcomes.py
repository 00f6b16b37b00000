"""How each item of a job went."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbfsolve.cluster.job import Batch, Tally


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
