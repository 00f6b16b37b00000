"""Discount factors by calendar day, from a flat rate, a table or any QuantLib curve."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.market.curve_points import LONGEST_BREAK, LONGEST_YEARS, Tenor
from rbfsolve.market.curve_table import Curve, Quote, read_curve
from rbfsolve.market.quantlib import as_ql, evaluated_on, ql
from rbfsolve.wording import shown

_FREQUENCIES = {
    "annual": ql.Annual,
    "semi-annual": ql.Semiannual,
    "quarterly": ql.Quarterly,
    "monthly": ql.Monthly,
}
# A rate or forward rate outside these is a slip of the hand or of the unit.
_LOWEST, _HIGHEST = -0.2, 1.0
_ROUNDING = 1e-3  # of factors, which makes the forward rate between near days wild


def quoted_factors(curve: Curve, date: datetime.date) -> tuple[dict[int, float], str]:
    """The factor of each quoted day from `date`, in order from day 0, and the description."""
    quotes = _by_day(curve, date)
    description = curve.description
    if curve.kind == "discount factors":
        factors = {day: quote.value for day, quote in quotes.items()}
    elif curve.kind == "zero rates":
        factors = {day: _zero_factor(curve, quote.value, day) for day, quote in quotes.items()}
    else:
        factors = _bootstrapped(curve, quotes, date)
        if min(quotes) < DAYS_PER_YEAR:
            description += " Those under a year are taken as bills."
    factors = {0: 1.0} | factors
    for (start, before), (end, after) in pairwise(factors.items()):
        years, fall = (end - start) / DAYS_PER_YEAR, math.log(before / after)
        if not _LOWEST * years - _ROUNDING <= fall <= _HIGHEST * years + _ROUNDING:
            since = shown(quotes[start].label) if start else date
            raise ScenarioError(
                f"{curve.source}: the curve implies a rate of {fall / years:.0%} a year from "
                f"{since} to {shown(quotes[end].label)}. Check those values, and their unit."
            )
    last = date + datetime.timedelta(max(factors))
    return factors, f"{description} The last point is on {last}."


def _by_day(curve: Curve, date: datetime.date) -> dict[int, Quote]:
    """The quotes after `date`, in order, each checked by itself."""
    quotes: dict[int, Quote] = {}
    is_factor = curve.kind == "discount factors"
    for quote in curve.quotes:
        where = f"{curve.source}, at {shown(quote.label)}"
        if (day := _day(quote, date, where)) < 0:
            raise ScenarioError(
                f"{where}: this point is before the date, {date}, so the curve is of an earlier "
                "day. Change the date, or give that day's curve."
            )
        if is_factor and not (0 < quote.value < 2 and (day or math.isclose(quote.value, 1))):
            raise ScenarioError(
                f"{where}: {shown(quote.value)} cannot be its discount factor. That is 1 on the "
                "date itself, and later a positive number such as 0.97."
            )
        if not is_factor and not _LOWEST <= quote.value <= _HIGHEST:
            raise ScenarioError(
                f"{where}: a rate of {100 * quote.value:.6g}% is not plausible. Check the value, "
                "and its unit."
            )
        other = quotes.setdefault(day, quote)
        if not math.isclose(other.value, quote.value, rel_tol=1e-12):
            raise ScenarioError(
                f"{where}: there are two values for this point, {shown(other.value)} and "
                f"{shown(quote.value)}. If the table has several curves, keep one."
            )
    first = quotes[start := min(quotes)]
    is_start = is_factor and first.value == 1 and isinstance(first.term, datetime.date)
    if is_start and start > LONGEST_BREAK and any(q.value != 1 for q in quotes.values()):
        raise ScenarioError(
            f"{curve.source} has a discount factor of 1 on {first.term}, so it is that day's "
            f"curve, but the date is {date}. Change the date, or add a row for it."
        )
    if not max(quotes):
        raise ScenarioError(f"{curve.source} has no point after {date}. Add later ones.")
    return {day: quotes[day] for day in sorted(quotes) if day}


def _day(quote: Quote, date: datetime.date, where: str) -> int:
    term = quote.term
    years = term.years if isinstance(term, Tenor) else (term - date).days / 366
    if years > LONGEST_YEARS:
        raise ScenarioError(f"{where}: a curve may reach {LONGEST_YEARS} years at most.")
    if not isinstance(term, Tenor):
        return (term - date).days
    return int(as_ql(date) + ql.Period(term.months, ql.Months) - as_ql(date)) + term.days


def _zero_factor(curve: Curve, rate: float, day: int) -> float:
    rule = {"continuous": ql.Continuous, "simple": ql.Simple}.get(curve.compounding, ql.Compounded)
    frequency = _FREQUENCIES.get(curve.compounding, ql.Annual)
    interest = ql.InterestRate(rate, ql.Actual365Fixed(), rule, frequency)
    if (growth := interest.compoundFactor(day / DAYS_PER_YEAR)) <= 0:
        raise ScenarioError(f"{curve.source}: a simple rate of {rate:.2%} loses more than all.")
    return float(1 / growth)


def _bootstrapped(curve: Curve, quotes: dict[int, Quote], date: datetime.date) -> dict[int, float]:
    """The factors at which each bill has its yield, and each bond is worth par."""
    if curve.compounding not in _FREQUENCIES:
        raise ScenarioError(
            f"{curve.source}: par yields cannot have {curve.compounding} compounding. Say how "
            "often the bonds pay, as in 'Par yield (%, annual)', or give zero rates."
        )
    frequency = _FREQUENCIES[curve.compounding]
    with evaluated_on(date) as today:
        helpers = [_helper(today, day, quote.value, frequency) for day, quote in quotes.items()]
        try:
            fitted = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
            return {day: fitted.discount(today + day) for day in quotes}
        except RuntimeError as error:
            raise ScenarioError(
                f"{curve.source}: no positive discount factors give these par yields. Check the "
                f"values, and their unit. QuantLib says: {error}"
            ) from None


def _helper(today: Any, day: int, rate: float, frequency: int) -> Any:
    calendar, end = ql.NullCalendar(), today + day
    if day < DAYS_PER_YEAR:
        is_short = end <= today + ql.Period(frequency)
        rule = ql.Simple if is_short else ql.Compounded
        interest = ql.InterestRate(rate, ql.Actual365Fixed(), rule, frequency)
        price = 100 * interest.discountFactor(today, end)
        bond = ql.ZeroCouponBond(0, calendar, 100.0, end, ql.Unadjusted)
    else:
        # Counted back from 28 February, a bond of the 29th would start with a stub.
        is_whole = end.month() == today.month() and abs(end.dayOfMonth() - today.dayOfMonth()) < 2
        rule = ql.DateGeneration.Forward if is_whole else ql.DateGeneration.Backward
        period, kept = ql.Period(frequency), ql.Unadjusted
        schedule = ql.Schedule(today, end, period, calendar, kept, kept, rule, False)
        day_count = ql.ActualActual(ql.ActualActual.ISMA)
        price, bond = 100.0, ql.FixedRateBond(0, 100.0, schedule, [rate], day_count, kept)
    return ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(price)), bond)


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
        warn(message, ScenarioWarning, stacklevel=5)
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


@dataclass(frozen=True)
class Discounting:
    """Discount factors, between which the forward rate is constant.

    Attributes:
        date: The day to which they discount.
        days: Calendar days from `date`, rising from 0.
        factors: The discount factor of each.
        description: What was read, and what was assumed.
        last_day: The last quoted point, beyond which the forward rate is held. None if flat.
    """

    date: datetime.date
    days: tuple[int, ...]
    factors: tuple[float, ...]
    description: str
    last_day: int | None

    def at(self, days: Integers) -> Floats:
        """The discount factors at these calendar days from `date`. Earlier days have 1."""
        logs = np.log(self.factors)
        slope = (logs[-1] - logs[-2]) / (self.days[-1] - self.days[-2])
        beyond = np.maximum(np.asarray(days, dtype=float) - self.days[-1], 0)
        factors: Floats = np.exp(np.interp(days, self.days, logs) + slope * beyond)
        return factors

    def shifted(self, rise: float) -> "Discounting":
        """The curve with every continuous zero rate higher by `rise`."""
        moves = np.exp(-rise * np.array(self.days) / DAYS_PER_YEAR)
        return replace(self, factors=tuple((self.factors * moves).tolist()))

    def to_json(self) -> str:
        """Text from which `from_json` makes an equal curve."""
        return json.dumps(asdict(self) | {"date": self.date.isoformat()})

    @classmethod
    def from_json(cls, text: str) -> "Discounting":
        """The curve that `to_json` wrote."""
        try:
            held = json.loads(text)
            date = datetime.date.fromisoformat(held["date"])
            days, factors = tuple(map(int, held["days"])), tuple(map(float, held["factors"]))
            return cls(date, days, factors, held["description"], held["last_day"])
        except (ValueError, KeyError, TypeError):
            raise ScenarioError(f"{shown(text)} is not a stored discount curve.") from None


def discounting(curve: object, date: datetime.date, rate: float) -> Discounting:
    """The discount factors from `date`. Without a `curve`, they are flat at the continuous `rate`.

    `curve` is a table (a path, a DataFrame, a Series or a mapping of tenors), a QuantLib curve or
    handle, or a Discounting.
    """
    if curve is None:
        description = f"A flat rate of {100 * rate:.6g}%, with continuous compounding."
        return Discounting(date, (0, DAYS_PER_YEAR), (1.0, math.exp(-rate)), description, None)
    if isinstance(curve, Discounting):
        if curve.date != date:
            raise ScenarioError(
                f"The curve is of {curve.date}, but the date is {date}. Give that day's curve."
            )
        return curve
    if isinstance(curve, (ql.YieldTermStructure, ql.YieldTermStructureHandle)):
        factors, description, last_day = sampled_factors(curve, date)
    elif isinstance(curve, (str, os.PathLike, pd.DataFrame, pd.Series, Mapping)):
        factors, description = quoted_factors(read_curve(curve, date), date)
        last_day = max(factors)
    else:
        raise ScenarioError(
            f"curve = {shown(curve)}: must be a file, a DataFrame, a Series, a mapping such as "
            "{'1Y': 0.03, '5Y': 0.035}, or a QuantLib yield curve. For a flat rate, leave it out "
            "and set market.rate."
        )
    return Discounting(date, tuple(factors), tuple(factors.values()), description, last_day)
