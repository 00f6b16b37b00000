"""The default rules: when assets are compared with the debt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.problem import Space


@dataclass(frozen=True)
class AtMaturity:
    """Default if assets are below the debt at the horizon."""

    interval: float = math.inf

    def shortest_steps(self, times: Floats) -> Floats:
        return times

    def effort(self, times: Floats) -> tuple[int, int]:
        gaps = np.diff(times, prepend=0.0)
        return times.size, 1 + int(np.count_nonzero(np.abs(np.diff(gaps)) > 1e-12 * gaps[1:]))

    def march(self, space: Space, times: Floats) -> Sequence[Any]:
        return space.evolve(None, 0.0, times)
