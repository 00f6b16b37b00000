"""Books against Merton's two equations, and against single fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning, fit_book
from rbfsolve.books import jobs
from rbfsolve.cluster.checkpoints import Checkpoints

RATE = {"market.rate": 0.03}
TWO = pd.DataFrame(
    {
        "Company": ["Larch Tools", "Rowan Foods"],
        "Market Cap": [2640, 2680],
        "Equity Vol": [0.71, 0.39],
        "Total Debt": [4000, 3500],
    }
)


def merton(equity, volatility, debt, rate=0.03, due=1.0):
    """Assets and their volatility, from the two equations reduced to one in d₂."""
    ratio, total = equity / (debt * np.exp(-rate * due)), volatility * np.sqrt(due)

    def width(d2):
        return total * ratio / (ratio + special.ndtr(d2))

    def gap(d2):
        left = d2 * width(d2) + width(d2) ** 2 / 2 + special.log_ndtr(d2 + width(d2))
        return left - np.log(ratio + special.ndtr(d2))

    d2 = optimize.brentq(gap, -6, 1e4, xtol=1e-14)
    return equity / ratio * np.exp(d2 * width(d2) + width(d2) ** 2 / 2), width(d2) / np.sqrt(due)


def invented_firms(count, seed=0):
    """From nearly insolvent to very safe. Every fifth is a bank: thin equity, and calm."""
    rng = np.random.default_rng(seed)
    debt, cushion = 10 ** rng.uniform(1, 6, count), 10 ** rng.uniform(-2.7, 1.7, count)
    volatility = rng.uniform(0.12, 0.6, count) + rng.uniform(0, 1.4, count) * (cushion < 0.2)
    cushion[::5] = rng.uniform(0.02, 0.12, cushion[::5].size)
    volatility[::5] = rng.uniform(0.15, 0.5, cushion[::5].size)
    columns = {"equity_value": cushion * debt, "equity_volatility": volatility, "firm.debt": debt}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_the_usual_model_solves_mertons_equations_in_any_currency(unit):
    firms = invented_firms(1000)
    exact = np.array([merton(*row) for row in firms.to_numpy()])
    book = fit_book(firms * [unit, 1, unit], changes=RATE, workers=0)
    assert (book.status == 0).all()
    assert list(book.parameter.values) == ["firm.assets", "regimes.*.volatility"]
    np.testing.assert_allclose(book.fitted, exact * [unit, 1], rtol=1e-6)
    np.testing.assert_allclose(book.asset_volatility, exact[:, 1], rtol=1e-6)


def test_the_debt_may_be_due_later():
    book = fit_book(TWO, due=5, changes=RATE)
    np.testing.assert_allclose(book.fitted[0], merton(2640, 0.71, 4000, due=5), rtol=1e-6)
    assert list(book.log_asset) == [0]


def test_firms_share_two_regimes_through_their_scale():
    shared = rbfsolve.example("socgen").updated({"output.log_asset": [0]})
    book = fit_book(TWO, shared)
    quotes = pd.DataFrame({"time": [1], "equity_value": [2680], "equity_volatility": [0.39]})
    free = ["firm.assets", "firm.volatility_scale"]
    alone = rbfsolve.calibrate(shared.updated({"firm.debt": 3500}), quotes, free)
    firm = book.sel(scenario="Rowan Foods")
    np.testing.assert_allclose(firm.fitted, list(alone.parameters.values()), rtol=1e-6)
    expected = rbfsolve.solve(alone.scenario).default_probability
    np.testing.assert_allclose(firm.default_probability, expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*cannot determine")
def test_a_cds_sheet_is_repriced_with_each_firms_recovery():
    sheet = pd.DataFrame(
        [["A", 62, 118, 158, 184, 0.4, 10], ["B", 38, 60, 81, 104, 0.2, 20]],
        columns=["Ticker", "1Y", "3Y", "5Y", "10Y", "Recovery", "Exposure"],
    )
    book = fit_book(sheet, unit="bp", quantity="cds_spread", changes=RATE).squeeze()
    assert (book.fit_error < 0.03).all()
    np.testing.assert_allclose(
        1e4 * book.cds_spread.sel(time=[1, 3, 5, 10]), sheet.iloc[:, 1:5], atol=5
    )
    expected = book.default_probability * xr.DataArray([10 * 0.6, 20 * 0.8], dims="scenario")
    np.testing.assert_allclose(book.expected_loss, expected, rtol=1e-12)


@pytest.mark.parametrize("out", [None, "book.nc"])
def test_a_grid_stresses_the_fitted_firms_and_losses_follow(out):
    table = TWO.assign(Exposure=[10, 20], Recovery=[0.5, 0.8], **{"Risk-free rate": 0.03})
    grid = {"firm.volatility_scale": [1, 1.5], "market.rate": [0.03, 0.0]}
    with fit_book(table, grid=grid, out=out) as book:
        assets, volatility = merton(2640, 0.71, 4000)
        firm = book.sel(scenario="Larch Tools", firm_volatility_scale=1.5, market_rate=0, time=1)
        width = 1.5 * volatility
        d2 = np.log(assets / 4000) / width - width / 2
        recovered = 0.5 * assets / 4000 * special.ndtr(-d2 - width)
        assert firm.default_probability.item() == pytest.approx(special.ndtr(-d2), abs=1e-6)
        loss = 10 * (special.ndtr(-d2) - recovered)
        assert firm.expected_loss.item() == pytest.approx(loss, abs=1e-5)
        xr.testing.assert_identical(fit_book(out or book), book)


def test_one_bad_row_costs_only_that_row():
    Path("b.csv").write_text(
        "name,equity_value,equity_volatility,firm.debt\n"
        "A,2640,0.71,4000\nB,lots,0.4,10\nC,5,,10\nD,5,0.4,-10\nE,5,0.4,\nF,50,0.4,0\n"
    )
    with pytest.warns(ScenarioWarning, match="4 of 6 firms failed"):
        book = fit_book("b.csv", changes=RATE)
    assert list(book.status.values) == [0, 2, 2, 2, 2, 0]
    causes = ["", "'lots' is not a number", "needs both", "negative", "debt is missing", ""]
    assert all(cause in text for cause, text in zip(causes, book.message.values, strict=True))
    assert book.default_probability[1:5].isnull().all()
    np.testing.assert_allclose(
        book.fitted[[0, 5]], [[6496.69445, 0.29745393], [50, 0.4]], rtol=1e-6
    )
    assert (book.default_probability[5] == 0).all()


def test_firms_are_fitted_together_and_one_that_raises_costs_only_itself(monkeypatch):
    firms, sizes, fit_firms = invented_firms(16), [], jobs.fit_firms
    expected = fit_book(firms, changes=RATE)

    def fragile(scenario, quotes, *rest):
        sizes.append(len(quotes))
        if any(own.changes["firm.debt"] == firms["firm.debt"][5] for own in quotes):
            raise ZeroDivisionError("unlucky")
        return fit_firms(scenario, quotes, *rest)

    monkeypatch.setattr(jobs, "fit_firms", fragile)
    with pytest.warns(ScenarioWarning, match="1 of 16 firms failed.*unlucky"):
        book = fit_book(firms, changes=RATE)
    assert sorted(sizes) == [1, 1, 2, 2, 4, 4, 8, 8, 16]
    np.testing.assert_allclose(
        book.fitted.drop_isel(scenario=5), expected.fitted.drop_isel(scenario=5), rtol=1e-6
    )


@pytest.mark.parametrize("out", [None, "book.nc"])
def test_losses_and_faults_stay_with_their_firms_when_the_work_is_reordered(out):
    table = pd.concat([TWO, TWO[:1].assign(Company="Yew", **{"Total Debt": -1})], ignore_index=True)
    grid = {"firm.recovery": [0.2, 0.5], "firm.volatility_scale": [1, 1.5, 2]}
    with pytest.warns(ScenarioWarning, match="6 of 18 scenarios failed.*Yew"):
        book = fit_book(table.assign(Exposure=[10, 20, 30]), grid=grid, changes=RATE, out=out)
    with book:
        assert ((book.status == 2) == (book.scenario == "Yew")).all()
        assert (book.message.str.contains("negative") == (book.scenario == "Yew")).all()
        expected = book.default_probability * book.loss_given_default * book.exposure
        np.testing.assert_allclose(book.expected_loss, expected, rtol=1e-12)


def test_an_interrupted_book_resumes_without_fitting_again(monkeypatch):
    def stop_after_the_fits(parts, batch, add=Checkpoints.add):
        add(parts, batch)
        if batch.values.ndim > 2:
            raise KeyboardInterrupt

    expected = fit_book(TWO)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "add", stop_after_the_fits)
        with pytest.raises(KeyboardInterrupt):
            fit_book(TWO, out="book.nc")
    monkeypatch.setattr(jobs, "fit_firms", None)
    with fit_book(TWO, out="book.nc") as resumed:
        xr.testing.assert_identical(resumed, expected)
    assert list(Path().iterdir()) == [Path("book.nc")]


@pytest.mark.usefixtures("forked_workers")
def test_workers_give_the_same_book(monkeypatch):
    monkeypatch.setattr(jobs, "_BROWNIAN_FIRMS", 4)
    firms = invented_firms(11)
    xr.testing.assert_identical(fit_book(firms, workers=2), fit_book(firms, workers=0))


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (TWO.drop(columns="Total Debt"), {}, "has no debt"),
        (TWO.drop(columns="Total Debt"), {"scenario": "socgen"}, "has no debt"),
        (TWO.drop(columns="Equity Vol"), {}, "not its volatility"),
        (TWO.drop(columns="Market Cap"), {}, "not its value"),
        (TWO, {"due": 0}, "years until the debt is due"),
        (TWO, {"grid": {"firm.assets": [1, 2]}}, "in place of its fitted"),
        (TWO, {"grid": {"firm.dept": [1]}}, "Did you mean 'debt'"),
        (TWO, {"free": ["firm.asets"]}, "Did you mean 'assets'"),
        (TWO, {"out": "missing/a.xlsx"}, "no folder"),
        (pd.DataFrame({"name": ["A"], "CDS 5Y": ["80bp"]}), {"scenario": "merton"}, "needs a time"),
    ],
)
def test_a_fault_of_the_whole_book_is_refused_before_any_fit(
    table, arguments, message, monkeypatch
):
    monkeypatch.setattr(jobs.FitJob, "task", None)
    with pytest.raises(ScenarioError, match=message):
        fit_book(table, **arguments)
