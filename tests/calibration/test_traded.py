"""Fits with a date: to quotes that `price` made, and to what cannot be priced."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rbfsolve
from rbfsolve import AccuracyWarning, ScenarioError, ScenarioWarning, calibrate
from tests.traded_quotes import CURVE, DATE, FREE, START, TRUTH, quoted

SPREADS = pd.DataFrame({"time": [1, 3, 5], "cds_spread": [0.004, 0.012, 0.016]})
LOOSE = ["firm.assets", "regimes.*.volatility"]


@pytest.mark.parametrize(
    ("quantity", "curve"),
    [("par_spread", CURVE), ("par_spread", None), ("upfront", CURVE), ("clean_price", CURVE)],
)
def test_a_fit_recovers_the_scenario_that_was_priced(quantity, curve):
    fit = calibrate(
        START.updated({"firm.assets": 190}), quoted(quantity, curve), FREE, date=DATE, curve=curve
    )
    assert fit.converged
    assert list(fit.parameters.values()) == pytest.approx(TRUTH, rel=2e-3)
    assert fit.residuals.attrs["date"] == DATE
    assert fit.residuals.attrs["convention"] in fit.message


def test_default_dates_and_two_regimes():
    truth = START.updated(
        {
            "regimes": [{"name": "calm", "volatility": 0.15}, {"name": "wild", "volatility": 0.3}],
            "switching.generator": [[-0.5, 0.5], [1, -1]],
            "default": {"rule": "discrete", "dates_per_year": 4},
        }
    )
    quotes = quoted("upfront", None, truth)
    fit = calibrate(truth.updated({"firm.assets": 200}), quotes, "firm.assets", date=DATE)
    assert fit.parameters["firm.assets"] == pytest.approx(truth.firm.assets, rel=1e-4)


def test_a_free_rate_also_discounts():
    start = START.updated({"market.rate": 0.01})
    fit = calibrate(start, quoted("clean_price", None), "market.rate", date=DATE)
    assert fit.parameters["market.rate"] == pytest.approx(START.market.rate, rel=1e-4)


def test_contracts_beside_equity_and_probabilities(tmp_path):
    output = {
        "times": [2.5],
        "log_asset": [0],
        "quantities": ["default_probability", "equity_value"],
    }
    made = rbfsolve.solve(START.updated({"output": output}))
    others = {name: [made[name].item()] for name in output["quantities"]}
    parts = [
        quoted("upfront"),
        quoted("clean_price"),
        pd.DataFrame({"maturity": ["30M"], **others}),
    ]
    start = START.updated({"firm.assets": 190, "regimes.*.volatility": 0.3})
    fit = calibrate(start, pd.concat(parts, ignore_index=True), LOOSE, date=DATE, curve=CURVE)
    assert list(fit.parameters.values()) == pytest.approx(TRUTH[:2], rel=1e-4)
    assert fit.residuals.market.count() == sum(map(len, parts)) + 1

    bonds = fit.residuals.sel(quantity="clean_price").dropna("time", subset=["market"])
    assert bonds.coupon[bonds.maturity == "2029-03-15"].values.tolist() == [0.02, 0.07]
    for name in ("fit.csv", "fit.xlsx", "fit.nc"):
        rbfsolve.save(fit.residuals, tmp_path / name)
    xr.testing.assert_equal(rbfsolve.load_result(tmp_path / "fit.nc"), fit.residuals)
    assert pd.read_csv(tmp_path / "fit.csv").market.count() == fit.residuals.market.count()
    assert len(rbfsolve.plot(fit.residuals).axes) == 4


def test_bonds_that_are_two_points_off_are_no_fit():
    quotes = quoted("clean_price")
    quotes["clean_price"] += 2 * (-1) ** np.arange(len(quotes))
    with pytest.warns(AccuracyWarning, match="misses clean_price"):
        assert not calibrate(START, quotes, "firm.assets", date=DATE, curve=CURVE).converged


def test_a_price_above_the_riskless_one_is_explained():
    quotes = pd.DataFrame({"maturity": ["5Y"], "coupon": ["3%"], "clean_price": [104]})
    with pytest.warns((AccuracyWarning, ScenarioWarning)):
        fit = calibrate(START, quotes, "regimes.*.jumps.intensity", date=DATE)
    assert not fit.converged
    assert "Even without default risk" in fit.message


def test_an_undated_fit_says_so_and_leaves_the_market_alone():
    program = (
        "import sys, pandas, rbfsolve\n"
        "firm = rbfsolve.example('merton').updated({'default.rule': 'continuous'})\n"
        "quotes = pandas.DataFrame({'time': [5], 'cds_spread': [0.01]})\n"
        "print(rbfsolve.calibrate(firm, quotes, 'firm.assets').message)\n"
        "assert not {'QuantLib', 'rbfsolve.market.valuation'} & set(sys.modules)\n"
        "sys.modules['QuantLib'] = None\n"
        "print(rbfsolve.calibrate(firm, quotes.assign(Date='2024-03-15'), 'firm.assets').message)\n"
        "rbfsolve.calibrate(firm, quotes, 'firm.assets', date='2024-03-15')"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    undated, without_quantlib = done.stdout.splitlines()
    assert "Without a date" in undated
    assert without_quantlib == undated
    for kind in ("ScenarioWarning", "ScenarioError"):
        assert any(kind in line and "pip install" in line for line in done.stderr.splitlines())


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"default.rule": "maturity"}, {"date": DATE}, "time of default"),
        ({}, {"curve": CURVE}, "curve needs the date"),
        ({}, {"date": "2024"}, "more than one day"),
        ({}, {"date": "03/04/2024"}, "year first"),
    ],
)
def test_what_cannot_be_priced_is_refused(changes, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        calibrate(START.updated(changes), SPREADS, "firm.assets", **options)


@pytest.mark.filterwarnings("ignore:.*it is used as date")
def test_a_sheets_own_date_never_costs_a_fit():
    quotes = pd.DataFrame({"time": ["1M"], "cds_spread": [0.002]})
    with pytest.warns(ScenarioWarning, match="without a date.*whole quarters"):
        fit = calibrate(START, quotes.assign(Date=DATE), "firm.assets")
    assert fit.parameters == calibrate(START, quotes, "firm.assets").parameters


@pytest.mark.parametrize("options", [{"date": DATE}, {"curve": CURVE, "date": DATE}])
def test_a_date_or_a_curve_without_effect_gets_a_warning(options):
    quotes = pd.DataFrame({"time": [5], "default_probability": [0.05]})
    with pytest.warns(ScenarioWarning, match="has no effect") as caught:
        fit = calibrate(START, quotes, "firm.assets", **options)
    assert len(caught) == len(options)
    assert fit.parameters == calibrate(START, quotes, "firm.assets").parameters


def test_a_curve_that_ends_early_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="curve ends after 2"):
        calibrate(START, SPREADS[2:], "firm.assets", date=DATE, curve=CURVE[:2])
