"""Grids that move each firm's own values, against Merton's formula."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr

import rbfsolve
from rbfsolve import Scenario, ScenarioError, fit_book
from rbfsolve.report.base import report_of

FIRMS = pd.DataFrame(
    {
        "Company": ["Larch", "Rowan"],
        "Market Cap": [100, 2680],
        "Equity Vol": [0.8, 0.39],
        "Total Debt": [500, 3500],
        "Risk-free rate": [0.04, 0.02],
    }
)
GRID = {
    "firm.assets": {"multiply": [1, 0.8]},
    "market.rate": {"add": [0, 0.01]},
    "regimes.*.volatility": {"multiply": {"start": 1, "stop": 1.5, "num": 2}},
}


@pytest.mark.parametrize("out", [None, "book.nc"])
def test_a_relative_grid_moves_each_firms_own_values(out):
    with fit_book(FIRMS, grid=GRID, out=out) as book:
        assets, volatility = (book.fitted.isel(parameter=i, drop=True) for i in (0, 1))
        assets, volatility = assets * book.firm_assets, volatility * book.regimes_all_volatility
        debt, rate = (xr.DataArray(v, dims="scenario") for v in ([500, 3500], [0.04, 0.02]))
        distance = (np.log(assets / debt) + rate + book.market_rate) / volatility - volatility / 2
        found = book.default_probability.sel(time=1).squeeze()
        np.testing.assert_allclose(found, ndtr(-distance).transpose(*found.dims), atol=1e-6)
        np.testing.assert_allclose(book.asset_value.squeeze(), assets)
        assert "2% to 5%" in report_of(book).assumptions()["Riskless rate"]
        xr.testing.assert_identical(fit_book(out or book), book)

        point = book.isel(scenario=1, firm_assets=1, market_rate=1, regimes_all_volatility=0)
        firm = Scenario.from_dataset(point)
        assert firm.firm.assets == pytest.approx(assets[1, 1].item())
        assert firm.market.rate == pytest.approx(0.03)


def test_a_sweep_moves_the_base_and_averages_at_the_moved_rate():
    base = rbfsolve.example("economy").updated(
        {"output": {"times": [3], "log_asset": [0], "quantities": ["cds_spread"]}}
    )
    moved = rbfsolve.sweep(base, {"market.rate": {"add": [0.05]}})
    plain = rbfsolve.solve(base.updated({"market.rate": 0.05}))
    spreads = (rbfsolve.overall(result).cds_spread.item() for result in (moved, plain))
    assert next(spreads) == pytest.approx(next(spreads), rel=1e-6)


def test_one_regimes_probability_can_be_stressed_alone():
    model = rbfsolve.example("socgen").updated({"output": {"times": [1], "log_asset": [0]}})
    book = fit_book(FIRMS, model, grid={"regimes.turbulent.probability": [0, 0.25]})
    p = book.default_probability.isel(regimes_turbulent_probability=0)
    expected = 0.75 * p.sel(regime="calm") + 0.25 * p.sel(regime="turbulent")
    point = book.sel(regimes_turbulent_probability=0.25)
    np.testing.assert_allclose(rbfsolve.overall(point).default_probability, expected)
    assert Scenario.from_dataset(point.isel(scenario=0)).regimes[1].probability == 0.75


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"firm.assets": [90]}, "multiply"),
        ({"regimes.*.growth": {"add": [0.01]}}, "growth is not set"),
        ({"firm.assets": {"multiply": [1], "add": [1]}}, "alone"),
        ({"firm.assets": {"multiply": ["lots"]}}, "firm.assets"),
    ],
)
def test_what_cannot_move_is_refused(grid, message):
    with pytest.raises(ScenarioError, match=message):
        fit_book(FIRMS, grid=grid)
