"""Ordinary files, from end to end, against answers worked out independently."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning

HERE = Path(__file__).parent
START = HERE / "start.toml"
JUMPY = ["regimes.*.volatility", "regimes.*.jumps.intensity"]


def one_year(result):
    return result.default_probability.sel(time=1, log_asset=0).values.ravel()


def fitted(name, free=JUMPY, **hints):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(cannot determine|ended on its)", ScenarioWarning)
        return rbfsolve.calibrate(START, HERE / name, free, **hints)


def market(fit):
    return fit.residuals.market.values.ravel()


def test_plain_headers_give_each_firm_its_own_probability():
    ratios, volatilities = np.array([9, 1.05]), np.array([0.1, 0.6])
    exact = special.ndtr(-(np.log(ratios) + 0.03) / volatilities + volatilities / 2)
    result = rbfsolve.sweep("merton", table=HERE / "plain-headers.csv")
    assert one_year(result) == pytest.approx(exact, abs=1e-9)


def test_mixed_headers():
    with pytest.warns(ScenarioWarning, match="it is used as"):
        result = rbfsolve.sweep("merton", table=HERE / "mixed-headers.csv")
    assert one_year(result) == pytest.approx([0.0554965, 0.000187595], rel=1e-5)
    assert "Asset Volatility" in result.attrs["columns_json"]


def test_a_sweep_over_equity_points_to_book():
    with pytest.raises(ScenarioError, match="book"):
        rbfsolve.sweep("merton", table=HERE / "equity-book.csv")


@pytest.mark.parametrize("scenario", [None, "merton"])
def test_the_equity_book(scenario):
    changes = {"market.rate": 0.03, "output.quantities": ["distance_to_default"]}
    book = rbfsolve.fit_book(HERE / "equity-book.csv", scenario, changes=changes)
    assert book.fitted[:, 0].values == pytest.approx([6496.69445, 6076.48661], rel=1e-8)
    assert book.asset_volatility.values == pytest.approx([0.29745393, 0.17205261], rel=1e-7)
    distance = book.distance_to_default.sel(time=1, log_asset=0).values.ravel()
    assert distance == pytest.approx([1.582631, 3.294705], abs=1e-6)
    assert one_year(book) == pytest.approx([0.05675283, 0.000492625], rel=2e-6)


def test_a_recovery_beside_cds_quotes():
    with pytest.warns(ScenarioWarning, match="'Recovery': it is used as"):
        fit = fitted("quotes-with-recovery.csv")
    assert fit.scenario.market.cds_recovery == 0.2
    probability = rbfsolve.solve(fit.scenario).default_probability.sel(time=5, log_asset=0)
    assert probability.item() == pytest.approx(0.0629, abs=5e-5)


def test_a_unit_in_the_title():
    fit = fitted("percent-in-title.csv", ["firm.assets", *JUMPY])
    assert market(fit) == pytest.approx([0.0004, 0.0011, 0.0019, 0.0027, 0.0035])
    assert fit.converged


@pytest.mark.parametrize(
    ("name", "points", "recovery"),
    [
        ("vendor-row.csv", [35, 45, 75, 100, 135], 0.2),
        ("other-headers.csv", [70, 110, 160], 0.4),
        ("missing-quote.csv", [70, 110, 160], 0.4),
    ],
)
@pytest.mark.filterwarnings("ignore:The fit failed")
def test_cds_layouts(name, points, recovery):
    fit = fitted(name)
    assert list(fit.residuals["quantity"].values) == ["cds_spread"]
    assert 1e4 * market(fit) == pytest.approx(points)
    assert fit.scenario.market.cds_recovery == recovery


@pytest.mark.filterwarnings("ignore:.*(cannot determine|ended on its)")
def test_ratings_across_give_a_curve_each():
    with pytest.raises(ScenarioError, match="quantity"):
        rbfsolve.fit_book(HERE / "ratings-across.csv")
    book = rbfsolve.fit_book(HERE / "ratings-across.csv", unit="%", quantity="default_probability")
    five = book.default_probability.sel(time=5, scenario=["A", "BB"]).values.ravel()
    assert five == pytest.approx([0.0035, 0.069], rel=0.03)
