import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning, overall, provisions
from tests.portfolio.conftest import LOANS, loans

DRIFT, VOLATILITY = 0.04, 0.25


def passage(distance, time):
    spread, mirror = VOLATILITY * np.sqrt(time), np.exp(-2 * DRIFT * distance / VOLATILITY**2)
    low, high = stats.norm.cdf(np.array([-1, 1]) * DRIFT * time / spread - distance / spread)
    return low + mirror * high


def exact(probability, maturity, rate, repayment, horizon, shift=0.0):
    """The integral over the inverse Gaussian density of the time of default."""
    distance = shift + optimize.brentq(lambda d: passage(d, 1) - probability, 1e-6, 9)

    def lost(t):
        density = distance / t * stats.norm.pdf(distance + DRIFT * t, scale=VOLATILITY * t**0.5)
        owed = {
            "bullet": 1,
            "linear": 1 - t / maturity,
            "annuity": (1 - (1 + rate) ** (t - maturity)) / (1 - (1 + rate) ** -maturity),
        }
        return density * owed[repayment] * (1 + rate) ** -t

    end = min(horizon, maturity)
    return 500 * integrate.quad(lost, 0, end, points=[end / 100, end / 10], epsabs=0)[0]


def test_one_brownian_regime_meets_the_closed_form(brownian):
    cases = pd.MultiIndex.from_product(
        [[1e-4, 0.003, 0.05, 0.6], [0.75, 4.3, 30], [0.08], ["bullet", "linear", "annuity"]]
    )
    columns = cases.to_frame(name=["PD", "Maturity", "Interest_rate", "Repayment"]).to_dict("list")
    result = overall(provisions(loans(**columns), brownian))
    for name, horizon in {"ecl_12m": 1, "ecl_lifetime": np.inf}.items():
        np.testing.assert_allclose(result[name], [exact(*c, horizon) for c in cases], rtol=1e-3)


def test_stresses_meet_the_closed_form(brownian):
    grid = {"firm.assets": {"multiply": [1, 0.8]}, "interest_rate": {"add": [0, 0.01]}}
    found = overall(provisions(loans(), brownian, grid=grid)).ecl_lifetime.values[0]
    wanted = [[exact(0.02, 5, r, "bullet", 5, np.log(k)) for r in (0.05, 0.06)] for k in (1, 0.8)]
    np.testing.assert_allclose(found, wanted, rtol=1e-3)


@pytest.mark.parametrize("switched", [None, "calm"])
def test_each_regime_has_the_solvers_own_curve(switched):
    economy = rbfsolve.example("economy").updated({"firm.assets": 100, "firm.debt": 55})
    today = {"output.log_asset": [0], "output.times": list(range(1, 11))}
    today["output.quantities"] = ["default_probability"]
    over_the_cycle = overall(rbfsolve.solve(economy.updated(today))).default_probability[0, 0]
    changes = {"output.switched_from": switched, "regimes.calm.probability": 0}
    changes["regimes.downturn.probability"] = 1
    result = provisions(loans(PD=float(over_the_cycle)), changes=changes)
    wanted = rbfsolve.solve(economy.updated(today | changes)).default_probability[..., 0]
    np.testing.assert_allclose(result.default_probability[0], wanted, rtol=2e-4)
    assert overall(result).ecl == result.ecl.sel(regime="downturn") > result.ecl.sel(regime="calm")


def test_ratings_in_every_spelling(brownian):
    grades = ["BBB", "Baa2", "bbb", "BB+", "Ba1", "BB-", "D", "NR", "Q7"]
    with pytest.warns(ScenarioWarning, match="2 of 9 facilities failed.*exposure of 2,000"):
        result = overall(provisions(loans(PD=None, Rating=grades), brownian))
    notch = 4 ** (1 / 3)
    wanted = [0.002] * 3 + [0.008 / notch] * 2 + [0.008 * notch, 1, np.nan, np.nan]
    np.testing.assert_allclose(result.default_probability[:, 0], wanted, rtol=1e-4)
    assert result.stage.values.tolist() == [1] * 6 + [3, 0, 0]
    assert result.ecl[6] == 500
    assert "'Q7' has no probability" in result.message.values[8]


def test_a_banks_own_grades(brownian):
    changes = {"portfolio.ratings": {"1": 0.001, "2": 0.01, "Watch": 0.1}}
    result = provisions(loans(PD=None, Rating=[2, "watch", 1]), brownian, changes=changes)
    np.testing.assert_allclose(result.pd, [0.01, 0.1, 0.001])


def test_stages_and_their_reasons(brownian):
    table = loans(
        PD=[0.02, 0.02, 0.02, 0.03, 0.002, 0.02],
        Original_PD=[0.02, 0.02, 0.02, 0.01, 0.0005, 0.02],
        Days_past_due=[30, 31, 90, 0, 0, 0],
        Stage=[None] * 5 + [2],
    )
    result = overall(provisions(table, brownian))
    assert result.stage.values.tolist() == [1, 2, 3, 2, 1, 2]
    words = ["no significant", "than 30 days", "90 or more", "3 times", "still low", "as given"]
    assert all(w in why for w, why in zip(words, result.stage_reason.values, strict=True))
    wanted = [result.ecl_12m[0], result.ecl_lifetime[1], 500]
    np.testing.assert_allclose(result.ecl[:3], wanted)
    strict = {"days_past_due": 10, "days_to_default": 120, "pd_ratio": 3.5, "low_pd": 0}
    assert provisions(table, brownian, staging=strict).stage.values.tolist() == [2, 2, 2, 1, 2, 2]


def test_undrawn_amounts_recoveries_and_dates(brownian):
    plain = provisions(loans(Exposure=1200.0, LGD=0.3, Maturity=1461 / 365.25), brownian)
    table = loans(Undrawn=500, CCF="40%", LGD=None, Recovery="70%", Maturity="2030-12-31")
    np.testing.assert_allclose(provisions(table, brownian, date="2026-12-31").ecl, plain.ecl)
    with pytest.raises(ScenarioError, match="dates need today's"):
        provisions(table, brownian)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"LGD": None}, "no LGD, and 45% is taken"),
        ({"Interest_rate": None}, "not discounted"),
        ({"Undrawn": 5}, "no CCF"),
        ({"Collateral": 700}, "Collateral"),
        ({"Currency": ["EUR", "USD"]}, "as if they were one currency"),
        ({"Stage": 1, "Days_past_due": 100}, "stage given is below"),
        ({"PD": [0, 0.01]}, "no loss at all"),
        ({"Maturity": [3, -1]}, "1 of 2 facilities failed"),
        ({"Exposure": [5, "n/a"]}, "1 of 2 facilities failed"),
        ({"Repayment": ["bullet", "balloon"]}, "1 of 2 facilities failed"),
    ],
)
def test_nothing_is_passed_over_in_silence(brownian, columns, words):
    with pytest.warns(ScenarioWarning, match=words):
        provisions(loans(**columns), brownian)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"Exposure": None}, {}, "no column Exposure"),
        ({"PD": None}, {}, "no column PD or Rating"),
        ({"Maturity": None}, {}, "gives no maturity"),
        ({"PD": None, "5Y_PD": 0.05}, {}, "must be for one year"),
        ({}, {"changes": {"default.rule": "maturity"}}, "time of default"),
        ({}, {"grid": {"firm.assets": [80]}}, "can only multiply"),
        ({}, {"staging": {"pd_ration": 2}}, "pd_ratio"),
    ],
)
def test_refusals(brownian, columns, options, words):
    with pytest.raises(ScenarioError, match=words):
        provisions(loans(**columns), brownian, **options)


def test_a_fitted_book_gives_real_world_probabilities(brownian, tmp_path):
    firms = pd.DataFrame({"Name": ["Ash", "Elm"], "Market Cap": 90, "Equity Vol": "60%"})
    book = rbfsolve.fit_book(firms.assign(Debt=[100, 300]), changes={"market.rate": 0.03})
    rbfsolve.save(book, file := tmp_path / "book.nc")
    table = loans(PD=[None, None, None, 0.07], Obligor=["ELM", "Ash", "Ash", "Elm"])
    wanted = [*book.real_world_probability.values[[1, 0, 0]], 0.07]
    np.testing.assert_allclose(provisions(table, brownian, book=file).pd, wanted)
    with pytest.warns(ScenarioWarning, match="3 facilities take a risk-neutral"):
        provisions(table, brownian, book=book.drop_vars("real_world_probability"))


def test_totals_reconcile_in_every_file(tmp_path):
    table = pd.read_csv(LOANS)
    table.loc[0, ["Obligor", "Rating"]] = "=1+1", "NR"
    with pytest.warns(ScenarioWarning, match="1 of 156"):
        result = provisions(table)
    for suffix in ("nc", "csv", "xlsx"):
        rbfsolve.save(result, tmp_path / f"p.{suffix}")
    xr.testing.assert_equal(rbfsolve.load_result(tmp_path / "p.nc"), result)
    total = float(overall(result).ecl.sum())
    assert pd.read_csv(tmp_path / "p.csv").ecl.sum() == pytest.approx(total)
    sheets = pd.read_excel(tmp_path / "p.xlsx", sheet_name=None)
    for by in ("stage", "rating", "sector"):
        *parts, whole = (sums := sheets[f"By {by}"])["ECL"]
        assert sum(parts) == pytest.approx(total) == whole
        np.testing.assert_allclose(sums.filter(like="Coverage").squeeze(), sums.ECL / sums.Exposure)
    assert sheets["Failed"].values[0, :2].tolist() == ["L001", table.Exposure[0]]
    assert len(rbfsolve.plot(result).axes[0].patches) == 3
