"""Archives behave like any other xarray file, under threads, and where files cannot be locked."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import rbfsolve
from rbfsolve import ScenarioError, save, sweep
from rbfsolve.results.netcdf import open_result, reading

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "sweep_format_1.nc"
BASE = rbfsolve.example("socgen").updated({"output": {"times": [1, 5], "log_asset": [0, 0.1]}})
FIRMS = pd.DataFrame({"name": ["A", "é", "C"], "firm.debt": [0.5, -1, 0.7], "Sector": list("xxy")})
GRID = {"market.rate": [0.0, 0.02]}
POINTS = xr.DataArray([0, 1], dims="point")

pytestmark = pytest.mark.filterwarnings("ignore:2 of 6 scenarios failed")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


OPERATIONS = {
    "transpose": lambda r: r.transpose(*reversed(r.default_probability.dims)),
    "points": lambda r: r.isel(scenario=POINTS, market_rate=POINTS),
    "stack": lambda r: r.stack(case=["scenario", "market_rate"]),
    "groupby": lambda r: r[["default_probability"]].groupby("sector").mean(),
    "first": lambda r: r.groupby("sector").first(),
    "bins": lambda r: r[["default_probability"]].groupby_bins("firm_debt", [0, 0.6, 1]).mean(),
    "where": lambda r: r.where(r.status == 0),
    "drop": lambda r: r.where(r.status.compute() == 2, drop=True),
    "concat": lambda r: xr.concat([r.isel(scenario=[2]), r.isel(scenario=[0])], "scenario"),
    "merge": lambda r: xr.merge([r[["message"]], r[["bond_price"]]], compat="no_conflicts"),
    "select": lambda r: r.sel(scenario="é", time=5),
}
OPENERS = {
    "returned": lambda: sweep(BASE, GRID, FIRMS, out="again.nc"),
    "plain": lambda: xr.open_dataset("s.nc"),
    "stored chunks": lambda: xr.open_dataset("s.nc", chunks={}),
    "auto chunks": lambda: xr.open_dataset("s.nc", chunks="auto"),
}


@pytest.mark.parametrize("opener", OPENERS)
def test_everyday_operations_give_what_they_give_in_memory_and_can_be_saved(opener):
    sweep(BASE, GRID, FIRMS, out="s.nc").close()
    held = sweep(BASE, GRID, FIRMS)
    for name, operation in OPERATIONS.items():
        with OPENERS[opener]() as lazy:
            if name in ("groupby", "first", "bins"):  # xarray groups by no dask array
                lazy = lazy.assign_coords(lazy.coords.to_dataset().compute().coords)
            made, expected = operation(lazy), operation(held)
            save(made, "part.nc")
            xr.testing.assert_equal(made.compute(), expected)
            assert len(made.to_dataframe()) == len(expected.to_dataframe())
        stored = rbfsolve.load_result("part.nc")
        for key in {"default_probability", "bond_price"} & set(expected):
            np.testing.assert_array_equal(stored[key], expected[key], name)
        for ending in ("csv", "xlsx") * (opener == "returned"):
            save(expected, f"part.{ending}")


def test_bins_and_stacked_labels_are_kept_as_text():
    result = sweep(BASE, GRID, FIRMS)
    save(OPERATIONS["bins"](result), "bins.nc")
    assert list(xr.load_dataset("bins.nc").firm_debt_bins.values) == ["(0.0, 0.6]", "(0.6, 1.0]"]
    save(OPERATIONS["stack"](result), "stack.nc")
    assert list(xr.load_dataset("stack.nc").scenario.values) == list("AAééCC")


def test_the_text_of_format_1_can_be_transposed_and_picked():
    with open_result(FORMAT_1) as old:
        expected = xr.load_dataset(FORMAT_1).message
        assert old.transpose().message.equals(expected.T)
        picks = dict.fromkeys(expected.dims, POINTS)
        assert old.isel(picks).message.equals(expected.isel(picks))


@pytest.mark.skipif(os.name != "posix", reason="replaces a file that is open")
def test_a_result_gives_its_own_values_or_an_error():
    expected = sweep(BASE, {"firm.debt": [0.4]}).bond_price
    with sweep(BASE, {"firm.debt": [0.4]}, out="s.nc") as closed:
        pass
    with open_result("s.nc") as reopened:
        pass
    assert reopened.bond_price.equals(expected)  # while the file is the same
    with open_result("s.nc") as still_open:
        copy = pickle.dumps(closed)
        with sweep(BASE, {"firm.debt": [0.9]}, out="s.nc") as later:
            assert still_open.bond_price.equals(expected)
            assert (later.bond_price.values > expected.values).all()
    for stale in (closed, pickle.loads(copy)):
        with pytest.raises(ScenarioError, match="has been replaced"):
            stale.bond_price.load()


THREADS = """
import threading, rbfsolve, xarray as xr
base, grid = rbfsolve.example("merton"), {"firm.debt": range(40, 60)}
lazy = [rbfsolve.sweep(base, grid, out="first.nc"), xr.open_dataset("first.nc", cache=False)]
expected, done, wrong = rbfsolve.sweep(base, grid).bond_price.values, threading.Event(), []

def read(result):
    while not done.is_set():
        wrong.extend([i for i in (3, 11) if (result.bond_price[i].values != expected[i]).any()])

readers = [threading.Thread(target=read, args=(result,)) for result in lazy]
[reader.start() for reader in readers]
try:
    for _ in range(12):
        rbfsolve.sweep(base, {"firm.debt": [40]}, out="second.nc").close()
finally:
    alive = all(reader.is_alive() for reader in readers)
    done.set()
assert alive and not wrong
"""


def test_one_thread_reads_while_another_sweeps():
    assert subprocess.run([sys.executable, "-c", THREADS]).returncode == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.sel(time=slice(50, 60)), "leaves no time"),
        (lambda r: r.rename(bond_price="a/b"), "the name 'a/b'"),
        (lambda r: r.rename(time=" t"), "the name ' t'"),
        (lambda r: r.assign_attrs(note={"a": 1}), "cannot hold this Dataset.*note"),
    ],
)
def test_what_cannot_be_saved_is_not_blamed_on_the_disk(change, message):
    with pytest.raises(ScenarioError, match=message) as caught:
        save(change(rbfsolve.solve(BASE)), "r.nc")
    assert "disk" not in str(caught.value)
    assert not list(Path().iterdir())


REFUSING_FLOCK = "#include <errno.h>\nint flock(int file, int how) {{ errno = {}; return -1; }}\n"
WITHOUT_LOCKS = """
import netCDF4, rbfsolve
rbfsolve.save(single := rbfsolve.solve("merton"), "single.nc")
assert rbfsolve.load_result("single.nc").identical(single)
with rbfsolve.sweep("merton", {"firm.debt": [40, 50]}, out="sweep.nc") as result:
    assert result.identical(rbfsolve.sweep("merton", {"firm.debt": [40, 50]}))
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="preloads a library")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_archives_on_a_file_system_without_locks(code, tmp_path):
    Path("flock.c").write_text(REFUSING_FLOCK.format(code))
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "flock.so", "flock.c"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(tmp_path / "flock.so")}
    environment.pop("HDF5_USE_FILE_LOCKING", None)
    assert subprocess.run([sys.executable, "-c", WITHOUT_LOCKS], env=environment).returncode == 0
    assert xr.load_dataset("sweep.nc").sizes["firm_debt"] == 2


# Each new process loads this too. It fails as the library does on Windows.
ONLY_ASCII = """
import netCDF4

class OnlyAscii(netCDF4.Dataset):
    def __new__(cls, path, *more, real=netCDF4.Dataset, **options):
        if not str(path).isascii():
            raise PermissionError(13, "Permission denied")
        return real(path, *more, **options)

netCDF4.Dataset = OnlyAscii
"""


@pytest.fixture
def like_windows(monkeypatch, tmp_path):
    Path("sitecustomize.py").write_text(ONLY_ASCII)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(netCDF4, "Dataset", netCDF4.Dataset)  # to have it restored
    exec(ONLY_ASCII, {})
    monkeypatch.setattr(reading, "WINDOWS", True)
    replace = Path.replace

    def replace_unless_open(source, target):
        process = psutil.Process()
        if str(target) in {file.path for file in process.open_files() + process.memory_maps()}:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)


@pytest.mark.skipif(sys.platform != "linux", reason="lists the files that are mapped")
@pytest.mark.parametrize("name", ["plain/s.nc", "Société 中国/é.nc"])
def test_windows_paths_and_files_that_are_open(like_windows, name):
    Path(name).parent.mkdir()
    expected = sweep(BASE, GRID)
    earlier = sweep(BASE, GRID, out=name)
    assert earlier.default_probability.equals(expected.default_probability)
    assert pickle.loads(pickle.dumps(earlier)).credit_spread.equals(expected.credit_spread)
    save(expected.isel(time=0), name)
    assert rbfsolve.load_result(name).identical(expected.isel(time=0))
    with pytest.raises(ScenarioError, match="has been replaced"):
        earlier.bond_price.load()
    assert list(Path(name).parent.iterdir()) == [Path(name)]


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse such names")
def test_a_folder_whose_name_the_library_would_misread():
    result = rbfsolve.solve(BASE)
    for folder in (Path("a\\b"), Path(os.fsdecode(b"caf\xe9"))):
        folder.mkdir()
        save(result, folder / "r.nc")
        assert rbfsolve.load_result(folder / "r.nc").identical(result)
    with pytest.raises(ScenarioError, match="cannot hold this Dataset.*note"):
        save(result.assign_attrs(note={}), folder / "r.nc")
