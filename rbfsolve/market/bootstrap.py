"""The clock that takes a firm's curve through its quotes: one root for each, and no further solve.

The idea is that of Davis and Pistorius. A later quote never moves an earlier speed.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError
from rbfsolve.market.defaults import OwnCurve
from rbfsolve.model import Clock, limits

# Of the notional: a thousandth of a basis point is rounding, and far less needs no search.
_ROUNDING, _MET = 1e-8, 1e-14
# A model that needs this many times the quotes' own years will never meet them.
_FARTHEST = 64


class Conditions(NamedTuple):
    """Each quote is met if `weights` @ (the chance of default in each step of `days`) = `targets`.

    Attributes:
        days: Calendar days, rising from 0.
        ends: For each quote, the place in `days` after which its weights are 0.
        names: How a message speaks of each quote.
    """

    days: Floats
    weights: Floats
    targets: Floats
    ends: Integers
    names: Sequence[str]


def bootstrap(conditions: Conditions, curve: OwnCurve, regimes: Floats) -> Clock:
    """The clock for the curve's average over `regimes`. Raises ScenarioError if there is none.

    Of quotes that end together, it meets the first.
    """
    ends, chosen = np.unique(conditions.ends, return_index=True)
    most = min(_FARTHEST * conditions.days[ends[-1]], curve.most)
    while (
        len(speeds := _speeds(conditions, chosen, curve.joined(regimes), curve.reach)) < ends.size
    ):
        if curve.reach >= most:
            raise ScenarioError(
                f"{conditions.names[chosen[len(speeds)]]} needs more defaults than the model gives "
                "at any speed. Check that quote and the recovery, or fit a model with more risk."
            )
        curve.extend(min(4 * curve.reach, most))
    return Clock(times=tuple(conditions.days[ends] / DAYS_PER_YEAR), speeds=tuple(speeds))


def _speeds(
    conditions: Conditions, chosen: Integers, p_at: Callable[[Floats], Floats], reach: float
) -> list[float]:
    """As many as can be found within `reach`."""
    days, speeds = conditions.days, list[float]()
    steps, start, own = np.zeros(days.size - 1), 0, 0.0
    for quote in chosen.tolist():
        end, weights = conditions.ends[quote], conditions.weights[quote]
        left = conditions.targets[quote] - weights[:start] @ steps[:start]
        # Defaults raise a swap's value, and lower a bond's.
        sign = np.sign(weights[start:end].sum())
        span = _Span(p_at, own, days[start : end + 1] - days[start], sign * weights[start:end])
        if sign * left < -_ROUNDING:
            since = " after the quote before it" * bool(speeds)
            raise ScenarioError(
                f"{conditions.names[quote]} implies a negative hazard rate: it is better than if "
                f"the firm could not default{since}. Check the quotes, and their terms."
            )
        fastest = min((reach - own) / span.days[-1], limits.MAX_SPEED)
        if not (speed := span.speed_for(sign * left, fastest)):
            break
        steps[start:end] = span.steps(speed)
        start, own = end, own + speed * span.days[-1]
        speeds.append(speed)
    return speeds


class _Span(NamedTuple):
    """The calendar days between two quotes, which begin on the firm's own day `own`."""

    p_at: Callable[[Floats], Floats]
    own: float
    days: Floats
    weights: Floats

    def steps(self, speed: float) -> Floats:
        p = self.p_at(self.own + speed * self.days)
        return p[1:] - p[:-1]

    def speed_for(self, target: float, fastest: float) -> float | None:
        @cache  # The search asks again for the ends of its bracket.
        def excess(speed: float) -> float:
            return float(self.weights @ self.steps(speed) - target)

        low, high = limits.MIN_SPEED, min(1.0, fastest)
        if high <= low:
            return None
        while (miss := excess(high)) < -_MET:
            if high == fastest:
                return None
            low, high = high, min(2 * high, fastest)
        if miss <= _MET:
            return high
        if low == limits.MIN_SPEED and excess(low) >= 0:
            return low
        return float(brentq(excess, low, high, xtol=1e-13, rtol=1e-10))
