"""The clock on which a firm's risk runs, so that its curve can pass through every quote."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from rbfsolve.arrays import Floats
from rbfsolve.model import limits
from rbfsolve.model.firm import Default
from rbfsolve.model.output import Output, horizons
from rbfsolve.model.section import FieldError, Number, Section, one_or_more

_Entries = Annotated[tuple[Number, ...], BeforeValidator(one_or_more)]
REMOVE = 'Remove it with .updated({"clock": None}), or --set clock=null.'


class Clock(Section):
    """How fast the firm's own time passes. Discounting stays in calendar time.

    The firm has defaulted by a horizon if, without the clock, it would have by its own time then.

    Attributes:
        times: Years from today, increasing.
        speeds: The firm's years in a calendar year, up to each time. The last speed goes on.
    """

    times: _Entries = Field(description="Give years from today, as in [1, 3, 5].")
    speeds: _Entries = Field(description="Give one for each time: 1 changes nothing.")

    def _check(self) -> None:
        times, speeds = self.times, self.speeds
        rising = all(before < after for before, after in pairwise(times))
        if not (rising and times[0] >= limits.MIN_YEARS and times[-1] <= limits.MAX_YEARS):
            problem = f"must increase, from above 0 to at most {limits.MAX_YEARS}."
            raise FieldError(problem, "times", value=list(times))
        if len(speeds) != len(times):
            problem = f"must have as many entries as clock.times, which has {len(times)}."
            raise FieldError(problem, "speeds", value=list(speeds))
        if not limits.MIN_SPEED <= min(speeds) <= max(speeds) <= limits.MAX_SPEED:
            problem = f"must each be from {limits.MIN_SPEED:g} to {limits.MAX_SPEED:g}."
            raise FieldError(problem, "speeds", value=list(speeds))


def speed_at(clock: Clock, times: ArrayLike) -> Floats:
    """The speed just before each time."""
    return np.array(clock.speeds)[np.searchsorted(clock.times[:-1], times)]


def own_time(clock: Clock | None, times: ArrayLike) -> Floats:
    """The firm's own years by each of these calendar years."""
    times = np.asarray(times, dtype=float)
    if clock is None:
        return times
    edges, own = _edges(clock)
    return np.asarray(np.interp(times, edges, own))


def calendar_time(clock: Clock, own: ArrayLike) -> Floats:
    """The inverse of `own_time`."""
    return np.asarray(np.interp(np.asarray(own, dtype=float), *_edges(clock)[::-1]))


def _edges(clock: Clock) -> tuple[Floats, Floats]:
    edges = np.array([0, *clock.times[:-1], 2 * limits.MAX_YEARS])
    return edges, np.append(0, (np.diff(edges) * clock.speeds).cumsum())


def check_clock(clock: Clock | None, output: Output, default: Default) -> None:
    """Raise FieldError if the output has no meaning under the clock, or is beyond the limits."""
    if clock is None:
        return
    if "equity_value" in output.quantities:
        raise FieldError(
            "equity_value has no meaning under a clock, which times only the firm's default. "
            f"Drop that quantity, or the clock. {REMOVE}",
            *("output", "quantities"),
        )
    own = float(own_time(clock, horizons(output)[-1]))
    if own > longest_own_time(default):
        raise FieldError(
            f"take the firm to {own:,.0f} of its own years by the last horizon, and the limit is "
            f"{longest_own_time(default):,.0f}. Use lower speeds, or nearer horizons.",
            *("clock", "speeds"),
        )


def longest_own_time(default: Default) -> float:
    """The farthest horizon that can be solved for."""
    return min(limits.MAX_YEARS, limits.MAX_DATES / (default.dates_per_year or 1))
