"""What a web report says, for each kind of result."""

import hashlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning, save, summary
from rbfsolve.cli import app
from rbfsolve.report.formats import cell_text
from rbfsolve.results import units
from rbfsolve.results.kinds import KINDS, kind_of
from tests.report.pages import Page, number, page_of
from tests.short_history import short_history

DATA = Path(__file__).parents[2] / "data"
RATE = {"market.rate": 0.03}
LOSS = "Risk-neutral expected loss, 1 year"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def firms():
    return rbfsolve.fit_book(DATA / "equity-book.csv", changes=RATE)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_report_and_can_be_compared(kind, results, tmp_path):
    result = results[kind]
    assert kind_of(result) == kind
    page = page_of(result, tmp_path, against=result)
    assert page.text.index("What changed") < page.text.index("For the auditor")
    assert "No assumption has changed." in page.text
    assert f"rbfsolve {rbfsolve.__version__}" in page.text
    assert page.figures
    assert "n/a" not in page.figures.values()
    assert any(tag in ("img", "figure") for tag, _ in page.tags)
    links = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith("data:") for link in links)


def test_a_books_headline_and_totals_are_those_of_its_rows(firms, tmp_path):
    page, rows = page_of(firms, tmp_path), summary(firms)
    weighted = np.average(rows.real_world_probability, weights=rows.exposure)
    assert page.figures["Real-world 1-year default probability"] == f"{weighted:.2%}"
    assert page.figures[LOSS] == f"{rows.expected_loss_1y.sum():.2f}"
    assert f"The riskiest is {rows.real_world_probability.idxmax()}," in page.text
    sectors = page.rows("By sector")
    for sector, own in [*rows.groupby("sector"), ("Total", rows)]:
        count, exposure, real, _, loss = map(number, [c.lstrip("<") for c in sectors[sector]])
        assert (count, exposure) == (len(own), own.exposure.sum())
        mean = np.average(own.real_world_probability, weights=own.exposure)
        assert real == pytest.approx(mean, abs=5e-6)
        assert loss == pytest.approx(own.expected_loss_1y.sum(), abs=0.005)
    assert list(page.rows("By implied rating")) == ["BBB", "BB", "B", "Total"]


def test_stresses_are_never_added_up(firms, tmp_path):
    grid = {"firm.assets": {"multiply": [0.8, 1]}}
    stressed = rbfsolve.fit_book(DATA / "equity-book.csv", changes=RATE, grid=grid)
    page = page_of(stressed, tmp_path)
    assert page.figures == page_of(firms, tmp_path).figures
    assert "without stress: firm.assets (multiply) = 1" in page.text
    worse = float(stressed.expected_loss.sel(time=1, firm_assets=0.8).sum())
    assert number(page.rows("Under each stress")["0.8"][-1]) == pytest.approx(worse, abs=0.005)


def test_the_auditor_gets_the_checksum_the_warnings_and_the_failures_from_an_archive(tmp_path):
    table = pd.read_csv(DATA / "equity-book.csv").assign(Staff=range(10, 20))
    table.loc[2, "Equity Vol"] = "high"
    table.to_csv(file := tmp_path / "firms.csv", index=False)
    with warnings.catch_warnings(action="ignore"):  # which must not hide them from the report
        save(rbfsolve.fit_book(file, changes=RATE), tmp_path / "book.nc")
        again = rbfsolve.fit_book(tmp_path / "book.nc")
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    file.unlink()
    assert run("report", tmp_path / "book.nc", "-o", tmp_path / "a.HTML").exit_code == 0
    for page in (Page(tmp_path / "a.HTML"), page_of(again, tmp_path)):
        audit = page.text.partition("For the auditor")[2]
        for words in (f"firms.csv {digest}", "Riskless rate 3%", "Recovery firm.recovery"):
            assert words in audit
        assert "the numbers under 'Staff' set nothing" in audit
        assert "Cobalt Looms Failed." in audit
        assert page.cautions[0].startswith("1 of 10 firms failed")
        assert page.figures["Firms"] == "9"


def test_a_dataframe_is_said_to_have_no_checksum(tmp_path):
    book = rbfsolve.fit_book(pd.read_csv(DATA / "equity-book.csv")[:2], changes=RATE)
    assert "The table none: it came from no file" in page_of(book, tmp_path).text


@pytest.mark.parametrize(
    ("command", "says"),
    [
        ("solve merton", "The risk-neutral probability of default is"),
        ("sweep merton --table DATA/portfolio.csv --workers 0", "The riskiest scenarios"),
        ("book DATA/equity-book.csv --set market.rate=0.03", "By sector"),
        ("calibrate merton QUOTES --free regimes.*.volatility", "Fitted values"),
        ("price DATA/firm.toml DATA/instruments.csv --date 2026-03-20", "instruments.csv"),
    ],
)
def test_commands_write_a_report(command, says, tmp_path):
    (quotes := tmp_path / "quotes.csv").write_text("time,credit_spread\n5,0.01\n")
    words = [w.replace("DATA", str(DATA)).replace("QUOTES", str(quotes)) for w in command.split()]
    assert run(*words, "-o", tmp_path / "a.html").exit_code == 0
    assert says in Page(tmp_path / "a.html").text
    assert {file.name for file in tmp_path.iterdir()} == {"quotes.csv", "a.html"}


def test_a_fit_that_fails_says_so_first(tmp_path):
    fit = ["calibrate", DATA / "start.toml", DATA / "quotes.csv", "--free", "firm.assets"]
    done = run(*fit, "-o", tmp_path / "a.html")
    assert done.exit_code == 1
    assert "not written" not in done.stderr
    page = Page(tmp_path / "a.html")
    assert page.figures["Fit"] == "Failed"
    assert page.cautions[0].startswith("The fit failed")


def test_plot_puts_its_picture_into_the_report(results, tmp_path):
    save(results["solve"], archive := tmp_path / "a.nc")
    run("plot", archive, "--kind", "surface", "-o", tmp_path / "a.html")
    pages = Page(tmp_path / "a.html"), page_of(results["solve"], tmp_path)
    first, second = ([attrs["src"] for tag, attrs in p.tags if tag == "img"] for p in pages)
    assert len(first) == 1
    assert first != second


def test_any_selection_has_a_report(book, tmp_path):
    point = book.isel(scenario=1, regime=0, time=1, log_asset=1, parameter=0)
    parts = [point, point.reset_coords(drop=True), book[["fitted"]], book.drop_attrs()]
    parts += [book.isel(scenario=[2]), book.isel(log_asset=0), short_history().isel(date=3)]
    for part in parts:
        assert page_of(part, tmp_path).tables


def test_what_cannot_be_compared_is_refused(results, tmp_path):
    (path := tmp_path / "a.html").write_text("old")
    with pytest.raises(ScenarioError, match="kind 'solve' cannot be compared with .* 'book'"):
        save(results["solve"], path, against=results["book"])
    with pytest.raises(ScenarioError, match="no such file"):
        save(results["solve"], path, against=tmp_path / "gone.nc")
    with pytest.raises(ScenarioError, match="only a result's .html or .xlsx"):
        save(results["solve"], tmp_path / "a.csv", against=results["solve"])
    assert "ends in .html or .xlsx" in run("report", path, "-o", tmp_path / "a.pdf").stderr
    assert path.read_text() == "old"


def test_a_scenarios_warning_stands_beside_the_answer(tmp_path):
    with pytest.warns(ScenarioWarning):
        scenario = rbfsolve.example("merton").updated({"regimes.*.mean_log_return": 2})
    assert "is 200% a year" in " ".join(page_of(rbfsolve.solve(scenario), tmp_path).cautions)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.01234, units.PROBABILITY, "1.23%"),
        (1e-12, units.PROBABILITY, "<0.000001%"),
        (0.12345, units.BASIS_POINTS, "1,234.5 bp"),
        (-1234567.8, units.EXPOSED, "-1,234,568"),
        (2024, units.PLAIN, "2024"),
        (np.nan, units.PERCENT, ""),
    ],
)
def test_numbers_read_as_in_a_spreadsheet(value, unit, text):
    assert cell_text(value, unit) == text
