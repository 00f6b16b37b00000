import errno
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rbfsolve


@pytest.fixture
def result(firm):
    result = rbfsolve.solve(rbfsolve.load_scenario(firm))
    rbfsolve.save(result, "result.nc")
    return result


@pytest.fixture
def figures(monkeypatch):
    """Collect the figures instead of writing them."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return saved


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF"), ("a.jpg", b"\xff\xd8")],
)
def test_solve_draws(cli, name, start):
    run = cli("solve", "firm.toml", "--plot", name)
    assert (run.exit_code, run.stderr) == (0, f"Saved {name}\n")
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    "options",
    [["a.txt"], ["a"], ["missing/a.png"], ["."], ["firm.toml"], ["a.jpg", "-o", "a.jpg"]],
)
def test_a_bad_picture_is_refused_before_solving(cli, monkeypatch, options):
    monkeypatch.setattr("rbfsolve.solver.solve", None)
    run = cli("solve", "firm.toml", "--plot", *options)
    assert run.exit_code == 2
    assert options[0] in run.stderr


def test_options_choose_the_slice(cli, result, figures):
    options = ["--kind", "surface", "--quantity", "bond_price", "--at", "time=1.0"]
    run = cli("plot", "result.nc", "-o", "a.png", *options, "--at", "regime=[red]agité")
    assert run.exit_code == 0
    line, _debt = figures[0].axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), result.bond_price.sel(time=1)[0])


def test_assets_in_currency(cli, result, figures):
    assert cli("plot", "result.nc", "-o", "a.png", "--currency").exit_code == 0
    assert figures[0].axes[0].get_ylim() == pytest.approx(100 * np.exp([-0.5, 0.5]))
    run = cli("plot", "result.nc", "-o", "a.png", "--currency", "--kind", "sweep")
    assert (run.exit_code, "--currency is for a surface" in run.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.nc"], "absent.nc: no such file"),
        (["firm.toml"], "not a netCDF file"),
        (["foreign.nc"], "not an rbfsolve result"),
        (["hollow.nc"], "nothing to plot"),
        (["damaged.nc"], "damaged"),
        (["result.nc", "--quantity", "price"], "bond_price"),
        (["result.nc", "--kind", "sweep"], "several scenarios"),
        (["result.nc", "--at", "time=3"], "0, 1, 5"),
        (["result.nc", "--at", "year=1"], "log_asset"),
    ],
)
def test_bad_input(cli, result, arguments, message):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf("foreign.nc")
    xr.Dataset(attrs=result.attrs).to_netcdf("hollow.nc")
    values = result.default_probability.values.tobytes()
    damaged = Path("result.nc").read_bytes().replace(values, bytes(len(values) - 1) + b"\1")
    Path("damaged.nc").write_bytes(damaged)
    run = cli("plot", *arguments, "-o", "a.png")
    assert run.exit_code == 2
    assert message in run.stderr
    assert not Path("a.png").exists()


def test_a_failed_write_keeps_the_earlier_picture(cli, result, monkeypatch):
    def fill_disk(_figure, path, **_options):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a.png").write_bytes(b"earlier")
    monkeypatch.setattr(Figure, "savefig", fill_disk)
    assert cli("plot", "result.nc", "-o", "a.png").exit_code == 2
    assert Path("a.png").read_bytes() == b"earlier"
    assert not list(Path().glob(".rbfsolve-*"))


def test_a_large_sweep_is_not_loaded_whole(cli, result, figures):
    levels = np.linspace(-1, 1, 2001)
    large = result.reindex(log_asset=levels, method="nearest").expand_dims(debt=np.arange(200.0))
    rbfsolve.save(large, "large.nc")
    cli("plot", "result.nc", "-o", "a.png")  # imports take memory too
    tracemalloc.start()
    run = cli("plot", "large.nc", "-o", "a.png")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert run.exit_code == 0
    assert peak < large.default_probability.nbytes / 2
