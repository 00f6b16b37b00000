"""`save` and `load_result`, in both formats."""

import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rbfsolve import Scenario, ScenarioError, load_result, load_scenario, save, summary
from rbfsolve.results.dataset import label


@pytest.fixture(scope="module")
def scenario():
    return Scenario.from_dict(
        {
            "name": "Société Générale 銀行",
            "firm": {"assets": 100, "debt": 50},
            "regimes": [{"name": "agité", "volatility": 0.4}, {"name": "=1+1", "volatility": 0.2}],
            "switching": {"generator": [[-1, 1], [0.5, -0.5]]},
            "output": {"times": [0, 1, 5], "log_asset": [-0.2, 0]},
        }
    )


@pytest.fixture(scope="module")
def result(scenario):
    probability, spread = np.random.default_rng(1).random((2, 2, 3, 2)) ** 20
    spread[:, 0] = np.nan
    values = {"default_probability": probability, "credit_spread": spread}
    return label(scenario, values, {"method": "rbf", "nodes": 128, "converged": 1})


@pytest.fixture
def stack(result):
    """Results with two more leading dimensions, and text."""
    names = ['Crédit, "A"', "@risk", " +33", "two\rlines"]
    stack = result.expand_dims(scenario=names, firm_debt=[40, 50])
    messages = np.array([["", "échec"], ["-1 is negative", ""], ["", ""], ["", ""]], dtype=object)
    return stack.assign(
        message=(("scenario", "firm_debt"), messages),
        status=(("scenario", "firm_debt"), 2 * (messages != "").astype("int8")),
        empty=("scenario", [""] * 4),
    )


@pytest.mark.parametrize("read", [xr.load_dataset, load_result])
def test_the_round_trip_is_identical(scenario, result, tmp_path, read):
    save(result, tmp_path / "résultat.nc")
    loaded = read(tmp_path / "résultat.nc")
    xr.testing.assert_identical(loaded, result)
    assert Scenario.from_dataset(loaded) == scenario


def test_stacks_and_selections_round_trip(result, stack, tmp_path):
    for dataset in (stack, result.sel(regime="agité"), result.isel(regime=0, time=1, log_asset=0)):
        save(dataset, tmp_path / "a.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), dataset)


def test_an_open_archive_can_be_saved_over_itself(result, tmp_path):
    save(result, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        save(opened.isel(regime=[1]), tmp_path / "a.nc")
        xr.testing.assert_identical(opened, result)
    xr.testing.assert_identical(load_result(tmp_path / "a.nc"), result.isel(regime=[1]))


def test_the_file_has_plain_coordinates(result, tmp_path):
    save(result, tmp_path / "a.nc")
    raw = xr.load_dataset(tmp_path / "a.nc", decode_cf=False)
    assert raw["regime"].dtype == "S1"
    assert all("_FillValue" not in raw[name].attrs for name in result.coords)


def test_threads_can_save_at_once(result, tmp_path):
    paths = [tmp_path / f"{n}.nc" for n in range(24)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: save(result, path), paths))
        assert all(loaded.identical(result) for loaded in pool.map(load_result, paths))


FILL_THE_DISK = """
import resource, sys, numpy, xarray, rbfsolve
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for path in sys.argv[1:]:
    try:
        rbfsolve.save(xarray.Dataset({"a": ("x", numpy.ones(100_000))}), path)
    except rbfsolve.ScenarioError as error:
        print(error)
"""


def test_running_out_of_room_leaves_the_old_file_whole(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "a.nc", tmp_path / "a.xlsx"]
    for path in paths:
        path.write_text("old")
    command = [sys.executable, "-B", "-c", FILL_THE_DISK, *paths]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "a.csv: File too large" in run.stdout
    assert "the disk may be full" in run.stdout
    assert sorted(tmp_path.iterdir()) == paths
    assert [path.read_text() for path in paths] == ["old"] * 3
    assert "a.xlsx: File too large" in run.stdout
    assert not run.stderr


def test_a_name_that_promises_another_format_is_refused(result, tmp_path):
    with pytest.raises(ScenarioError, match=".nc, .xlsx or .csv, not .toml"):
        save(result, tmp_path / "a.toml")


@pytest.mark.parametrize("name", ["a.toml", "a.JSON"])
def test_a_scenario_round_trips(scenario, tmp_path, name):
    save(scenario, tmp_path / name)
    assert load_scenario(tmp_path / name) == scenario


def test_a_scenario_that_would_not_come_back_is_refused(scenario, tmp_path):
    with pytest.raises(ScenarioError, match="saved as .toml or .json"):
        save(scenario, tmp_path / "a.nc")
    jumps = {"type": "gts", "c_up": 1, "c_down": 1, "alpha_up": 0, "alpha_down": 0}
    jumps |= {"beta_up": 9, "beta_down": 9, "tempering": lambda u: np.exp(-u)}
    with pytest.raises(ScenarioError, match="agité.jumps.tempering is a Python function"):
        save(scenario.updated({"regimes.agité.jumps": jumps}), tmp_path / "a.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path, result: path.unlink(), "a.nc: no such file"),
        (lambda path, result: path.write_text("regime,time"), "not a netCDF file"),
        (lambda path, result: path.write_bytes(b""), "not a netCDF file"),
        (lambda path, result: path.write_bytes(path.read_bytes()[:-500]), "damaged"),
        (lambda path, result: save(result.drop_attrs(), path), "not an rbfsolve result"),
        (lambda path, result: save(result.assign_attrs(format_version=4), path), "Upgrade"),
    ],
)
def test_files_that_are_not_good_archives_are_explained(result, tmp_path, spoil, cause):
    save(result, tmp_path / "a.nc")
    spoil(tmp_path / "a.nc", result)
    with pytest.raises(ScenarioError, match=cause):
        load_result(tmp_path / "a.nc")


def test_a_changed_number_is_noticed(result, tmp_path):
    path = tmp_path / "a.nc"
    save(result, path)
    number = result.default_probability.values[1, 1, 1].tobytes()
    path.write_bytes(path.read_bytes().replace(number, bytes(8)))
    with pytest.raises(ScenarioError, match="damaged"):
        load_result(path)


def test_csv_keeps_every_digit(result, tmp_path):
    save(result, tmp_path / "a.CSV")
    table = pd.read_csv(tmp_path / "a.CSV", dtype=str)
    assert list(table.columns[:4]) == ["regime", "time", "log_asset", "asset_value"]
    assert list(table["log_asset"][:2]) == ["-0.2", "0.0"]
    for name in result.data_vars:
        np.testing.assert_array_equal([float(x) for x in table[name]], result[name].values.ravel())


def test_csv_text_stays_text(stack, tmp_path):
    save(stack, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfscenario,firm_debt,regime")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["regime"] for row in rows} == {"agité", "'=1+1"}
    assert {row["scenario"] for row in rows} == {'Crédit, "A"', "'@risk", "' +33", "two\rlines"}
    assert {row["message"] for row in rows} == {"", "échec", "'-1 is negative"}


def test_a_books_csv_is_its_summary(book, tmp_path):
    save(book, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", index_col="scenario").fillna({"message": ""})
    pd.testing.assert_frame_equal(table, summary(book), check_dtype=False, check_index_type=False)


def test_fitted_values_do_not_multiply_rows(book, tmp_path):
    save(book.drop_attrs(deep=False), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) == book.default_probability.size
    assert table.firm_volatility_scale[0] == 1.1


def test_csv_of_a_single_point(result, tmp_path):
    save(result.sel(regime="agité", time=5, log_asset=0), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")[["regime", "time"]].values.tolist() == [["agité", 5]]


def test_every_kind_follows_the_cf_conventions(results, tmp_path):
    for kind, result in results.items():
        save(result, tmp_path / "a.nc")
        with netCDF4.Dataset(tmp_path / "a.nc") as file:
            assert {"Conventions", "title", "source", "history"} <= set(file.ncattrs()), kind
            for name, variable in file.variables.items():
                assert variable.long_name, (kind, name)
                # Only a date is a time to CF. A horizon is a length of time.
                if "standard_name" in variable.ncattrs():
                    assert (variable.standard_name, name) == ("time", "date")
                    assert " since " in variable.units
