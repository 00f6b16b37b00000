"""What the line on a terminal says of the search."""

import math

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.progress import Line


class Progress:
    """The model being fitted, how many points were tried, and the best of them."""

    def __init__(self) -> None:
        self.line = Line("Fitting")
        self.begin("starting values")

    def begin(self, model: str) -> None:
        self._model, self._trials, self._best = model, 0, -math.inf

    def observe(self, log_likelihoods: Floats) -> None:
        self._trials += log_likelihoods.size
        self._best = float(np.nanmax(log_likelihoods, initial=self._best))
        state = f"trial {self._trials}, log-likelihood {self._best:,.1f}"
        self.line.text = f"Fitting {self._model}: {state}"
