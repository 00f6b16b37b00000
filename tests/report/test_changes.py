"""A report against an earlier one, where the changes are known by construction."""

import openpyxl
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioWarning, save, summary
from rbfsolve.report.overview import graded, labelled
from tests.report.pages import number, page_of

LOSS = "Risk-neutral expected loss, 1 year"
HEADERS = ["Name", "Rating", "Market Cap", "Equity Vol", "Debt", "Exposure", "LGD"]


def book_of(rows, headers=HEADERS, **changes):
    table = pd.DataFrame(rows, columns=HEADERS)[headers]
    return rbfsolve.fit_book(table, changes={"market.rate": 0.03} | changes)


@pytest.fixture(scope="module")
def quarters():
    earlier = [
        ["Grows", "BB", 30, 0.7, 100, 1e6, 0.4],
        ["Secured", "BB", 30, 0.6, 100, 2e6, 0.4],
        ["SLIPS PLC", "BBB", 50, 0.5, 100, 3e6, 0.4],
        ["Leaves", "B", 20, 0.7, 100, 4e6, 0.4],
        ["Breaks", "B", 20, 0.6, 100, 5e6, 0.4],
    ]
    now = [
        ["Joins", "A", 40, 0.6, 100, 6e6, 0.4],
        ["Slips plc", "B", 20, 0.8, 100, 3e6, 0.4],
        ["Grows", "BB", 30, 0.7, 100, 1.5e6, 0.4],
        ["Secured", "BB+", 30, 0.6, 100, 2e6, 0.1],
        ["Breaks", "B", -1, 0.6, 100, 5e6, 0.4],
    ]
    with pytest.warns(ScenarioWarning, match="1 of 5 firms failed"):
        return book_of(earlier), book_of(now)


def test_each_change_has_its_own_step_of_the_bridge(quarters, tmp_path):
    old, new = (summary(book).expected_loss_1y for book in quarters)
    steps = {
        "Earlier": old.sum(),
        "Gone": -old["Leaves"],
        "New": new["Joins"],
        "No figure now": -old["Breaks"],
        "Exposure changed": 0.5 * old["Grows"],
        "LGD changed": -0.75 * old["Secured"],
        "Risk changed": new["Slips plc"] - old["SLIPS PLC"],
        "Now": new.sum(),
    }
    page = page_of(quarters[1], tmp_path, against=quarters[0])
    shown = {step: number(cells[1]) for step, cells in page.rows(f"The bridge: {LOSS}").items()}
    assert list(shown) == list(steps)
    assert shown == pytest.approx(steps, abs=0.5)
    save(quarters[1], tmp_path / "a.xlsx", against=quarters[0])
    cells = {row[0]: row[2] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active.values}
    assert sum(cells[step] for step in list(steps)[:-1]) == pytest.approx(new.sum(), rel=1e-9)


def test_who_came_went_moved_and_migrated(quarters, tmp_path):
    page = page_of(quarters[1], tmp_path, against=quarters[0])
    assert list(page.rows("Firms that came")) == ["Joins"]
    assert list(page.rows("Firms that went")) == ["Leaves"]
    assert next(iter(page.rows(f"The largest moves: {LOSS}"))) == "Slips plc"
    assert page.tables["Migration: Rating"][0][1:] == ["BBB", "BB+", "BB", "B"]
    assert page.rows("Migration: Rating") == {
        "BBB": ["", "", "", "1"],
        "BB+": ["", "", "", ""],
        "BB": ["", "1", "1", ""],
        "B": ["", "", "", "1"],
    }
    assert "1 better, 1 worse, 2 the same" in page.text
    assert len(page.rows("Changes")) == 6


def test_figures_that_mean_different_things_are_not_compared(tmp_path):
    rows = [["Alder", "BB", 30, 0.7, 100, 1e6, 0.4]]
    earlier = book_of(rows, **{"output.times": [2, 5], "market.rate": 0.02})
    page = page_of(book_of(rows), tmp_path, against=earlier)
    assert f"The earlier result lacks '{LOSS}', so that is not compared." in page.cautions
    assert not any(caption.startswith("The bridge") for caption in page.tables)
    assert page.rows("Scenario values that changed")["market.rate"] == ["0.02", "0.03"]


def test_rows_without_names_are_matched_with_a_caution(tmp_path):
    book = book_of([["", "BB", 30, 0.7, 100, 1e6, 0.4]], HEADERS[1:])
    assert "matched by their rows' numbers" in page_of(book, tmp_path, against=book).cautions[0]


LOANS = ["Facility", "Sector", "Rating", "Stage", "Exposure", "LGD", "Maturity", "Interest rate"]


def test_provisions_are_bridged_by_stage_and_say_what_they_leave_out(tmp_path):
    def provided(*rows):
        table = pd.DataFrame([[*row, "5%"] for row in rows], columns=LOANS)
        return rbfsolve.provisions(table, changes={"numerics.tolerance": 1e-3})

    earlier = provided(
        ["Repays", "Food", "BB", 1, 4e6, "40%", "5Y"],
        ["Defaults", "Food", "B", 2, 1e6, "50%", "5Y"],
        ["Cured", "Tools", "BB", 2, 2e6, "40%", "5Y"],
    )
    with pytest.warns(ScenarioWarning, match="1 of 4 facilities failed"):
        now = provided(
            ["Repays", "Food", "BB", 1, 3e6, "40%", "5Y"],
            ["Defaults", "Food", "D", 3, 1e6, "50%", "5Y"],
            ["Cured", "Tools", "BB", 1, 2e6, "40%", "5Y"],
            ["Unread", "Tools", "BB", 1, 7e6, "40%", "soon"],
        )
    old, page = summary(earlier), page_of(now, tmp_path, against=earlier)
    total = 0.75 * old.ecl["Repays"] + 5e5 + old.ecl_12m["Cured"]
    steps = {step: number(cells[1]) for step, cells in page.rows("The bridge: ECL").items()}
    assert abs(steps.pop("PDs, time and the economy", 0)) < 5  # the solver's error at most
    assert steps == pytest.approx(
        {
            "Earlier": old.ecl.sum(),
            "New": 0,
            "Exposure changed": -0.25 * old.ecl["Repays"],
            "To a worse stage": 5e5 - old.ecl["Defaults"],
            "To a better stage": old.ecl_12m["Cured"] - old.ecl["Cured"],
            "Now": total,
        },
        abs=5,
    )
    assert number(page.figures["Expected credit loss"]) == pytest.approx(total, abs=5)
    assert page.figures["Exposure"] == "6,000,000"
    assert page.cautions == [
        "No total has the 1 facility that failed, with an exposure of 7,000,000."
    ]
    assert page.rows("Migration: Stage")["2"] == ["1", "", "1"]
    assert page.rows("By stage")["3"][:3] == ["1", "1,000,000", "500,000"]
    assert list(page.rows("By rating")) == ["BB", "D", "Total"]


def test_losses_are_bridged_only_at_the_same_level(results, tmp_path):
    result = results["losses"]
    shortfall = float(rbfsolve.overall(result).expected_shortfall.sel(level=0.999))
    page = page_of(result, tmp_path, against=result)
    assert number(page.figures["99.9% expected shortfall, 1 year"]) == round(shortfall)
    assert number(page.rows("The bridge: 99.9% shortfall, 1 year")["Now"][1]) == round(shortfall)
    assert number(page.rows("By sector")["Total"][1]) == round(shortfall)
    other = page_of(result, tmp_path, against=result.sel(level=[0.99]))
    assert "lacks '99.9% shortfall, 1 year'" in " ".join(other.cautions)


@pytest.mark.parametrize(
    ("risks", "order"),
    [
        ({"B": 1, "D": 9, "": 0, "Baa1": 5, "A-": 7}, ["A-", "Baa1", "B", "D", "(none)"]),
        ({"10": 9, "2": 3, "3": 2, "1": 1}, ["1", "2", "3", "10"]),
        ({"10": 1, "2": 8, "1": 9}, ["10", "2", "1"]),
        ({"Watch": 2, "Strong": 1, "Bad": 3, "watch": 2}, ["Strong", "Watch", "Bad"]),
    ],
)
def test_grades_run_from_the_best(risks, order):
    assert graded(labelled(pd.Series(list(risks))), pd.Series(risks.values())) == order
