"""Bonds whose first coupon is short or long, against QuantLib's."""

import pandas as pd
import pytest
import QuantLib as ql

import rbfsolve
from rbfsolve import ScenarioError
from tests.traded_quotes import DATE, START

SAFE = START.updated({"firm.debt": 0})
COUNTERS = {
    "30/360": lambda _: ql.Thirty360(ql.Thirty360.BondBasis),
    "ACT/ACT": lambda schedule: ql.ActualActual(ql.ActualActual.ISMA, schedule),
    "ACT/365": lambda _: ql.Actual365Fixed(),
}


def bond(**terms):
    return pd.DataFrame([{"Type": "bond", "Maturity": "2029-05-15", "Coupon": "6%", **terms}])


@pytest.mark.parametrize("day_count", COUNTERS)
@pytest.mark.parametrize(
    ("dated", "first"),
    [
        ("2024-02-07", None),
        ("2024-02-07", "2024-11-15"),
        ("2023-09-20", "2024-05-15"),
        ("2023-09-20", None),
    ],
)
def test_price_accrued_and_yield(dated, first, day_count):
    table = bond(**{"Issue date": dated, "First coupon date": first, "Day count": day_count})
    found = rbfsolve.price(SAFE, table, date=DATE)
    today, start, end = map(ql.DateParser.parseISO, (DATE, dated, "2029-05-15"))
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    stub = ql.DateParser.parseISO(first) if first else ql.Date()
    schedule = ql.Schedule(start, end, ql.Period("6M"), *rules, stub)
    counter = COUNTERS[day_count](schedule)
    theirs = ql.FixedRateBond(0, 100, schedule, [0.06], counter, ql.Unadjusted)
    clean = ql.BondFunctions.cleanPrice(
        theirs, ql.FlatForward(today, 0.03, ql.Actual365Fixed()), today
    )
    assert 100 * found.accrued.item() == pytest.approx(theirs.accruedAmount(today), abs=1e-10)
    assert found.clean_price.item() == pytest.approx(clean, abs=1e-9)
    terms = counter, ql.Compounded, ql.Semiannual, today
    assert theirs.cleanPrice(found["yield"].item(), *terms) == pytest.approx(clean, abs=1e-7)


def test_a_fit_to_a_bond_takes_its_odd_coupon():
    table = bond(**{"Dated date": "2024-02-07", "First coupon": "2024-11-15"})
    price = rbfsolve.price(START, table, date=DATE).clean_price.item()
    quotes, start = table.assign(clean_price=price), START.updated({"firm.assets": 190})
    fit = rbfsolve.calibrate(start, quotes, "firm.assets", date=DATE)
    assert fit.parameters["firm.assets"] == pytest.approx(160, abs=0.005)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"First coupon date": "2024-11-15"}, "Add a column Dated date"),
        ({"Issue date": "2024-02-07", "First coupon date": "2024-10-01"}, "odd last coupon"),
        ({"Issue date": "01/02/2024"}, "could be 2024-01-02 or 2024-02-01"),
    ],
)
def test_unclear_first_periods_are_refused(terms, message):
    with pytest.raises(ScenarioError, match=message):
        rbfsolve.price(SAFE, bond(**terms), date=DATE)
