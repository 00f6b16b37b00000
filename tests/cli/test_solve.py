import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr

import rbfsolve
from rbfsolve.cli.arguments import parse_setting
from rbfsolve.cli.terminal import show_report
from rbfsolve.report.base import report_of
from rbfsolve.results.quantities import quantity
from rbfsolve.wording import percent


def rows(text):
    """The table's cells, by horizon."""
    cells = [line.split() for line in text.splitlines() if re.match(r"\s*\d", line)]
    return {float(row[0]): row[1:] for row in cells}


def assert_closed_form(text, debt=70):
    for time in (1, 5):
        width, forward = 0.25 * np.sqrt(time), 100 * np.exp(0.03 * time)
        d2 = np.log(forward / debt) / width - width / 2
        spread = -np.log(ndtr(d2) + 0.6 * forward / debt * ndtr(-d2 - width)) / time
        probability, error, basis = map(float, rows(text)[time])
        assert probability == pytest.approx(100 * ndtr(-d2), abs=2e-4)
        assert basis == pytest.approx(1e4 * spread, abs=0.02)
        assert error <= 1e-4


def test_the_table_shows_the_firm_as_it_stands(cli, firm):
    run = cli("solve", "firm.toml")
    assert (run.exit_code, run.stderr) == (0, "")
    assert_closed_form(run.stdout)
    assert rows(run.stdout)[0][-1] == "n/a"
    assert "Société [bold]Générale[/x] :smile:" in run.stdout
    assert "[red]agité" in run.stdout
    assert "risk-neutral" in run.stdout
    assert list(Path().iterdir()) == [Path(firm.name)]


def test_the_table_does_not_depend_on_what_is_saved(cli):
    grid, only = "output.log_asset=[0.3]", 'output.quantities=["default_probability"]'
    run = cli("solve", "firm.toml", "--set", grid, "--set", only, "-o", "a.nc")
    assert_closed_form(run.stdout)
    saved = xr.load_dataset("a.nc")
    assert saved.log_asset.values.tolist() == [0.3]
    assert "credit_spread" not in saved


def test_the_file_holds_what_python_returns(cli):
    assert cli("solve", "socgen", "-o", "a.nc").exit_code == 0
    xr.testing.assert_identical(xr.load_dataset("a.nc"), rbfsolve.solve(rbfsolve.example("socgen")))


def test_csv_output(cli):
    assert cli("solve", "firm.toml", "-o", "a.csv").exit_code == 0
    assert pd.read_csv("a.csv")["default_probability"][:3].tolist() == [1, 0, 0]


def test_the_last_setting_wins(cli):
    run = cli("solve", "firm.toml", "--set", "firm.debt=10", "--set", "firm.debt = 80")
    assert_closed_form(run.stdout, debt=80)


def test_a_file_wins_over_the_example_of_its_name(cli, firm):
    firm.rename("merton")
    assert_closed_form(cli("solve", "merton").stdout)


def test_real_world_results_say_so(cli):
    assert "real-world" in cli("solve", "firm.toml", "--set", "regimes.*.growth=0.08").stdout


def test_misses_are_marked_and_warned_about(cli):
    # With no drift and no diffusion, this firm sits on its debt until it jumps: a discontinuity.
    jumps = "{type='kou', intensity=1, p_up=0.5, mean_up=0.1, mean_down=0.1}"
    regimes = f"regimes=[{{jumps={jumps}, mean_log_return=0}}]"
    run = cli("solve", "firm.toml", "--set", regimes, "--set", "firm.debt=100")
    assert run.exit_code == 0
    assert rows(run.stdout)[1][-1] == "*"
    assert rows(run.stdout)[0][-1] != "*"
    assert run.stderr.startswith("Warning: ")
    assert ".py" not in run.stderr


def test_cds_spreads_get_a_column(firm, capsys):
    scenario = rbfsolve.load_scenario(firm)
    curve = rbfsolve.solve(scenario).sel(log_asset=0)
    spreads = curve.assign(cds_spread=curve.default_probability * 0 + 0.0123)
    show_report(report_of(spreads.drop_vars("bond_price")))
    assert rows(capsys.readouterr().out)[5][-1] == "123.00"


@pytest.mark.parametrize(("method", "other"), [("rbf", "fourier"), ("fourier", "rbf")])
def test_check_prints_the_largest_difference(cli, method, other):
    run = cli("solve", "firm.toml", "--check", "--set", f"numerics.method={method}")
    assert f"against the {other} method" in run.stdout
    difference = re.search(r"default_probability: largest difference (\S+)", run.stdout)[1]
    assert 0 < float(difference) < 2e-6


def test_a_refused_check_still_gives_the_result(cli):
    heavy_tail = (
        "regimes.*.jumps={type='gts', tempering='gaussian', c_up=0.01, alpha_up=0.5, beta_up=10,"
        " c_down=1e-4, alpha_down=1.7, beta_down=1e-6}"
    )
    changes = ["--set", heavy_tail, "--set", "numerics.tolerance=1e-3"]  # for a small lattice
    run = cli("solve", "firm.toml", *changes, "--check", "-o", "a.nc")
    assert run.exit_code == 0
    assert "Not checked: the fourier method" in run.stdout
    assert sorted(rows(run.stdout)) == [0, 1, 5]
    assert xr.load_dataset("a.nc").attrs["method"] == "rbf"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["socgne"], "Did you mean socgen?"),
        (["[/x].toml"], "[/x].toml"),
        (["x" * 300], "no file or example"),
        (["."], "Error: "),
        (["firm.toml", "--set", "firm.debt"], "PATH=VALUE"),
        (["firm.toml", "--set", "firm.dept=1"], "debt"),
        (["firm.toml", "--set", "firm.debt=-1"], "firm.debt"),
        (["firm.toml", "--set", "firm.debt=nan"], "firm.debt"),
        (["firm.toml", "--set", "firm.debt=lots"], "lots"),
        (["firm.toml", "-o", "missing/a.nc"], "no folder"),
        (["firm.toml", "-o", "."], "is a folder"),
        (["firm.toml", "-o", "firm.toml"], "firm.toml"),
        (["firm.toml", "-o", "link.nc"], "overwrite the input"),
        (["firm.toml", "--chekc"], "--check"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(cli, firm, arguments, cause):
    Path("old.nc").write_text("old")
    Path("link.nc").symlink_to(firm)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli("solve", "-o", "old.nc", *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_narrow_ascii_terminal_shows_whole_numbers(process):
    run = process("solve", "firm.toml", COLUMNS="12", PYTHONIOENCODING="ascii")
    assert (run.returncode, run.stderr) == (0, b"")
    assert_closed_form(run.stdout.decode("ascii"))


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("a=70", 70),
        ("a=.5", 0.5),
        ("a=fourier", "fourier"),
        ("a=[1, 2]", [1, 2]),
        ("a={start=1, stop=2}", {"start": 1, "stop": 2}),
        ('a={"start": 1}', {"start": 1}),
        ("a=null", None),
        ("name=2030", "2030"),
        ("name=a=b", "a=b"),
    ],
)
def test_values_are_read_as_typed(setting, value):
    assert parse_setting(setting)[1] == value


def test_small_numbers_keep_their_digits():
    shown = [percent(p) for p in (0, 1, 0.126971, 1.234e-4, 1.2e-5, 1.234e-7)]
    assert shown == ["0.0000", "100.0000", "12.6971", "0.0123", "0.00120", "1.23e-05"]
    assert quantity("cds_spread").text(-1e-12) == "0.00"
