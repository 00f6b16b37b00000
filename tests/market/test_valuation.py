"""Prices against Markit's figures, closed forms and QuantLib's own bonds."""

import datetime
import warnings

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, special

import rbfsolve
from rbfsolve import AccuracyWarning, Scenario, ScenarioError, ScenarioWarning
from rbfsolve.credit.contracts import Contract
from rbfsolve.market import defaults
from rbfsolve.market.basket import basket
from rbfsolve.market.discounting import discounting
from rbfsolve.market.run import survival_curve
from rbfsolve.market.schedules import maturity_of
from rbfsolve.market.valuation import value

TODAY, RATE = datetime.date(2024, 3, 13), 0.03
FLAT = discounting(None, TODAY, RATE)

# Markit's upfronts for 10 million at 100 bp, traded on 2009-05-21, from QuantLib's test suite.
# By the year of maturity: quoted spreads of 10 and 1000 bp, each at recoveries of 20% and 40%.
MARKIT = {
    2010: (-97798.29358, -97776.11889, 914971.5977, 894985.6298),
    2011: (-186921.3594, -186839.8148, 1646623.672, 1579803.626),
    2012: (-274298.9203, -274122.4725, 2279730.93, 2147972.527),
    2016: (-592420.2297, -591571.2294, 3993550.206, 3545843.418),
    2019: (-797501.1422, -795915.9787, 4702034.688, 4042340.999),
}
# The flat hazards of those spreads, and that day's discount factors, by QuantLib 1.44.
HAZARDS = {
    2010: (0.00126491831691, 0.00168655883467, 0.126515899953, 0.168698694210),
    2011: (0.00126528369088, 0.00168704590032, 0.126550175320, 0.168743358556),
    2012: (0.00126449819881, 0.00168599908419, 0.126482520491, 0.168657789262),
    2016: (0.00126266123343, 0.00168355142726, 0.126335177953, 0.168477192325),
    2019: (0.00126207287052, 0.00168276770489, 0.126294248493, 0.168430431616),
}
FACTORS = {
    "2009-05-21": 1.0, "2009-06-25": 0.999700542908, "2009-07-27": 0.998999863800,
    "2009-08-25": 0.998138634660, "2009-11-25": 0.993661563289, "2010-02-25": 0.989346782989,
    "2010-05-25": 0.984505965231, "2011-05-25": 0.976537641153, "2012-05-25": 0.950280936432,
    "2013-05-27": 0.918234454865, "2014-05-26": 0.883984999415, "2015-05-25": 0.849096816767,
    "2016-05-25": 0.813900136680, "2017-05-25": 0.779981091995, "2018-05-25": 0.747262016320,
    "2019-05-27": 0.714896077851, "2021-05-25": 0.653176723509,
}  # fmt: skip


def firm(regime, debt=0.6, **default):
    return Scenario(
        firm={"assets": 1, "debt": debt},
        market={"rate": RATE},
        regimes=[regime],
        default=default or {"rule": "continuous"},
    )


def flat_hazard(hazard):
    jumps = {"type": "merton", "intensity": hazard, "mean": -4.9, "std": 0.1}
    return firm({"volatility": 0.02, "jumps": jumps}, 0.5)


def black_cox(t, debt, volatility):
    y, drift, spread = -np.log(debt), RATE - volatility**2 / 2, volatility * np.sqrt(t)
    mirror = np.exp(-2 * drift * y / volatility**2)
    return special.ndtr((-y - drift * t) / spread) + mirror * special.ndtr((drift * t - y) / spread)


def priced(scenario, *contracts, curve=FLAT):
    found = value(scenario, contracts, curve, [f"number {i}" for i in range(len(contracts))])
    for texts, kind in ((found.cautions, ScenarioWarning), ([found.warning], AccuracyWarning)):
        for text in filter(None, texts):
            warnings.warn(text, kind, stacklevel=2)
    return {name: array[:, 0] for name, array in found.by_regime.items()}


@pytest.mark.parametrize("year", MARKIT)
def test_markits_upfronts(year, tmp_path):
    curve, table = tmp_path / "curve.csv", tmp_path / "swap.csv"
    curve.write_text("date,discount\n" + "".join(f"{d},{f}\n" for d, f in FACTORS.items()))
    for i, (hazard, upfront) in enumerate(zip(HAZARDS[year], MARKIT[year], strict=True)):
        terms = f"a,cds,{year}-06-20,100bp,{(20, 40)[i % 2]}%"
        table.write_text(f"name,type,maturity,coupon,recovery\n{terms}\n")
        found = rbfsolve.price(flat_hazard(hazard), table, date="2009-05-21", curve=curve)
        assert found.upfront.item() == pytest.approx(upfront / 1e7, abs=1e-7)
        assert found.par_spread.item() == pytest.approx((0.001, 0.1)[i // 2], abs=1e-7)
        assert found.quoted_spread.item() == pytest.approx((0.001, 0.1)[i // 2], abs=1e-7)


@pytest.mark.parametrize("debt", [0.3, 0.6, 0.95])
def test_a_coupon_bond_against_an_integral_over_black_cox(debt):
    dates = [datetime.date(year, month, 15) for year in range(2024, 2032) for month in (5, 11)]
    years = np.array([(date - TODAY).days / 365 for date in dates])
    lost = np.exp(-RATE * years) * black_cox(years, debt, 0.25)
    by_parts = integrate.quad(
        lambda t: RATE * np.exp(-RATE * t) * black_cox(t, debt, 0.25), 0, years[-1], epsabs=1e-12
    )[0]
    amounts = 0.03 + (years == years[-1])
    dirty = amounts @ (np.exp(-RATE * years) - lost) + 0.35 * (lost[-1] + by_parts)
    found = priced(
        firm({"volatility": 0.25}, debt), Contract("bond", dates[-1], 0.06, recovery=0.35)
    )
    assert abs(found["value"] - dirty) <= min(found["value_error"] + 1e-9, 1e-7)
    assert found["accrued"] == pytest.approx(0.06 * 118 / 360)
    assert found["clean_price"] == pytest.approx(100 * (dirty - 0.06 * 118 / 360), abs=1e-5)
    assert amounts @ np.exp(-(RATE + found["z_spread"]) * years) == pytest.approx(dirty, abs=1e-7)


@pytest.mark.parametrize("maturity", ["2024-04-02", "2029-03-13", "2031-08-31", "2054-02-15"])
@pytest.mark.parametrize(
    ("frequency", "name", "counter"),
    [
        (2, "30/360", ql.Thirty360(ql.Thirty360.ISDA)),  # whole coupons in February too
        (1, "30E/360", ql.Thirty360(ql.Thirty360.European)),
        (2, "ACT/ACT", ql.ActualActual(ql.ActualActual.ISMA)),
        (4, "ACT/360", ql.Actual360()),
        (12, "ACT/365", ql.Actual365Fixed()),
    ],
)
def test_without_default_risk_a_bond_is_quantlibs(maturity, frequency, name, counter):
    end, today = ql.DateParser.parseISO(maturity), ql.Date.from_date(TODAY)
    schedule = ql.MakeSchedule(
        end - ql.Period(40, ql.Years), end, frequency=frequency, backwards=True, endOfMonth=True
    )
    bond = ql.FixedRateBond(0, 100, schedule, [0.045], counter, ql.Unadjusted)
    curve = ql.FlatForward(today, RATE, ql.Actual365Fixed())
    clean = ql.BondFunctions.cleanPrice(bond, curve, today)
    price = ql.BondPrice(clean, ql.BondPrice.Clean)
    rate = ql.BondFunctions.bondYield(bond, price, counter, ql.Compounded, frequency, today, 1e-12)
    found = priced(
        firm({"volatility": 0.2}, 0), Contract("bond", end.to_date(), 0.045, frequency, name)
    )
    assert found["clean_price"] == pytest.approx(clean, abs=1e-10)
    assert 100 * found["accrued"] == pytest.approx(bond.accruedAmount(today), abs=1e-12)
    assert found["yield"] == pytest.approx(rate, abs=1e-9)
    assert found["z_spread"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("debt", [0.6, 0.95])
def test_the_survival_curve_is_black_cox_on_every_day(debt):
    before = ql.Settings.instance().evaluationDate
    curve, days = survival_curve(firm({"volatility": 0.25}, debt), TODAY), np.arange(1, 11000, 3)
    found = [curve.defaultProbability(ql.Date.from_date(TODAY) + day) for day in days.tolist()]
    assert found == pytest.approx(black_cox(days / 365, debt, 0.25), abs=2e-7)
    assert ql.Settings.instance().evaluationDate == before


def test_on_dates_the_firm_defaults_on_no_other_day():
    yearly = firm({"volatility": 0.25}, rule="discrete", dates_per_year=1)
    curve, today = survival_curve(yearly, TODAY, years=2), ql.Date.from_date(TODAY)
    merton = special.ndtr((np.log(0.6) - RATE + 0.25**2 / 2) / 0.25)
    found = [curve.defaultProbability(today + day) for day in (364, 365, 729)]
    assert found == pytest.approx([0, merton, merton], abs=1e-7)


@pytest.mark.parametrize(
    ("date", "maturity"),
    [("2024-03-19", "2028-12-20"), ("2024-03-20", "2029-06-20"), ("2024-07-01", "2029-06-20"),
     ("2014-07-01", "2019-09-20")],
)  # fmt: skip
def test_five_years_end_on_the_markets_roll_date(date, maturity):
    found = maturity_of(Contract("cds", 60, 0.01), datetime.date.fromisoformat(date))
    assert found.isoformat() == maturity


def test_a_swap_that_ends_between_roll_dates_is_not_lengthened():
    ends = [datetime.date(2026, 5, 5), datetime.date(2026, 6, 20)]
    found = priced(flat_hazard(0.05), *(Contract("cds", end, 0.0) for end in ends))
    years = np.array([(end - TODAY).days / 365 for end in ends])
    assert found["value"] == pytest.approx(0.6 * 0.05 / 0.08 * -np.expm1(-0.08 * years), abs=1e-7)


@pytest.mark.parametrize("day", ["03-13", "03-19", "03-20", "03-23", "06-19", "12-31"])
@pytest.mark.parametrize("default", [{}, {"rule": "discrete", "dates_per_year": 12}])
def test_a_fits_quotes_agree_with_the_prices(day, default):
    curve = discounting(None, datetime.date.fromisoformat(f"2024-{day}"), RATE)
    jumps = {"type": "merton", "intensity": 0.3, "mean": -0.3, "std": 0.2}
    scenario = firm({"volatility": 0.15, "jumps": jumps}, **default)
    contracts = (*(Contract("cds", m, 0.05) for m in (6, 12, 60)), Contract("bond", 40, 0.04))
    held, wanted = (
        basket(contracts, curve, scenario.default),
        priced(scenario, *contracts, curve=curve),
    )
    output = {"times": held.times.tolist(), "log_asset": [0]}
    p = rbfsolve.solve(scenario.updated({"output": output})).default_probability.values[..., 0]
    for checked in (False, True):
        found = held.quotes(p, np.array([0.4]), checked)
        for name, error in (("par_spread", 2e-7), ("upfront", 2e-7), ("clean_price", 2e-5)):
            assert found[name][0] == pytest.approx(wanted[name], abs=error, nan_ok=True)
    assert not held.doubt(p[0])


def test_a_fit_doubts_a_firm_that_defaults_within_weeks():
    held = basket((Contract("cds", 60, 0.05),), FLAT, firm({"volatility": 0.2}).default)
    assert "may be off" in held.doubt(black_cox(held.times, 0.97, 0.25))


def test_a_sudden_rise_between_horizons_is_not_passed_over():
    # The assets sink to the debt at a known time, almost without noise.
    sinking = firm({"volatility": 0.01}, 0.9).updated({"firm.payout": 0.13})
    with pytest.warns(AccuracyWarning, match="changes so abruptly"):
        priced(sinking, Contract("bond", 24, 0.05))


def test_many_contracts_take_one_solve(monkeypatch):
    calls, compute = [], defaults.compute
    monkeypatch.setattr(defaults, "compute", lambda s: calls.append(s) or compute(s))
    contracts = [Contract(kind, 6 * n, 0.01) for n in range(1, 21) for kind in ("cds", "bond")]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(priced(flat_hazard(0.02), *contracts)["value"]).all()
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("changes", "contract", "message"),
    [
        ({"default.rule": "maturity"}, Contract("cds", 60, 0.01), "need a time of default"),
        ({"regimes.*.growth": 0.1}, Contract("bond", 60, 0.01), "need a risk-neutral scenario"),
        ({}, Contract("bond", datetime.date(2020, 1, 1), 0.01), "'number 0'.* in the past"),
        ({}, Contract("bond", datetime.date(2999, 1, 1), 0.01), "must lie in the years"),
        ({}, Contract("cds", 4, 0.01), "whole quarters"),
        ({}, Contract("cds", 60, 0.01, day_count="30/360"), "accrues by ACT/360"),
    ],
)
def test_bad_input(changes, contract, message):
    with pytest.raises(ScenarioError, match=message):
        priced(firm({"volatility": 0.2}).updated(changes), contract)


def test_inputs_that_cannot_serve_are_named():
    scenario, bond = firm({"volatility": 0.2}), Contract("bond", 120, 0.05)
    with pytest.warns(ScenarioWarning, match="traded bonds do not use it"):
        priced(scenario.updated({"firm.recovery": 0.5}), bond)
    with pytest.warns(ScenarioWarning, match="curve ends after 5 years"):
        priced(scenario, bond, curve=discounting({"1Y": "3%", "5Y": "3%"}, TODAY, RATE))


def test_a_swap_is_protected_beyond_the_curves_end():
    scenario, swap = firm({"volatility": 0.2}), Contract("cds", 96, 0.01)
    with pytest.warns(ScenarioWarning, match="curve ends"):
        found = priced(scenario, swap, curve=discounting({"1Y": "3%", "2Y": "3%"}, TODAY, RATE))
    assert found["upfront"] == pytest.approx(priced(scenario, swap)["upfront"], abs=1e-9)
