import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rbfsolve
from rbfsolve import AccuracyWarning, ScenarioError, ScenarioWarning, sweep
from rbfsolve.model.file import scenario_toml

FIRMS = pd.DataFrame(
    {
        "name": ["Crédit", "=B"],
        "firm.assets": [120, None],
        "Sector / group": ["bank", "steel"],
        "Status": ["listed", ""],
    }
)


@pytest.mark.parametrize("out", [None, "sweep.nc"])
def test_values_are_those_of_single_solves(base, assert_solves, out):
    debts, volatilities = [80, 40, 60], [0.2, 0.3]
    grid = {"firm.debt": debts, "regimes.*.volatility": np.array(volatilities)}
    with sweep(base, grid, FIRMS, out=out) as result:
        leading = ("scenario", "firm_debt", "regimes_all_volatility")
        assert result.bond_price.dims == (*leading, "regime", "time", "log_asset")
        assert result.status.dims == result.message.dims == leading
        assert result.asset_value.dims == ("scenario", "log_asset")
        assert (result.converged, result.measure, result.method) == (1, "risk-neutral", "rbf")
        for (name, assets), debt, volatility in itertools.product(
            [("Crédit", 120), ("=B", 100)], debts, volatilities
        ):
            point = result.sel(scenario=name, firm_debt=debt, regimes_all_volatility=volatility)
            changes = {"firm.assets": assets, "firm.debt": debt, "regimes.*.volatility": volatility}
            assert_solves(point, base.updated(changes))


def test_the_file_is_lazy_labelled_and_equal_to_the_result_in_memory(base):
    grid = {"firm.debt": [40, 50]}
    with sweep(base, grid, FIRMS, out="sweep.nc") as result:
        assert not result.bond_price.variable._in_memory
        assert result.bond_price.encoding["chunksizes"] == (2, 2, 2, 3, 4)
        assert list(result.firm_assets.values) == [120, 100]
        assert list(result.sector_group.values) == ["bank", "steel"]
        assert list(result.status_2.values) == ["listed", ""]
        xr.testing.assert_identical(result, sweep(base, grid, FIRMS))
        xr.testing.assert_identical(result, xr.load_dataset("sweep.nc"))
        rbfsolve.save(result.sel(log_asset=0), "sweep.csv")
    assert set(pd.read_csv("sweep.csv").scenario) == {"Crédit", "'=B"}
    assert sorted(path.name for path in Path().iterdir()) == ["sweep.csv", "sweep.nc"]


def test_an_archive_runs_again(base):
    grid = {"market.rate": {"start": 0, "stop": 0.03, "num": 2}}
    with sweep(base, grid, FIRMS, out="sweep.nc") as first:
        xr.testing.assert_identical(sweep(first), first)
        with sweep("sweep.nc", out="sweep.nc") as again:
            xr.testing.assert_identical(again, first)
        other = base.updated({"firm.debt": 50})
        xr.testing.assert_identical(sweep(other, grid=first), sweep(other, grid, FIRMS))


def test_an_archive_asks_for_its_callables(tempered):
    def decay(u):
        return np.exp(-u)

    first = sweep(tempered.updated({"regimes.wild.jumps.tempering": decay}), {"firm.debt": [50]})
    with pytest.raises(ScenarioError, match="callable decay"):
        sweep(first)
    again = sweep(rbfsolve.Scenario.from_dataset(first, tempering=decay), grid=first)
    xr.testing.assert_identical(again, first)
    with pytest.raises(ScenarioError, match="varied Python callables"):
        sweep(sweep(tempered, {"regimes.wild.jumps.tempering": [decay]}))


def test_a_files_grid_takes_quoted_and_unquoted_keys_ranges_and_text(base, assert_solves):
    grid = """
        [sweep]
        firm.assets = { start = 0.1, stop = 0.7, num = 4 }
        "firm.debt" = 0.2
        numerics.method = ["rbf", "fourier"]
    """
    Path("firm.toml").write_text(scenario_toml(base) + grid)
    result = sweep("firm.toml")
    assert result.status.sizes == {"firm_assets": 4, "firm_debt": 1, "numerics_method": 2}
    assert result.method == "fourier, rbf"
    point = result.sel(firm_assets=0.3, firm_debt=0.2, numerics_method="fourier")
    changes = {"firm.assets": 0.3, "firm.debt": 0.2, "numerics.method": "fourier"}
    assert_solves(point, base.updated(changes))


def test_whole_lists_and_other_families_can_be_swept(base, assert_solves):
    jumps = {"type": "merton", "intensity": 1, "mean": -0.1, "std": 0.1}
    changes = {f"regimes.calm.jumps.{key}": value for key, value in jumps.items()}
    grid = changes | {"switching.jump_mean": [[0, 0], [-0.1, 0.1]]}
    point = sweep(base, grid).sel(switching_jump_mean="[-0.1, 0.1]").squeeze()
    assert_solves(point, base.updated(changes | {"switching.jump_mean": [-0.1, 0.1]}))


@pytest.mark.parametrize("out", [None, "sweep.nc"])
def test_bad_scenarios_fail_alone(base, assert_solves, out):
    with pytest.warns(ScenarioWarning, match="2 of 4 scenarios failed.*firm_debt=-5") as caught:
        result = sweep(base, {"firm.debt": [-5, 40, -13, 60]}, out=out)
    with result:
        assert [warning.filename for warning in caught] == [__file__]
        assert list(result.status.values) == [2, 0, 2, 0]
        assert list(result.message.values) == [
            "firm.debt = -5: must be at least 0.",
            "",
            "firm.debt = -13: must be at least 0.",
            "",
        ]
        assert result.bond_price.sel(firm_debt=[-5, -13]).isnull().all()
        assert result.converged == 0
        assert_solves(result.sel(firm_debt=60), base.updated({"firm.debt": 60}))


def test_a_function_that_raises_fails_alone(tempered, assert_solves):
    def fragile(u):
        raise ZeroDivisionError

    with pytest.warns(ScenarioWarning, match="1 of 2 scenarios failed.*cannot temper"):
        result = sweep(tempered, {"regimes.wild.jumps.tempering": [fragile, "exponential"]})
    assert_solves(result.isel(regimes_wild_jumps_tempering=1), tempered)


def test_misses_keep_their_values_and_warn_once(base):
    with pytest.warns(AccuracyWarning, match="2 of 2 scenarios missed") as caught:
        result = sweep(base.updated({"numerics.nodes": 20}), {"firm.debt": [60, 70]})
    assert len(caught) == 1
    assert list(result.status.values) == [1, 1]
    assert "tolerance 1e-06 is missed" in result.message.values[1]
    assert result.default_probability.notnull().all()


HUGE = {"start": 0.1, "stop": 0.9, "num": 3000}
PATHS = ("firm.debt", "firm.assets", "firm.recovery", "market.rate")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep"),
        ({"grid": {"firm.dept": [1]}}, "Did you mean 'debt'"),
        ({"grid": {"output.times": [[1], [2]]}}, "output.times cannot be swept"),
        ({"grid": {"regimes.calm.name": ["a"]}}, "cannot be swept"),
        ({"grid": {"firm.debt": []}}, "firm.debt: needs at least one"),
        ({"grid": {"firm.debt": [40, 40.0]}}, "holds 40 twice"),
        ({"grid": {"firm.debt": {"start": 1, "stop": 2}}}, "num: is required"),
        ({"grid": [1, 2]}, "maps paths to values"),
        ({"grid": {"firm.assets": [1]}, "table": FIRMS}, "both set firm.assets"),
        ({"grid": {"regimes.*.volatility": [1], "regimes.calm.volatility": [1]}}, "both set"),
        ({"grid": dict.fromkeys(PATHS, HUGE)}, "TB of memory"),
        ({"grid": dict.fromkeys(PATHS, HUGE), "out": "a.nc"}, "TB of disk space"),
        ({"table": FIRMS, "out": "a.txt"}, "saved as .nc"),
        ({"table": FIRMS, "out": "missing/a.nc"}, "no folder"),
        ({"table": FIRMS, "workers": -1}, "whole number"),
        ({"table": FIRMS, "workers": 2, "client": object()}, "not both"),
        ({"table": FIRMS, "client": 3}, "must be a dask Client"),
    ],
)
def test_bad_input_is_refused_before_any_work(base, solved, arguments, message):
    with pytest.raises(ScenarioError, match=message):
        sweep(base, **arguments)
    assert not solved
    assert not list(Path().iterdir())
