from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rbfsolve

BOOK = (
    "Company,Market Cap,Equity Vol,Total Debt,Rank\n=Larch,2640,71%,4000,1\n007,2680,39%,3500,2\n"
)
RUN = ["book", "b.csv", "--set", "market.rate=0.03", "--column", "Rank=label"]


@pytest.fixture(autouse=True)
def book(firm):
    Path("b.csv").write_text(BOOK)


def test_it_prints_how_it_read_what_it_assumed_and_the_riskiest(cli):
    run = cli(*RUN, "-o", "b.xlsx")
    assert run.exit_code == 0
    assert "Market Cap" in run.output
    assert "Warning" not in run.stderr
    for words in ("Riskless rate: 3%", "Debt due: in 1 year", "risk-neutral", "at maturity"):
        assert words in run.stdout
    assert run.stdout.index("=Larch") < run.stdout.index("5.6753") < run.stdout.index("007")
    sheet = openpyxl.load_workbook("b.xlsx")["Summary"]
    assert [cell.value for cell in sheet["A"][-2:]] == ["=Larch", "007"]
    assert sorted(path.name for path in Path().iterdir()) == ["b.csv", "b.xlsx", "firm.toml"]


def test_a_csv_has_a_row_for_each_firm(cli):
    assert cli(*RUN, "-o", "out.csv").exit_code == 0
    table = pd.read_csv("out.csv")
    assert table["default_probability_1y"].tolist() == pytest.approx([0.05675283, 0.000492625])


def test_an_archive_runs_again_and_a_files_grid_stresses(cli, firm):
    with firm.open("a") as file:
        file.write('[sweep]\n"firm.payout" = [0, 0.05]\n')
    run = cli(*RUN, "--scenario", "firm.toml", "-o", "b.nc")
    assert "Firms: 2, each under 2 stresses" in run.stdout
    assert cli("book", "b.nc", "-o", "again.nc").exit_code == 0
    assert rbfsolve.load_result("again.nc").identical(rbfsolve.load_result("b.nc"))


def test_a_failed_firm_is_named_and_is_exit_status_1(cli):
    Path("b.csv").write_text(BOOK + "Odd,-5,30%,10,3\n")
    run = cli(*RUN)
    assert run.exit_code == 1
    assert "Odd: b.csv, row 4" in run.stdout


@pytest.mark.parametrize(
    "more", [["-o", "b.csv"], ["firm.toml"], ["--unit", "km"], ["--due", "-1"], ["--free", "x"]]
)
def test_bad_input_is_exit_status_2_and_writes_nothing(cli, more):
    run = cli(*RUN, *more)
    assert (run.exit_code, run.stdout) == (2, "")
    assert Path("b.csv").read_text() == BOOK
