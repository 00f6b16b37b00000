from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

import rbfsolve
from rbfsolve.cluster.checkpoints import Checkpoints


@pytest.fixture
def grid(firm):
    """Give firm.toml a grid of debts."""

    def add(debts="[40, 50, 60]"):
        with firm.open("a") as file:
            file.write(f'[sweep]\n"firm.debt" = {debts}\n')

    return add


def test_a_table_crossed_with_the_files_grid(cli, grid):
    grid()
    Path("firms.csv").write_text("name,firm.assets\nA,90\nB,\n")
    run = cli("sweep", "firm.toml", "--table", "firms.csv", "--set", "market.rate=0", "-o", "s.nc")
    assert run.exit_code == 0
    lines = run.stdout.splitlines()
    name, debt, *shown = lines[5].split()
    width = 0.25 * np.sqrt([1, 5])
    assert (name, debt) == ("A", "60")
    merton = 100 * ndtr(width / 2 - np.log(90 / 60) / width)
    assert list(map(float, shown)) == pytest.approx(merton, abs=2e-4)
    assert lines[-2:] == [
        "Scenarios: 6 (2 rows of the table × 3 values of firm.debt)",
        "Status: 6 ok, 0 missed the tolerance, 0 failed",
    ]
    assert run.stderr.startswith("Columns were read as:")
    assert run.stderr.endswith("firm.assets\nSaved s.nc\n")
    result = rbfsolve.load_result("s.nc")
    changes = {"firm.assets": 90, "firm.debt": 60, "market.rate": 0}
    single = rbfsolve.solve(rbfsolve.load_scenario("firm.toml").updated(changes))
    point = result.sel(scenario="A", firm_debt=60, drop=True)
    assert point.bond_price.values == pytest.approx(single.bond_price.values, abs=1e-6 * 60)

    assert cli("sweep", "s.nc", "-o", "again.nc").exit_code == 0
    xr.testing.assert_identical(rbfsolve.load_result("again.nc"), result)


def test_a_failed_scenario_is_exit_status_1(process, grid):
    grid("[40, -1]")
    run = process("sweep", "firm.toml", "-o", "s.nc", "--workers", "1")
    assert run.returncode == 1
    assert b"1 ok, 0 missed the tolerance, 1 failed" in run.stdout
    warning, saved = run.stderr.decode().splitlines()
    assert warning.endswith("firm.debt = -1: must be at least 0.")
    assert saved == "Saved s.nc"
    assert list(rbfsolve.load_result("s.nc").status.values) == [0, 2]


def test_the_same_command_resumes_after_ctrl_c(cli, grid, monkeypatch):
    def add_one(parts, batch, add=Checkpoints.add):
        add(parts, batch)
        raise KeyboardInterrupt

    grid()
    monkeypatch.setattr("rbfsolve.sweeps.plan._BLOCK_SCENARIOS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "add", add_one)
        run = cli("sweep", "firm.toml", "-o", "s.nc")
    assert run.exit_code == 130
    assert "same command to resume" in run.stderr
    run = cli("sweep", "firm.toml", "-o", "s.nc")
    assert run.exit_code == 0
    assert "Resumed: 1 had been solved already" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["merton", "-o", "s.nc"], "nothing to sweep"),
        (["mertn", "-o", "s.nc"], "Did you mean merton?"),
        (["firm.toml", "-o", "firm.toml"], "would overwrite the input"),
        (["firm.toml", "-o", "s.txt"], "saved as .nc"),
        (["firm.toml", "-o", "s.nc", "--table", "none.csv"], "none.csv"),
        (["firm.toml", "-o", "s.nc", "--workers", "-2"], "whole number"),
        (["firm.toml", "-o", "s.nc", "--workers", "2", "--scheduler", "x"], "not both"),
        (["firm.toml"], "--output"),
    ],
)
def test_bad_input_is_exit_status_2(cli, grid, firm, arguments, message):
    grid()
    run = cli("sweep", *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert list(firm.parent.iterdir()) == [firm]
