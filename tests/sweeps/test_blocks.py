"""Scenarios that are solved together: which they are, and that they keep the promise."""

import itertools
import pickle
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import rbfsolve
from rbfsolve import ScenarioWarning, sweep
from rbfsolve.results.netcdf import writing
from rbfsolve.sweeps import plan
from rbfsolve.sweeps.job import SweepJob
from rbfsolve.sweeps.run import Source, make_plan

VOLATILITY = "regimes.*.volatility"
MERTON = rbfsolve.example("merton").updated({"output.log_asset": [0], "output.times": [1, 5]})
RULES = {
    "maturity": {"rule": "maturity"},
    "discrete": {"rule": "discrete", "dates_per_year": 2},
    "continuous": {"rule": "continuous"},
}


def plan_of(base, grid=None, table=None):
    return make_plan(Source(base), grid, table)


@pytest.mark.parametrize("rule", RULES)
def test_a_random_table_keeps_the_promise_or_is_flagged(base, assert_solves, rule):
    rng, count = np.random.default_rng(list(RULES).index(rule)), 10
    jumps = {"type": "kou", "intensity": 1, "p_up": 0.3, "mean_up": 0.05, "mean_down": 0.1}
    base = base.updated({"default": RULES[rule], "regimes.wild.jumps": jumps})
    table = pd.DataFrame(
        {
            "firm.debt": rng.uniform(20, 95, count),
            "market.rate": rng.uniform(0, 0.06, count),
            "regimes.calm.volatility": rng.uniform(0.1, 0.4, count),
            "regimes.wild.jumps.intensity": rng.uniform(0, 3, count),
        }
    )
    table.loc[1, "regimes.calm.volatility"] = 0.02  # a sharp front
    table.loc[2, "firm.debt"] = 99.9
    table.loc[3, "regimes.wild.jumps.intensity"] = 40
    table.loc[4, "regimes.calm.volatility"] = -1
    with warnings.catch_warnings(action="ignore"):
        result = sweep(base, table=table, workers=0)
        assert list(np.flatnonzero(result.status == 2)) == [4]
        assert ((result.status == 0) | (result.message != "")).all()
        assert (result.status[5:] == 0).all()
        for row in np.flatnonzero(result.status == 0):
            assert_solves(result.isel(scenario=row), base.updated(table.loc[row].to_dict()))


@pytest.mark.parametrize("out", [None, "sweep.nc"])
@pytest.mark.parametrize(
    "paths", list(itertools.permutations(["firm.debt", VOLATILITY, "market.rate"]))
)
def test_a_model_is_solved_once_whatever_the_order_of_the_axes(
    calls, blocks_of, monkeypatch, paths, out
):
    blocks_of(8)
    monkeypatch.setattr(writing, "_CHUNK_BYTES", 70)
    axes = {"firm.debt": [50, -1, 70], VOLATILITY: [0.2, 0.5, 0.3, 0.4], "market.rate": [0, 0.05]}
    with pytest.warns(ScenarioWarning, match="8 of 24 scenarios failed.*firm_debt=-1"):
        result = sweep(MERTON, {path: axes[path] for path in paths}, out=out)
    assert [{c[VOLATILITY] for c in call} for call in calls] == [{v} for v in axes[VOLATILITY]]
    with result:
        debt = result.firm_debt.where(result.firm_debt > 0)
        width = result.regimes_all_volatility * np.sqrt(result.time)
        exact = special.ndtr(
            (np.log(debt / 100) - result.market_rate * result.time) / width + width / 2
        )
        found = result.default_probability.squeeze(drop=True)
        xr.testing.assert_allclose(found, exact.transpose(*found.dims), atol=1e-6)
        assert ((result.status == 2) == debt.isnull()).all()
        assert ((result.message != "") == debt.isnull()).all()


def test_first_passage_is_solved_once_for_all_debts(calls):
    grid = {"firm.debt": np.linspace(30, 90, 25), VOLATILITY: [0.2, 0.3, 0.4]}
    sweep(MERTON.updated({"default.rule": "continuous"}), grid)
    assert sorted(v for call in calls for v in {c[VOLATILITY] for c in call}) == [0.2, 0.3, 0.4]


def test_a_rate_is_shared_only_if_every_rule_allows_it():
    grid = {"market.rate": [0, 0.01], "firm.debt": [1, 2, 3], VOLATILITY: [0.2]}
    assert plan_of(MERTON, grid).order == [2, 0, 1]
    assert plan_of(MERTON, grid | {"default.rule": ["continuous"]}).order == [0, 2, 3, 1]


def test_a_block_counts_a_tables_models_and_not_its_rows():
    table = pd.DataFrame({"firm.debt": np.arange(1.0, 3001)})
    own, shared = np.linspace(0.1, 0.5, 3000), np.linspace(0.1, 0.5, 750).repeat(4)
    sizes = [
        plan_of(MERTON, table=table.assign(**{VOLATILITY: v})).blocks.size for v in (own, shared)
    ]
    assert sizes == [256, 1024]
    assert plan_of(MERTON, {VOLATILITY: [0.2, 0.3]}, table).blocks.grain == 3000


def test_a_task_of_a_grid_holds_nothing_for_each_scenario():
    values = np.linspace(0.1, 0.5, 100)
    job = SweepJob(plan_of(MERTON, dict.fromkeys(["firm.debt", VOLATILITY, "market.rate"], values)))
    assert job.blocks.size >= 50_000
    assert len(pickle.dumps(job.task(range(job.blocks.size)))) < 10_000


def test_memory_does_not_grow_with_the_sweep(monkeypatch):
    monkeypatch.setattr(plan, "_BLOCK_BYTES", 2**20)
    monkeypatch.setattr("rbfsolve.cluster.work_queue._BATCH_BYTES", 2**20)
    monkeypatch.setattr(writing, "_CHUNK_BYTES", 2**17)
    wide = rbfsolve.example("merton")

    def peak(debts):
        tracemalloc.start()
        try:
            sweep(wide, {"firm.debt": np.linspace(40, 80, debts)}, out="s.nc", workers=0).close()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small, large = peak(160), peak(640)
    assert large - small < Path("s.nc").stat().st_size / 10


@pytest.mark.parametrize("how", [{}, "auto"])
def test_dask_reduces_the_file_in_few_chunks(how):
    firms = pd.DataFrame({"name": ["A", "Bé"], "firm.assets": [90, 120], "Sector": ["é", ""]})
    grid = {"firm.debt": np.linspace(40, 80, 30), VOLATILITY: [0.2, 0.3]}
    sweep(MERTON, grid, firms, out="s.nc").close()
    whole = sweep(MERTON, grid, firms)
    with xr.open_dataset("s.nc", chunks=how) as lazy:
        assert lazy.bond_price.data.npartitions == 1
        assert lazy.bond_price.encoding["fletcher32"]
        xr.testing.assert_allclose(
            lazy.bond_price.sum("firm_debt"), whole.bond_price.sum("firm_debt")
        )


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("scenarios", [1, 3, 9, 25, 1000])
def test_chunks_are_bounded_and_cover_the_array(monkeypatch, order, scenarios):
    monkeypatch.setattr(writing, "_CHUNK_BYTES", 8 * 6 * scenarios)
    array = np.arange(2 * 3 * 4 * 5 * 6.0).reshape(2, 3, 4, 5, 6)
    rows = array.transpose(*(axis + 1 for axis in order), 0, 4).reshape(-1, 2, 6)
    chunk = writing.chunk_shape(array.shape[1:], order)
    assert min(scenarios, 60) / 2 <= np.prod(chunk[:3]) <= scenarios
    found = np.zeros_like(array)
    for box, values in writing.chunks_of(np.split(rows, [1, 8, 41]), array.shape[1:], chunk, order):
        found[:, *box] += values
    np.testing.assert_array_equal(found, array)


def test_a_long_message_does_not_widen_all_the_others(monkeypatch):
    monkeypatch.setattr("rbfsolve.sweeps.result._MESSAGE_CHARACTERS", 3 * 20)
    with pytest.warns(ScenarioWarning, match="must be at least 0"):
        result = sweep(MERTON, {"firm.debt": [40, -1, 50]}, out="s.nc")
    with result:
        assert list(result.message.values) == ["", "firm.debt = -... [1]", ""]
        assert result.message.in_full == "[1] firm.debt = -1: must be at least 0."
