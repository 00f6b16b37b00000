"""A hurried analyst's inputs: each gives the right answer, or a message that names the cause."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from typer.testing import CliRunner

import rbfsolve
from rbfsolve import ScenarioError
from rbfsolve.cli import app

FIRM = """\
name = "Société"
firm = { assets = 100, debt = 70 }
market = { rate = 0.03 }
regimes = [{ name = "agité", volatility = 0.25 }]
output = { times = [1, 5], log_asset = [0] }
"""


def merton(times, debt=70, volatility=0.25):
    times = np.asarray(times)
    mean = (0.03 - volatility**2 / 2) * times
    return norm.cdf((np.log(debt / 100) - mean) / (volatility * np.sqrt(times)))


def run(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def solved(arguments):
    outcome = run(f"solve {arguments} -o out.nc")
    assert outcome.exit_code == 0, outcome.stderr
    return rbfsolve.load_result("out.nc")


def assert_probabilities(result, expected):
    found = result.default_probability.sel(log_asset=0)
    np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=0, atol=1e-6)


@pytest.fixture(autouse=True)
def firm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("firm.toml").write_text(FIRM, encoding="utf-8")
    Path("grid.toml").write_text(f'{FIRM}[sweep]\n"Firm.Debt" = [60, 70]', encoding="utf-8")
    quotes = pd.DataFrame({"time": [1, 5], "default_probability": merton([1, 5], 60, 0.3)})
    quotes.to_csv("quotes.csv", index=False)
    return rbfsolve.load_scenario("firm.toml")


@pytest.fixture
def result(firm):
    result = rbfsolve.solve(firm)
    rbfsolve.save(result, "firm.nc")
    return result


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve frim.toml", "Did you mean firm.toml?"),
        ("solve nowhere/firm.toml", "the folder nowhere does not exist"),
        ("solve foreign.nc", "not an rbfsolve result"),
        ("solve book.xlsx", "book.xlsx is a workbook"),
        ("solve comma.json", "a comma after the last entry"),
        ("solve firm.nc -o firm.nc", "overwrite the input"),
        ("solve firm.toml -o out.jpg", ".nc, .xlsx or .csv, not .jpg"),
        ("solve firm.toml -o out.txt", ".nc, .xlsx or .csv, not .txt"),
        ("solve firm.toml -o -", "standard output"),
        ("solve firm.toml -o locked.nc", "read-only"),
        ("solve firm.toml --set market.rate=5", "0.05 means 5%"),
        ("solve firm.toml --set market.rate=5%", "0.05 means 5%"),
        ("solve firm.toml --set output.times=1,5", "in brackets"),
        ("sweep grid.toml --table firm.nc -o out.nc", "firm.nc is a netCDF file"),
        ("sweep foreign.nc -o out.nc", "not an rbfsolve result"),
        ("sweep grid.toml -o locked.nc", "read-only"),
        ("calibrate quotes.csv firm.toml --free firm.debt", "The scenario comes first"),
        ("calibrate firm.toml quotes.csv --free firm.dept", "Did you mean 'debt'?"),
        ("plot frim.nc -o out.png", "Did you mean firm.nc?"),
        ("plot ~draft.nc -o out.png", "no such file"),
        ("plot foreign.nc -o out.png", "not an rbfsolve result"),
        ("example socgen.toml", "Did you mean 'socgen'?"),
    ],
)
def test_a_mistake_is_named_and_no_file_is_touched(result, line, cause):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf("foreign.nc")
    Path("book.xlsx").write_bytes(b"PK\x03\x04")
    Path("comma.json").write_text('{"firm": {"assets": 1, "debt": 1},\n}')
    Path("locked.nc").touch(0o444)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: rbfsolve.save("out.nc", result), "Dataset or a Scenario, not str"),
        (lambda result: rbfsolve.save(result, None), "the path of a file"),
        (lambda result: rbfsolve.save(xr.Dataset(), "out.csv"), "nothing to save"),
        (lambda result: rbfsolve.load_result(result), "the path of a file"),
        (lambda result: rbfsolve.load_result("a\0"), "the path of a file"),
        (lambda result: rbfsolve.load_scenario("firm.nc"), "is a netCDF file"),
        (lambda result: rbfsolve.plot(result, ["bond_price"]), "the result has"),
        (lambda result: rbfsolve.sweep("Merton", {"firm.debt": "40,50"}), "in brackets"),
        (lambda result: rbfsolve.sweep(result, {"firm.debt": 1, "Firm.Debt": 2}), "twice"),
    ],
)
def test_a_mistaken_call_raises_a_scenario_error(result, call, cause):
    with pytest.raises(ScenarioError, match=cause):
        call(result)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_notepad(encoding):
    text = FIRM.replace("firm", "Firm").replace("rate", "RATE")
    Path("société.toml.txt").write_text(text, encoding=encoding, newline="\r\n")
    result = solved("société.toml.txt")
    assert (result.title, result.regime.item()) == ("Société", "agité")
    assert_probabilities(result, merton([1, 5]))


def test_horizons_in_any_order_from_a_day_to_a_century():
    result = solved("firm.toml --set output.times=[5,100,.00274,5]")
    assert result.time.values.tolist() == [0.00274, 5, 100]
    assert_probabilities(result, merton(result.time))


def test_a_regime_without_randomness():
    # The assets fall by 20% a year, and pass the debt after 1.8 years.
    result = solved("firm.toml --set regimes.*.volatility=0 --set firm.payout=0.23")
    assert_probabilities(result, [0, 1])


def test_twenty_equal_regimes_act_as_one(firm):
    generator = 0.1 - 2 * np.eye(20)
    many = {"regimes": [{"volatility": 0.25}] * 20, "switching": {"generator": generator.tolist()}}
    Path("many.json").write_text(json.dumps(firm.to_dict() | many))
    result = solved("many.json")
    assert result.sizes["regime"] == 20
    assert_probabilities(result, merton([1, 5]))


def test_a_list_whose_quotes_the_shell_removed():
    result = solved('firm.toml --set output.quantities=["bond_price","equity_value"]')
    assert (result.bond_price + result.equity_value).values == pytest.approx(100, abs=2e-4)


def test_an_archive_serves_as_a_scenario(result):
    assert_probabilities(solved("firm.nc --set firm.debt=60"), merton([1, 5], debt=60))


def test_a_name_that_starts_with_a_tilde(result):
    rbfsolve.save(result, "~draft.nc")
    xr.testing.assert_identical(rbfsolve.load_result("~draft.nc"), result)


def test_a_grid_in_another_letter_case_outranks_a_setting_and_says_so():
    outcome = run("sweep grid.toml -o out.nc --workers 0 --set firm.debt=10")
    assert "--set firm.debt has no effect" in outcome.stderr
    result = rbfsolve.load_result("out.nc")
    assert_probabilities(result.sel(firm_debt=60), merton([1, 5], debt=60))


def test_plot_options_in_another_letter_case(result):
    run("plot firm.nc -o a.png --kind surface --quantity bond_price --at regime=agité")
    run("plot firm.nc -o b.png --kind Surface --quantity Bond_Price --at Regime=AGITÉ")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_free_paths_separated_by_commas():
    run("calibrate firm.toml quotes.csv --free firm.debt,regimes.*.volatility, -o fit.toml")
    fitted = rbfsolve.load_scenario("fit.toml")
    assert (fitted.firm.debt, fitted.regimes[0].volatility) == pytest.approx((60, 0.3), rel=1e-4)


def test_saved_residuals_open_and_plot(firm):
    fit = rbfsolve.calibrate(firm, "quotes.csv", ["firm.debt", "regimes.*.volatility"])
    rbfsolve.save(fit.residuals, "fit.nc")
    residuals = rbfsolve.load_result("fit.nc")
    market, _ = rbfsolve.plot(residuals).axes[0].lines
    assert market.get_ydata() == pytest.approx(100 * merton([1, 5], 60, 0.3))
    assert run("plot fit.nc -o fit.png").exit_code == 0
    with pytest.raises(ScenarioError, match="leaves no quantity"):
        rbfsolve.plot(residuals.isel(quantity=[]))


def test_too_many_horizons_are_refused_at_once():
    output = {"times": {"start": 0, "stop": 30, "num": 200_001}, "log_asset": [0]}
    with pytest.raises(rbfsolve.ScenarioError, match="output.times.*200,001 horizons"):
        rbfsolve.example("merton").updated({"output": output})
