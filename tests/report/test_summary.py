"""`summary`, and the assumptions that are shown beside it."""

import numpy as np
import pandas as pd
import pytest

from rbfsolve import ScenarioError, overall, solve, summary, sweep
from rbfsolve.report.base import report_of


def test_a_solve_is_one_row_for_todays_assets(two_regimes):
    result = solve(two_regimes)
    table = summary(result)
    assert table.index.tolist() == ["Two regimes"]
    assert list(table.columns[:5]) == ["status", "message"] + [
        f"default_probability_{t}y" for t in (0.5, 1, 5)
    ]
    assert not table.filter(like="error").size
    p = result.default_probability.sel(time=5, log_asset=0).values
    assert table.default_probability_5y.item() == pytest.approx(p @ [0.75, 0.25])
    assert table.status.item() == "ok"
    assert summary(result.assign_attrs(converged=0)).status.item() == "tolerance missed"
    pd.testing.assert_frame_equal(summary(overall(result)), table)
    picked = summary(result.sel(regime="wild", time=5))
    assert picked[["regime", "default_probability_5y"]].values.tolist() == [["wild", p[1]]]


def test_a_book_has_a_row_for_each_firm_and_each_fitted_value_once(book):
    table = summary(book)
    assert table.status.to_dict() == {"Alder": "ok", "Birch": "ok", "Cedar": "failed"}
    assert "firm.debt" in table.message["Cedar"]
    assert list(table.filter(like="firm_")) == ["firm_assets", "firm_debt", "firm_volatility_scale"]
    assert list(table)[:2] == ["status", "sector"]
    assert all(name.endswith("y") for name in table.loc[:, "default_probability_0.5y":])
    assert {"fit_error", "asset_volatility", "firm_assets"} < set(table.loc[:, :"message"])
    birch = table.loc["Birch"]
    assert (birch.sector, birch.firm_volatility_scale, birch.fit_error) == ("Food", 0.9, 0.012)
    assert birch.expected_loss_1y == pytest.approx(2e6 * 0.6 * birch.default_probability_1y)
    assert np.isnan(table.default_probability_1y["Cedar"])
    pd.testing.assert_frame_equal(summary(book.sel(scenario="Birch")), table.loc[["Birch"]])


def test_a_grid_adds_levels_to_the_index(two_regimes):
    table = pd.DataFrame({"name": ["A", "B"], "firm.debt": [50, 70]})
    result = sweep(two_regimes, {"market.rate": [0.05, 0.01]}, table, workers=0)
    result = result.assign_coords(bond_price_1y=("scenario", ["theirs", "too"]))
    found = summary(result)
    assert found.index.names == ["scenario", "market_rate"]
    assert found.index.tolist() == [("A", 0.05), ("A", 0.01), ("B", 0.05), ("B", 0.01)]
    alone = summary(solve(two_regimes.updated({"firm.debt": 70, "market.rate": 0.05})))
    assert found.bond_price_1y["B", 0.05] == pytest.approx(alone.bond_price_1y.item())
    assert found.bond_price_1y_2["B", 0.05] == "too"


def test_close_horizons_keep_their_own_columns(two_regimes):
    table = summary(solve(two_regimes.updated({"output.times": [1, 1.00001]})))
    assert list(table.filter(like="bond")) == ["bond_price_1y", "bond_price_1.00001y"]


def test_todays_assets_are_needed(book):
    for result in (book.sel(log_asset=-0.1), book.sel(log_asset=[-0.1])):
        with pytest.raises(ScenarioError, match="nearest level in this result is -0.1"):
            summary(result)
    with pytest.raises(ScenarioError, match="leaves no scenario"):
        summary(book.isel(scenario=[]))


def test_the_assumptions_of_a_book(book):
    lines = report_of(book).assumptions()
    assert lines["Riskless rate"].startswith("3% a year")
    assert lines["Debt recovery"].startswith("50%")
    assert lines["CDS recovery"].startswith("40%")
    assert lines["Debt due"].startswith("in 1 year,")
    assert lines["Measure"].startswith("risk-neutral")
    assert "at the horizon itself" in lines["Default rule"]
    assert lines["Regimes"] == "calm 75%, wild 25% today (the long-run shares of time)"
    assert lines["Note"] == "Fitted to equity."
    assert report_of(overall(book)).assumptions() == lines
    assert (
        report_of(overall(book, "wild")).assumptions()["Regimes"]
        == "calm 0%, wild 100% today (as given)"
    )
    assert report_of(book.sel(regime="wild")).assumptions()["Regimes"].endswith("taken to be wild")


def test_assumptions_that_a_table_or_a_grid_sets(two_regimes):
    table = pd.DataFrame({"market.cds_recovery": [0.2, 0.35], "regimes.wild.growth": [0.1, None]})
    grid = {"market.rate": [0.01, 0.02], "switching.generator.0.1": [1]}
    base = two_regimes.updated({"regimes.wild.recovery": 0.3, "default.rule": "continuous"})
    lines = report_of(sweep(base, grid, table, workers=0)).assumptions()
    assert lines["Riskless rate"].startswith("varies, 1% to 2%")
    assert lines["CDS recovery"].startswith("by firm, 20% to 35%")
    assert lines["Debt recovery"].endswith("but 30% in wild")
    assert "by firm" in lines["Measure"]
    assert "at any time" in lines["Default rule"]
    assert lines["Regimes"].endswith("(varies)")
    assert "Debt due" not in lines


def test_stated_probabilities_replace_the_long_run(two_regimes):
    base = two_regimes.updated({"regimes.*.probability": 0.5})
    assert report_of(solve(base)).assumptions()["Regimes"] == "calm 50%, wild 50% today (as given)"
    table = pd.DataFrame({"regimes.calm.probability": [0.1, None]})
    table["regimes.wild.probability"] = [0.9, None]
    result = sweep(base, table=table, workers=0)
    p = result.default_probability.sel(time=1, log_asset=0).values
    expected = (p * [[0.1, 0.9], [0.5, 0.5]]).sum(axis=1)
    np.testing.assert_allclose(summary(result).default_probability_1y, expected)
    assert report_of(result).assumptions()["Regimes"].endswith("by firm")
