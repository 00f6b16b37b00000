"""How each item of a job went."""

import numpy as np

from rbfsolve.cluster.job import Batch, Tally


class Outcomes:
    """Every item's status and message, and a tally of how they were done."""

    def __init__(self, size: int) -> None:
        self.status = np.zeros(size, dtype=np.int8)
        self.messages = np.full(size, "", dtype=object)
        self.tally = Tally()
        self.reused = 0  # items that an interrupted run had saved

    def add(self, batch: Batch) -> None:
        """Enter consecutive items."""
        self.status[batch.start : batch.span.stop] = batch.status
        for item, message in batch.messages.items():
            self.messages[item] = message
        self.tally.join(batch.tally)
