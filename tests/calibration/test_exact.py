"""Exact fits, checked by pricing the quotes again from the fitted scenario alone."""

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from tests.traded_quotes import CURVE, DATE, FREE, START

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from 1|cannot determine|ended on)")
TENORS = ["6M", "1Y", "3Y", "5Y", "10Y"]
SHAPES = {
    "humped": [120, 180, 260, 240, 210],
    "inverted": [2500, 2100, 1500, 1250, 1000],
    "tight": [4, 5, 9, 16, 31],
}
DATED = {"date": DATE, "curve": CURVE}


def fitted(quotes, start=START, free="firm.assets", **options):
    return rbfsolve.calibrate(start, pd.DataFrame(quotes), free, exact=True, **options)


def repriced(scenario, kind, maturities, coupon):
    table = pd.DataFrame({"type": kind, "maturity": maturities, "coupon": coupon})
    return rbfsolve.overall(rbfsolve.price(scenario, table, **DATED))


@pytest.mark.parametrize("shape", SHAPES)
def test_par_spreads_are_met_to_a_hundredth_of_a_basis_point(shape):
    fit = fitted({"Tenor": TENORS, "CDS (bp)": SHAPES[shape]}, **DATED)
    assert fit.converged
    found = repriced(fit.scenario, "cds", TENORS, "100bp").par_spread.values
    assert 1e4 * found == pytest.approx(SHAPES[shape], abs=0.01)
    assert np.abs(fit.residuals.without_clock - fit.residuals.market).max() > 1e-4


@pytest.mark.parametrize(
    ("header", "name", "kind", "coupon", "quotes", "close"),
    [
        ("Conventional spread", "quoted_spread", "cds", "100bp", [0.05, 0.068, 0.07], 1e-6),
        ("upfront", "upfront", "cds", "500bp", [-0.03, -0.04, 0.02], 1e-6),
        ("Clean price", "clean_price", "bond", "5%", [99.1, 96.4, 93.5], 1e-4),
    ],
)
def test_other_quotes_are_met_too(header, name, kind, coupon, quotes, close):
    ends = ["2025-06-20", "2027-06-20", "2029-06-20"]
    fit = fitted({"Maturity": ends, "Coupon": coupon, header: quotes}, **DATED)
    assert repriced(fit.scenario, kind, ends, coupon)[name].values == pytest.approx(
        quotes, abs=close
    )


@pytest.mark.parametrize(
    "default", [{"rule": "continuous"}, {"rule": "discrete", "dates_per_year": 4}]
)
@pytest.mark.parametrize("name", ["cds_spread", "default_probability"])
def test_undated_quotes_are_met_by_solve(name, default):
    output = {"times": [0.5, 2, 5], "log_asset": [0], "quantities": [name]}
    start, quotes = START.updated({"default": default, "output": output}), [0.006, 0.013, 0.021]
    fit = fitted({"time": output["times"], name: quotes}, start)
    assert rbfsolve.solve(fit.scenario)[name].values.ravel() == pytest.approx(quotes, abs=1e-6)


def test_one_quote_is_enough_for_three_parameters():
    fit = fitted({"Tenor": ["5Y"], "CDS (bp)": [210]}, free=FREE, **DATED)
    assert fit.parameters["regimes.*.volatility"] == 0.15
    assert "too few quotes to move regimes.*.volatility" in fit.message
    survival = rbfsolve.survival_curve(fit.scenario, DATE, years=6)
    solved = rbfsolve.solve(fit.scenario).default_probability.sel(time=5).item()
    assert survival.defaultProbability(5.0) == pytest.approx(solved, abs=1e-6)


def test_todays_regime_is_stored_with_the_clock():
    start = rbfsolve.load_scenario("data/firm.toml").updated({"output.quantities": "equity_value"})
    with pytest.warns(ScenarioWarning, match="equity_value is dropped"):
        fit = fitted(
            {"Tenor": ["2Y", "5Y"], "CDS (bp)": [150, 190]}, start, regime="crisis", **DATED
        )
    found = repriced(fit.scenario, "cds", ["2Y", "5Y"], "100bp").par_spread.values
    assert 1e4 * found == pytest.approx([150, 190], abs=0.01)


@pytest.mark.parametrize("dated", [DATED, {}])
def test_the_picture_has_a_curve_through_the_quotes(dated):
    table = pd.DataFrame({"Name": "A", "Tenor": ["1Y", "3Y", "5Y"], "CDS (bp)": [120, 260, 240]})
    book = rbfsolve.fit_book(table, START, "firm.assets", exact=True, workers=0, **dated)
    for result in (fitted(table, **dated), book.sel(scenario="A")):
        market, *others = rbfsolve.plot(result, "cds_spread").axes[0].lines
        curve = max(others, key=lambda line: len(line.get_xdata()))
        assert market.get_ydata() == pytest.approx([120, 260, 240])
        assert len(curve.get_xdata()) > 50
        assert np.interp([1, 3, 5], *curve.get_data()) == pytest.approx([120, 260, 240], abs=0.01)


def test_speeds_far_from_one_are_reported():
    with pytest.warns(ScenarioWarning, match="up to 3 years, far from 1"):
        fitted({"time": [1, 3], "cds_spread": [0.03, 0.0105]})


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({"Tenor": ["1Y", "3Y"], "CDS (bp)": [900, 200]}, "at 3 years implies a negative hazard"),
        ({"Tenor": ["1Y", "3Y"], "CDS (bp)": [100, 9000]}, "at 3 years needs more defaults"),
        ({"Tenor": "3Y", "Coupon": ["3%", "6%"], "Clean price": [92, 96]}, "cannot be met"),
        ({"Tenor": ["3Y"], "CDS (bp)": 90, "Credit spread (bp)": 99}, "cannot take credit_spread"),
    ],
)
def test_quotes_that_no_clock_meets_are_refused(quotes, message):
    with pytest.raises(ScenarioError, match=message):
        fitted(quotes, **DATED)


def test_a_book_stores_each_clock_and_fails_only_the_bad_firm(tmp_path):
    table = pd.DataFrame(
        {
            "Name": ["Good", "Bad", "Lone"],
            "CDS 1Y (bp)": [60, 900, None],
            "CDS 5Y (bp)": [170, 100, 80],
        }
    )
    with pytest.warns(ScenarioWarning, match="at 5 years implies a negative hazard"):
        book = rbfsolve.fit_book(table, START, "firm.assets", exact=True, workers=0, **DATED)
    assert book.status.values.tolist() == [0, 2, 0]
    rbfsolve.save(book, tmp_path / "book.nc")
    with rbfsolve.load_result(tmp_path / "book.nc") as stored:
        firm = rbfsolve.Scenario.from_dataset(stored.sel(scenario="Good"))
    found = repriced(firm, "cds", ["1Y", "5Y"], "100bp").par_spread.values
    assert 1e4 * found == pytest.approx([60, 170], abs=0.01)
    solved = rbfsolve.solve(firm).default_probability.values
    assert book.default_probability.sel(scenario="Good").values == pytest.approx(solved, abs=1e-6)
    with pytest.warns(ScenarioWarning, match="negative hazard"):
        again = rbfsolve.fit_book(tmp_path / "book.nc", workers=0)
    assert again.clock_speeds.values.tolist() == book.clock_speeds.values.tolist()
