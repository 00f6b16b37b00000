"""Work whose workers die, and what a second run makes of it."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rbfsolve import ScenarioWarning, fit_book, sweep
from rbfsolve.books import jobs
from rbfsolve.cluster import dispatch
from rbfsolve.sweeps import plan
from rbfsolve.sweeps.job import SweepJob

pytestmark = pytest.mark.usefixtures("forked_workers")

GRID = {"firm.debt": [40, 50, 60]}


def kill_workers(patch, job, item, times):
    """End the worker the first so many times that it starts on `item`."""
    task, tally = job.task, Path("deaths").absolute()
    tally.write_text("")

    def endangered(self, span):
        work = task(self, span)

        def run(late):
            if item in span and len(deaths := tally.read_text()) < times:
                tally.write_text(deaths + "x")
                os._exit(1)
            return work(late)

        return run

    patch.setattr(job, "task", endangered)


def test_a_few_kills_cost_no_scenario(base, blocks_of, monkeypatch):
    blocks_of(1)
    kill_workers(monkeypatch, SweepJob, item=1, times=3)
    assert (sweep(base, GRID, workers=1).status == 0).all()
    assert Path("deaths").read_text() == "xxx"


def test_a_second_run_retries_only_what_was_lost(base, blocks_of, solved, monkeypatch):
    blocks_of(1)
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "_DEATHS_ALONE", 1)
        kill_workers(patch, SweepJob, item=1, times=99)
        with pytest.warns(ScenarioWarning, match="1 of 3 .*The cause is not known"):
            first = sweep(base, GRID, out="sweep.nc", workers=1)
    with first:
        assert first.status.values.tolist() == [0, 2, 0]
    sweep(base, GRID, out="sweep.nc", workers=0).close()
    assert solved == [50]
    assert not Path("sweep.nc.parts").exists()
    sweep(base, GRID, out="whole.nc", workers=0).close()
    assert Path("sweep.nc").read_bytes() == Path("whole.nc").read_bytes()


# With five models to a block, the two lost firms count as one and make the blocks longer.
@pytest.mark.parametrize(("models", "redone"), [(2, 2), (5, 6)])
def test_a_second_run_of_a_book_fits_only_the_lost_firms(solved, monkeypatch, models, redone):
    table = pd.DataFrame({"Market Cap": 2600, "Equity Vol": np.linspace(0.3, 0.6, 6)})
    table["Total Debt"] = 3000
    monkeypatch.setattr(jobs, "_BROWNIAN_FIRMS", 2)
    monkeypatch.setattr(plan, "_BLOCK_MODELS", models)
    monkeypatch.setattr("rbfsolve.cluster.work_queue._BATCH_BYTES", 1)
    options = {"changes": {"market.rate": 0.03}}
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "_DEATHS_ALONE", 1)
        kill_workers(patch, jobs.FitJob, item=2, times=99)
        with pytest.warns(ScenarioWarning, match="2 of 6 firms failed.*A worker died"):
            fit_book(table, out="book.nc", workers=1, **options).close()

    fitted, fit_firms = [], jobs.fit_firms

    def counting(scenario, quotes, *rest):
        fitted.extend(quotes)
        before = len(solved)
        found = fit_firms(scenario, quotes, *rest)
        del solved[before:]
        return found

    monkeypatch.setattr(jobs, "fit_firms", counting)
    fit_book(table, out="book.nc", workers=0, **options).close()
    assert (len(fitted), len(solved)) == (2, redone)
    assert not Path("book.nc.parts").exists()
    fit_book(table, out="whole.nc", workers=0, **options).close()
    assert Path("book.nc").read_bytes() == Path("whole.nc").read_bytes()


def test_a_message_holds_no_address(tempered):
    def grid():
        return {"regimes.wild.jumps.tempering": [lambda u: -u], "firm.debt": [lambda: 1, 50]}

    with pytest.warns(ScenarioWarning):
        messages = sweep(tempered, grid(), workers=0).message.values.ravel()
    assert any("<lambda>>" in message for message in messages)
    assert not any("0x" in message for message in messages)
