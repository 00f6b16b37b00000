from pathlib import Path

import pytest

import rbfsolve

LOANS = """\
Loan,Rating,Exposure,LGD,Maturity,Interest rate,Days past due
A1,BB,1000,40%,3Y,5%,20
A2,NR,777,40%,3Y,5%,0
A3,B,500,40%,3Y,5%,0
"""


@pytest.fixture(autouse=True)
def table(firm):
    Path("loans.csv").write_text(LOANS)


def test_provisions_list_what_no_total_has(cli):
    run = cli("provisions", "loans.csv", "--staging", "days_past_due=15", "-o", "p.nc")
    assert run.exit_code == 1
    assert "1 facility that failed, with an exposure of 777" in run.stdout
    assert rbfsolve.load_result("p.nc").stage.values.tolist() == [2, 0, 1]


def test_losses_take_several_levels_and_a_horizon(cli):
    options = "--level", "0.9", "0.95", "--horizon", "2", "--set", "numerics.tolerance=1e-3"
    assert cli("losses", "loans.csv", *options, "--workers", "0", "-o", "l.nc").exit_code == 1
    result = rbfsolve.load_result("l.nc")
    assert (result.level.values.tolist(), result.horizon) == ([0.9, 0.95], 2)
    assert result.failed_exposure.values.tolist() == [777]


@pytest.mark.parametrize("command", ["provisions", "losses"])
def test_the_table_is_never_overwritten(cli, command):
    assert cli(command, "loans.csv", "-o", "loans.csv").exit_code == 2
    assert Path("loans.csv").read_text() == LOANS
