"""Reads any QuantLib yield curve day by day, so that its interpolation and day count are kept."""

import datetime
import warnings
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.io.tables.curves.terms import LONGEST_YEARS
from rbfsolve.market.quantlib import as_ql, evaluated_on, ql

_TOLERANCE = 2e-9  # in the logarithm of a factor
_LONGEST_LAG = 7  # days to settlement, over a weekend and holidays

Sampled = tuple[dict[int, float], str, int | None]


def sampled_factors(curve: Any, date: datetime.date) -> Sampled:
    """The factors at the days from `date` that fix the rest, a description, and the last day."""
    try:
        own = curve.referenceDate()
        if own != as_ql(date):
            with evaluated_on(date):
                if curve.referenceDate() != own:  # It moves with the evaluation date.
                    return _sampled(curve, date)
        # Under another evaluation date, a bootstrapped curve would be fitted to other instruments.
        return _sampled(curve, date)
    except RuntimeError as error:
        raise ScenarioError(f"The QuantLib curve gives no discount factors: {error}") from None


def _sampled(curve: Any, date: datetime.date) -> Sampled:
    today, start = as_ql(date), curve.referenceDate()
    lag = start - today
    if lag > _LONGEST_LAG or curve.maxDate() <= today:
        raise ScenarioError(
            f"The QuantLib curve runs from {start.ISO()} to {curve.maxDate().ISO()}, but the date "
            f"is {date}. Change the date, or build the curve for it."
        )
    end = ql.Date.maxDate() - 1 if curve.allowsExtrapolation() else curve.maxDate()
    last = min(end - today, 366 * LONGEST_YEARS, ql.Date.maxDate() - 1 - today)
    factors = np.array([curve.discount(today + day) for day in range(max(lag, 0), last + 1)])
    if len(factors) < 2 or not (np.isfinite(factors) & (factors > 0)).all():
        raise ScenarioError(
            "The QuantLib curve has discount factors that are not positive. Check its values, and "
            "switch its extrapolation off if that is the cause."
        )
    logs = np.log(factors)
    description = f"A QuantLib curve of {start.ISO()}."
    if lag > 0:
        # Over a week, since 30/360 and business days give some days no interest.
        span = min(_LONGEST_LAG, len(logs) - 1)
        logs = np.concatenate([logs[0] + np.arange(-lag, 0) * (logs[span] - logs[0]) / span, logs])
        description += f" Its first rate is taken to hold from {date}."
    elif lag < 0:
        description += f" Its forward rates from {date} on are used."
        message = f"The curve is of {start.ISO()}, so its forward rates from {date} on are used."
        warnings.warn(message, ScenarioWarning, stacklevel=5)
    logs -= logs[0]
    days = _needed(logs)
    is_flat = len(days) == 2 and end > curve.maxDate() - 2 > today + last
    if not is_flat:
        description += f" It is read up to {(today + last).ISO()}."
    kept = dict(zip(days.tolist(), np.exp(logs[days]).tolist(), strict=True))
    return kept, description, None if is_flat else last


def _needed(logs: Floats) -> Integers:
    """The days between which straight lines give all the others, since nodes slow the engines."""
    every = np.arange(len(logs))
    kinks = 1 + np.flatnonzero(np.abs(np.diff(logs, 2)) > _TOLERANCE)
    days: Integers = np.union1d(kinks, every[[0, -1]])
    while (missed := every[np.abs(np.interp(every, days, logs[days]) - logs) > _TOLERANCE]).size:
        after = np.searchsorted(days, missed)
        days = np.union1d(days, (days[after - 1] + days[after]) // 2)
    return days
