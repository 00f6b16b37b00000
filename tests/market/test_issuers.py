"""A table of trades on the firms of a book."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.cli import app
from tests.traded_quotes import CURVE, DATE, START

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from 1|equity_delta needs|firms failed)")
QUOTES = pd.DataFrame(
    {
        "Name": ["Alder", "Birch", "Cedar"],
        "CDS 1Y (bp)": [60, None, 900],
        "CDS 5Y (bp)": [150, 300, 100],
        "Recovery": ["40%", "25%", "40%"],
    }
)
TRADES = pd.DataFrame(
    {
        "Issuer": ["Alder", "birch ", "Aldor", "Alder", "Cedar"],
        "Type": ["cds", "cds", "cds", "bond", "cds"],
        "Maturity": ["5Y", "5Y", "5Y", "2028-06-15", "5Y"],
        "Coupon": ["100bp", "100bp", "100bp", "4%", "100bp"],
        "Notional": [1e7, -5e6, 1e6, 2e6, 1e6],
    }
)


@pytest.fixture(scope="module")
def book():
    return rbfsolve.fit_book(
        QUOTES, START, "firm.assets", date=DATE, curve=CURVE, exact=True, workers=0
    )


@pytest.fixture(scope="module")
def prices(book):
    with pytest.warns(ScenarioWarning, match="2 rows have no price"):
        return rbfsolve.price(book, TRADES, date=DATE, risks=True)


def test_each_row_takes_its_own_firm_and_a_bad_issuer_fails_only_its_rows(book, prices):
    assert prices.status.values.tolist() == [0, 0, 2, 0, 2]
    assert "Did you mean 'Alder'?" in prices.message.values[2]
    assert "negative hazard" in prices.message.values[4]
    assert 1e4 * prices.par_spread.values[:2, 0] == pytest.approx([150, 300], abs=0.01)
    assert prices.recovery.values[:2].tolist() == [0.4, 0.25]
    alone = rbfsolve.price(book.sel(scenario="Alder"), TRADES.iloc[[0, 3]], date=DATE)
    assert prices.value.values[[0, 3]] == pytest.approx(alone.value.values, rel=1e-6)
    assert prices.cs01.sel(tenor=1).values[1] == 0
    assert np.isnan(prices.cs01.values[[2, 4]]).all()


def test_files_have_the_totals_and_a_row_for_each_trade(prices, tmp_path):
    for name in ("prices.nc", "prices.csv", "prices.xlsx"):
        rbfsolve.save(prices, tmp_path / name)
    with rbfsolve.load_result(tmp_path / "prices.nc") as stored:
        table = rbfsolve.summary(stored)
    assert table.status.tolist() == ["ok", "ok", "failed", "ok", "failed"]
    assert table.cs01.iloc[0] == pytest.approx(table.cs01_1y.iloc[0] + table.cs01_5y.iloc[0])
    assert len(pd.read_csv(tmp_path / "prices.csv")) == len(TRADES)
    header, *rows = openpyxl.load_workbook(tmp_path / "prices.xlsx")["Totals"].values
    totals, value = {row[0]: row[header.index("Value")] for row in rows}, table.value.to_numpy()
    wanted = {"Alder": value[0] + value[3], "Birch": value[1], "All": np.nansum(value)}
    assert {name: totals[name] for name in wanted} == pytest.approx(wanted)


def test_the_command_prints_the_totals_and_says_that_rows_failed(book, tmp_path):
    rbfsolve.save(book, tmp_path / "book.nc")
    TRADES.to_csv(tmp_path / "trades.csv", index=False)
    files = [str(tmp_path / name) for name in ("book.nc", "trades.csv")]
    run = CliRunner().invoke(app, ["price", *files, "--date", DATE, "--risks"])
    assert run.exit_code == 1
    for words in ("Totals", "CS01 by tenor", "Rows without a price: 2", "The fit is exact"):
        assert words in run.stdout


def test_a_book_needs_the_issuers(book):
    with pytest.raises(ScenarioError, match="need a column Issuer"):
        rbfsolve.price(book, TRADES.drop(columns="Issuer"), date=DATE)


def test_each_firm_keeps_its_own_regimes_and_says_how_well_it_fits():
    chances = {"regimes.calm.probability": [0.9, 0.2], "regimes.crisis.probability": [0.1, 0.8]}
    table = pd.DataFrame({"Name": ["Alder", "Birch"], "CDS 5Y (bp)": [150, 700], **chances})
    book = rbfsolve.fit_book(table, "data/firm.toml", date=DATE, workers=0)
    prices = rbfsolve.price(book, TRADES[:2], date=DATE)
    found = rbfsolve.overall(prices)
    assert 1e4 * found.par_spread.values == pytest.approx([150, 700], abs=0.1)
    assert "The worst fit is that of" in prices.attrs["fit"]
    # The overall quoted spread is that of the overall upfront, as one regime's fit to it shows.
    quote = {"Tenor": ["5Y"], "Coupon": "100bp", "upfront": found.upfront.values[1:]}
    rate = {"market.rate": rbfsolve.load_scenario("data/firm.toml").market.rate}
    fit = rbfsolve.calibrate(
        START.updated(rate), pd.DataFrame(quote), "firm.assets", date=DATE, exact=True
    )
    alone = rbfsolve.price(fit, TRADES[1:2], date=DATE)
    assert found.quoted_spread.values[1] == pytest.approx(alone.quoted_spread.item(), abs=1e-6)
