"""`price`, and what becomes of its result."""

import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import QuantLib as ql
import xarray as xr

import rbfsolve
from rbfsolve import ScenarioError, overall, summary

DATE = "2026-02-10"
FIXTURE = Path(__file__).parents[1] / "fixtures" / "price_format_2.nc"
FIRM = rbfsolve.Scenario.from_dict(
    {
        "firm": {"assets": 100, "debt": 70},
        "market": {"rate": 0.03},
        "default": {"rule": "continuous"},
        "regimes": [
            {"name": "calm", "volatility": 0.1, "probability": 0.7},
            {"name": "wild", "volatility": 0.4, "probability": 0.3},
        ],
        "switching": {"generator": [[-0.1, 0.1], [0.2, -0.2]]},
    }
)
TABLE = pd.DataFrame(
    {
        "name": ["=swap", "bond", "zero"],
        "type": ["cds", "bond", "bond"],
        "maturity": ["5Y", "2031-06-15", "3Y"],
        "coupon": ["100bp", "5%", "0%"],
        "notional": [-1e6, 2e6, 0],
        "yield": ["high", "=1+1", "low"],
    }
)


@pytest.fixture(scope="module")
def prices():
    return rbfsolve.price(FIRM, TABLE, date=DATE)


def test_the_dataset(prices):
    assert dict(prices.sizes) == {"instrument": 3, "regime": 2}
    days = prices.maturity.dt.strftime("%F").values.tolist()
    assert days == ["2030-12-20", "2031-06-15", "2029-02-10"]
    assert prices.day_count.values.tolist() == ["ACT/360", "30/360", "30/360"]
    assert prices.yield_2.values.tolist() == TABLE["yield"].tolist()
    assert prices.par_spread.notnull().all("regime").values.tolist() == [True, False, False]
    bond = prices.sel(instrument="bond")
    np.testing.assert_allclose(bond.accrued, 2e6 * 0.05 * 55 / 360)  # since 15 December
    np.testing.assert_allclose(bond.value, 2e4 * bond.clean_price + bond.accrued)
    swap = prices.sel(instrument="=swap", regime="wild")
    assert swap.value < 0 < swap.upfront  # protection sold too cheaply
    assert (prices.value_error >= 0).all()
    assert rbfsolve.Scenario.from_dataset(prices) == FIRM


def test_a_notional_of_one_is_said(prices):
    unit = rbfsolve.price(FIRM, TABLE.drop(columns="notional"), date=ql.Date(10, 2, 2026))
    np.testing.assert_allclose(unit.value * prices.notional, prices.value)
    assert "notional of 1" in unit.notional_note


def test_the_overall_spread_makes_the_average_contract_fair(prices):
    par = float(overall(prices).par_spread[0])
    fair = rbfsolve.price(FIRM, TABLE.assign(coupon=[f"{1e4 * par}bp", "5%", "0%"]), date=DATE)
    assert fair.upfront.values[0] @ [0.7, 0.3] == pytest.approx(0, abs=1e-12)
    assert abs(prices.par_spread.values[0] @ [0.7, 0.3] - par) > 1e-3


def test_the_overall_yield_is_that_of_the_average_price(prices):
    mixed = overall(prices)
    np.testing.assert_allclose(mixed.clean_price, prices.clean_price.values @ [0.7, 0.3])
    start, end, counter = ql.Date(15, 6, 2025), ql.Date(15, 6, 2031), ql.Thirty360(ql.Thirty360.USA)
    dates = ql.MakeSchedule(start, end, ql.Period("6M"), convention=ql.Unadjusted)
    bond = ql.FixedRateBond(0, 100, dates, [0.05], counter)
    terms = counter, ql.Compounded, ql.Semiannual, ql.Date(10, 2, 2026)
    clean = bond.cleanPrice(float(mixed["yield"][1]), *terms)
    assert clean == pytest.approx(float(mixed.clean_price[1]), abs=1e-9)
    zero = -np.log(float(mixed.clean_price[2]) / 100) / (1096 / 365) - 0.03
    assert float(mixed.z_spread[2]) == pytest.approx(zero, abs=1e-12)


@pytest.mark.parametrize("pick", [slice(None), [2, 0], [0], 1])
def test_selections_average_and_save(prices, pick, tmp_path):
    part = prices.isel(instrument=pick).transpose()
    xr.testing.assert_allclose(overall(part), overall(prices).isel(instrument=pick))
    xr.testing.assert_allclose(overall(part, "wild"), part.sel(regime="wild", drop=True))
    for data in (part, overall(part), part.sel(regime="calm"), part.sel(regime=["calm"])):
        for suffix in ("csv", "xlsx", "nc"):
            rbfsolve.save(data, tmp_path / f"part.{suffix}")
        assert len(pd.read_csv(tmp_path / "part.csv")) == part.instrument.size
        xr.testing.assert_identical(rbfsolve.load_result(tmp_path / "part.nc"), data)


def test_what_cannot_be_averaged_or_drawn_is_refused(prices):
    with pytest.raises(ScenarioError, match="needs annuity"):
        overall(prices.drop_vars("annuity"))
    renamed = prices.assign_coords(instrument=["a", "b", "c"])
    assert overall(renamed.sel(instrument="a")).quoted_spread.isnull()
    with pytest.raises(ScenarioError, match="payments of 'b'"):
        overall(renamed)
    for draw in (rbfsolve.plot, rbfsolve.plot_surface, rbfsolve.plot_sweep):
        with pytest.raises(ScenarioError, match="have no plot"):
            draw(prices)
    with pytest.raises(ScenarioError, match="has no day"):
        rbfsolve.price(FIRM, TABLE, date="2026-02")


def test_tables(prices, tmp_path):
    table = summary(prices)
    assert table.loc["bond", "maturity"] == datetime.date(2031, 6, 15)
    np.testing.assert_array_equal(table["yield"], overall(prices)["yield"])
    np.testing.assert_array_equal(table["upfront_wild"], prices.upfront.sel(regime="wild"))
    rbfsolve.save(prices, tmp_path / "prices.csv")
    saved = pd.read_csv(tmp_path / "prices.csv", index_col="instrument")
    assert (list(saved), saved.index[0]) == (list(table), "'=swap")

    rbfsolve.save(prices, tmp_path / "prices.xlsx")
    book = openpyxl.load_workbook(tmp_path / "prices.xlsx")
    cells = {column[0].value: column[1:] for column in book["Summary"].columns}
    assert cells["Par spread\nwild"][0].value == pytest.approx(1e4 * prices.par_spread[0, 1].item())
    assert cells["Yield"][1].number_format == "0.000%"
    assert (cells["yield"][1].value, cells["yield"][1].data_type) == ("=1+1", "s")
    assumed = {row[0]: row[1] for row in book["Assumptions"].values}
    assert (assumed["Date"], assumed["Regimes"]) == (DATE, "calm 70%, wild 30% today (as given)")


def test_labels_may_have_any_header(tmp_path):
    labels = dict.fromkeys(["status", "regime", "time", "date", "P/L", "!", "upfront_calm"], "x")
    result = rbfsolve.price(FIRM, TABLE.assign(**labels), date=DATE)
    assert (summary(result).iloc[0] == "x").sum() == len(labels)
    rbfsolve.save(result, tmp_path / "prices.nc")
    rbfsolve.save(result, tmp_path / "prices.xlsx")
    headings, first, *_ = openpyxl.load_workbook(tmp_path / "prices.xlsx")["Summary"].values
    assert [h for h, cell in zip(headings, first, strict=True) if cell == "x"] == list(labels)


def test_an_archive_of_format_2_opens_and_is_priced_again():
    stored = rbfsolve.load_result(FIXTURE)
    xr.testing.assert_identical(stored, xr.load_dataset(FIXTURE))
    again = rbfsolve.price(FIXTURE, TABLE, date=stored.date)
    old, new = (overall(data).drop_vars("value_error") for data in (stored, again))
    xr.testing.assert_allclose(new.drop_vars("quoted_spread"), old, rtol=1e-5)


WITHOUT_QUANTLIB = """
import pydoc, sys
sys.modules["QuantLib"] = None
import rbfsolve
from rbfsolve import *
from typer.testing import CliRunner
from rbfsolve.cli import app

assert "price" in pydoc.render_doc(rbfsolve) and pydoc.render_doc(survival_curve)
stored = load_result(sys.argv[1])
assert summary(stored).loc["bond", "yield"] > 0.03
save(stored, "prices.xlsx")
for words in ("--help", "price --help", "solve socgen"):
    assert CliRunner().invoke(app, words).exit_code == 0
run = CliRunner().invoke(app, "price socgen none.csv --date 2026-02-10")
print(run.exit_code, run.stderr.strip())
for function, arguments in ((price, ["none.csv"]), (survival_curve, [])):
    try:
        function("socgen", *arguments, date="2026-02-10")
    except ScenarioError as error:
        print(error)
"""


def test_without_quantlib_only_pricing_is_refused(tmp_path):
    command = [sys.executable, "-c", WITHOUT_QUANTLIB, str(FIXTURE)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith("2 Error")
    assert ["[market]" in line for line in run.stdout.splitlines()] == [True] * 3
