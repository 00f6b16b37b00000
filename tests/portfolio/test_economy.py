"""Economies fitted to rates whose truth is known: from a closed form, or from simulated firms."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.cli import app
from rbfsolve.examples import sample_files
from rbfsolve.portfolio.economy.cycle import correlation_of, cycle_of
from rbfsolve.portfolio.economy.default_rates import read_rates
from rbfsolve.tables.layout import NO_HINTS, Hints
from tests.closed_forms import brownian_passage

SAMPLES = {file.name: file for file in sample_files()}
CUMULATIVE, YEARLY = SAMPLES["default-rates.csv"], SAMPLES["yearly-default-rates.csv"]
TIMES = np.array([1, 2, 3, 5, 10])
PDS = pd.Series({"BBB": 0.002, "BB": 0.01, "B": 0.05, "CCC": 0.2})
BROWNIAN = rbfsolve.Scenario.from_dict(
    {
        "firm": {"assets": 100, "debt": 50},
        "regimes": [{"volatility": 0.2, "mean_log_return": 0.02}],
        "default": {"rule": "continuous"},
    }
)
DRIFT = "regimes.*.mean_log_return"


def black_cox(drift=0.06):
    def curve(p):
        distance = brentq(lambda y: brownian_passage(y, 1, drift, 0.2) - p, 0.01, 3)
        return brownian_passage(distance, TIMES, drift, 0.2)

    return pd.DataFrame(list(map(curve, PDS)), pd.Index(PDS.index, name="Rating"), TIMES)


def vasicek(correlation, years, multiples=1):
    """Large pools, under common shocks that are the normal's quantiles in a random order."""
    shocks = np.random.default_rng(0).permutation(ndtri((np.arange(years) + 0.5) / years))
    scores = ndtri(PDS.to_numpy() * multiples) + correlation**0.5 * shocks[:, None]
    rates = ndtr(scores / (1 - correlation) ** 0.5)
    return pd.DataFrame(rates, pd.Index(range(1900, 1900 + years), name="Year"), PDS.index)


def fit_brownian(rates, yearly=None, free=DRIFT):
    return rbfsolve.fit_economy(rates, yearly, BROWNIAN, free, unit="fraction")


@pytest.fixture(scope="module")
def fit():
    return rbfsolve.fit_economy(CUMULATIVE, YEARLY)


def test_one_brownian_regime_gives_back_black_and_coxs_drift_and_vasiceks_correlation():
    found = fit_brownian(black_cox(), vasicek(0.15, 100))
    assert found.converged
    assert found.parameters[DRIFT] == pytest.approx(0.06, rel=2e-3)
    assert found.scenario.portfolio.ratings == pytest.approx(PDS.to_dict(), rel=2e-3)
    assert found.residuals.model.values == pytest.approx(black_cox().values, rel=2e-3)
    assert found.scenario.portfolio.correlation == pytest.approx(0.15, abs=0.005)


def simulate(economy, distance, start, years, paths, rng):
    """Who defaults, from event to event, with a Brownian bridge's chance of touching between."""
    regimes, switching = economy.regimes, economy.switching
    drift, volatility, falls, size = np.array(
        [(r.mean_log_return, r.volatility, r.jumps.intensity, r.jumps.mean_down) for r in regimes]
    ).T
    drift += falls * size  # The mean log return counts the falls.
    leaving, jumps = -np.diag(switching.generator), np.array(switching.jump_mean)
    x, state, left = np.full(paths, distance), np.full(paths, start), np.full(paths, float(years))
    defaults = 0
    while x.size:
        wait = np.minimum(rng.exponential(1 / (falls + leaving)[state]), left)
        variance = volatility[state] ** 2 * wait
        end = x + drift[state] * wait + rng.normal(0, variance**0.5)
        touched = rng.random(x.size) < np.exp(-2 * x * end.clip(0) / variance)
        switched = rng.random(x.size) < (leaving / (falls + leaving))[state]
        going = wait < left
        end += going * rng.exponential(size=x.size) * np.where(switched, jumps[state], -size[state])
        defaults += (failed := touched | (end <= 0)).sum()
        x, state, left = (a[going & ~failed] for a in (end, state ^ switched, left - wait))
    return defaults / paths


def test_simulated_firms_in_the_fitted_economy_default_as_the_table_says(fit):
    economy, rng = fit.scenario, np.random.default_rng(0)
    grid = {"output.times": [1], "output.log_asset": np.linspace(-0.5, 0.3, 801).tolist()}
    p = rbfsolve.overall(rbfsolve.solve(economy.updated(grid))).default_probability.squeeze()
    level = p.log_asset[abs(p - economy.portfolio.ratings["B"]).argmin("log_asset")].item()
    distance = level + np.log(economy.firm.assets / economy.firm.debt)
    (_, entering), (leaving, _) = economy.switching.generator
    shares = np.array([leaving, entering]) / (entering + leaving)
    year, decade = (
        np.array([simulate(economy, distance, start, years, 400_000, rng) for start in (0, 1)])
        for years in (1, 10)
    )
    own = fit.residuals.sel(rating="B", time=[1, 10])
    assert [shares @ year, shares @ decade] == pytest.approx(own.model.values, rel=0.03)
    assert [shares @ year, shares @ decade] == pytest.approx(own.market.values, rel=0.05)
    seen = pd.read_csv(YEARLY, header=1, index_col=0).B
    bad = seen.index.isin([2009, 2018, 2020, 2021])
    assert year[1] / year[0] == pytest.approx(seen[bad].mean() / seen[~bad].mean(), rel=0.1)
    assert (entering, leaving) == pytest.approx((3 / 21, 3 / 4), rel=0.01)


def test_planted_downturns_are_found_and_do_not_count_as_correlation():
    bad = np.isin(np.arange(100) % 20, [4, 5, 13])
    years = vasicek(0.03, 100, np.where(bad[:, None], [8, 6, 4, 2], 1))
    cycle = cycle_of(read_rates(black_cox(), years, Hints(unit="fraction"))[1])
    assert cycle.spells[:2] == [(1904, 1905), (1913, 1913)]
    assert (cycle.entering, cycle.leaving) == (10 / 85, 10 / 15)
    assert cycle.ratios.values == pytest.approx([8, 6, 4, 2], rel=0.15)
    two = BROWNIAN.updated(
        {
            "regimes": [{"volatility": 0.2}, {"volatility": 0.3}],
            "switching": {"generator": [[-0.1, 0.1], [0.6, -0.6]]},
        }
    )
    assert correlation_of(two, cycle, "") == pytest.approx(0.03, abs=0.004)


def test_the_shipped_economy_has_what_a_loan_book_needs():
    economy = rbfsolve.example("economy")
    assert [regime.name for regime in economy.regimes] == ["calm", "downturn"]
    assert economy.switching.jump_mean[0] < 0 < economy.switching.jump_mean[1]
    assert 0 < economy.portfolio.correlation < 0.12  # the least of Basel's, which has no regimes
    ratings = economy.portfolio.ratings
    assert sorted(ratings, key=ratings.get) == ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
    year = rbfsolve.solve(economy).sel(time=1, log_asset=0)
    calm, downturn = year.default_probability.values
    assert 3 < downturn / calm < 6
    assert ratings["BB"] < rbfsolve.overall(year).default_probability < 2 * ratings["BB"]


def test_without_yearly_rates_the_cycle_is_the_shipped_one():
    with pytest.warns(ScenarioWarning, match="Add yearly rates"):
        found = rbfsolve.fit_economy(CUMULATIVE).scenario
    shipped = rbfsolve.example("economy")
    assert found.switching == shipped.switching
    assert found.portfolio.correlation == shipped.portfolio.correlation
    assert found.portfolio.ratings["B"] == pytest.approx(0.0397, rel=0.05)


WIDE = pd.DataFrame({1: [0.2, 4], 8: [3, 25]}, pd.Index(["BBB", "B"], name="Rating"))


@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        WIDE[::-1].rename_axis(None),
        WIDE.T,
        WIDE.T.rename_axis("Horizon"),
        WIDE.rename_axis("From/to").reset_index(),
        WIDE.set_axis(["One-Year", "Eight-Year"], axis=1),
        WIDE.reset_index().melt("Rating", var_name="Tenor", value_name="Cumulative default rate"),
        ",1,8\nBBB,0.2,3\nB,4,25\n",
        "Default rates\n\nRating;Year 1;Year 8\nBBB;0,2;3\nB;4;25\nSource: ours\n",
    ],
)
def test_every_layout_gives_the_same_rates(table, tmp_path):
    if isinstance(table, str):
        (tmp_path / "rates.csv").write_text(table)
        table = tmp_path / "rates.csv"
    values = read_rates(table, None, Hints(unit="%"))[0].values
    assert values.to_dict() == {"BBB": {1: 0.002, 8: 0.03}, "B": {1: 0.04, 8: 0.25}}


def test_a_header_can_be_explained():
    hints = Hints({"Soon": "1Y", "Late": "8Y", "Firms": "label"}, "%")
    table = WIDE.set_axis(["Soon", "Late"], axis=1).assign(Firms=300)
    assert read_rates(table, None, hints)[0].values.B.to_dict() == {1: 0.04, 8: 0.25}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Rating,1,5\nBBB,1%,2%\nB,3%,9%\nAll rated,2%,5%", "and not 'All rated'"),
        ("Horizon,BBB,B\n1,1%,63%\n5,2%,69%\nTotal,3%,132%", "and not 'Total'"),
        ("Horizon,BBB,B,GDP\n1,1%,3%,2%\n5,2%,9%,2%", "'GDP' set nothing"),
    ],
)
def test_what_is_no_grade_is_left_out_with_a_warning(text, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        rates = read_rates(pd.read_csv(io.StringIO(text)), None, NO_HINTS)[0]
    assert list(rates.values) == ["BBB", "B"]


@pytest.mark.parametrize(
    ("rates", "arguments", "cause"),
    [
        (YEARLY, {}, "has calendar years"),
        (CUMULATIVE, {"yearly": CUMULATIVE}, "no default rates that we can place"),
        (CUMULATIVE, {"yearly": vasicek(0.1, 9), "unit": "fraction"}, "at least 10 years"),
        (WIDE.reset_index(drop=True), {"unit": "%"}, "no default rates that we can place"),
        (WIDE, {}, "give the unit"),
        (WIDE, {"unit": "%"}, "4 usable rates, and 5 are needed"),
        (pd.concat([WIDE, WIDE]), {"unit": "%"}, "'BBB' has a second rate for 1"),
        (CUMULATIVE, {"scenario": "merton"}, 'Set it to "continuous"'),
        (CUMULATIVE, {"scenario": BROWNIAN}, "Name its own with free"),
        (CUMULATIVE, {"free": "firm.debt"}, "leave out firm.debt"),
    ],
)
def test_bad_input_is_refused_with_its_cause(rates, arguments, cause):
    with pytest.raises(ScenarioError, match=re.escape(cause)):
        rbfsolve.fit_economy(rates, **arguments)


def test_ratings_out_of_order_are_pooled_but_a_banks_own_grades_are_not():
    rates = black_cox()
    rates.loc["A"] = 1.21 * rates.loc["BBB"]
    with pytest.warns(ScenarioWarning, match="'A', 'BBB' are out of order"):
        agency = fit_brownian(rates)
    ratings = agency.scenario.portfolio.ratings
    assert ratings["A"] == ratings["BBB"] == pytest.approx(1.1 * PDS["BBB"], rel=0.05)
    own = fit_brownian(black_cox().set_axis(list("DCBA"))).scenario.portfolio.ratings
    assert [own[name] for name in "DCBA"] == pytest.approx(PDS.values, rel=0.01)


def test_a_rating_without_defaults_is_left_out():
    rates = black_cox()
    rates.loc["AAA"] = 0
    with pytest.warns(ScenarioWarning, match="leaves out 'AAA'"):
        assert list(fit_brownian(rates).scenario.portfolio.ratings) == list(PDS.index)


def test_a_wrong_unit_is_questioned():
    with pytest.warns(ScenarioWarning, match="by the cumulative rates. Check the unit"):
        fit_brownian(black_cox(), vasicek(0.1, 20) / 100)
    with pytest.warns(ScenarioWarning, match="by S&P's rates. Check the unit"):
        fit_brownian(black_cox()[[1, 2]] / 100)


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"switching.generator.1.0": 3}, "as frequent or as long"),
        ({"regimes.downturn.volatility": 0.2, "regimes.downturn.jumps.intensity": 0.02}, "as bad"),
    ],
)
def test_downturns_unlike_the_bad_years_are_questioned(fit, changes, what):
    with pytest.warns(ScenarioWarning, match=f"downturns are not {what}"):
        rbfsolve.fit_economy(CUMULATIVE, YEARLY, fit.scenario, DRIFT, changes=changes)


def test_a_failed_fit_says_so_and_the_command_saves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rbfsolve.save(BROWNIAN, "start.toml")
    rates = pd.DataFrame(np.outer(PDS, [1, 1.01, 1.02, 4, 4.1]), black_cox().index, TIMES)
    with pytest.warns(AccuracyWarning, match="cannot follow these rates"):
        assert not fit_brownian(rates).converged
    rates.to_csv("rates.csv")
    words = f"economy rates.csv --unit fraction --scenario start.toml --free {DRIFT} -o out.toml"
    run = CliRunner().invoke(app, words.split())
    assert (run.exit_code, (tmp_path / "out.toml").exists()) == (1, False)


def test_the_fit_is_saved_summarised_and_drawn(fit, tmp_path):
    for ending in ("toml", "nc", "csv", "xlsx"):
        rbfsolve.save(fit, tmp_path / f"fit.{ending}")
    assert rbfsolve.load_scenario(tmp_path / "fit.toml") == fit.scenario
    kept = rbfsolve.load_result(tmp_path / "fit.nc")
    assert rbfsolve.summary(kept).equals(rbfsolve.summary(fit))
    assert rbfsolve.summary(kept).loc[("BB", 3), "market"] == pytest.approx(0.0472)
    assert len(pd.read_csv(tmp_path / "fit.csv")) == len(pd.read_excel(tmp_path / "fit.xlsx")) == 30
    for drawn, lines in ((fit, 10), (kept.sel(rating="B"), 2)):
        assert len(rbfsolve.plot(drawn).axes[0].lines) == lines
