"""Which rows are scored, and with what outcome."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning

pytestmark = pytest.mark.filterwarnings("ignore:Too few defaults for firm conclusions")


def table(text):
    header, *rows = (line.strip().split(",") for line in text.strip().splitlines())
    return pd.DataFrame(rows, columns=header).assign(PD=0.02)


def scored(result):
    days = result.date.dt.strftime("%Y-%m").values
    return " ".join(
        f"{f}:{d}={y}"
        for f, d, y in zip(result.firm.values, days, result.defaulted.values, strict=True)
    )


def left_out(result):
    return {why: count for why, count in result.left_out.to_series().items() if count}


def test_marked_defaults_end_a_firm_and_open_years_are_left_out():
    result = rbfsolve.backtest(
        table("""
        Firm,Year,Defaulted
        A,2012,1
        A,2010,no
        A,2011,Yes
        A,2013,0
        B,2011,0
        B,2012,
        C,2099,1
        """)
    )
    assert scored(result) == "A:2010-12=0 A:2011-12=1 B:2011-12=0"
    assert left_out(result) == {"after a default": 2, "year not run out": 2}
    assert result.predictor.values.tolist() == ["constant", "given"]


def test_quarterly_rows_before_one_default_all_count_it():
    result = rbfsolve.backtest(
        table("""
        Firm,Date,Defaulted
        A,2010-03-31,0
        A,2010-06-30,1
        A,2010-09-30,1
        A,2010-12-31,0
        A,2011-06-29,1
        """)
    )
    assert scored(result) == "A:2010-03=0 A:2010-06=1 A:2010-09=1"


DATED = table("""
    Firm,Date,Default date
    A,2010-06-30,
    A,2011-06-30,
    A,2012-06-30,2012-06-30
    B,2011-06-30,
    B,2012-06-30,
    C,2012-06-30,2012-09-01
    """)


def test_default_dates_reach_only_as_far_as_the_table():
    result = rbfsolve.backtest(DATED)
    # Keeping C, whose fate is known only because it failed, would raise the default rate.
    assert scored(result) == "A:2010-06=0 A:2011-06=1 B:2011-06=0"
    assert left_out(result) == {"after a default": 1, "year not run out": 2}
    longer = rbfsolve.backtest(DATED, observed_until="2013-06-30")
    assert scored(longer) == f"{scored(result)} B:2012-06=0 C:2012-06=1"


def test_a_mark_that_contradicts_the_date_is_reported():
    with pytest.warns(ScenarioWarning, match="disagree in 1 row"):
        result = rbfsolve.backtest(DATED.assign(Defaulted=[1, 1, 1, 0, 0, 1]))
    assert result.defaulted.values.tolist() == [0, 1, 0, 0, 1]


def test_bad_rows_cost_only_themselves(panel):
    bad = panel.astype(object)
    first = int(panel.Defaulted.argmax())
    bad.loc[first, "Market Cap"], bad.loc[100, "Defaulted"] = -5, "perhaps"
    bad.loc[101, "Year"], bad.loc[102, "PD"] = "soon", None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = rbfsolve.backtest(pd.concat([bad, bad[200:201]], ignore_index=True))
    assert left_out(result) == {"not read": 3, "firm and date repeated": 1, "lacks a predictor": 1}
    assert (result.rows, result.defaults) == (len(panel) - 4, panel.Defaulted.sum() - 1)
    assert len(caught) == 3
    assert "3 rows with 1 default" in str(caught[0].message)


def test_an_export_scores_as_the_clean_table(panel, fitted, tmp_path):
    export = pd.DataFrame(
        {
            "gvkey": panel.Firm,
            "As at": "31.12." + panel.Year.astype(str),
            "Market Cap (EUR m)": panel["Market Cap"],
            "Equity Vol": panel["Equity Vol"],
            "Total Debt (EUR bn)": (panel.Debt / 1000).round(4),
            "Score": (100 * panel.PD).round(2),
            "Bad": panel.Defaulted.map({0: "N", 1: "Y"}),
            "Risk-free rate": "3%",
        }
    ).sample(frac=1, random_state=0)
    export.to_csv(file := tmp_path / "export.csv", sep=";", decimal=",", index=False)
    columns = {"Score": "PD", "Bad": "defaulted"}
    result = rbfsolve.backtest(file, fit_until="2017-12-31", columns=columns, unit="%")
    pd.testing.assert_frame_equal(rbfsolve.summary(result), rbfsolve.summary(fitted))


def test_the_tables_own_grades_are_the_ratings(panel):
    grades = pd.cut(panel.PD, [0, 0.002, 0.02, 1], labels=["10", "9", "NA"]).astype(str)
    result = rbfsolve.backtest(panel[["Firm", "Year", "PD", "Defaulted"]].assign(Rating=grades))
    seen = result.defaults_by_rating.sel(predictor="given").to_series()
    assert list(seen.index) == ["10", "9", "NA"]
    assert seen.to_dict() == panel.Defaulted.groupby(grades).sum().to_dict()


def test_nothing_after_fit_until_reaches_the_mapping(panel, fitted):
    later = panel.Year > 2017
    changed = panel.assign(Debt=np.where(later, 2, 1) * panel.Debt)
    changed.loc[later & (panel.Year == 2023), "Defaulted"] = 1
    result = rbfsolve.backtest(changed, fit_until=2017, changes={"market.rate": 0.03})
    assert result.attrs["mapping_json"] == fitted.attrs["mapping_json"]
    assert fitted.year.min() == 2018
    constant = result.probability.sel(predictor="constant")
    assert constant.values == pytest.approx(panel.Defaulted[~later].mean())


def test_a_fitted_year_may_not_reach_into_the_scored_ones(panel):
    rows = panel[["Firm", "PD", "Defaulted"]].assign(Date=panel.Year.astype(str) + "-12-31")
    rows.loc[(panel.Year == 2018).idxmax(), "Date"] = "2018-06-30"
    result = rbfsolve.backtest(rows, fit_until=2017)
    assert left_out(result) == {"year overlaps the scored rows": (panel.Year == 2017).sum()}


@pytest.mark.parametrize(
    ("dropped", "options", "words"),
    [
        (["Defaulted"], {}, "does not say what happened"),
        (["Year"], {}, "needs a column Date or Year"),
        (["Market Cap", "Equity Vol", "PD"], {}, "nothing to score"),
        (["Debt"], {}, "has no debt"),
        (["Equity Vol"], {}, "not its volatility"),
        ([], {"fit_until": 2014}, "Too few defaults to fit a mapping"),
        ([], {"fit_until": 2001}, "no row to fit on"),
        ([], {"fit_until": "soon"}, "is not a date"),
        ([], {"fit_until": 2017, "mapping": "m.toml"}, "Give one of them"),
        ([], {"observed_until": 2013}, "no row left to score"),
    ],
)
def test_refusals(panel, dropped, options, words):
    with pytest.raises(ScenarioError, match=words):
        rbfsolve.backtest(panel[:600].drop(columns=dropped), **options)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda rows: rows[:600], {}, "Too few defaults for firm"),
        (lambda rows: rows[:600].assign(Defaulted=0), {}, "no defaults, so the ranking"),
        (lambda rows: rows, {"fit_until": 2023}, "for the rows that were fitted"),
        (lambda rows: rows, {"fit_until": 2015}, "rests on few defaults"),
        (lambda rows: rows.drop(columns="Firm"), {}, "no column names the firms"),
        (lambda rows: rows.rename(columns={"PD": "PD 5Y"}), {}, "only a horizon of one year"),
        (lambda rows: rows.iloc[:, [0, 1, 5, 6]], {"due": 2}, "due has no effect"),
    ],
)
def test_warnings(panel, change, options, words):
    with pytest.warns(ScenarioWarning, match=words):
        result = rbfsolve.backtest(change(panel), **options)
    assert np.isfinite(result.log_likelihood).all()
