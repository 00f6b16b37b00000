"""Discount factors against plain arithmetic, and against the QuantLib curves that they copy."""

import datetime
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.discounting import Discounting, discounting
from rbfsolve.market.quantlib import as_ql, evaluated_on, ql

pytestmark = pytest.mark.filterwarnings("error")

DATE = datetime.date(2024, 3, 1)
TODAY = as_ql(DATE)
DAYS = np.arange(0, 3650, 3)


def after(months, date=DATE):
    return ((pd.Timestamp(date) + pd.DateOffset(months=months)).date() - date).days


def factors_of(curve, days=DAYS):
    return np.array([curve.discount(TODAY + int(day)) for day in days])


def zero_curve(day_count, start=TODAY, kind=ql.ZeroCurve):
    dates = [start + day for day in (0, 200, 777, 2000, 4000)]
    return kind(dates, [-0.01, 0.0, 0.03, 0.02, 0.05], day_count)


def test_a_flat_rate():
    flat = discounting(None, DATE, -0.004)
    assert flat.at(DAYS * 10) == pytest.approx(np.exp(0.004 * DAYS * 10 / 365), rel=1e-13)
    assert flat.last_day is None
    assert "-0.4%" in flat.description


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Zero rate (%)", lambda z, t: math.exp(-z * t)),
        ("Zero rate (%, annual)", lambda z, t: (1 + z) ** -t),
        ("Zero rate (%, semi-annual)", lambda z, t: (1 + z / 2) ** (-2 * t)),
        ("Zero rate (%, simple)", lambda z, t: 1 / (1 + z * t)),
    ],
)
def test_zero_rates(heading, factor):
    rates = {120: 2.5, 3: -0.6, 24: 0.4}
    curve = discounting({heading: {f"{m}M": z for m, z in rates.items()}}, DATE, 0.09)
    for months, rate in rates.items():
        day = after(months)
        assert curve.at(np.array(day)) == pytest.approx(factor(rate / 100, day / 365), rel=1e-13)
    assert curve.last_day == after(120)


@pytest.mark.parametrize("date", [DATE, datetime.date(2024, 2, 29), datetime.date(2023, 8, 31)])
@pytest.mark.parametrize(("heading", "step"), [("Par yield (%)", 6), ("Par yield (%, annual)", 12)])
@pytest.mark.parametrize("shift", [0, -4.5])
def test_par_bonds_are_worth_par_and_bills_have_their_yield(date, heading, step, shift):
    quoted = {1: 5.1, 6: 4.9, 12: 4.6, 24: 4.1, 60: 3.9, 120: 4.2, 360: 4.7}
    yields = {months: value + shift for months, value in quoted.items()}
    curve = discounting({heading: {f"{m}M": y for m, y in yields.items()}}, date, 0)
    for months, value in yields.items():
        if months < 12:
            day = after(months, date)
            price = (100 + value * day / 365) * curve.at(np.array(day))
        else:
            paid = curve.at(np.array([after(m, date) for m in range(step, months + 1, step)]))
            price = value * step / 12 * paid.sum() + 100 * paid[-1]
        assert price == pytest.approx(100, abs=1e-8)


def test_forward_rates_are_flat_between_and_beyond_the_points():
    curve = discounting({"DF": {"1Y": 1.01, "3Y": 0.95, "5Y": 0.88}}, DATE, 0)
    dates = [TODAY + ql.Period(years, ql.Years) for years in (0, 1, 3, 5)]
    theirs = ql.DiscountCurve(dates, [1, 1.01, 0.95, 0.88], ql.Actual365Fixed())
    theirs.enableExtrapolation()
    assert curve.at(DAYS) == pytest.approx(factors_of(theirs), rel=1e-11)
    assert curve.at(np.array([730])) == pytest.approx(math.sqrt(1.01 * 0.95))


def test_it_is_stored_and_passed_on_whole():
    curve = discounting({"1Y": 0.03, "5Y": 0.035}, DATE, 0)
    assert {Discounting.from_json(curve.to_json()), pickle.loads(pickle.dumps(curve))} == {curve}
    assert discounting(curve, DATE, 0.5) is curve
    with pytest.raises(ScenarioError, match="is of 2024-03-01, but the date is 2024-03-04"):
        discounting(curve, datetime.date(2024, 3, 4), 0)
    with pytest.raises(ScenarioError, match="not a stored discount curve"):
        Discounting.from_json("{}")


@pytest.mark.parametrize(
    "theirs",
    [
        zero_curve(ql.Actual360()),
        zero_curve(ql.Thirty360(ql.Thirty360.BondBasis), kind=ql.ForwardCurve),
        ql.YieldTermStructureHandle(zero_curve(ql.Actual365Fixed(), kind=ql.NaturalCubicZeroCurve)),
        ql.FlatForward(TODAY, 0.04, ql.ActualActual(ql.ActualActual.ISDA), ql.Compounded),
    ],
)
def test_quantlib_curves_are_copied(theirs):
    assert discounting(theirs, DATE, 0).at(DAYS) == pytest.approx(factors_of(theirs), abs=1e-8)


def test_a_curve_that_floats_is_moved_to_the_date_and_back():
    with evaluated_on(datetime.date(2020, 1, 6)) as theirs:
        for lag in (0, 2):
            floating = ql.FlatForward(lag, ql.TARGET(), 0.04, ql.Actual360())
            curve = discounting(floating, DATE, 0)
            assert curve.at(DAYS) == pytest.approx(np.exp(-0.04 * DAYS / 360), abs=1e-8)
            assert (len(curve.days), curve.last_day) == (2, None)
        assert ql.Settings.instance().evaluationDate == theirs


def test_an_older_curve_gives_its_forward_rates():
    older = zero_curve(ql.Actual360(), TODAY - 100)
    with pytest.warns(ScenarioWarning, match="forward rates from 2024-03-01"):
        curve = discounting(older, DATE, 0)
    assert curve.at(DAYS) == pytest.approx(factors_of(older) / older.discount(TODAY), abs=1e-8)


def test_a_curve_that_ends_early_keeps_its_last_forward_rate():
    short = ql.DiscountCurve([TODAY, TODAY + 100, TODAY + 400], [1, 0.99, 0.95], ql.Actual360())
    curve = discounting(short, DATE, 0)
    assert (curve.days, curve.last_day) == ((0, 100, 400), 400)
    assert curve.at(np.array([700])) == pytest.approx(0.95**2 / 0.99)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"DF": {"1Y": 0.97, "2Y": -0.1}}, "-0.1 cannot be its discount factor"),
        ({"DF": {"1Y": 97}}, "97 cannot be its discount factor"),
        ({"DF": {"2024-03-01": 0.99, "2025-03-01": 0.9}}, "0.99 cannot be"),
        ({"DF": {"1Y": 0.97, "2Y": 0.094}}, "rate of 233% a year from '1Y' to '2Y'"),
        ({"DF": {"2024-02-01": 1, "2025-03-01": 0.9}}, "curve is of an earlier day"),
        ({"DF": {"2024-06-03": 1, "2025-03-01": 0.9}}, "factor of 1 on 2024-06-03"),
        ({"DF": {"2024-03-01": 1}}, "no point after"),
        ({"12M": 0.03, "1Y": 0.031}, "two values for this point"),
        ({"500Y": 0.03}, "100 years at most"),
        ({"Zero (fraction)": {"1Y": 3.1}}, "310% is not plausible"),
        ({"Par yield (%)": {"10Y": 1, "30Y": 40}}, "no positive discount factors"),
        ({"Par yield (%, continuous)": {"10Y": 1}}, "how often the bonds pay"),
        (0.03, "set market.rate"),
        (ql.YieldTermStructureHandle(), "gives no discount factors"),
        (zero_curve(ql.Actual360(), TODAY + 30), "runs from 2024-03-31"),
        (zero_curve(ql.Actual360(), TODAY - 5000), "but the date is 2024-03-01"),
    ],
)
def test_absurd_curves_are_refused(curve, message):
    with pytest.raises(ScenarioError, match=message):
        discounting(curve, DATE, 0)
