"""A line on a terminal that says how the search is going."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from rich.console import Console
from rich.status import Status

from rbfsolve.arrays import Floats


class Progress:
    """The model being fitted, how many points were tried, and the best of them."""

    def __init__(self, status: Status | None) -> None:
        self._status = status
        self.begin("starting values")

    def begin(self, model: str) -> None:
        self._model, self._trials, self._best = model, 0, -math.inf

    def observe(self, log_likelihoods: Floats) -> None:
        self._trials += log_likelihoods.size
        self._best = float(np.nanmax(log_likelihoods, initial=self._best))
        if self._status:
            state = f"trial {self._trials}, log-likelihood {self._best:,.1f}"
            self._status.update(f"Fitting {self._model}: {state}")


@contextmanager
def reporting_progress() -> Iterator[Progress]:
    """Shown on standard error, if that is a terminal."""
    shown = bool(sys.stderr and sys.stderr.isatty())
    with Console(stderr=True).status("Fitting") if shown else nullcontext() as status:
        yield Progress(status)
