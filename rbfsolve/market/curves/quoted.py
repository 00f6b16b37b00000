"""Turns a table's zero rates, par yields or discount factors into discount factors by day."""

import datetime
import math
from itertools import pairwise
from typing import Any

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.curves.terms import LONGEST_BREAK, LONGEST_YEARS, Tenor
from rbfsolve.market.curve_table import Curve, Quote
from rbfsolve.market.quantlib import DAYS_PER_YEAR, as_ql, evaluated_on, ql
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
