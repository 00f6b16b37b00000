import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import rbfsolve
from tests.short_history import short_history


@pytest.fixture(scope="module")
def history():
    return short_history()


def test_netcdf_keeps_everything(history, tmp_path):
    for kept in (history, history.isel(date=-1), short_history(dated=False)):
        rbfsolve.save(kept, tmp_path / "history.nc")
        xr.testing.assert_identical(rbfsolve.load_result(tmp_path / "history.nc"), kept)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "history.nc"), kept)


@pytest.mark.parametrize("selection", [{}, {"time": 2}, {"regime": 1}, {"date": -1}])
def test_csv_has_a_row_for_each_date(history, tmp_path, selection):
    rbfsolve.save(history.isel(selection), tmp_path / "history.csv")
    table = pd.read_csv(tmp_path / "history.csv", parse_dates=["date"])
    rows = history.isel(date=[-1]) if "date" in selection else history
    np.testing.assert_array_equal(table.date, rows.date)
    np.testing.assert_allclose(table.assets, rows.asset_value)
    np.testing.assert_allclose(table.chance_of_quiet, rows.regime_probability.sel(regime="quiet"))
    for name in ("default_probability", "risk_neutral_default_probability"):
        np.testing.assert_allclose(table[f"{name}_5y"], rows[name].sel(time=5))


def test_a_workbook_has_real_dates(history, tmp_path):
    rbfsolve.save(history, tmp_path / "history.xlsx")
    book = openpyxl.load_workbook(tmp_path / "history.xlsx")
    headings, *rows = book["Summary"].values
    table = pd.DataFrame(rows, columns=headings)
    np.testing.assert_array_equal(table["date"], history.date)
    np.testing.assert_allclose(
        table["Risk-neutral default probability\n5 years"],
        history.risk_neutral_default_probability.sel(time=5),
    )
    assert "Debt due" in [row[0] for row in book["Assumptions"].values]


@pytest.mark.parametrize("function", [rbfsolve.overall, rbfsolve.summary])
def test_it_is_not_averaged_again(history, function):
    for part in (history, history.isel(date=-1), history[["default_probability"]]):
        with pytest.raises(rbfsolve.ScenarioError, match="already averaged"):
            function(part)
