"""What a contract pays and when, by QuantLib's conventions. Days count from the trade date."""

import datetime
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.contracts import Contract
from rbfsolve.errors import ScenarioError
from rbfsolve.market.quantlib import DAYS_PER_YEAR, as_ql, check_day, ql
from rbfsolve.model.parsing.limits import MAX_YEARS
from rbfsolve.wording import counted

# From this day, the standard maturities roll twice a year, and not four times.
_SEMIANNUAL_ROLLS = datetime.date(2015, 12, 20)
_SETTLEMENT_DAYS = 3
_DAY_COUNTS = {
    "30/360": lambda: ql.Thirty360(ql.Thirty360.USA),
    "30E/360": lambda: ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": lambda: ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": lambda: ql.Actual360(),
    "ACT/365": lambda: ql.Actual365Fixed(),
}
# The days by which a last payment may follow its maturity.
WEEKEND = 2


class Payments(NamedTuple):
    """The coupons to come, for a notional of 1 and a coupon of 100%."""

    maturity: int
    starts: Integers  # of accrual
    days: Integers
    amounts: Floats
    accrued: float
    swap: Any = None  # QuantLib's, for a CDS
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
    return replace(
        contract,
        maturity=maturity_of(contract, date),
        frequency=contract.frequency or (4 if swap else 2),
        day_count=contract.day_count or ("ACT/360" if swap else "30/360"),
    )


def payments(contract: Contract, date: datetime.date) -> Payments:
    """Of a completed contract."""
    assert isinstance(contract.maturity, datetime.date)
    assert contract.frequency
    today, end = as_ql(date), as_ql(contract.maturity)
    period = ql.Period(12 // contract.frequency, ql.Months)
    counter = _DAY_COUNTS[str(contract.day_count)]()
    return (_swap if contract.kind == "cds" else _bond)(today, end, period, counter)


def _swap(today: Any, end: Any, period: Any, counter: Any) -> Payments:
    calendar, rule = ql.WeekendsOnly(), ql.DateGeneration.CDS
    schedule = ql.Schedule(today, end, period, calendar, ql.Following, ql.Unadjusted, rule, False)
    if schedule.endDate() > end:  # the rule moves any other maturity to the next roll date
        schedule = schedule.until(end)
    settlement = calendar.advance(today, _SETTLEMENT_DAYS, ql.Days)
    # The last period includes its last day.
    last = ql.Actual360(True)
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1.0, 0.0, 1.0, schedule, ql.Following, counter, True, True,
        today, settlement, ql.FaceValueClaim(), last, True, today,
    )  # fmt: skip
    # A coupon that is paid tomorrow belongs to the contract's earlier holder.
    coupons = _coupons(swap.coupons(), today, after=1)
    return Payments(end - today, *coupons, swap.accrualRebate().amount(), swap, settlement - today)


def _bond(today: Any, end: Any, period: Any, counter: Any) -> Payments:
    # Starting early puts the odd first coupon in the past.
    start, same, rule = today - period - 31, ql.Unadjusted, ql.DateGeneration.Backward
    schedule = ql.Schedule(start, end, period, ql.NullCalendar(), same, same, rule, True)
    leg = ql.FixedRateLeg(schedule, counter, [1.0], [1.0], same)
    accrued = ql.CashFlows.accruedAmount(leg, False, today)
    return Payments(end - today, *_coupons(leg, today, after=0), accrued)


def _coupons(leg: Any, today: Any, after: int) -> tuple[Integers, Integers, Floats]:
    days = np.array([flow.date().serialNumber() for flow in leg]) - today.serialNumber()
    starts = np.append(ql.as_coupon(leg[0]).accrualStartDate() - today, days[:-1])
    amounts = np.array([flow.amount() for flow in leg])
    return starts[days > after], days[days > after], amounts[days > after]
