import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rbfsolve
from rbfsolve.history.run import fit_prices

DATA = Path(__file__).parents[2] / "data"
ONE = "firm = { assets = 1, debt = 1 }\nregimes = [{ name = '[red]only', volatility = 0.2 }]\n"
TWO = """\
firm = { assets = 1, debt = 1 }
regimes = [{ name = "quiet", volatility = 0.1 }, { name = "wild", volatility = 0.3 }]
switching = { generator = [[-0.25, 0.25], [4, -4]] }
"""
SIMPLE = ("history", "prices.csv", "--scenario", "one.toml", "--shares", "20")


@pytest.fixture(autouse=True)
def prices(firm):
    Path("one.toml").write_text(ONE)
    Path("two.toml").write_text(TWO)
    table = pd.read_csv(DATA / "prices.csv").tail(150)
    table.to_csv("prices.csv", index=False)
    return table


def row(text, start):
    line = next(line for line in text.splitlines() if line.strip().startswith(start))
    return [float(word) for word in line.split()[1:]]


def test_the_report_agrees_with_merton(cli, prices):
    options = "--debt 800 --due 2 --set market.rate=0.03 -o fitted.toml --plot fit.png"
    run = cli(*SIMPLE, *options.split())
    assert run.exit_code == 0, run.stderr
    (regime,) = rbfsolve.load_scenario("fitted.toml").regimes
    sigma = regime.volatility

    def distance(assets, growth, years):
        return (np.log(assets / 800) + (growth - sigma**2 / 2) * years) / (sigma * years**0.5)

    def equity(assets):
        low = distance(assets, 0.03, 2)
        owed = 800 * np.exp(-0.06) * stats.norm.cdf(low)
        return assets * stats.norm.cdf(low + sigma * 2**0.5) - owed

    assets = optimize.brentq(lambda v: equity(v) - 20 * prices.Close.iloc[-1], 500, 5000)
    expected = [100 * stats.norm.sf(distance(assets, g, 5)) for g in (regime.growth, 0.03)]
    assert row(run.stdout, "5 ") == pytest.approx(expected, rel=5e-3, abs=1e-4)
    value, error = row(run.stdout, "regimes.[red]only.volatility")
    assert value == pytest.approx(sigma, rel=1e-3)
    assert sigma / 20 < error < sigma / 4
    for words in (
        f"150 prices from {prices.Date.iloc[0]} to 2024-12-31",
        "Riskless rate: 3%",
        "Debt: 800\nShares: 20\nDebt due: in 2 years",
        f"Equity: {20 * prices.Close.iloc[-1]:,.6g}\n",
        f"volatility is {sigma:.1%} a year",
        "The fit converged",
    ):
        assert words in run.stdout
    assert "Close: returns" in run.stderr
    assert run.stderr.count("Fitting") == 1
    assert "--shares" not in run.stderr
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_regimes_are_described_and_nothing_need_be_free(cli):
    run = cli("history", "prices.csv", "--scenario", "two.toml", "--debt", "40", "--free", "")
    assert "Nothing was fitted" in run.stdout
    assert re.search(r"quiet: .* 10\.0% a year.* 4\.0 years", run.stdout)
    assert re.search(r"wild: .* 30\.0% a year.* 3\.0 months", run.stdout)
    assert "Riskless rate: 0, because no other was given" in run.stdout
    assert "Risk-neutral" in run.stdout
    assert "Real-world" not in run.stdout  # The scenario has no growth.


def test_the_fitted_scenario_goes_into_the_other_commands(cli):
    options = "--scenario two.toml --debt 800 --shares 20 --start 2023-04-01 -o fitted.toml"
    run = cli("history", str(DATA / "prices.csv"), *options.split())
    assert run.exit_code == 0, run.stderr
    assert "one regime, no jumps" in run.stdout
    neutral = ("--set", "regimes.*.growth=null")
    for settings, reported in zip(((), neutral), row(run.stdout, "5 "), strict=True):
        assert cli("solve", "fitted.toml", "-o", "solved.nc", *settings).exit_code == 0
        table = rbfsolve.summary(rbfsolve.load_result("solved.nc"))
        assert 100 * table.default_probability_5y.item() == pytest.approx(reported, 0.02, 1e-3)

    Path("debts.csv").write_text("firm.debt\n700\n900\n")
    Path("quotes.csv").write_text("time,equity_value\n1,300\n")
    Path("firms.csv").write_text("Company,Market Cap,Equity Vol,Total Debt\nAlder,400,45%,700\n")
    for command in (
        "sweep fitted.toml --table debts.csv -o swept.nc --workers 0",
        "calibrate fitted.toml quotes.csv --free firm.assets",
        "book firms.csv --scenario fitted.toml --workers 0",
    ):
        later = cli(*command.split(), *neutral)
        assert later.exit_code == 0, later.stderr
    again = cli(*SIMPLE, "--scenario", "fitted.toml", "--debt", "800", "--free", "")
    assert row(again.stdout, "5 ") == pytest.approx(row(run.stdout, "5 "), rel=1e-3)


def test_debt_from_a_file_or_a_column_and_a_window(cli, prices):
    Path("debts.csv").write_text("Date,Total Debt\n2024-01-01,700\n2024-10-01,800\n")
    prices.assign(Owed=np.where(prices.Date < "2024-10", 700, 800)).to_csv("both.csv", index=False)
    window = ("--start", "2024-08-01", "--end", "2024-11-29")
    apart = cli(*SIMPLE, "--debt", "debts.csv", *window)
    joined = cli("history", "both.csv", *SIMPLE[2:], "--column", "Owed=firm.debt", *window)
    assert "from 2024-08-01 to 2024-11-29" in apart.stdout
    assert "Debt: 800 on the last date, and from 700 to 800" in apart.stdout
    assert joined.stdout == apart.stdout.replace("prices.csv", "both.csv")


@pytest.mark.parametrize(
    ("flag", "last"), [("--dayfirst", "2023-12-01"), ("--monthfirst", "2023-01-12")]
)
def test_the_order_of_day_and_month(cli, prices, flag, last):
    dates = [f"01/{month:02}/{year}" for year in (2022, 2023) for month in range(1, 13)]
    prices.head(24).assign(Date=dates).to_csv("prices.csv", index=False)
    assert f"to {last}" in cli(*SIMPLE, "--debt", "0", "--free", "", flag).stdout


def test_no_debt(cli):
    run = cli(*SIMPLE, "--debt", "0")
    assert "cannot default" in run.stdout
    assert "Default probability" not in run.stdout


@pytest.mark.parametrize("debt", ["8e8", "0.01"])
def test_units_that_differ_are_doubted(cli, debt):
    assert "--shares is missing" in cli(*SIMPLE, "--debt", debt, "--free", "").stderr


def test_settings_that_are_replaced_are_named(cli, prices):
    prices.assign(**{"market.rate": 0.02}).to_csv("prices.csv", index=False)
    settings = ("--set", "market.rate=0.05", "--set", "regimes.*.volatility=0.3")
    run = cli(*SIMPLE, "--debt", "800", *settings)
    assert "--set market.rate has no effect" in run.stderr
    assert "the fit replaces --set regimes.*.volatility" in run.stderr
    assert "Riskless rate: 2%" in run.stdout


def test_a_failed_fit_saves_no_scenario(cli, monkeypatch):
    monkeypatch.setattr(
        "rbfsolve.history.run.fit_prices",
        lambda *a: dataclasses.replace(fit_prices(*a), converged=False),
    )
    run = cli(*SIMPLE, "--debt", "800", "-o", "fitted.toml", "--plot", "fit.png")
    assert run.exit_code == 1
    assert "fitted.toml was not written" in run.stderr
    assert "Best attempt" in run.stdout
    assert "Default probability" not in run.stdout
    assert Path("fit.png").exists()
    assert not Path("fitted.toml").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "has no debt"),
        ("--debt 1,200", "neither a plain number nor a file"),
        ("--debt 1.2bn", "neither a plain number nor a file"),
        ("--debt -5", "at least 0"),
        ("--debt absent.csv", "absent.csv"),
        ("--debt 800 two.toml", "takes one table"),
        ("--debt 800 -o one.toml", "overwrite the input"),
        ("--debt two.toml -o two.toml", "overwrite the input"),
        ("--debt 800 -o out.csv", ".toml or .json"),
        ("--debt 800 --plot out.gif", ".png"),
        ("--debt 800 --set firm.debt=5", "cannot be set here"),
    ],
)
def test_bad_input_is_refused_before_fitting(cli, options, words):
    run = cli(*SIMPLE, *options.split())
    assert run.exit_code == 2
    assert words in run.stderr
    assert "Fitting" not in run.stderr
    assert (Path("one.toml").read_text(), Path("two.toml").read_text()) == (ONE, TWO)


def test_a_saved_history_is_drawn(cli):
    fit = rbfsolve.fit_history("prices.csv", "two.toml", [], debt=40)
    rbfsolve.save(fit.history, "history.nc")
    assert cli("plot", "history.nc", "-o", "history.png", "--at", "time=5").exit_code == 0
    assert Path("history.png").exists()
    for options in ("--kind surface", "--at date=2024-12-31", "--quantity credit_spread"):
        run = cli("plot", "history.nc", "-o", "other.png", *options.split())
        assert run.exit_code == 2
        assert "history" in run.stderr
