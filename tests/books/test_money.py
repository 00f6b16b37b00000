"""The amounts that a desk reads from a book: its firms' own, at a loss that a lender accepts."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import Scenario, ScenarioError, ScenarioWarning, calibrate, fit_book
from rbfsolve.cli import app
from rbfsolve.report.base import report_of

DATE, RATE = "2026-03-16", {"market.rate": 0.04}
FIXTURES = Path(__file__).parents[1] / "fixtures"
LARCH = pd.DataFrame(
    {"Company": ["Larch"], "Market Cap": [100], "Equity Vol": [0.8], "Total Debt": [500]}
).assign(Exposure=100)
SPREADS = pd.DataFrame(
    [["LRCH", 93.33, 177.78, 257.78, 310, 0.4], ["RWN", 12, 21, 30, 41, 0.25]],
    columns=["Ticker", "3Y", "5Y", "7Y", "10Y", "Recovery"],
)
TRADE = pd.DataFrame({"Type": ["CDS"], "Maturity": ["5Y"], "Coupon": ["100bp"]})
# S&P's cumulative default rates for BBB, 1981-2016, in percent.
BBB = pd.DataFrame(
    {
        "Rating": "BBB",
        "time": [1, 2, 3, 5, 7, 10, 15],
        "default_probability": np.array([0.18, 0.52, 0.91, 1.93, 3.0, 4.56, 7.65]) / 100,
    }
)


def printed(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


def one_year(result):
    return result.default_probability.sel(time=1, log_asset=0).item()


@pytest.fixture(scope="module")
def cds_book(tmp_path_factory):
    file = tmp_path_factory.mktemp("book") / "cds.nc"
    curve = pd.DataFrame({"Tenor": ["1Y", "10Y"], "Zero rate (%)": [1.0, 6.0]})
    market = {"date": DATE, "curve": curve, "changes": RATE}
    with pytest.warns(ScenarioWarning, match="gave a warning"):
        fit_book(SPREADS, **market, unit="bp", out=file, workers=0).close()
    return file


@pytest.mark.parametrize(("firm", "quote"), [("LRCH", 177.78), ("RWN", 21)])
def test_a_stored_books_firm_is_priced_as_it_was_fitted(cds_book, firm, quote):
    own = rbfsolve.load_result(cds_book).sel(scenario=firm)
    prices = rbfsolve.price(own, TRADE, date=DATE)
    assert abs(1e4 * prices.par_spread.item() / quote - 1) <= own.largest_fit_error + 1e-5 < 0.06
    assert prices.recovery.item() == SPREADS.set_index("Ticker").Recovery[firm]
    assert prices.attrs["curve"].startswith("Zero rates")
    TRADE.to_csv("trade.csv", index=False)
    text = printed("price", cds_book, "trade.csv", "--date", DATE, "--firm", firm.lower())
    assert f"{1e4 * prices.par_spread.item():.2f}" in text
    assert f"error is {own.fit_error.item():.2%}" in text

    again = rbfsolve.solve(own)
    assert again.attrs["title"] == firm
    np.testing.assert_allclose(again.default_probability, own.default_probability, atol=1e-6)
    curve = rbfsolve.survival_curve(own, DATE, years=2)
    assert curve.defaultProbability(1.0) == pytest.approx(one_year(own), abs=1e-6)


def test_a_curve_of_another_day_is_not_dropped_in_silence(cds_book):
    own = rbfsolve.load_result(cds_book).sel(scenario="RWN")
    with pytest.warns(ScenarioWarning, match="curve of 2026-03-16, but is priced flat"):
        rbfsolve.price(own, TRADE, date="2026-03-17")


def test_a_whole_book_is_refused_with_its_names(cds_book):
    for call in (
        rbfsolve.solve,
        lambda book: rbfsolve.price(book, TRADE, date=DATE),
        lambda book: rbfsolve.survival_curve(book, DATE),
        lambda book: calibrate(book, BBB, "firm.assets"),
        lambda book: rbfsolve.fit_history(pd.Series([1.0]), book, debt=1),
    ):
        with pytest.raises(ScenarioError, match="whole book.*--firm 'LRCH'.*'LRCH', 'RWN'"):
            call(cds_book)
    with pytest.warns(ScenarioWarning, match="only the model that the book's firms share"):
        assert Scenario.from_dataset(rbfsolve.load_result(cds_book)).firm.assets == 200
    assert "Did you mean 'LRCH'?" in printed("solve", cds_book, "--firm", "LRC", status=2)
    assert "needs the .nc file" in printed("solve", "merton", "--firm", "LRCH", status=2)
    assert "overwrite" in printed("sweep", cds_book, "--firm", "RWN", "-o", cds_book, status=2)


def test_every_firm_of_a_released_book_solves_to_its_stored_values():
    book = rbfsolve.load_result(FIXTURES / "book_format_2.nc")
    points = book.status.stack(point=book.status.dims)
    assert (points == 0).any()
    for point in points[points == 0]:
        own = book.sel({dim: point[dim].item() for dim in book.status.dims})
        again = rbfsolve.solve(own).default_probability
        np.testing.assert_allclose(again, own.default_probability, atol=2e-6)


def test_a_point_of_a_sweep_is_its_own_scenario():
    base = rbfsolve.example("socgen").updated({"output.log_asset": [0], "output.times": [1]})
    table = pd.DataFrame({"name": ["A", "B"], "firm.debt": [0.3, None], "Sector": ["x", "y"]})
    grid = {"switching.jump_mean": [[-0.1, 0.0], [-0.2, 0.1]], "regimes.*.growth": [None, 0.05]}
    result = rbfsolve.sweep(base, grid, table)
    point = result.isel(scenario=0, switching_jump_mean=1, regimes_all_growth=1)
    changes = {"firm.debt": 0.3, "switching.jump_mean": [-0.2, 0.1], "regimes.*.growth": 0.05}
    assert Scenario.from_dataset(point) == base.updated(changes | {"name": "A"})
    plain = result.isel(scenario=[1], switching_jump_mean=0, regimes_all_growth=0)
    expected = base.updated({"name": "B", "switching.jump_mean": [-0.1, 0.0]})
    assert Scenario.from_dataset(plain) == expected

    with pytest.warns(ScenarioWarning, match="without the values of the table or the grid's"):
        xr.testing.assert_identical(rbfsolve.solve(result), rbfsolve.solve(base))
    with pytest.raises(ScenarioError, match="without drop=True"):
        rbfsolve.solve(result.isel(scenario=0, drop=True))
    for part in (point, result.sel(scenario="A"), result.isel(regimes_all_growth=1)):
        again = rbfsolve.sweep(part).default_probability.squeeze()
        np.testing.assert_allclose(again, part.default_probability.squeeze(), atol=1e-6)


def test_a_stressed_firm_keeps_its_own_values_unless_a_stress_is_picked():
    table = LARCH.assign(**{"Risk-free rate": 0.04})
    book = fit_book(table, grid={"market.rate": [0.0, 0.02]})
    assert Scenario.from_dataset(book.sel(market_rate=0.02)).market.rate == 0.02
    with pytest.warns(ScenarioWarning, match="without the values of the grid's market.rate"):
        assert one_year(rbfsolve.solve(book)) == pytest.approx(0.140283, abs=1e-6)
    stressed = rbfsolve.sweep(book.sel(scenario="Larch"), {"firm.debt": [500, 550]})
    assert one_year(stressed.sel(firm_debt=500)) == pytest.approx(0.140283, abs=1e-6)


def test_a_firm_that_failed_is_no_scenario():
    table = pd.concat([LARCH, LARCH.assign(Company="Yew", **{"Total Debt": -1})])
    with pytest.warns(ScenarioWarning, match="1 of 2 firms failed"):
        book = fit_book(table)
    with pytest.raises(ScenarioError, match="'Yew' has no fitted values.*negative"):
        rbfsolve.solve(book.sel(scenario="Yew"))


def test_a_day_of_a_history_is_the_firm_on_that_day():
    prices = pd.Series(
        40 * np.exp(np.random.default_rng(0).normal(0, 0.03, 60).cumsum()),
        pd.bdate_range("2025-01-01", periods=60),
    )
    day = rbfsolve.fit_history(prices, "merton", [], debt=60).history.isel(date=5)
    stored = day.default_probability.sel(time=1).item()
    assert one_year(rbfsolve.solve(day)) == pytest.approx(stored, abs=1e-6)


def test_growth_is_applied_after_the_fit_to_prices():
    growing = RATE | {"regimes.*.growth": 0.1}
    start = rbfsolve.example("merton").updated(growing)
    free = ["firm.assets", "regimes.*.volatility"]
    quotes = LARCH.drop(columns="Exposure")
    for result in (
        fit_book(LARCH, changes=growing),
        fit_book(LARCH.assign(**{"regimes.*.growth": 0.1}), changes=RATE),
        rbfsolve.solve(calibrate(start, quotes, free).scenario),
    ):
        # Merton's two equations, and then N(−d₂) with the growth in place of the rate.
        assert one_year(result) == pytest.approx(0.0716242, abs=1e-6)
        assert result.attrs["measure"] == "real-world"
    with pytest.raises(ScenarioError, match="market prices do not depend on it"):
        calibrate(start, quotes, ["firm.assets", "regimes.*.growth"])


def test_default_rates_beside_prices_give_the_growth():
    start = rbfsolve.example("merton").updated(RATE)
    quotes = LARCH.drop(columns="Exposure").assign(**{"PD 1Y": "7.16242%"})
    free = ["firm.assets", "regimes.*.volatility"]
    fit = calibrate(start, quotes, [*free, "regimes.*.growth"])
    assert fit.parameters["regimes.*.growth"] == pytest.approx(0.1, abs=1e-5)
    with pytest.warns(ScenarioWarning, match="both are fitted as risk-neutral"):
        calibrate(start, quotes.assign(**{"PD 1Y": "14%"}), free)


@pytest.mark.filterwarnings("ignore:.*gave a warning")
def test_default_rates_are_real_world_and_judged_each_by_its_own_size():
    book = fit_book(BBB).squeeze()
    model = book.default_probability.sel(time=BBB.time[:-1].values).values
    assert model == pytest.approx(BBB.default_probability[:-1].values, rel=0.06)
    assert book.attrs["measure"] == "real-world"
    assert report_of(book).assumptions()["Measure"].startswith("real-world:")


@pytest.mark.parametrize("weights", [1, 1 / BBB.default_probability**2])
def test_the_stated_error_of_default_rates_is_the_relative_one(weights):
    start = rbfsolve.example("merton").updated(RATE)
    with pytest.warns(rbfsolve.AccuracyWarning, match="of the quote"):
        fit = calibrate(start, BBB.assign(weight=weights), "firm.assets")
    relative = (fit.residuals.residual / fit.residuals.market).values
    stated = float(re.search(r"by ([\d.]+)%", fit.message)[1])
    assert stated == pytest.approx(100 * np.sqrt(np.mean(relative**2)), rel=1e-3)
    solved = rbfsolve.solve(fit.scenario)
    assert solved.attrs["measure"] == "real-world"
    assert one_year(solved) == pytest.approx(fit.residuals.model[0, 0].item(), abs=1e-6)


def test_implied_probabilities_stay_risk_neutral():
    Path("p.csv").write_text("CDS-implied default probabilities (%)\nName,1Y\nA,2\n")
    assert fit_book("p.csv", free="firm.assets").attrs["measure"] == "risk-neutral"


def test_an_early_default_costs_something():
    book = fit_book(LARCH, changes=RATE | {"default.rule": "continuous"}).sel(time=1)
    # Without jumps, assets at default are the debt, of which creditors get 40%.
    assert book.expected_loss.item() == pytest.approx(60 * book.default_probability.item())
    assert book.credit_spread.item() > 0.1


@pytest.mark.parametrize("rate", [0, 0.04])
def test_no_command_shows_a_costless_default_without_the_remedy(rate):
    early = {"default.rule": "continuous", "market.rate": rate, "output.log_asset": [0]}
    model = rbfsolve.example("merton").updated(early)
    with pytest.warns(ScenarioWarning, match="Set firm.recovery.*column LGD"):
        fit_book(LARCH, model, out="book.xlsx")
    sheet = openpyxl.load_workbook("book.xlsx")["Assumptions"]
    assert any("Set firm.recovery" in str(cell) for row in sheet.values for cell in row)
    rbfsolve.save(model, "m.toml")
    LARCH.drop(columns="Exposure").to_csv("b.csv", index=False)
    Path("t.csv").write_text("name,firm.debt\nA,50\n")
    for command in (
        ["solve", "m.toml"],
        ["sweep", "m.toml", "--table", "t.csv", "-o", "s.csv"],
        ["book", "b.csv", "--scenario", "m.toml"],
    ):
        assert "Set firm.recovery" in printed(*command)
        assert "Set firm.recovery" not in printed(*command, "--set", "firm.recovery=0.4")
    figure = rbfsolve.plot(rbfsolve.solve(model))
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    assert any("set firm.recovery" in " ".join(text.get_text().split()) for text in texts)


def test_an_lgd_column_sets_the_expected_loss():
    table = pd.concat([LARCH.assign(Company=name) for name in "ABC"])
    with pytest.warns(ScenarioWarning, match="1 of 3 firms failed.*from 0 to 100%"):
        book = fit_book(table.assign(LGD=["45%", None, "140%"]), changes=RATE)
    own = book.sel(time=1).squeeze()
    usual = fit_book(LARCH, changes=RATE).expected_loss.sel(time=1).item()
    np.testing.assert_allclose(own.expected_loss, [45 * 0.140283, usual, np.nan], rtol=1e-5)
    np.testing.assert_array_equal(own.lgd, [0.45, np.nan, np.nan])
    with pytest.warns(ScenarioWarning, match="1 of 3 firms failed"):
        xr.testing.assert_identical(fit_book(book), book)
    with pytest.raises(ScenarioError, match="Write 45%"):
        fit_book(LARCH.assign(LGD=45))


@pytest.mark.parametrize(
    "column", [{"Maturity": 5}, {"Tenor": "5Y"}, {"Maturity date": "2031-03-16", "Date": DATE}]
)
def test_a_loans_maturity_does_not_move_the_debt(column):
    with pytest.warns(ScenarioWarning, match="the loan's maturity"):
        book = fit_book(LARCH.assign(**column), changes=RATE)
    assert one_year(book) == pytest.approx(0.140283, abs=1e-6)
    assert report_of(book).assumptions()["Debt due"].startswith("in 1 year,")


def test_the_printed_due_date_is_each_firms_own():
    table = pd.concat([LARCH.assign(time=5), LARCH.assign(Company="Yew", time=2)])
    with pytest.warns(ScenarioWarning, match="due = 3 has no effect"):
        book = fit_book(table, due=3)
    assert report_of(book).assumptions()["Debt due"].startswith("by firm, in 2 to 5 years")
    assert report_of(book.sel(scenario="Yew")).assumptions()["Debt due"].startswith("in 2 years")


def test_a_book_whose_firms_all_failed_still_prints_its_own_model():
    Path("b.csv").write_text("Name,CDS 5Y (bp),Total Debt\nA,-3,50\nB,-4,60\n")
    text = printed("book", "b.csv", status=1)
    assert "first passage" in text
    assert "gives no debt" not in text
