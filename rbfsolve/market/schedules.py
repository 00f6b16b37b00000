"""What a contract pays and when. Days count from the trade date."""

import datetime
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.contracts import DAYS_PER_YEAR, Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.market.quantlib import as_ql, check_day, ql
from rbfsolve.model.limits import MAX_YEARS
from rbfsolve.wording import counted

# From this day, the standard maturities roll twice a year, and not four times.
_SEMIANNUAL_ROLLS = datetime.date(2015, 12, 20)
_SETTLEMENT_DAYS = 3
_DAY_COUNTS = {
    "30/360": lambda: ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": lambda: ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": lambda: ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": lambda: ql.Actual360(),
    "ACT/365": lambda: ql.Actual365Fixed(),
}
# Only under these does a coupon depend on the length of its period.
_DAYS_IN_A_YEAR = {"ACT/360": 360, "ACT/365": 365}
# The days by which a last payment may follow its maturity.
WEEKEND = 2
_LONGEST_ODD_YEARS = 10


class Payments(NamedTuple):
    """The coupons to come, for a notional of 1 and a coupon of 100%."""

    maturity: int
    starts: Integers  # of accrual
    ends: Integers  # a coupon is due if the firm survives this day
    days: Integers  # of payment
    amounts: Floats
    accrued: float
    swap: bool = False
    settlement: int = 0


def maturity_of(contract: Contract, date: datetime.date) -> datetime.date:
    """The last day of a contract that is traded on `date`."""
    maturity = contract.maturity
    if isinstance(maturity, int):
        if not 0 < maturity <= 12 * MAX_YEARS:
            raise ScenarioError(f"a tenor must be above 0 and at most {MAX_YEARS} years.")
        check_day(date, 31 * maturity + 190)
        tenor = ql.Period(maturity, ql.Months)
        if contract.kind == "bond":
            maturity = (as_ql(date) + tenor).to_date()
        elif maturity % 3:
            raise ScenarioError(
                f"a standard CDS runs for whole quarters, not {counted(maturity, 'month')}. "
                "Give a date."
            )
        else:
            rules = ql.DateGeneration
            rule = rules.CDS2015 if date >= _SEMIANNUAL_ROLLS else rules.CDS
            maturity = ql.cdsMaturity(as_ql(date), tenor, rule).to_date()
    assert isinstance(maturity, datetime.date)
    if maturity <= date:
        when = "is today" if maturity == date else "is in the past"
        raise ScenarioError(f"its maturity, {maturity}, {when}: the date is {date}.")
    if (days := (maturity - date).days + WEEKEND) > MAX_YEARS * DAYS_PER_YEAR:
        raise ScenarioError(f"its maturity, {maturity}, is more than {MAX_YEARS} years away.")
    check_day(date, days)
    return maturity


def completed(contract: Contract, date: datetime.date) -> Contract:
    """The contract with its maturity as a date, and its market's conventions where it has none."""
    swap = contract.kind == "cds"
    if swap and contract.day_count not in (None, "ACT/360"):
        raise ScenarioError(f"a standard CDS accrues by ACT/360, not by {contract.day_count}.")
    contract = replace(
        contract,
        maturity=maturity_of(contract, date),
        frequency=contract.frequency or (4 if swap else 2),
        day_count=contract.day_count or ("ACT/360" if swap else "30/360"),
    )
    if not (contract.dated or contract.first_coupon):
        return contract
    dated, first = (None, None) if swap else _odd_period(contract, date)
    return replace(contract, dated=dated, first_coupon=first)


def _odd_period(bond: Contract, date: datetime.date) -> tuple[Any, Any]:
    """The start and the end of the first coupon's period, if that is odd and is not over."""
    dated, first = bond.dated, bond.first_coupon
    assert isinstance(bond.maturity, datetime.date)
    assert bond.frequency
    if first <= date if first else not dated or (date - dated).days > 366:
        return None, None
    if dated is None:
        raise ScenarioError(
            f"its first coupon, on {first}, is still to come, and its size needs the day on which "
            "interest starts. Add a column Dated date or Issue date."
        )
    if not (dated < (first or bond.maturity) and date.year - dated.year < _LONGEST_ODD_YEARS):
        raise ScenarioError(
            f"its interest starts on {dated}, which must be shortly before its first coupon."
        )
    start = as_ql(min(dated, date))
    regular = [d.to_date() for d in _counted_back(as_ql(bond.maturity), bond.frequency, start)]
    first = first or next(day for day in regular if day > dated)
    if first not in regular:
        raise ScenarioError(
            f"its first coupon, on {first}, is not a whole number of periods before its maturity, "
            f"{bond.maturity}. Check the frequency: an odd last coupon cannot be priced."
        )
    is_regular = regular[regular.index(first) - 1] == dated
    return (None, None) if first <= date or (is_regular and dated <= date) else (dated, first)


@lru_cache(maxsize=4096)  # Firms share their contracts, and risks ask again.
def payments(contract: Contract, date: datetime.date) -> Payments:
    """Of a completed contract."""
    assert isinstance(contract.maturity, datetime.date)
    assert contract.frequency
    today, end = as_ql(date), as_ql(contract.maturity)
    if contract.kind == "cds":
        return _swap(today, end, contract.frequency)
    regular = _bond(today, end, contract.frequency, str(contract.day_count))
    return _with_odd_coupon(regular, contract, today) if contract.first_coupon else regular


def _swap(today: Any, end: Any, frequency: int) -> Payments:
    """By the ISDA standard model. QuantLib's own CDS departs from it in the last period."""
    calendar, maturity = ql.WeekendsOnly(), end - today
    roll = ql.Date(20, end.month(), end.year()) + ql.Period(-end.month() % 3, ql.Months)
    if roll < end:
        roll += ql.Period(3, ql.Months)
    dates = _counted_back(roll, frequency, today)
    starts = np.array([calendar.adjust(date) - today for date in dates if date < end])
    starts = starts[starts <= maturity]
    # The buyer steps in tomorrow, so a period that ends before then is the earlier holder's.
    starts = starts[starts >= starts[starts <= 1].max()]
    ends = np.append(starts[1:] - 1, maturity)
    days = np.append(starts[1:], calendar.adjust(end) - today)
    amounts, accrued = (ends + 1 - starts) / 360, float(1 - starts[0]) / 360
    settlement = calendar.advance(today, _SETTLEMENT_DAYS, ql.Days) - today
    return Payments(maturity, starts, ends, days, amounts, accrued, True, settlement)


def _bond(today: Any, end: Any, frequency: int, day_count: str) -> Payments:
    dates = _counted_back(end, frequency, today)
    dates = dates[sum(date <= today for date in dates) - 1 :]
    edges = np.array([date - today for date in dates])
    starts, days = edges[:-1], edges[1:]
    year = _DAYS_IN_A_YEAR.get(day_count)
    amounts = (days - starts) / year if year else np.full(days.size, 1 / frequency)
    counter = _counter(day_count, end)
    # Months of 30 days can count 182 from the end of February to the next coupon.
    accrued = min(counter.yearFraction(dates[0], today, *dates[:2]), float(amounts[0]))
    return Payments(end - today, starts, days, days, amounts, accrued)


def _with_odd_coupon(regular: Payments, bond: Contract, today: Any) -> Payments:
    """The first coupon is for the days from `dated`, and none is paid before it."""
    assert bond.dated
    assert bond.first_coupon
    assert bond.frequency
    start, first, end = as_ql(bond.dated), as_ql(bond.first_coupon), today + regular.maturity
    counter = _counter(str(bond.day_count), end)
    periods = list(pairwise(_counted_back(end, bond.frequency, min(start, today))))

    def earned(until: Any) -> float:
        if bond.day_count != "ACT/ACT":
            return float(counter.yearFraction(start, max(start, until)))
        # Each day counts by the length of the regular period in which it lies.
        spans = ((max(a, start), min(b, until), a, b) for a, b in periods)
        return float(sum(counter.yearFraction(*span) for span in spans if span[0] < span[1]))

    kept = regular.days >= first - today
    days, later = regular.days[kept], regular.amounts[kept][1:]
    starts, amounts = np.append(start - today, days[:-1]), np.append(earned(first), later)
    return Payments(regular.maturity, starts, days, days, amounts, earned(today))


def _counter(day_count: str, end: Any) -> Any:
    if day_count == "30/360" and ql.Date.isEndOfMonth(end):
        # Only for a bond that pays at month ends is the last of February a 30th.
        return ql.Thirty360(ql.Thirty360.USA)
    return _DAY_COUNTS[day_count]()


def _counted_back(end: Any, frequency: int, today: Any) -> list[Any]:
    """Regular dates from well before `today` to `end`. If that ends a month, they all do."""
    period, same = ql.Period(12 // frequency, ql.Months), ql.Unadjusted
    start, rule = today - period - 31, ql.DateGeneration.Backward
    return list(ql.Schedule(start, end, period, ql.NullCalendar(), same, same, rule, True))[1:]
