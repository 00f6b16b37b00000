"""Schedules, against the markets' rules written out without QuantLib."""

import calendar
import datetime
import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import rbfsolve
from rbfsolve.credit.contracts import Contract
from rbfsolve.market.basket import basket
from rbfsolve.market.discounting import discounting
from rbfsolve.market.legs import Contracts
from rbfsolve.market.quantlib import evaluated_on

DAY, on = datetime.timedelta(1), datetime.date.fromisoformat
RATE, HAZARD = 0.04, 0.3
SAFE = rbfsolve.Scenario(
    firm={"assets": 1, "debt": 0},
    market={"rate": 0},
    regimes=[{"volatility": 0.2}],
    default={"rule": "continuous"},
)
DAY_COUNTS = ("30/360", "30E/360", "ACT/ACT", "ACT/360", "ACT/365")


def every_day(first, last):
    return pd.date_range(first, last).date.tolist()


def months_from(date, months, day):
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(day, calendar.monthrange(year, month + 1)[1]))


def following(date):
    return date if date.weekday() < 5 else following(date + DAY)


def valued(contracts, date, rate=0.0, p=np.zeros_like):
    held = Contracts(contracts, discounting(None, date, rate))
    found = held.values(held.legs(p(np.arange(held.last + 1.0))[None]), np.array([0.4]))
    return {name: array[0] for name, array in found.items()} | {"accrued": held.accrued}


def flat_hazard(days):
    return -np.expm1(-HAZARD * days / 365)


def isda_periods(date, maturity, frequency):
    """The buyer's periods: the first day, the day after the last, and the day of payment."""
    roll = datetime.date(maturity.year, 3, 20)
    while roll < maturity:
        roll = months_from(roll, 3, 20)
    start, end, paid, periods = roll, maturity + DAY, following(maturity), []
    while end > date + DAY:
        roll = months_from(roll, -12 // frequency, 20)
        if roll < maturity and (start := following(roll)) < end:
            periods.insert(0, (start, end, paid))
            end = paid = start
    return periods


def isda_values(date, maturity, frequency):
    """The standard model's integrals, for flat curves, a coupon of 5% and a recovery of 40%."""
    rate, hazard = RATE / 365, HAZARD / 365
    both, coupons = rate + hazard, 0.0
    periods = isda_periods(date, maturity, frequency)
    for period in periods:
        start, end, paid = ((day - date).days for day in period)
        coupons += (end - start) / 360 * math.exp(-hazard * (end - 1) - rate * paid)
        # Survival is observed at the start of a day, and a default accrues half a day more.
        for sign, t in ((1, max(start - 1, 0)), (-1, end - 1)):
            coupons += (
                sign * hazard / both * (t - start + 1.5 + 1 / both) / 360 / math.exp(both * t)
            )
    protection = 0.6 * hazard / both * -math.expm1(-both * (maturity - date).days)
    cash = following(following(following(date + DAY) + DAY) + DAY)
    accrued, settled = (date + DAY - periods[0][0]).days / 360, math.exp(-rate * (cash - date).days)
    value = protection - 0.05 * coupons
    return value, value / settled + 0.05 * accrued, accrued


def check_swaps(date, terms):
    contracts = [Contract("cds", maturity, 0.05, frequency) for maturity, frequency in terms]
    found = valued(contracts, date, RATE, flat_hazard)
    wanted = np.transpose([isda_values(date, *term) for term in terms])
    for name, values in zip(("value", "upfront", "accrued"), wanted, strict=True):
        assert found[name] == pytest.approx(values, abs=2e-8), (date, name)
    days = np.array([(maturity - date).days for maturity, _ in terms])
    assert valued(contracts, date)["upfront"] == pytest.approx(-0.05 * days / 360, abs=1e-14), date


def test_swaps_follow_the_isda_model_around_every_roll_date():
    # The roll dates of these years fall on every day of the week.
    for date in every_day("2024-01-01", "2026-12-31"):
        if (date.month % 3 or abs(date.day - 20) > 3) and date.toordinal() % 11:
            continue
        rolls = (months_from(date, -date.month % 3 + months, 20) for months in (0, 3, 12))
        terms = [(maturity, 4) for maturity in (*rolls, date + DAY, date + 3 * DAY)]
        terms.append((on("2027-03-20"), (1, 2, 3, 6, 12)[date.toordinal() % 5]))
        check_swaps(date, [term for term in terms if term[0] > date])


def test_tenors_end_on_the_markets_roll_date_on_every_trade_date():
    for date in every_day("2015-06-01", "2016-10-01"):
        rolls = (3, 9) if date >= on("2015-12-20") else (3, 6, 9, 12)
        twentieths = (months_from(date, -months, 20) for months in range(7))
        roll = next(day for day in twentieths if day <= date and day.month in rolls)
        held = Contracts([Contract("cds", m, 0.01) for m in (3, 12)], discounting(None, date, 0))
        assert [c.maturity for c in held.contracts] == [months_from(roll, m, 20) for m in (6, 15)]


@pytest.mark.parametrize("date", ["2026-03-19", "2026-03-20", "2026-06-19", "2026-06-21"])
def test_before_its_last_period_a_swap_is_quantlibs(date):
    with evaluated_on(on(date)) as today:
        rates = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
        hazard = ql.FlatHazardRate(today, ql.makeQuoteHandle(HAZARD), ql.Actual365Fixed())
        engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazard), 0.4, rates)
        swap = ql.MakeCreditDefaultSwap(ql.Date(20, 6, 2030), 0.05, pricingEngine=engine)
        found = valued([Contract("cds", on("2030-06-20"), 0.05)], on(date), RATE, flat_hazard)
        assert found["upfront"] == pytest.approx(swap.fairUpfront(), abs=1e-7)
        assert found["par_spread"] == pytest.approx(swap.fairSpread(), abs=1e-7)


def test_a_default_after_a_saturdays_maturity_changes_nothing():
    swap, friday = [Contract("cds", on("2026-06-20"), 0.05)], on("2026-06-19")
    found = valued(swap, friday, p=lambda days: 1.0 * (days >= 2))
    assert found["value"] == pytest.approx(-0.05 * 93 / 360)


def bond_sums(date, maturity, frequency, day_count):
    """The coupons to come and the accrued one, for a rate of 100%."""
    month_ends = (maturity + DAY).day == 1
    dates = [maturity]
    while dates[0] > date:
        back = -12 // frequency * len(dates)
        dates.insert(0, months_from(maturity, back, 31 if month_ends else maturity.day))
    start, run = dates[0], (date - dates[0]).days
    if day_count in ("ACT/360", "ACT/365"):
        return (maturity - start).days / int(day_count[-3:]), run / int(day_count[-3:])
    if day_count == "ACT/ACT":
        return (len(dates) - 1) / frequency, run / (dates[1] - start).days / frequency
    first = 30 if month_ends and day_count == "30/360" else min(start.day, 30)
    last = min(date.day, 30) if first == 30 or day_count == "30E/360" else date.day
    days = 360 * (date.year - start.year) + 30 * (date.month - start.month) + last - first
    return (len(dates) - 1) / frequency, min(days / 360, 1 / frequency) if run else 0


def check_bonds(date, terms):
    found = valued([Contract("bond", end, 0.06, *rest) for end, *rest in terms], date)
    coupons, accrued = np.transpose([bond_sums(date, *term) for term in terms])
    assert found["value"] == pytest.approx(1 + 0.06 * coupons, abs=1e-14), date
    assert found["accrued"] == pytest.approx(accrued, abs=1e-14), date


def test_bonds_pay_their_coupons_on_every_trade_date():
    ends = ["02-28", "03-01", "05-15", "06-30", "08-28", "08-29", "08-30", "08-31"]
    terms = list(itertools.product([on(f"2025-{end}") for end in ends], (1, 2, 4, 12), DAY_COUNTS))
    for count, date in enumerate(every_day("2023-01-01", "2025-08-30")):
        # Each day has its share of the bonds, and February's last days have them all.
        share = terms if date.month == 2 and date.day >= 28 else terms[count % 53 :: 53]
        if live := [term for term in share if term[0] > date]:
            check_bonds(date, live)


def priced(kind, maturity, coupon, date, scenario=SAFE, **terms):
    table = pd.DataFrame([{"type": kind, "maturity": maturity, "coupon": coupon, **terms}])
    return rbfsolve.price(scenario, table, date=date)


@pytest.mark.parametrize(
    ("date", "maturity", "upfront", "accrued"),
    [("2026-06-25", "2026-09-20", -120_833, 5_556), ("2024-12-19", "2024-12-20", -1_389, 126_389)],
)
def test_a_swap_in_its_last_period(date, maturity, upfront, accrued):
    found = priced("cds", maturity, "500bp", date, notional=1e7)
    assert 1e7 * found.upfront.item() == pytest.approx(upfront, abs=0.5)
    assert found.accrued.item() == pytest.approx(accrued, abs=0.5)
    assert found.value.item() == pytest.approx(upfront - accrued, abs=1)
    swap = Contract("cds", on(maturity), 0.05)
    held = basket((swap,), discounting(None, on(date), 0), SAFE.default)
    for checked in (False, True):
        quotes = held.quotes(np.zeros((1, held.times.size)), np.array([0.4]), checked)
        assert 1e7 * quotes["upfront"].item() == pytest.approx(upfront, abs=0.5)


@pytest.mark.parametrize("day_count", DAY_COUNTS[:3])
def test_february_pays_a_whole_coupon(day_count):
    found = priced("bond", "2036-08-31", "6%", "2026-03-16", notional=100, day_count=day_count)
    assert found.value.item() == pytest.approx(163, abs=1e-10)
    (stored,) = json.loads(found.flows_json).values()
    assert stored["amount"] == pytest.approx([3] * 20 + [103])
    assert np.diff(stored["periods"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("date", "maturity", "day_count"),
    [("2026-08-30", "2026-08-31", "30/360"), ("2026-07-31", "2026-08-01", "30/360"),
     ("2026-08-28", "2026-08-31", "30E/360"), ("2026-08-30", "2026-08-31", "30E/360")],
)  # fmt: skip
def test_a_bond_has_a_yield_when_its_day_count_leaves_no_time(date, maturity, day_count):
    scenario = SAFE.updated({"market.rate": RATE})
    found = priced("bond", maturity, "6%", date, scenario, day_count=day_count)
    for result in (found, rbfsolve.overall(found)):
        assert result["yield"].item() == pytest.approx(2 * math.expm1(RATE * 180 / 365))
        assert result.z_spread.item() == pytest.approx(0, abs=1e-10)
