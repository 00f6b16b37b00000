"""The default rules: when assets are compared with the debt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers
from rbfsolve.process.interfaces import Monitoring, Repeating, Space, State

# A horizon within this share of an interval from a date is that date.
_SAME_DATE = 1e-9


@dataclass(frozen=True)
class AtMaturity:
    """Default if assets are below the debt at the horizon."""

    interval: float = math.inf

    def shortest_steps(self, times: Floats) -> Floats:
        return times

    def effort(self, times: Floats) -> tuple[int, int]:
        gaps = times - np.concatenate([[0.0], times[:-1]])
        changes = np.abs(gaps[1:] - gaps[:-1]) > 1e-12 * gaps[1:]
        return times.size, 1 + int(np.count_nonzero(changes))

    def march(self, space: Space[State], times: Floats) -> Sequence[State]:
        return space.evolve(None, 0.0, times)


@dataclass(frozen=True)
class Continuously(AtMaturity):
    """Default when assets first touch the debt. The space itself absorbs at the barrier."""

    interval: float = 0.0


@dataclass(frozen=True)
class OnDates:
    """Default if assets are below the debt on a date, `interval` years apart, or at the horizon.

    Marching back from a horizon, the first step is the stub after the last date. Horizons with the
    same stub share one march.
    """

    interval: float

    def shortest_steps(self, times: Floats) -> Floats:
        return self._split(times)[1]

    def effort(self, times: Floats) -> tuple[int, int]:
        dates, stubs = self._split(times)
        distinct = np.unique(stubs)
        return sum(int(dates[stubs == stub].max()) + 1 for stub in distinct), distinct.size + 1

    def march(self, space: Space[State], times: Floats) -> Sequence[State]:
        dates, stubs = self._split(times)
        states: dict[int, State] = {}
        for stub in np.unique(stubs).tolist():
            (first,), rows = space.evolve(None, 0.0, np.array([stub])), stubs == stub
            repeat = space.repeat if isinstance(space, Repeating) else partial(_one_by_one, space)
            later = repeat(first, stub, self.interval, dates[rows])
            states.update(zip(np.flatnonzero(rows).tolist(), later, strict=True))
        return [states[index] for index in range(times.size)]

    def _split(self, times: Floats) -> tuple[Integers, Floats]:
        """The number of dates strictly before each horizon, and the time from the last of them."""
        stubs = since_date(times, self.interval)
        return np.round((times - stubs) / self.interval).astype(int), stubs


def since_date(times: Floats, interval: Each) -> Floats:
    """The time to each horizon from the last date strictly before it, or from today."""
    periods = times / interval
    dates = np.maximum(np.ceil(periods - _SAME_DATE) - 1, 0)
    shares = np.where(periods - dates > 1 - _SAME_DATE, 1, np.round(periods - dates, 11))
    return np.asarray(shares * interval)


def _one_by_one(
    space: Space[State], state: State, remaining: float, interval: float, counts: Integers
) -> Sequence[State]:
    states, passed, step = [], 0, np.array([interval])
    for count in counts.tolist():
        for date in range(passed, count):
            (state,) = space.evolve(state, remaining + date * interval, step)
        states.append(state)
        passed = count
    return states


def default_rule(name: str, dates_per_year: int | None) -> Monitoring:
    """The rule that a scenario names."""
    if dates_per_year is not None:
        return OnDates(1 / dates_per_year)
    return Continuously() if name == "continuous" else AtMaturity()
